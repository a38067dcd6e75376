"""The SVD unit, bit for bit."""

from collections.abc import Iterable, Iterator
from enum import Enum, auto
from itertools import islice

import numpy as np

from tucker_fpga.models import cordic
from tucker_fpga.models.fixed import bit_lengths, round_shift, saturate
from tucker_fpga.models.job import Integers, Ints
from tucker_fpga.rtl.config import GAP_BITS, MATRIX_BITS, MATRIX_FRACTION, MAX_ENERGY, NOISE_BITS

VANISHED = 2**6  # a row with less energy is rounding noise, and is replaced
DEPENDENT = 2**24  # so is one with less after the first pass, when all began at unit length
ACCURATE = 2**46  # a row with this much comes out orthogonal to about 3e-7
LONG = 2**26  # from this energy up, one row's rounding can outweigh the gain of all
LIFTED_BITS = 51  # of the energy of a row that is from 1 to √2 long
FIRST_DISCOUNT = 2**10  # with more, Jacobi turns a dominant row towards the others' rounding
FILL = 2**16
FILL_STRIDE = 1597  # odd, so that a row meets every Walsh function in turn
SETTLED_BITS, ROUGH_BITS = 12, 4

Rounds = Iterator[tuple[Ints, Ints]]


class Until(Enum):
    """What ends Jacobi's sweeps."""

    COUNTED = auto()
    SETTLED = auto()  # a sweep that met no cosine above about 2**-SETTLED_BITS
    ROUGH = auto()  # the same with ROUGH_BITS; that sweep leaves about the square


