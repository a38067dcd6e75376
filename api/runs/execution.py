"""One job, from the user's tensor to the engine and back."""

import math
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tucker_fpga.dv.errors import ToolError
from tucker_fpga.host.backends.dram import DEFAULT_DRAM, DRAMS
from tucker_fpga.host.backends.port import Device
from tucker_fpga.host.backends.run import backend_name, execute
from tucker_fpga.host.prepare.error import quick_error
from tucker_fpga.host.prepare.fold import as_parts, from_parts, refolded
from tucker_fpga.host.prepare.quantise import Quantised, dequantise, quantise, starting_matrices
from tucker_fpga.host.prepare.ranks import show
from tucker_fpga.host.prepare.values import refusal
from tucker_fpga.models.cycles.order import best_axes, laid_out
from tucker_fpga.models.job import Floats, Job, Sizes
from tucker_fpga.models.plan import factored_modes
from tucker_fpga.models.reference import identity, peak, relative_error
from tucker_fpga.result import Result, RunError
from tucker_fpga.rtl.config import MATRIX_BITS, MAX_ORDER, TENSOR_BITS, InputError
from tucker_fpga.runs import accuracy
from tucker_fpga.runs.settings import Settings

QUIET_SECONDS = 2.0  # a shorter run shows no progress
_RESOLVED = 1e-3  # the least error that the energy registers can tell

_best_axes = lru_cache(maxsize=256)(best_axes)


class Runner:
    """A tensor, rounded once, and the engine's jobs on it. It must be finite, unless it is imputed.

    `parts` is the real tensor that the jobs are about, and `settings` has the modes of that. Ranks
    and results are in the user's terms.
    """

    def __init__(self, tensor: NDArray[Any], settings: Settings, progress: bool) -> None:
        self.parts, self._order = as_parts(tensor), tensor.ndim
        self._peak = peak(self.parts)
        if not (math.isfinite(self._peak) or settings.impute):
            raise refusal(tensor)
        if self.parts is not tensor:
            settings = replace(settings, modes=settings.modes or tuple(range(tensor.ndim)))
        self.settings = settings
        # Without the model's run, measuring would be most of a call. A search needs exact figures.
        self._quick = not settings.check and settings.backend != "model" and not settings.max_error
        self._rounded: dict[int, Quantised] = {}
        self._speak_from = time.monotonic() + QUIET_SECONDS if progress else math.inf

    def job(self, rank: Sizes, **changes: Any) -> Job:
        """The job for a rank of each mode, with some settings changed, whether it fits or not."""
        shape = self.parts.shape
        job = replace(self.settings, **changes).job(shape, (*rank, *shape[len(rank) :]))
        if job.order > MAX_ORDER:
            raise InputError(
                f"the real and imaginary parts are one more mode, and the engine takes {MAX_ORDER}"
                ": leave a short mode whole with --modes, or take |x| with --magnitude"
            )
        return job

    def quantised(self, bits: int) -> Quantised:
        if bits not in self._rounded:
            self._rounded = {bits: quantise(self.parts, bits, self._quick, self._peak)}
        return self._rounded[bits]

    def run(
        self, job: Job, factors: Sequence[Floats] | None = None, backend: str | Device | None = None
    ) -> Result:
        """`factors` has a start for each reduced mode. The backend is the settings' by default."""
        settings, reduced = self.settings, factored_modes(job)
        backend, config = settings.backend if backend is None else backend, settings.config
        bits = MATRIX_BITS if job.wide else TENSOR_BITS
        starts = starting_matrices(job, int(settings.seed), factors)
        quantised, axes = self.quantised(bits), _best_axes(job, config)
        folded = refolded(quantised.values, reduced, job.shape)
        job, values, starts = laid_out(job, folded, starts, axes)
        if backend in ("verilator", "icarus") and 0 < self._speak_from < math.inf:
            self._speak_from = 0.0  # the first run of a build compiles it, which is never quick
            self.say(f"simulating {config.name} on {backend}; a new build is compiled first")
        dram = DEFAULT_DRAM if backend == "model" else DRAMS[settings.dram]
        try:
            done = execute(
                backend, job, config, values, starts, self._report, dram, check=settings.check
            )
        except ToolError as error:
            raise RunError(str(error)) from error
        outcome = done.outcome
        core, found = dequantise(job, outcome, quantised.peak)
        found = [
            found[axes.index(mode)] if mode in reduced else identity(size)
            for mode, size in enumerate(self.parts.shape)
        ]
        rank = tuple(factor.shape[1] for factor in found)
        core = np.ascontiguousarray(refolded(core.transpose(np.argsort(axes)), reduced, rank))
        quick = self._quick and not outcome.saturated
        measured = quick_error(self.parts, quantised, core, found) if quick else None
        if measured is None:
            measured = relative_error(self.parts, core, found)
        result = Result(
            core=core if core.ndim == self._order else from_parts(core),
            factors=found[: self._order],
            backend=backend_name(backend),
            config=config.name,
            schedule=job.schedule,
            converged=bool(outcome.converged),
            saturated=bool(outcome.saturated),
            relative_error=measured,
            error_by_iteration=accuracy.error_by_iteration(job, outcome, measured),
            cycles=done.cycles,
            cycles_by_unit=done.cycles_by_unit,
            matches_model=done.matches_model,
            init="svd" if job.svd_start else "random" if factors is None else "given",
            input_bits=bits,
            rounding_error=quantised.rounding,
            modes=tuple(reduced) if len(reduced) < self._order else None,
        )
        if done.matches_model is False:
            raise RunError(f"the RTL differs from the model: {done.first_difference}", result)
        return result

    def attempt(self, job: Job, backend: str | None = None) -> Result:
        """Run one of several jobs, and say which."""
        rank = show([job.rank[mode] for mode in factored_modes(job)])
        self.say(f"trying rank {rank}" + f" with {MATRIX_BITS} bits" * job.wide)
        return self.run(job, backend=backend)

    def say(self, line: str) -> None:
        if time.monotonic() >= self._speak_from:
            print(line, file=sys.stderr, flush=True)

    def _report(self, iterations: int, kept: int, total: int) -> None:
        error = accuracy.energy_error(kept, total)
        estimate = f"about {error:.2%}" if error >= _RESOLVED else f"below {_RESOLVED:.1%}"
        self.say(f"iteration {iterations}: error {estimate}")
