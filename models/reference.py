"""Tucker decomposition in float64: what the fixed-point engine is judged against."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from tucker_fpga.models.job import Floats

Tucker = tuple[Floats, list[Floats]]  # the core and the factors

_SLAB_ELEMENTS = 1 << 21


def peak(tensor: NDArray[Any]) -> float:
    """The largest magnitude, without a copy and without overflow on the most negative integer."""
    return max(abs(float(tensor.max())), abs(float(tensor.min())))


def slabs(tensor: NDArray[Any], unit: float) -> Iterator[tuple[slice, Floats]]:
    """tensor / unit in float64, a few indices of mode 0 at a time. A unit of 0 counts as 1."""
    step = max(1, _SLAB_ELEMENTS // math.prod(tensor.shape[1:]))
    for start in range(0, len(tensor), step):
        rows = slice(start, start + step)
        slab = tensor[rows].astype(np.float64, order="C")
        slab /= unit or 1.0
        yield rows, slab


def ttm(tensor: Floats, matrix: Floats, mode: int) -> Floats:
    """tensor ×_mode matrix."""
    return np.moveaxis(np.tensordot(matrix, tensor, (1, mode)), 0, mode)


def reconstruct(core: Floats, factors: Sequence[Floats]) -> Floats:
    for mode, factor in enumerate(factors):
        core = ttm(core, factor, mode)
    return core


def relative_error(tensor: NDArray[Any], core: Floats, factors: Sequence[Floats]) -> float:
    """‖X − X̂‖/‖X‖ at any scale, without holding X̂. Zero for a zero tensor rebuilt as zero."""
    unit = peak(tensor) or 1.0
    core = core / unit
    residual = energy = 0.0
    for rows, slab in slabs(tensor, unit):
        energy += float(np.vdot(slab, slab))
        slab -= reconstruct(core, [factors[0][rows], *factors[1:]])
        residual += float(np.vdot(slab, slab))
    return math.sqrt(residual / energy) if energy else math.inf if residual else 0.0


def gram(tensor: Floats, mode: int) -> Floats:
    """The mode's unfolding times its transpose."""
    unfolding = np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)
    return unfolding @ unfolding.T


def st_hosvd(tensor: NDArray[Any], rank: Sequence[int], dtype: DTypeLike = np.float64) -> Tucker:
    """The sequentially truncated HOSVD, by Gram matrices."""
    core, factors = np.asarray(tensor, dtype=dtype), []
    for mode, count in enumerate(rank):
        factors.append(_leading_vectors(core, mode, count))
        core = ttm(core, factors[mode].T, mode)
    return core, factors


def hooi(
    tensor: NDArray[Any], rank: Sequence[int], tolerance: float = 1e-7, max_iterations: int = 200
) -> Tucker:
    """HOOI from the ST-HOSVD, until the squared error falls by less than `tolerance` of itself."""
    unit = peak(tensor) or 1.0
    scaled = np.asarray(tensor, dtype=np.float64) / unit
    core, factors = st_hosvd(scaled, rank)
    total, last = np.square(scaled).sum(), scaled.ndim - 1
    for _ in range(max_iterations):
        before = np.square(core).sum()
        prefix = scaled  # times the new factors of the modes below `mode`
        for mode, count in enumerate(rank):
            b = prefix
            for other in range(last, mode, -1):
                b = ttm(b, factors[other].T, other)
            factors[mode] = _leading_vectors(b, mode, count)
            prefix = ttm(prefix, factors[mode].T, mode)
        core = prefix
        kept = np.square(core).sum()
        if kept - before <= tolerance * (total - kept) + 1e-14 * total:
            break
    return core * unit, factors


def _leading_vectors(tensor: Floats, mode: int, count: int) -> Floats:
    return np.ascontiguousarray(np.linalg.eigh(gram(tensor, mode))[1][:, ::-1][:, :count])