def rounds(count: int) -> Rounds:
    """The Brent-Luk tournament: disjoint pairs in each round, with a bye for an odd count."""
    ring = count - 1 + count % 2
    steps = np.arange(1, (ring + 1) // 2)
    for turn in range(ring if count > 1 else 0):
        first, second = (turn + steps) % ring, (turn - steps) % ring
        if ring < count:
            first, second = np.append(turn, first), np.append(ring, second)
        yield first, second


def diagonals(count: int, lowest: int = 0) -> Rounds:
    """Each row meets the others from the first on, so a long row leaves the short ones early."""
    for both in range(2 * lowest + 1, 2 * count - 2):
        first = np.arange(max(both - count + 1, lowest), (both + 1) // 2)
        yield first, both - first


class RowMemory:
    """Rows of wide elements, and the unit's operations on them.

    Norms and inner products cover the first `length` elements of a row (B). The rest (U) only
    follows the rotations; rows for Gram-Schmidt have none. `saturated` is sticky.
    """

    def __init__(self, rows: Integers, length: int | None = None) -> None:
        self.rows = np.array(rows, dtype=np.int64, order="C")
        self.length = self.rows.shape[1] if length is None else length
        self.saturated = False
        self.swept: list[int] = []  # how many rows each sweep of Jacobi took

    def norms(self, count: int | None = None) -> Ints:
        """The squared lengths of the first rows."""
        rows = self.rows[:count]
        return self._sums(rows, rows)[0]

    def sweep(self, cosine_bits: int = SETTLED_BITS, graded: Rounds | None = None) -> set[int]:
        """Rotate every pair of rows once, or those of a `graded` order.

        Returns the first row of each pair that was far from orthogonal. A rough graded sweep leaves
        nothing of a pair whose lengths are far apart, and does not count it.
        """
        unsettled, alike = set(), graded is not None and cosine_bits == ROUGH_BITS
        for first, second in graded or rounds(len(self.rows)):
            x, y = self.rows[first], self.rows[second]
            sums = self._sums(x, y)
            unsettled.update(first[cordic.significant(*sums, cosine_bits, alike) > 0].tolist())
            cos, sin = (value[:, None] for value in cordic.rotation(*sums))
            self.rows[first] = self._narrow(cos * x - sin * y)
            self.rows[second] = self._narrow(sin * x + cos * y)
        return unsettled

    def jacobi(self, sweeps: int, until: Until, graded: bool = False) -> int:
        """Run at most so many sweeps. Returns how many ran.

        Counted `graded` sweeps come in twos, of which the second has only its first diagonals.
        Others leave out the rows before the first that the last sweep found unsettled.
        """
        count, counted, lowest = len(self.rows), until is Until.COUNTED, 0
        sweeps += sweeps % 2 * (graded and counted)
        for done in range(1, sweeps + 1):
            most = max(count - 3, 0) if counted and done % 2 == 0 else None
            order = islice(diagonals(count, lowest), most) if graded else None
            unsettled = self.sweep(ROUGH_BITS if until is Until.ROUGH else SETTLED_BITS, order)
            self.swept.append(count - lowest)
            if not (counted or unsettled):
                return done
            lowest = min(unsettled) if graded and not counted else 0
        return sweeps

    def select(self, keep: int) -> tuple[Ints, int]:
        """The rows by falling norm, the lower index first in a tie; and the kept rows' energy."""
        norms = self.norms()
        order = np.argsort(-norms, kind="stable")
        return order, total(norms[order[:keep]])

    def excess(self, parts: Ints) -> int:
        """How far the rows' energies pass those of their `parts`, beyond what rounding explains."""
        found = 0
        for alpha, part in zip(map(int, self.norms()), map(int, parts), strict=True):
            noise = alpha // 2**NOISE_BITS + 2 * (2 ** ((alpha.bit_length() + 1) // 2) - 1)
            found += (
                alpha - part - self.length // 8 if alpha < LONG else max(alpha - part - noise, 0)
            )
        return min(max(found, 0), MAX_ENERGY)

    def has_gap(self, keep: int) -> bool:
        """Whether a row follows the `keep` longest, and is under a quarter as long as the last."""
        norms = np.sort(self.norms())[::-1]
        return keep < len(norms) and int(norms[keep]) * 4**GAP_BITS < norms[keep - 1]

    def lift(self, guides: Ints | None = None) -> None:
        """Double each row until it is at least 1/√2 long, and a row of zeros as often as a 1.

        With the rows' energies as `guides`, all go as far as keeps their sum below 1/32, in which
        the first counts for little. A first row that dwarfs the rest then loses a few bits on them.
        """
        bits = bit_lengths(self.norms())
        if guides is not None:
            together = total([guides[0] // FIRST_DISCOUNT, *guides[1:]])
            bits = np.maximum(bits, together.bit_length() + 6)
        self.rows <<= np.maximum((LIFTED_BITS - bits) // 2, 0)[:, None]

    def orthonormalise(self, once: bool = False) -> int:
        """Modified Gram-Schmidt, repeated until a pass is accurate. Returns the passes."""
        passes, accurate = 0, False
        while not accurate:
            accurate = True
            for row in range(len(self.rows)):
                pivot = self.rows[row : row + 1]
                alpha = int(self._sums(pivot, pivot)[0][0])
                accurate &= alpha >= ACCURATE
                if alpha < (DEPENDENT if passes else VANISHED):
                    pivot[:] = self._walsh(row + passes * FILL_STRIDE)
                else:
                    self._scale(row, alpha)
                rest = self.rows[row + 1 :]
                gamma = self._sums(np.broadcast_to(pivot, rest.shape), rest)[2]
                against = self._narrow(-gamma)[:, None]
                rest[:] = self._narrow((rest << MATRIX_FRACTION) + against * pivot)
            passes += 1
            accurate |= once
        return passes

    def _walsh(self, index: int) -> Ints:
        columns = np.arange(self.rows.shape[1])
        return np.where(np.bitwise_count(columns & index) % 2, -FILL, FILL)

    def _scale(self, row: int, alpha: int) -> None:
        self.rows[row] = self._narrow(self.rows[row] * cordic.unit_scale(alpha))

    def _narrow(self, products: Ints) -> Ints:
        values, clipped = saturate(round_shift(products, MATRIX_FRACTION), MATRIX_BITS)
        self.saturated |= clipped
        return values

    def _sums(self, x: Ints, y: Ints) -> tuple[Ints, Ints, Ints]:
        """α, β and γ of each pair of rows."""
        a, b = x[:, : self.length].astype(np.float64), y[:, : self.length].astype(np.float64)
        sums = np.array([np.vecdot(a, a), np.vecdot(b, b), np.vecdot(a, b)])
        # While α and β stay below 2**53, so does every partial sum, and float64 is exact.
        if sums.size and sums[:2].max() > MAX_ENERGY:
            self.saturated = True
            a, b = x[:, : self.length].astype(object), y[:, : self.length].astype(object)
            exact = np.array([(a * a).sum(axis=1), (b * b).sum(axis=1), (a * b).sum(axis=1)])
            sums = np.clip(exact, -MAX_ENERGY - 1, MAX_ENERGY)
        alpha, beta, gamma = sums.astype(np.int64)
        return alpha, beta, gamma


def total(norms: Iterable[int]) -> int:
    """A sum of squared lengths, as the unit reports it."""
    return min(sum(map(int, norms)), MAX_ENERGY)
