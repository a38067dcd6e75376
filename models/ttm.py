"""The TTM unit, bit for bit. Narrow results are int16 and wide ones int32.

BLAS does the sums, in pieces that are small enough for float64 to be exact.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tucker_fpga.models.fixed import round_shift, saturate
from tucker_fpga.models.job import Floats, Integers, Ints
from tucker_fpga.models.reference import memory_order
from tucker_fpga.rtl.config import LIFT, MATRIX_BITS, SHIFT_BITS, TENSOR_BITS, WIDE_LIMIT

_EXACT_TERMS = 1 << (53 - (TENSOR_BITS - 1) - (MATRIX_BITS - 1))  # narrow times wide
_DIGIT_BITS = 13  # a wide element is taken as two narrow digits
_BLOCK_ELEMENTS = 1 << 19


def project(
    tensor: Integers, matrix: Integers, mode: int, shift: int, wide: bool
) -> tuple[Integers, bool]:
    """tensor ×_mode matrixᵀ / 2**shift, rounded and saturated, and whether it saturated."""
    axes = memory_order(tensor)
    source, columns = _around(tensor, mode, axes), matrix.T
    weights, digits = _digits(columns[None], tensor)
    shape = [len(columns) if axis == mode else tensor.shape[axis] for axis in axes]
    result = np.empty((len(source), len(columns), source.shape[2]), np.int32 if wide else np.int16)
    saturated, shift = False, _legal(shift)
    for part in _blocks(source, _BLOCK_ELEMENTS // tensor.shape[mode]):
        sums: Any = 0
        fibres = _matrix(source[part])
        for at in range(0, len(fibres), _EXACT_TERMS):
            terms = slice(at, at + _EXACT_TERMS)
            products = (digits[:, terms] @ fibres[terms]).astype(np.int64)
            by_digit = products.reshape(len(weights), len(columns), -1)
            for weight, each in zip(weights, by_digit, strict=True):
                sums = sums + (each << weight)
        if shift >= 0:
            scaled = round_shift(sums, min(shift, 62))
        else:
            scaled = np.clip(sums, -2 * WIDE_LIMIT, 2 * WIDE_LIMIT) << -shift
        values, clipped = saturate(scaled, MATRIX_BITS if wide else TENSOR_BITS)
        result[part] = values.reshape(len(columns), *source[part].shape[::2]).transpose(1, 0, 2)
        saturated |= clipped
    return result.reshape(shape).transpose(np.argsort(axes)), saturated


def contract(
    tensor: Integers, partner: Integers, mode: int, shift: int, balance: bool = False
) -> tuple[Ints, bool]:
    """Each slice of `tensor` along `mode` (a row) against each slice of `partner` (a column).

    The sums are divided by 2**shift. With `balance`, each column is also divided by the length
    of its slice, or by up to a third more.
    """
    axes = memory_order(tensor)
    source, other = _around(tensor, mode, axes), _around(partner, mode, axes)
    totals = {at: np.zeros((source.shape[1], other.shape[1]), np.int64) for at in (0, _DIGIT_BITS)}
    for part in _blocks(source, min(_EXACT_TERMS, 8 * _BLOCK_ELEMENTS // source.shape[1])):
        weights, digits = _digits(other[part], tensor)
        same = partner is tensor and tensor.dtype == np.int16  # then BLAS does half the work
        products = ((digits if same else _matrix(source[part])) @ digits.T).astype(np.int64)
        by_digit = products.reshape(len(products), len(weights), -1).swapaxes(0, 1)
        for weight, each in zip(weights, by_digit, strict=True):
            totals[weight] += each
    sums = (totals[_DIGIT_BITS].astype(object) << _DIGIT_BITS) + totals[0].astype(object)
    for column in range(other.shape[1]):
        length_bits, boost = _balance(energy(other[:, column])) if balance else (0, 0)
        places = min(_legal(shift) + length_bits + LIFT, 2**SHIFT_BITS - 1)
        eighths = (sums[:, column] << LIFT + 3) >> places
        sums[:, column] = (eighths + eighths * boost // 4 + 4) // 8
    values = np.clip(sums, -WIDE_LIMIT, WIDE_LIMIT - 1)
    return values.astype(np.int64), bool((values != sums).any())


def energy(tensor: Integers) -> int:
    """The sum of squares."""
    flat = tensor.ravel(order="K")
    step = _BLOCK_ELEMENTS if flat.dtype == np.int16 else 1 << 63 - 2 * MATRIX_BITS
    parts = (flat[at : at + _BLOCK_ELEMENTS] for at in range(0, flat.size, _BLOCK_ELEMENTS))
    squares = (np.square(part, dtype=np.int64) for part in parts)
    return sum(sum(np.add.reduceat(s, range(0, len(s), step)).tolist()) for s in squares)


def _balance(energy: int) -> tuple[int, int]:
    """b and n for which (1 + n/4) / 2**b is from 3/4 to 1 times 1/√energy."""
    bits = (energy.bit_length() + 1) // 2
    sixteenths = 16 * energy // 4**bits
    return bits, (sixteenths < 7) + (sixteenths < 10)


def _legal(shift: int) -> int:
    return min(max(shift, -LIFT), 2**SHIFT_BITS - 1 - LIFT)


def _around(tensor: Integers, mode: int, axes: list[int]) -> Integers:
    """Three axes: all that are slower than `mode`, the mode itself, and all that are faster."""
    slower = math.prod(tensor.shape[axis] for axis in axes[: axes.index(mode)])
    return tensor.transpose(axes).reshape(slower, tensor.shape[mode], -1)


def _blocks(source: Integers, fibres: int) -> Iterator[tuple[slice, slice, slice]]:
    """Parts of three axes, each with at most so many fibres along the middle one."""
    slower, _, faster = source.shape
    fibres = max(fibres, 1)
    deep = max(fibres // faster, 1)
    for first in range(0, slower, deep):
        for at in range(0, faster, fibres):
            yield slice(first, first + deep), slice(None), slice(at, at + fibres)


def _matrix(block: NDArray[Any]) -> Floats:
    """A column for each fibre along the middle axis."""
    if block.shape[2] == 1:
        return block[:, :, 0].astype(np.float64).T
    return block.transpose(1, 0, 2).astype(np.float64, order="C").reshape(block.shape[1], -1)


def _digits(block: Integers, tensor: Integers) -> tuple[list[int], Floats]:
    """The smaller operand's matrix, as digits one above the other if both operands are wide.

    The list has the place of each digit's lowest bit.
    """
    if np.int16 in (block.dtype, tensor.dtype):
        return [0], _matrix(block)
    high, low = block >> _DIGIT_BITS, block & (1 << _DIGIT_BITS) - 1
    return [_DIGIT_BITS, 0], np.vstack([_matrix(high), _matrix(low)])
