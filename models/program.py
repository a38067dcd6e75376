"""The order of a job's work, and the trace that it leaves.

The RTL has its own statement of this order, in rtl/program/, which this must never read. The work
itself, and every decision that depends on the data, is left to the `Worker` of engine.py.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

from tucker_fpga.models import layout, plan
from tucker_fpga.models.job import Job, Sizes
from tucker_fpga.rtl.config import Config


@dataclass(frozen=True)
class Held:
    """A tensor in memory. Offsets are in the scratch; None stands for a buffer of its own."""

    shape: Sizes
    wide: bool
    offset: int | None
    free: int  # where the scratch above it begins
    contents: Any  # the worker's


Findings = list[tuple[str, int]]


class Work(NamedTuple):
    """One entry of a trace. Its `findings` are all that the data decided, in order:

    passes:    of a run of Gram-Schmidt
    sweeps:    of a run of Jacobi
    rows:      in each of those sweeps, if they are graded and end by themselves
    rescaled:  the first TTM ran again, once ‖X‖ was known
    tightened: a narrow TTM ran again, to use the bits that it had left
    coarse:    the core showed that narrow tensors are not enough
    quiet:     a gain was judged to be small
    """

    kind: str  # the `Worker` method that did it
    source: Held  # without its contents
    mode: int
    wide: bool  # the result, or W
    findings: tuple[tuple[str, int], ...]

    def found(self, *names: str) -> int:
        return sum(value for name, value in self.findings if name in names)


Trace = list[Work]


class Worker(Protocol):
    findings: Findings  # since they were last taken

    @property
    def precise(self) -> bool:
        """Whether results are wide."""

    def widen(self) -> None:
        """Make them so from here on."""

    def reduce(self, source: Held, mode: int) -> Any:
        """The tensor times the mode's factor."""

    def start(self, source: Held, mode: int) -> bool:
        """Make the mode's first factor. True if a preview of the core was too coarse."""

    def complete(self, source: Held, mode: int) -> None:
        """Make the rest of the mode's basis orthogonal to the factor."""

    def polish(self, source: Held, mode: int) -> None:
        """Make the factor again from wide tensors, and from no Gram matrix."""

    def assess(self, source: Held, mode: int) -> bool:
        """True if the start has left the mode too little to gain for an update."""

    def step(self, source: Held, mode: int) -> None:
        """A subspace step whose gain is measured."""

    def review(self, source: Held, mode: int) -> bool:
        """True if the last step gained too little for another."""

    def jacobi(self, source: Held, mode: int) -> bool:
        """Update the basis by Jacobi sweeps. True if that gained little."""

    def core(self, source: Held, mode: int) -> Any:
        """The wide product with the one factor that is left."""

    def weigh(self, source: Held, mode: int) -> bool:
        """Take the core's energy. True if narrow tensors have added to the error."""

    def turn(self, source: Held, mode: int) -> Any:
        """Turn the core and the mode's factor to the principal vectors."""

    def count(self, source: Held, mode: int) -> bool:
        """End an iteration. True if it was of the fast schedule, and gained little."""


