"""The whole engine, bit for bit. Its results do not depend on the build's q, r or p."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tucker_fpga.models import ttm
from tucker_fpga.models.fixed import ONE, peak_bits
from tucker_fpga.models.job import TOLERANCE_BITS, Ints, Job, Outcome, Trace, Update
from tucker_fpga.models.permute import unfold
from tucker_fpga.models.svd import RowMemory, total
from tucker_fpga.rtl.config import MATRIX_BITS, MATRIX_FRACTION, SHIFT_BITS, TENSOR_BITS

NOISE_BITS = 22  # a gain below 2**-22 of the kept energy is rounding noise
KEPT_BITS = 5  # a gain is also judged against 2**-5 of the kept energy
PRECISE_BITS = 13  # with a residual below 2**-13 of the total, 16-bit rounding shows in the error

Progress = Callable[[int, int, int], None]  # iterations, kept energy, total energy


class _Scaled(NamedTuple):
    """A narrow tensor: values·2**exponent, with every value within ±2**bits."""

    values: Ints
    exponent: int
    bits: int


def run(
    job: Job, tensor: Ints, starts: Sequence[Ints], progress: Progress | None = None
) -> tuple[Outcome, Trace]:
    """Decompose a 16-bit tensor from Q2.25 starting matrices of `job.basis_columns` columns."""
    return _Engine(job, tensor, starts).run(progress)


class _Engine:
    def __init__(self, job: Job, tensor: Ints, starts: Sequence[Ints]) -> None:
        self.job = job
        self.tensor = _Scaled(tensor, 0, TENSOR_BITS - 1)
        self.bases = [np.array(start, dtype=np.int64) for start in starts]
        self.saturated = False
        energy = ttm.energy(tensor)
        # ‖X‖ < 2**norm_bits, with room for the rounding of later steps.
        self.norm_bits = ((energy + energy // 64).bit_length() + 1) // 2
        self.wide_exponent = self.norm_bits - (MATRIX_BITS - 1)
        self.total = energy * 4 ** (MATRIX_BITS - 1) // 4**self.norm_bits
        self.kept = 0
        self.history: list[int] = []
        self.quiet_run = 0
        self.updates: list[Update] = []
        self.repeats: list[int] = []

    def run(self, progress: Progress | None) -> tuple[Outcome, Trace]:
        job, last = self.job, self.job.order - 1
        update = self._subspace_update if job.schedule == "fast" else self._jacobi_update
        history = self.history
        while self.quiet_run < job.order and len(history) < job.max_iterations:
            # suffix[k] is X times the factors of all the modes above k.
            suffix = {last: self.tensor}
            for mode in range(last, 0, -1):
                suffix[mode - 1] = self._reduce(suffix[mode], mode)
            for mode in range(job.order):
                b = suffix.pop(mode)
                for other in reversed(range(mode)):
                    b = self._reduce(b, other)
                update(b, mode)
                if self.quiet_run == job.order:
                    break
            history.append(self.kept)
            if progress:
                progress(len(history), self.kept, self.total)
        core = self._project(b, mode, job.rank[mode])
        outcome = Outcome(
            core,
            self.wide_exponent,
            self.bases,
            len(history),
            sum(update.sweeps + sum(update.passes) for update in self.updates),
            self.quiet_run == job.order,
            self.saturated,
            self.total,
            history,
        )
        return outcome, Trace(self.updates, self.norm_bits < self._growth(self.tensor, last))

    def _record(self, update: Update) -> None:
        self.updates.append(replace(update, repeats=tuple(self.repeats)))
        self.repeats.clear()

    def _growth(self, source: _Scaled, mode: int) -> int:
        """Bits that hold √I times the peak, the most that a unit column can make of a fibre."""
        return source.bits + (self.job.shape[mode].bit_length() + 1) // 2

    def _reduce(self, source: _Scaled, mode: int) -> _Scaled:
        """A TTM scaled so that it cannot overflow, and again if that wasted bits that matter."""
        bound = max(1, min(self._growth(source, mode), self.norm_bits - source.exponent))
        result, clipped = self._narrow_ttm(source, mode, bound)
        self.saturated |= clipped
        unused = TENSOR_BITS - 1 - result.bits
        if unused and self.total - self.kept < self.total // 2**PRECISE_BITS:
            self.repeats.append(mode)
            # What this one may clip is less than the first one rounded away, so it is no fault.
            result, _ = self._narrow_ttm(source, mode, max(1, bound - unused))
        return result

    def _narrow_ttm(self, source: _Scaled, mode: int, bound: int) -> tuple[_Scaled, bool]:
        rise = bound - (TENSOR_BITS - 1)
        factor = self.bases[mode][:, : self.job.rank[mode]]
        values, clipped = ttm.ttm(source.values, factor, mode, MATRIX_FRACTION + rise, wide=False)
        return _Scaled(values, source.exponent + rise, peak_bits(values)), clipped

    def _wide_shift(self, b: _Scaled) -> int:
        return min(MATRIX_FRACTION + self.wide_exponent - b.exponent, 2**SHIFT_BITS - 1)

    def _project(self, b: _Scaled, mode: int, columns: int) -> Ints:
        basis = self.bases[mode][:, :columns]
        values, clipped = ttm.ttm(b.values, basis, mode, self._wide_shift(b), wide=True)
        self.saturated |= clipped
        return values

    def _judge(self, before: int) -> bool:
        """Whether the kept energy rose by little, against both itself and the residual."""
        scale = min(self.kept // 2**KEPT_BITS, max(self.total - self.kept, 0))
        allowed = scale * self.job.tolerance // 2**TOLERANCE_BITS + self.kept // 2**NOISE_BITS
        quiet = self.job.tolerance > 0 and self.kept - before <= allowed
        self.quiet_run = self.quiet_run + 1 if quiet else 0
        return quiet

    def _jacobi_update(self, b: _Scaled, mode: int) -> None:
        size, rank, cold = self.job.shape[mode], self.job.rank[mode], self.job.schedule == "cold"
        if cold:
            earlier = RowMemory(unfold(self._project(b, mode, rank), mode))
            before = total(earlier.norms())
            self.saturated |= earlier.saturated
            self.bases[mode] = ONE * np.eye(size, dtype=np.int64)
        rows = unfold(self._project(b, mode, size), mode)
        memory = RowMemory(np.hstack([rows, self.bases[mode].T]), rows.shape[1])
        if not cold:
            before = total(memory.norms(rank))
        self._record(Update(mode, sweeps=memory.jacobi(self.job.sweeps, settle=cold)))
        order, self.kept = memory.select(rank)
        self.bases[mode] = memory.rows[order, memory.length :].T
        self.saturated |= memory.saturated
        self._judge(before)

    def _subspace_update(self, b: _Scaled, mode: int) -> None:
        passes: list[int] = []
        directions = self._measure(b, mode)
        projections, quiet = 1, False
        opening = not self.history and mode < self.job.order - 1
        while not quiet and len(passes) < self.job.sweeps:
            before = self.kept
            product, clipped = ttm.multiply(
                unfold(b.values, mode), directions.T, self._wide_shift(b), wide=True
            )
            memory = RowMemory(product.T)
            passes.append(memory.orthonormalise())
            self.bases[mode] = memory.rows.T
            self.saturated |= clipped or memory.saturated
            if opening and 1 < len(passes) == self.job.sweeps:
                break  # this early, the step is not worth measuring
            directions = self._measure(b, mode)
            projections += 1
            quiet = self._judge(before)
        self._record(Update(mode, passes=tuple(passes), projections=projections))

    def _measure(self, b: _Scaled, mode: int) -> Ints:
        """The rows of AᵀB at unit length. Their energy becomes the kept energy."""
        memory = RowMemory(unfold(self._project(b, mode, self.job.rank[mode]), mode))
        self.kept = memory.normalise()
        self.saturated |= memory.saturated
        return memory.rows
