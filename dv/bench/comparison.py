"""The exact comparison behind every scoreboard and harness test."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Comparison(NamedTuple):
    numbers: int  # that were compared
    difference: str  # the first one, or "" if there is none


def compared(what: str, expected: ArrayLike, actual: ArrayLike) -> Comparison:
    wanted, found = _exact(expected), _exact(actual)
    if wanted.shape != found.shape:
        return Comparison(0, f"{what}: expected shape {wanted.shape}, got {found.shape}")
    if not len(wrong := np.argwhere(wanted != found)):
        return Comparison(wanted.size, "")
    at = tuple(wrong[0].tolist())
    values = f"expected {wanted[at]}, got {found[at]}"
    count = f"({len(wrong)} of {wanted.size} differ)"
    return Comparison(
        wanted.size, f"{what}{list(at)}: {values} {count}" if at else f"{what}: {values}"
    )


def _exact(values: ArrayLike) -> np.ndarray:
    """NumPy would make floats of a list with numbers on both sides of 2**63, and drop low bits."""
    return values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
