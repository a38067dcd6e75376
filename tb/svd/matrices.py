"""Rows of the kinds that are hard for Jacobi and Gram-Schmidt."""

import math
from bisect import bisect_left

import numpy as np

from tucker_fpga.models.job import Ints
from tucker_fpga.models.svd import FILL, FILL_STRIDE, RowMemory
from tucker_fpga.rtl.config import MATRIX_BITS
from tucker_fpga.tb.common.values import between, pick, signed_values

KINDS = (
    "dense",
    "graded",
    "tied",
    "zero_rows",
    "deficient",
    "orthogonal",
    "small",
    "zero",
    "full",
    "extreme",
)


def matrix(rng: np.random.Generator, kind: str, rows: int, length: int) -> Ints:
    """Only "full" and "extreme" have rows so long that they saturate."""
    if kind in ("small", "zero", "full", "extreme"):
        return signed_values(rng, (rows, length), MATRIX_BITS, kind)
    bits = MATRIX_BITS - ((rows * length).bit_length() + 1) // 2
    dense = signed_values(rng, (rows, length), bits, "full")
    match kind:
        case "dense":
            return dense
        case "graded":
            return dense >> rng.integers(0, bits, (rows, 1))
        case "tied":
            norms = dense[rng.integers(between(rng, 1, max(rows // 2, 1)), size=rows)]
            return rng.permuted(norms, axis=1) * rng.choice([-1, 1], dense.shape)
        case "zero_rows":
            return dense * rng.permutation(np.arange(rows) % 2)[:, None]
        case "deficient":
            rank = between(rng, 1, max(min(rows, length) // 2, 1))
            return rng.choice([-2, -1, 1, 2], (rows, rank)) @ (dense[:rank] // (2 * rank))
        case "orthogonal":
            return dense * (rng.permutation(length) % rows == np.arange(rows)[:, None])
    raise ValueError(f"unknown kind {kind}")


def part_of(rng: np.random.Generator, b: Ints) -> Ints:
    """Rows to compare those of `b` with: far shorter, a little shorter, or in another order."""
    return pick(rng, (b[:, : b.shape[1] // 2 + 1], b - (b >> between(rng, 8, 24)), b[::-1]))


def unlucky(rows: int, length: int) -> Ints:
    """A zero row, after the Walsh functions that Gram-Schmidt will refill it with in turn."""
    numbers = rows - 1 + FILL_STRIDE * np.arange(rows)
    signs = np.where(np.bitwise_count(numbers[:, None] & np.arange(length)) % 2, -1, 1)
    signs[-1] = 0
    return signs * FILL


def settling(first: int, second: int, cosine_bits: int) -> list[Ints]:
    """Two rows of about these lengths at two angles, of which only one calls for another sweep."""

    def rows(lean: int) -> Ints:
        return np.array([[first, 0], [lean, second]])

    leans = range(second + 1)
    least = bisect_left(leans, True, key=lambda at: bool(RowMemory(rows(at)).sweep(cosine_bits)))
    return [rows(lean) for lean in leans[least - 1 : least + 1]]


def with_energy(energy: int) -> list[int]:
    """A short row whose squared length is exactly `energy`."""
    row = []
    while energy:
        row.append(math.isqrt(energy))
        energy -= row[-1] ** 2
    return row
