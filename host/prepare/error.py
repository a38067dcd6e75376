"""A result's error in one quick pass over the tensor, where that is accurate enough.

The factors are orthonormal, so the squared error is the tensor's energy less the core's. But the
engine's rounding leaves the core's energy in doubt by 2**-14 of itself, which is large beside that
difference, and nearly all of the doubt is in the core's leading corner. So the error of that corner
is measured against the tensor, and only the energy of the rest is taken on trust.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tucker_fpga.host.prepare.quantise import SAFE_PEAKS, Quantised, energy_of
from tucker_fpga.models.job import Floats
from tucker_fpga.models.reference import memory_order

MOST_DOUBT = 0.005  # of the error

_CORNERS = (1, 4)  # columns of each factor; the first is several times quicker
_LEAST_ELEMENTS = 1 << 17  # a smaller tensor is soon rebuilt
_ROWS = 64  # of a sum in the tensor's own precision
# In the squared error: that of such sums, and that of the rest for each unit of its norm.
_SUMS_DOUBT, _REST_DOUBT = 2.0**-19, 2.0**-14


def quick_error(
    tensor: NDArray[Any], rounded: Quantised, core: Floats, factors: Sequence[Floats]
) -> float | None:
    """‖X − X̂‖/‖X‖ within `MOST_DOUBT`, or None if only rebuilding the tensor can tell."""
    axes = memory_order(tensor)
    x = tensor.transpose(axes)
    suits = x.dtype in (np.float32, np.float64) and x.flags.c_contiguous
    pays = x.size >= _LEAST_ELEMENTS and len(x) >= 2 * max(_CORNERS)
    if not (suits and pays) or not SAFE_PEAKS[0] < rounded.peak < SAFE_PEAKS[1]:
        return None
    energy = rounded.energy * rounded.peak**2
    kept = energy_of(core) / energy
    for width in _CORNERS:
        corner = core.transpose(axes)[(slice(width),) * core.ndim].ravel()
        rest = max(kept - energy_of(corner) / energy, 0)
        least_square = (_SUMS_DOUBT + _REST_DOUBT * math.sqrt(rest)) / (2 * MOST_DOUBT)
        if width < max(_CORNERS) and 1 - kept < least_square:
            continue
        columns = [factors[axis][:, :width] for axis in axes]
        if (square := 1 - _explained(x, corner, columns) / energy - rest) >= least_square:
            return math.sqrt(square)
    return None


def _explained(x: NDArray[Any], corner: Floats, columns: Sequence[Floats]) -> float:
    """‖X‖² − ‖X − X̂‖², where X̂ is rebuilt from this flat corner alone."""
    # Each step takes the first mode, and leaves its result last.
    seen, overlap = _first_product(x.reshape(len(x), -1), columns[0]), corner
    for part in columns[1:]:
        seen = seen.reshape(len(part), -1).T @ part
    for part in columns:
        overlap = overlap.reshape(part.shape[1], -1).T @ (part.T @ part)
    return float(np.vdot(corner, 2 * seen - overlap))


def _first_product(rows: NDArray[Any], columns: Floats) -> Floats:
    columns, total = columns.astype(rows.dtype), np.zeros((columns.shape[1], rows.shape[1]))
    for at in range(0, len(rows), _ROWS):
        total += columns[at : at + _ROWS].T @ rows[at : at + _ROWS]
    return total.T
