"""What a step costs, and the handshake that every step pays."""

from collections.abc import Sequence
from dataclasses import dataclass

UNITS = ("ttm", "svd", "permute", "control")

COMMAND = 2  # from a command's `valid` to its unit's first cycle: start, and the first state
HAND_BACK = 1  # from a unit's `finish` to its `ready`


@dataclass(frozen=True)
class Cost:
    """Cycles as the counters split them, DRAM beats, and the work that is not padding."""

    ttm: float = 0
    svd: float = 0
    permute: float = 0
    control: float = 0
    beats_read: int = 0
    beats_written: int = 0
    products: int = 0  # a PE can do one a cycle
    lane_elements: int = 0  # a lane can take one a cycle

    @staticmethod
    def sum(parts: Sequence["Cost"]) -> "Cost":
        return Cost(*map(sum, zip(*(vars(part).values() for part in parts), strict=True)))

    def __add__(self, other: "Cost") -> "Cost":
        return Cost.sum((self, other))

    def __mul__(self, times: int) -> "Cost":
        return Cost(*(value * times for value in vars(self).values()))

    @property
    def cycles_by_unit(self) -> dict[str, int]:
        return {unit: round(getattr(self, unit)) for unit in UNITS}

    @property
    def cycles(self) -> int:
        return sum(self.cycles_by_unit.values())