class Program:
    """`run` does the job. `core`, `converged` and `trace` then hold."""

    def __init__(self, job: Job, config: Config, worker: Worker, tensor: Any) -> None:
        self.job, self.config, self.worker = job, config, worker
        self.input = self.core = Held(job.shape, job.wide, None, 0, tensor)
        self.active = plan.active_modes(job)
        self.suffix: dict[int, Held] = {}  # X times the factors of all the modes above each
        self.trace: Trace = []
        self.converged = self.refined = self.previewed_coarse = False

    def run(self) -> None:
        job = self.job
        if plan.has_opening(job):
            b = self._descend(self._start if job.svd_start else None)
            if not plan.previews(job):
                self._close(b, self.active[0])
            elif self.previewed_coarse:
                self._refine()
        if job.schedule == "fast":
            self._iterate_by_steps()
        elif job.max_iterations:
            self._iterate_by_jacobi()
        if self._sorts:
            modes = plan.factored_modes(job)
            for mode in modes:
                self.core = self._push(self.core, "turn", mode, wide=True, final=mode == modes[-1])

    @property
    def _sorts(self) -> bool:
        """A start has found the principal vectors itself, unless it needed polishing."""
        job = self.job
        return job.principal and (job.max_iterations > 0 or self.refined or not job.svd_start)

    def _iterate_by_steps(self) -> None:
        for iteration in range(self.job.max_iterations):
            modes, mode = self.active, self.active[0]
            if iteration == 0 and self.job.svd_start and not self.refined and len(modes) > 1:
                # The start ended with the lowest mode, whose B has not changed since.
                b, modes = self.suffix[mode], modes[1:]
                while modes and self._do("assess", b, modes[0]):
                    modes = modes[1:]
            for mode in modes:
                b = self._gather(mode)
                self._do("step", b, mode)
                for _ in range(self.job.sweeps - 1):
                    if self._do("review", b, mode):
                        break
                    self._do("step", b, mode)
            self._close(b, mode)
            self.converged = self._do("count", self.core, mode)
            if self.converged:
                break

    def _iterate_by_jacobi(self) -> None:
        quiet_run = 0
        for _ in range(self.job.max_iterations):
            for mode in self.active:
                b = self._gather(mode)
                quiet_run = quiet_run + 1 if self._do("jacobi", b, mode) else 0
                self.converged = quiet_run == len(self.active)
                if self.converged:
                    break
            self._do("count", b, mode)
            if self.converged:
                break
        self._close(b, mode)

    def _descend(self, update: Callable[[Held, int], None] | None = None) -> Held:
        """The lowest mode's B. If each factor is updated on the way, that is an ST-HOSVD."""
        held = self.input
        for mode in reversed(self.active):
            self.suffix[mode] = held
            if update:
                update(held, mode)
            if mode != self.active[0]:
                held = self._reduce(held, mode)
        return held

    def _start(self, held: Held, mode: int) -> None:
        self.previewed_coarse = self._do("start", held, mode)
        self._complete(held, mode)

    def _polish(self, held: Held, mode: int) -> None:
        self._do("polish", held, mode)
        self._complete(held, mode)

    def _complete(self, held: Held, mode: int) -> None:
        if self.job.schedule == "paper":
            self._do("complete", held, mode)

    def _gather(self, mode: int) -> Held:
        """B: the tensor times every factor but the mode's own."""
        if mode == self.active[0]:
            return self._descend()
        held = self.suffix[mode]
        for other in reversed(self.active[: self.active.index(mode)]):
            held = self._reduce(held, other)
        return held

    def _close(self, b: Held, mode: int) -> None:
        """Form the core, and form it again from wide tensors if it needs them."""
        self.core = self._push(b, "core", mode, wide=True, final=not self._sorts)
        weighs = self.job.schedule == "fast" or not plan.is_lean(self.job)
        if weighs and self._do("weigh", self.core, mode):
            self._refine()

    def _refine(self) -> None:
        self.worker.widen()
        self.refined = True
        self._close(self._descend(self._polish if self.job.svd_start else None), self.active[0])

    def _reduce(self, source: Held, mode: int) -> Held:
        return self._push(source, "reduce", mode, self.worker.precise)

    def _push(self, source: Held, kind: str, mode: int, wide: bool, final: bool = False) -> Held:
        shape = plan.resized(source.shape, mode, self.job.rank[mode])
        free = source.free + layout.beats(shape, self.config, wide)
        return Held(shape, wide, None if final else source.free, free, self._do(kind, source, mode))

    def _do(self, kind: str, source: Held, mode: int) -> Any:
        worker, wide = self.worker, self.worker.precise
        answer = getattr(worker, kind)(source, mode)
        findings, worker.findings = tuple(worker.findings), []
        self.trace.append(Work(kind, replace(source, contents=None), mode, wide, findings))
        return answer
