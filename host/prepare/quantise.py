"""Between the user's floating-point values and the engine's fixed-point ones."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tucker_fpga.models.job import Floats, Ints, Job, Outcome
from tucker_fpga.models.plan import factored_modes
from tucker_fpga.models.reference import identity, memory_order, peak, scaled_blocks
from tucker_fpga.rtl.config import MATRIX_BITS, MATRIX_FRACTION, ONE, TENSOR_BITS, InputError


def full_scale(bits: int) -> int:
    return (1 << bits - 1) - 1


FULL_SCALE = full_scale(TENSOR_BITS)

SAFE_PEAKS = (1e-12, 1e12)  # whose squares float32 holds

_CACHED = 1 << 16  # elements
_TERMS = 512  # of a short sum; a dot product keeps several
_PRODUCT_DOUBT = 2.0**-10 + 2.0**-20  # steps: half of float32's last place, and float64's own
_LEAST_SINGLE_LOSS = 0.01  # squared steps an element; less would be lost in float32's own error


class Quantised(NamedTuple):
    """A tensor as the engine reads it: `full_scale` stands for `peak`."""

    values: NDArray[Any]  # int16, or int32 for 27 bits
    peak: float
    rounding: float  # the relative error that it has added
    energy: float  # of the tensor over its peak, before the rounding


def quantise(
    tensor: NDArray[Any], bits: int = TENSOR_BITS, quick: bool = False, largest: float | None = None
) -> Quantised:
    """Round a finite real tensor to 16 or 27 bits, with its largest magnitude at full scale.

    `quick` gives the same integers sooner, and `rounding` to three digits. `largest` is the
    tensor's peak, if that is known.
    """
    largest, axes = peak(tensor) if largest is None else largest, memory_order(tensor)
    source = tensor.transpose(axes)
    values = np.empty(source.shape, dtype=np.int16 if bits == TENSOR_BITS else np.int32)
    single = bits == TENSOR_BITS and source.dtype == np.float32 and source.flags.c_contiguous
    lost = energy = 0.0
    if quick and single and SAFE_PEAKS[0] < largest < SAFE_PEAKS[1]:
        lost, energy = _round_in_single(source.ravel(), largest, values.ravel())
    if lost <= values.size * _LEAST_SINGLE_LOSS:
        lost, energy = _round(source, largest, bits, values)
    rounding, energy = math.sqrt(lost / (energy or 1)), energy / full_scale(bits) ** 2
    return Quantised(values.transpose(np.argsort(axes)), largest, rounding, energy)


def _round(source: NDArray[Any], unit: float, bits: int, out: NDArray[Any]) -> tuple[float, float]:
    """This defines the integers. It gives the energies of what was lost, and of the whole."""
    lost = energy = 0.0
    for block, exact in scaled_blocks(source, unit):
        exact *= full_scale(bits)
        out[block] = rounded = np.rint(exact)
        rounded -= exact
        lost += float(np.vdot(rounded, rounded))
        energy += float(np.vdot(exact, exact))
    return lost, energy


def _round_in_single(flat: NDArray[Any], unit: float, out: NDArray[Any]) -> tuple[float, float]:
    """In float32, a cache's worth at a time. What is too near a tie for that is rounded again."""
    scale, lost, unsure = np.float32(FULL_SCALE / unit), 0.0, []
    near_tie = 0.5 - _PRODUCT_DOUBT - abs(float(scale) * unit - FULL_SCALE)
    buffers = np.empty((2, _CACHED), np.float32)
    for start in range(0, len(flat), _CACHED):
        part = flat[start : start + _CACHED]
        scaled, rounded = buffers[:, : len(part)]
        np.rint(np.multiply(part, scale, out=scaled), out=rounded)
        out[start : start + _CACHED] = rounded
        off = np.abs(np.subtract(rounded, scaled, out=rounded), out=rounded)
        lost += float(off.dot(off))
        unsure.append((off > near_tie).nonzero()[0] + start)
    if len(again := np.concatenate(unsure)):
        exact = np.empty(len(again), out.dtype)
        _round(flat[again], unit, TENSOR_BITS, exact)
        out[again] = exact
    return lost, energy_of(flat) * (FULL_SCALE / unit) ** 2


def energy_of(values: NDArray[Any]) -> float:
    """The sum of the squares of real floats, in one pass.

    Short sums in their own precision lose little, and BLAS gives them to no other thread, for
    which a busy machine would make it wait.
    """
    flat = values.ravel("K")
    tail = flat[len(flat) // _TERMS * _TERMS :]
    rows = flat[: len(flat) - len(tail)].reshape(-1, _TERMS)
    return float(np.vecdot(rows, rows).sum(dtype=np.float64) + tail @ tail)


def starting_matrices(
    job: Job, seed: int | None = None, factors: Sequence[Floats] | None = None
) -> list[Ints]:
    """Seeded orthonormal Q2.25 matrices, whose first columns span `factors` if given.

    The seed is the job's by default. `factors` has one for each mode that is reduced.
    """
    given = {} if factors is None else dict(zip(factored_modes(job), factors, strict=True))
    starts = []
    for mode, size in enumerate(job.shape):
        columns = job.basis_columns(mode)
        if not columns or (job.svd_start and job.schedule == "fast"):  # the engine reads nothing
            starts.append(ONE * np.eye(size, columns, dtype=np.int64))
            continue
        # Drawn by columns, so that every schedule starts from the same factor.
        rng = np.random.default_rng([job.seed if seed is None else seed, mode])
        matrix = rng.normal(size=(columns, size)).T
        if given:
            matrix[:, : job.rank[mode]] = given[mode] / (peak(given[mode]) or 1.0)
        basis, triangle = np.linalg.qr(matrix)
        basis *= np.where(np.diag(triangle) < 0, -1, 1)
        starts.append(np.rint(np.ldexp(basis, MATRIX_FRACTION)).astype(np.int64))
    return starts


def dequantise(job: Job, outcome: Outcome, largest: float) -> tuple[Floats, list[Floats]]:
    """The core in the units of a tensor whose peak was `largest`, and the factors.

    Each factor column is turned so that its largest element is positive, and the core with it.
    """
    core = outcome.core.astype(np.float64, order="C")
    core *= math.ldexp(1, outcome.core_exponent)
    core /= full_scale(MATRIX_BITS if job.wide else TENSOR_BITS)
    if not math.isfinite(peak(core) * largest):
        raise InputError(f"the core of a tensor that reaches {largest:g} overflows: scale it down")
    factors, units = [], np.array(largest)
    for mode, (basis, rank) in enumerate(zip(outcome.bases, job.rank, strict=True)):
        if mode in job.whole:
            factors.append(identity(rank))
            continue
        kept = basis[:, :rank]
        signs = np.where(kept[np.abs(kept).argmax(axis=0), np.arange(rank)] < 0, -1, 1)
        factors.append(kept * signs / ONE)
        units = units * signs.reshape(-1, *[1] * (job.order - 1 - mode))
    core *= units
    return core, factors
