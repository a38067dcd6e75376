"""The rotation that makes two rows orthogonal, and the scale that makes one a unit, bit for bit."""

import math
from typing import TypeVar

import numpy as np

from tucker_fpga.models.fixed import bit_lengths, round_shift
from tucker_fpga.models.job import Ints
from tucker_fpga.rtl.config import ANGLE_BITS, MATRIX_FRACTION, ONE

FRACTION = ANGLE_BITS - 2
_OPERAND_BITS = ANGLE_BITS - 3  # room for the sign, the diagonal and the CORDIC's gain
_VECTORING_STEPS = range(27)
_ROTATING_STEPS = range(1, 28)  # |θ| ≤ π/4 needs no 45° step
_ANGLES = [round(math.ldexp(math.atan2(1, 2**step), FRACTION)) for step in range(28)]
_START = round(
    math.ldexp(math.prod(math.cos(math.atan2(1, 2**step)) for step in _ROTATING_STEPS), FRACTION)
)
_FEW = 12  # rotations, up to which Python's own integers are faster than arrays

_Values = TypeVar("_Values", int, Ints)


def arctan(x: _Values, y: _Values) -> _Values:
    """arctan(y/x) in Q2.30, for 0 ≤ x ≤ 2**29 and |y| ≤ 2**29."""
    angle = 0 * x
    for step in _VECTORING_STEPS:
        turn = y >> 63 | 1  # its sign
        x, y = x + turn * (y >> step), y - turn * (x >> step)
        angle += turn * _ANGLES[step]
    return angle


def cos_sin(angle: _Values) -> tuple[_Values, _Values]:
    """The cosine and sine of a Q2.30 angle of at most 0.95, in Q2.30."""
    x, y = 0 * angle + _START, 0 * angle
    for step in _ROTATING_STEPS:
        turn = angle >> 63 | 1
        x, y = x - turn * (y >> step), y + turn * (x >> step)
        angle = angle - turn * _ANGLES[step]
    return x, y


def rotation(alpha: Ints, beta: Ints, gamma: Ints) -> tuple[Ints, Ints]:
    """cos θ and sin θ in Q2.25 for θ = ½·arctan(2γ/(β−α)). γ = 0 gives exactly θ = 0."""
    run, rise = np.abs(beta - alpha), np.where(beta < alpha, -2, 2) * gamma
    excess = bit_lengths(np.maximum(run, np.abs(rise))) - _OPERAND_BITS
    up, down = np.maximum(-excess, 0), np.maximum(excess, 0)
    run, rise = run << up >> down, rise << up >> down
    if run.ndim == 1 and 0 < run.size <= _FEW:
        pairs = zip(run.tolist(), rise.tolist(), strict=True)
        cos, sin = np.array([cos_sin(arctan(x, y) >> 1) for x, y in pairs]).T
    else:
        cos, sin = cos_sin(arctan(run, rise) >> 1)
    narrow = FRACTION - MATRIX_FRACTION
    return (
        np.where(gamma == 0, ONE, round_shift(cos, narrow)),
        np.where(gamma == 0, 0, round_shift(sin, narrow)),
    )


def significant(
    alpha: Ints, beta: Ints, gamma: Ints, cosine_bits: int, alike: bool = False
) -> Ints:
    """Whether γ is above both about √(αβ)/2**cosine_bits and the longer row's rounding noise.

    With `alike`, only if the rows' lengths are also within about four times of each other.
    """
    a, b, g = bit_lengths(alpha), bit_lengths(beta), bit_lengths(np.abs(gamma))
    found = (2 * (g + cosine_bits) > a + b) & (2 * g > np.maximum(a, b) + 8)
    return (found & (abs(a - b) <= 4) if alike else found).astype(np.int64)


def unit_scale(alpha: int) -> int:
    """2**50/√α to 27 bits: the Q26.25 factor that gives a row the length 1.0. 0 for α = 0."""
    if alpha == 0:
        return 0
    pairs = (alpha.bit_length() + 1) // 2
    mantissa = (alpha << 30) // 4**pairs
    root = math.isqrt(2**82 // mantissa)
    return (root * 2**25 + 2**pairs) // 2 ** (pairs + 1)
