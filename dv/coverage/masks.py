"""Sums over the masks of `CodeCoverage`. Import it late: only code coverage needs NumPy."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np


def hits(masks: Iterable[int], points: int) -> list[int]:
    """For each point, the number of masks that have it."""
    total = np.zeros(points, dtype=np.int64)
    for mask, copies in Counter(masks).items():
        total += np.int64(copies) * _unpacked(mask, points)
    return list(total.tolist())


def holders(masks: Sequence[int], points: int, wanted: Iterable[int]) -> list[list[int]]:
    """For each of the `wanted` points, the indices of the masks that have it."""
    table = np.array([_unpacked(mask, points) for mask in masks]).reshape(len(masks), points)
    return [np.flatnonzero(table[:, at]).tolist() for at in wanted]


def _unpacked(mask: int, points: int) -> np.ndarray:
    packed = np.frombuffer(mask.to_bytes((points + 7) // 8, "little"), dtype=np.uint8)
    return np.unpackbits(packed, count=points, bitorder="little")
