"""Waivers that are ready to paste."""

from collections import Counter, defaultdict
from typing import NamedTuple

from tucker_fpga.dv.coverage.gaps import Gap, Keys
from tucker_fpga.dv.coverage.points import ARM_KINDS
from tucker_fpga.dv.grouping import grouped
from tucker_fpga.dv.tables import toml


def waivers_for(gaps: list[Gap]) -> list[str]:
    """For each gap, a waiver whose count takes in all else that its keys name."""

    def subject(gap: Gap) -> tuple[object, ...]:
        return tuple(gap.keys.get(key) for key in ("module", "signal", "state", "property", "arm"))

    rivals = {key: _Rivals(alike) for key, alike in grouped(gaps, subject).items()}
    counts = (rivals[subject(gap)].named_by(gap) for gap in gaps)
    return [waiver_text(gap.keys | {"count": n}) for gap, n in zip(gaps, counts, strict=True)]


def waiver_text(keys: Keys) -> str:
    """Its reason is empty, so it is refused until someone gives one."""
    lines = [*assignments(keys | {"category": "unreachable"}), 'reason = ""']
    return "\n".join(["[[waiver]]", *lines, ""])


def assignments(keys: Keys) -> list[str]:
    return [f"{key} = {toml(value)}" for key, value in keys.items() if value]


class _Traits(NamedTuple):
    """What a waiver's keys can tell apart, beside a toggle's bit."""

    parameters: tuple[str, ...]
    scope: str
    statement: str = ""
    process: str = ""

    @classmethod
    def of(cls, gap: Gap) -> "_Traits":
        item = gap.first
        arm = (" ".join(item.statement.split()), item.origin.process) * (item.kind in ARM_KINDS)
        return cls(gap.module.source.parameters, item.point.scope, *arm)


class _Rivals:
    """Gaps whose keys may name one another's points. A table or a wide signal has thousands."""

    def __init__(self, gaps: list[Gap]) -> None:
        self._points: dict[_Traits, Counter[int]] = defaultdict(Counter)  # by bit
        for gap in gaps:
            self._points[_Traits.of(gap)].update(gap.bits)

    def named_by(self, gap: Gap) -> int:
        """How many of their points the gap's keys name."""
        own, span = _Traits.of(gap), set(gap.bits)
        return sum(
            points[bit]
            for other, points in self._points.items()
            if {*gap.module.parameters} <= {*other.parameters}
            and gap.keys.get("scope") in (None, other.scope)
            and own.statement in other.statement
            and own.process in ("", other.process)
            for bit in span
        )
