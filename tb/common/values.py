"""Random sizes and values that lean toward the corners."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from tucker_fpga.models.job import Ints

T = TypeVar("T")

RANGES = ("full", "scaled", "small", "extreme", "sparse", "zero")


def pick(rng: np.random.Generator, options: Sequence[T]) -> T:
    """Like `rng.choice`, but the option keeps its type."""
    return options[int(rng.integers(len(options)))]


def between(rng: np.random.Generator, low: int, high: int) -> int:
    """From `low` to `high`, both included."""
    return int(rng.integers(low, high + 1))


def random_bits(rng: np.random.Generator, width: int) -> int:
    return int.from_bytes(rng.bytes(width // 8 + 1)) % (1 << width)


def corner_size(rng: np.random.Generator, blocks: Sequence[int], limit: int) -> int:
    """A size up to `limit`: often 1, or within one of a multiple of a block's size."""
    near = [times * block + by for block in blocks for times in (1, 2) for by in (-1, 0, 1)]
    corners = [size for size in (1, 1, 2, 3, *near) if size <= limit]
    return pick(rng, corners) if rng.random() < 0.7 else between(rng, 1, limit)


def signed_values(rng: np.random.Generator, shape: Sequence[int], bits: int, kind: str) -> Ints:
    """An array that fits `bits` signed bits, of one of the `RANGES`."""
    limit = 1 << bits - 1
    full = rng.integers(-limit, limit, shape)
    match kind:
        case "full":
            return full
        case "scaled":
            return full >> between(rng, 1, bits - 1)
        case "small":
            return rng.integers(-2, 3, shape)
        case "extreme":
            return rng.choice([-limit, limit - 1], shape)
        case "sparse":
            return full * (rng.random(shape) < 0.15)
        case "zero":
            return full * 0
    raise ValueError(f"unknown range {kind}")


def of_length(rng: np.random.Generator, bits: int) -> int:
    """A number with so many bits: often a power of two, or all ones."""
    low, high = 1 << bits >> 1, (1 << bits) - 1
    return pick(rng, (low, high)) if rng.random() < 0.2 else between(rng, low, high)
