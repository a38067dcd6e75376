"""Coverage points, module by module.

A module is known by its text and its parameters. Instances that are alike in both merge, and so do
its uses under different tops.
"""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, NamedTuple

from tucker_fpga.dv.hdl.design import Origin

ARM_KINDS = ("line", "branch")
STATE_KINDS = ("state", "transition")
CODE_KINDS = (*ARM_KINDS, "toggle", *STATE_KINDS, "property")
KINDS = (*CODE_KINDS, "functional")

_ASSIGNED = re.compile(r"\s*(?:assign )?(\w+)(?:\[[^=]*\])? <?= ")
_TOGGLE = re.compile(r"(.*?)(?:\[(\d+)\])?(?::(\d->\d))?")


class Point(NamedTuple):
    kind: str
    line: int  # of the Verilog, from 1
    column: int
    label: str  # as in `else`, `stored[2]:0->1`, `state:IDLE` or `state:IDLE->RUN`
    body: tuple[int, ...]  # the Verilog lines that run when an arm does
    scope: str = ""  # the generate block that it is in, such as `lane[3]`; `#2` for a copy

    def toggle(self) -> tuple[str, int, str]:
        """The signal, the bit and the direction."""
        return _toggle(self.label)


@cache
def _toggle(label: str) -> tuple[str, int, str]:
    found = _TOGGLE.fullmatch(label)
    assert found
    return found[1], int(found[2] or 0), found[3] or "0->1"


class Row(NamedTuple):
    """A point as a coverage file has it."""

    number: int
    file: str  # a key of the design's modules
    page: str  # Verilator's name for the module with these parameters
    instance: str
    point: Point


class Gap(NamedTuple):
    """A part of a module that has no points."""

    kinds: tuple[str, ...]
    origin: Origin
    what: str  # empty for the whole module
    why: str


@dataclass(frozen=True)
class CoveredModule:
    """A Verilog module with its points. Equal text, parameters and points make one module."""

    digest: str
    name: str = field(compare=False)
    text: str = field(compare=False, repr=False)
    origins: list[Origin] = field(compare=False, repr=False)  # one for each line
    points: list[Point] = field(compare=False, repr=False)
    parameters: tuple[str, ...] = field(default=(), compare=False)  # each like `WIDTH=8`
    instances: tuple[str, ...] = field(default=(), compare=False)  # in one of the builds
    gaps: tuple[Gap, ...] = field(default=(), compare=False, repr=False)

    @classmethod
    def of(
        cls,
        name: str,
        text: str,
        origins: list[Origin],
        points: Iterable[Point],
        expansion: str = "",
        **more: Any,
    ) -> "CoveredModule":
        """`expansion` stands for what its macros give."""
        listed = sorted(set(points))
        known = f"{text}{listed}{more.get('parameters', ())}{expansion}"
        digest = hashlib.sha256(known.encode()).hexdigest()[:16]
        return cls(digest, name, text, origins, listed, **more)

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "CoveredModule":
        """From its fields as JSON holds them. Earlier releases stored fewer."""
        module = cls(
            stored["digest"],
            stored["name"],
            stored["text"],
            origins=[Origin(*origin) for origin in stored["origins"]],
            points=[
                Point._make((*one[:4], tuple(one[4]), "".join(one[5:]))) for one in stored["points"]
            ],
            parameters=tuple(stored.get("parameters", ())),
            instances=tuple(stored.get("instances", ())),
            gaps=tuple(
                Gap(tuple(kinds), Origin(*origin), what, why)
                for kinds, origin, what, why in stored.get("gaps", ())
            ),
        )
        if "parameters" in stored:
            return module
        return cls.of(module.name, module.text, module.origins, module.points)  # today's digest

    @property
    def generated(self) -> bool:
        return not self.origins or self.origins[0].file.endswith(".py")

    def line(self, point: Point) -> int:
        """The Verilog line to show for a point. A toggle's is the one that drives the signal."""
        if point.kind != "toggle":
            return point.line
        return self._drivers.get(point.label.partition("[")[0].partition(":")[0], point.line)

    @cached_property
    def _drivers(self) -> dict[str, int]:
        found = enumerate(map(_ASSIGNED.match, self.text.split("\n")), 1)
        return {assigned[1]: line for line, assigned in found if assigned}


# For each module, a mask whose bit i is set if the run hit point i.
CodeCoverage = dict[CoveredModule, int]
