"""The whole engine, bit for bit. program.py has the order of the work, and this the arithmetic."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tucker_fpga.models import plan, ttm
from tucker_fpga.models.fixed import peak_bits
from tucker_fpga.models.job import Integers, Ints, Job, Outcome
from tucker_fpga.models.judge import Judge
from tucker_fpga.models.permute import random_signs, unfold
from tucker_fpga.models.program import Findings, Held, Program, Trace
from tucker_fpga.models.svd import RowMemory, Until, total
from tucker_fpga.rtl.config import (
    MATRIX_BITS,
    MATRIX_FRACTION,
    MOST_SWEEPS,
    ONE,
    START_STEPS,
    START_SWEEPS,
    TENSOR_BITS,
    Config,
)

NARROW, WIDE = TENSOR_BITS - 1, MATRIX_BITS - 1  # bits of magnitude
GRAM_SLACK = 6  # the bits that a Gram matrix may waste before it is formed again

Progress = Callable[[int, int, int], None]  # iterations, kept energy, total energy


class _Scaled(NamedTuple):
    """A tensor in whose units ‖X‖ is below 2**room. A narrow one's values are within ±2**bits."""

    values: Integers
    room: int
    bits: int = NARROW


def run(
    job: Job,
    config: Config,
    tensor: Integers,
    starts: Sequence[Ints],
    progress: Progress | None = None,
) -> tuple[Outcome, Trace]:
    """Decompose a tensor of integers. The starts are Q2.25, with `job.basis_columns` columns."""
    tensor = tensor.astype(np.int32 if job.wide else np.int16, copy=False)
    engine = _Engine(job, config, ttm.energy(tensor), starts, progress)
    program = Program(job, config, engine, _Scaled(tensor, engine.norm_bits))
    program.run()
    outcome = Outcome(
        program.core.contents.values.astype(np.int64),
        engine.norm_bits - WIDE,
        engine.bases,
        len(engine.kept),
        engine.passes,
        program.converged,
        engine.saturated,
        engine.judge.total,
        engine.kept,
        engine.gains,
    )
    return outcome, program.trace


