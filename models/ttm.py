"""The TTM unit, bit for bit."""

import numpy as np

from tucker_fpga.models.fixed import round_shift, saturate
from tucker_fpga.models.job import Ints
from tucker_fpga.rtl.config import MATRIX_BITS, SUM_BITS, TENSOR_BITS

# So many products of a narrow and a wide element sum exactly in a float64, so BLAS may add them.
_EXACT_TERMS = 1 << (53 - (TENSOR_BITS - 1) - (MATRIX_BITS - 1))
_BLOCK_ELEMENTS = 1 << 22


def multiply(left: Ints, right: Ints, shift: int, wide: bool) -> tuple[Ints, bool]:
    """The product of narrow rows and wide columns, scaled, and whether it saturated.

    Sums are taken modulo 2**48 as in the PEs. Columns of at most unit length never reach that.
    """
    columns = right.astype(np.float64)
    sums = np.zeros((left.shape[0], right.shape[1]), dtype=np.int64)
    block = max(1, _BLOCK_ELEMENTS // left.shape[1])
    for row in range(0, left.shape[0], block):
        for term in range(0, left.shape[1], _EXACT_TERMS):
            rows, terms = slice(row, row + block), slice(term, term + _EXACT_TERMS)
            sums[rows] += (left[rows, terms].astype(np.float64) @ columns[terms]).astype(np.int64)
    half = 1 << (SUM_BITS - 1)
    sums = ((sums + half) & (2 * half - 1)) - half
    return saturate(round_shift(sums, shift), MATRIX_BITS if wide else TENSOR_BITS)


def ttm(tensor: Ints, matrix: Ints, mode: int, shift: int, wide: bool) -> tuple[Ints, bool]:
    """tensor ×_mode matrixᵀ, scaled, and whether it saturated."""
    moved = np.moveaxis(tensor, mode, -1)
    product, saturated = multiply(moved.reshape(-1, moved.shape[-1]), matrix, shift, wide)
    return np.moveaxis(product.reshape(*moved.shape[:-1], -1), -1, mode), saturated


def energy(tensor: Ints) -> int:
    """The sum of squares of a narrow tensor."""
    flat = tensor.ravel(order="K")
    parts = (flat[at : at + _BLOCK_ELEMENTS] for at in range(0, flat.size, _BLOCK_ELEMENTS))
    return sum(int(np.square(part, dtype=np.int64).sum()) for part in parts)