class _Engine:
    """The `Worker` that computes."""

    def __init__(
        self,
        job: Job,
        config: Config,
        energy: int,
        starts: Sequence[Ints],
        progress: Progress | None,
    ) -> None:
        self.job, self.config, self.progress = job, config, progress
        self.bases = [np.array(start, dtype=np.int64) for start in starts]
        # ‖X‖ < 2**norm_bits, with room for the rounding of later steps.
        self.norm_bits = ((energy + energy // 64).bit_length() + 1) // 2
        self.judge = Judge(job, config, energy * 4**WIDE // 4**self.norm_bits)
        self.normed = self.saturated = False
        self.least_room = 127  # of any narrow tensor
        self.passes = 0
        self.later = False  # the step is not its update's first
        # The tensors have become wide, an iteration has begun, and the one did so in the other.
        self.refined = self.iterating = self.spoilt = False
        self.kept: list[int] = []
        self.gains: list[int] = []
        self.findings: Findings = []
        # Of each mode's start: the energy that it kept, and whether its spectrum has a gap there.
        self.started: dict[int, int] = {}
        self.gaps: dict[int, bool] = {}
        self.unturned = np.empty(0, np.int32)  # the core before its last turn

    @property
    def precise(self) -> bool:
        return self.judge.precise

    def widen(self) -> None:
        self.judge.precise = True

    def reduce(self, source: Held, mode: int) -> _Scaled:
        y, factor, first = source.contents, self._factor(mode), self._learn_norm()
        if self.precise:
            result = self._wide(y, factor, mode)
        else:
            # The first TTM does without ‖X‖, and runs again if that would have mattered.
            if first:
                self._note("rescaled", y.room < _growth(y, mode))
            result = self._narrow(y, factor, mode)
            unused = NARROW - result.bits
            if self._note("tightened", unused > 0 and self.judge.nearly_exact):
                # What this one may clip is less than the first one rounded away: no fault.
                saturated = self.saturated
                result, self.saturated = self._narrow(y, factor, mode, unused), saturated
            self.least_room = min(self.least_room, result.room)
        if plan.previews(self.job) and mode not in self.started:
            self.started[mode] = _energy(result)
        return result

    def start(self, source: Held, mode: int) -> bool:
        job, y, rank = self.job, source.contents, self.job.rank[mode]
        first, steps, coarse = (
            self._learn_norm(),
            START_STEPS - (not plan.is_thorough(job, mode)),
            False,
        )
        gram = plan.takes_gram(job, source.shape, mode, self.config)
        if gram:
            bound = 2 * NARROW + plan.term_bits(source.shape, mode) if first else 2 * y.room
            if first and self._note("rescaled", bound > 2 * y.room + GRAM_SLACK):
                bound = 2 * y.room
            square = self._contract(y.values, y.values, mode, bound - WIDE).astype(np.int32)
        columns = plan.start_columns(job, mode, self.config)
        basis = random_signs(source.shape[mode], columns, job.seed)
        for step in range(1, steps + 1):
            if gram:
                shift = MATRIX_FRACTION + 2 * y.room - bound
                product = self._project(square, basis, 1, shift, True)
            else:
                product = self._multiply(y, basis, mode, balance=step < steps)
            if step < steps:
                # Jacobi needs a truly orthonormal basis. One pass makes that of lifted rows.
                once = step < steps - 1 or job.schedule == "fast"
                basis = self._orthonormal(RowMemory(product.T), once)
        memory = RowMemory(product.T)
        if job.schedule == "fast":
            memory.lift(memory.norms())
        self._sweep(memory, START_SWEEPS, Until.COUNTED)
        if plan.previews(job) and mode == plan.active_modes(job)[0]:
            coarse = self._weigh(self._wide(y, basis[:, :rank], mode))
        self.gaps[mode] = memory.has_gap(rank)
        self.bases[mode][:, :rank] = self._longest(memory, rank)
        return coarse

    def complete(self, _: Held, mode: int) -> None:
        self.bases[mode] = self._orthonormal(RowMemory(self.bases[mode].T))

    def polish(self, source: Held, mode: int) -> None:
        y, rank = source.contents, self.job.rank[mode]
        columns = plan.start_columns(self.job, mode, self.config)
        product = random_signs(source.shape[mode], columns, self.job.seed)
        product[:, :rank] = self._factor(mode)
        basis = self._orthonormal(RowMemory(product.T))
        for _ in range(plan.polish_steps(self.job)):
            basis = self._orthonormal(RowMemory(self._multiply(y, basis, mode, True).T))
        if plan.turns_directly(source.shape, mode, columns, self.config):
            basis = self._turned(self._wide(y, basis, mode).values, basis, mode)
        self.bases[mode][:, :rank] = basis[:, :rank]

    def assess(self, _: Held, mode: int) -> bool:
        self.iterating = True
        # Without a gap, only an update shows how good the highest mode's start was.
        trusted = self.gaps[mode] or mode != plan.active_modes(self.job)[-1]
        settled = self.judge.is_settled(self.started[mode], self.gaps[mode])
        return self._note("quiet", trusted and settled)

    def step(self, source: Held, mode: int) -> None:
        self._learn_norm()
        self.iterating, factor = True, self.bases[mode]
        product = self._multiply(source.contents, factor, mode, balance=True)
        memory = RowMemory(product.T)
        if plan.is_measured(source.shape, mode, self.job.rank[mode]):
            overlap = self._project(product.astype(np.int32), factor, 0, MATRIX_FRACTION, True)
            inside = RowMemory(overlap.T)
            self.judge.add_gain(memory.excess(inside.norms()), self.later)
            self.saturated |= inside.saturated
        self.later = False
        self.bases[mode] = self._orthonormal(memory)

    def review(self, *_: object) -> bool:
        self.later = not self._note("quiet", self.judge.step_is_quiet(self._number))
        return not self.later

    def jacobi(self, source: Held, mode: int) -> bool:
        size, rank, cold = self.job.shape[mode], self.job.rank[mode], self.job.schedule == "cold"
        self._learn_norm()
        b = source.contents
        if cold:
            earlier = RowMemory(unfold(self._wide(b, self._factor(mode), mode).values, mode))
            before = total(earlier.norms())
            self.saturated |= earlier.saturated
            self.bases[mode] = ONE * np.eye(size, dtype=np.int64)
        rows = unfold(self._wide(b, self.bases[mode], mode).values, mode)
        memory = RowMemory(np.hstack([rows, self.bases[mode].T]), rows.shape[1])
        if not cold:
            before = total(memory.norms(rank))
        self._sweep(memory, self.job.sweeps, Until.SETTLED if cold else Until.COUNTED)
        order, self.judge.kept = memory.select(rank)
        self.bases[mode] = memory.rows[order, memory.length :].T
        self.saturated |= memory.saturated
        return self._note("quiet", self.judge.update_is_quiet(before))

    def core(self, source: Held, mode: int) -> _Scaled:
        self._learn_norm()
        return self._wide(source.contents, self._factor(mode), mode)

    def weigh(self, source: Held, _: int) -> bool:
        return self._weigh(source.contents)

    def turn(self, source: Held, mode: int) -> _Scaled:
        core, rank = source.contents, self.job.rank[mode]
        if plan.turns_directly(source.shape, mode, rank, self.config):
            # A turn along another mode leaves the products of these slices as they were.
            slices = self.unturned if plan.turns_ahead(self.job, mode, self.config) else core.values
            turn = self._turned(slices, ONE * np.eye(rank, dtype=np.int64), mode)
        else:
            memory = RowMemory(self._contract(core.values, core.values, mode, WIDE))
            self._sweep(memory, MOST_SWEEPS, Until.ROUGH)
            turn = self._longest(memory, rank)
        if mode in plan.active_modes(self.job):
            factor = self._factor(mode).astype(np.int32)
            self.bases[mode][:, :rank] = self._project(factor, turn, 1, MATRIX_FRACTION, True)
        else:
            self.bases[mode] = turn
        self.unturned = core.values
        return self._wide(core, turn, mode)

    def count(self, *_: object) -> bool:
        judge, quiet = self.judge, False
        if self.job.schedule == "fast":
            quiet = self._note("quiet", judge.iteration_is_quiet(self._number)) and not self.spoilt
        self.kept.append(judge.kept)
        self.gains.append(judge.gain)
        judge.next_iteration()
        self.spoilt = False
        if self.progress:
            self.progress(len(self.kept), judge.kept, judge.total)
        return quiet

    @property
    def _number(self) -> int:
        """Of the iteration in hand. A polished start counts as one."""
        return len(self.kept) + 1 + self.refined

    def _note(self, name: str, found: bool) -> bool:
        self.findings.append((name, int(found)))
        return found

    def _weigh(self, core: _Scaled) -> bool:
        self.judge.kept = _energy(core)
        coarse = self.job.precise and not self.refined and self.judge.too_coarse(self.least_room)
        self.refined |= coarse
        self.spoilt |= coarse and self.iterating
        return self._note("coarse", coarse)

    def _learn_norm(self) -> bool:
        """True the first time: the hardware knows ‖X‖ only once a TTM has read the tensor."""
        first, self.normed = not self.normed, True
        return first

    def _factor(self, mode: int) -> Ints:
        return self.bases[mode][:, : self.job.rank[mode]]

    def _multiply(self, y: _Scaled, basis: Ints, mode: int, balance: bool) -> Ints:
        """Z = Y·Wᵀ for W = basisᵀ·Y. Balanced, its columns are as long as singular values."""
        w = (self._wide if self.precise else self._narrow)(y, basis, mode)
        shift = y.room - WIDE + (0 if balance else w.room)
        return self._contract(y.values, w.values, mode, shift, balance)

    def _longest(self, memory: RowMemory, keep: int) -> Ints:
        """The longest rows, as orthonormal columns."""
        order = memory.select(keep)[0]
        self.saturated |= memory.saturated
        return self._orthonormal(RowMemory(memory.rows[order[:keep]]))

    def _turned(self, slices: Integers, basis: Ints, mode: int) -> Ints:
        """The basis, turned so that the slices are orthogonal and sorted."""
        rows = unfold(slices, mode)
        memory = RowMemory(np.hstack([rows, basis.T]), rows.shape[1])
        self._sweep(memory, MOST_SWEEPS, Until.ROUGH)
        order = memory.select(len(rows))[0]
        self.saturated |= memory.saturated
        return memory.rows[order, memory.length :].T

    def _sweep(self, memory: RowMemory, sweeps: int, until: Until) -> None:
        sweeps = memory.jacobi(sweeps, until, graded=self.job.schedule == "fast")
        self.findings.append(("sweeps", sweeps))
        if self.job.schedule == "fast" and until is Until.ROUGH:
            self.findings += [("rows", rows) for rows in memory.swept]
        self.passes += sweeps

    def _orthonormal(self, memory: RowMemory, once: bool = False) -> Ints:
        if self.job.schedule == "fast":
            memory.lift()
        passes = memory.orthonormalise(once)
        self.findings.append(("passes", passes))
        self.passes += passes
        self.saturated |= memory.saturated
        return memory.rows.T

    def _narrow(self, source: _Scaled, matrix: Ints, mode: int, unused: int = 0) -> _Scaled:
        """A TTM that is scaled by a safe bound, less the bits that are known to stay unused."""
        rise = max(1, min(_growth(source, mode), source.room) - unused) - NARROW
        values = self._project(source.values, matrix, mode, MATRIX_FRACTION + rise, False)
        return _Scaled(values, source.room - rise, peak_bits(values))

    def _wide(self, source: _Scaled, matrix: Ints, mode: int) -> _Scaled:
        shift = MATRIX_FRACTION + source.room - WIDE
        return _Scaled(self._project(source.values, matrix, mode, shift, True), WIDE)

    def _project(
        self, tensor: Integers, matrix: Ints, mode: int, shift: int, wide: bool
    ) -> Integers:
        values, clipped = ttm.project(tensor, matrix, mode, shift, wide)
        self.saturated |= clipped
        return values

    def _contract(
        self, tensor: Integers, partner: Integers, mode: int, shift: int, balance: bool = False
    ) -> Ints:
        values, clipped = ttm.contract(tensor, partner, mode, shift, balance)
        self.saturated |= clipped
        return values


def _energy(tensor: _Scaled) -> int:
    """In the squared units of a wide tensor."""
    return total([ttm.energy(tensor.values) * 4**WIDE // 4**tensor.room])


def _growth(source: _Scaled, mode: int) -> int:
    """Bits that hold √I times the peak, the most that a unit column can make of a fibre."""
    return source.bits + (source.values.shape[mode].bit_length() + 1) // 2
