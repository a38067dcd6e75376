"""Waivers: holes that are excused, each with a category and a reason.

They name modules, signals, processes and statements, never line numbers, so they survive edits.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from tucker_fpga.dv.coverage.points import ARM_KINDS, STATE_KINDS, CoveredModule, Point
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.tables import Table, matches, read_tables, unknown

CATEGORIES = ("unreachable", "constant", "impractical", "tool")
_ARMS = ("block", "if", "elsif", "else", "case", "cond_then", "cond_else")
_SELECTORS = {
    "functional": ("bin",),
    "toggle": ("module", "signal", "bits", "parameters"),
    "state": ("module", "state", "parameters", "scope"),
    "property": ("module", "property", "parameters", "scope"),
    "code": ("module", "process", "statement", "arm", "parameters", "scope"),
}
_COMMON = ("category", "reason", "count")
_KEYS = set(_COMMON).union(*_SELECTORS.values())


@dataclass(frozen=True)
class Waiver:
    where: str
    category: str
    reason: str
    target: str  # a key of _SELECTORS
    selector: str  # as shown to the reader
    count: int | None  # of the holes that it excuses, if it says
    modules: tuple[str, ...] = ()
    names: tuple[str, ...] = ()  # of bins, signals, states, properties or processes
    statements: tuple[str, ...] = ()
    arms: tuple[str, ...] = ()
    bits: range | None = None
    parameters: tuple[str, ...] = ()  # all of which the module must have, each like `WIDTH=8`
    scopes: tuple[str, ...] = ("*",)  # generate blocks

    def takes_bin(self, name: str) -> bool:
        return self.target == "functional" and matches(self.names, name)

    def takes_module(self, module: CoveredModule) -> bool:
        return matches(self.modules, module.name) and all(
            any(matches([wanted], one) for one in module.parameters) for wanted in self.parameters
        )

    def takes(self, point: Point, process: str, statement: str) -> bool:
        """For a point of a module that it takes. A memory's name stands for all its words."""
        if self.target == "toggle" == point.kind:
            signal, bit, _ = point.toggle()
            return (self.bits is None or bit in self.bits) and _names_signal(self.names, signal)
        if self.target != target_of(point.kind) or not matches(self.scopes, point.scope):
            return False
        if self.target != "code":
            return matches(self.names, point.label)
        return (
            matches(self.names, process)
            and point.label in self.arms
            and any(text in " ".join(statement.split()) for text in self.statements)
        )


@cache
def _names_signal(names: tuple[str, ...], signal: str) -> bool:
    return matches(names, signal) or matches(names, signal.partition("[")[0])


def target_of(kind: str) -> str:
    """The kind of waiver that takes a kind of point."""
    return "code" if kind in ARM_KINDS else "state" if kind in STATE_KINDS else kind


def load_waivers(project: Project, extra: Iterable[Path] = ()) -> list[Waiver]:
    """The project's waivers, and those of further files."""
    paths = {path.resolve(): path for path in (*project.files("waivers"), *extra)}
    tables = read_tables(paths.values(), "waiver", _KEYS, project.root)
    return [_waiver(project, table) for table in tables]


def _waiver(project: Project, table: Table) -> Waiver:
    category, reason = table.text("category"), " ".join(table.text("reason").split())
    if category not in CATEGORIES:
        raise table.error(unknown("category", category, CATEGORIES))
    given = {key: value for key, value in table.values.items() if key not in _COMMON}
    if not given.keys() & {"bin", "signal", "state", "process", "statement", "property"}:
        raise table.error(
            "say what is waived, with bin, signal, state, property, process or statement"
        )
    marks = {"bin": "functional", "signal": "toggle", "state": "state", "property": "property"}
    target = next((marks[key] for key in marks if key in given), "code")
    if stray := [key for key in given if key not in _SELECTORS[target]]:
        raise table.error(f"{stray[0]} does not go with {' and '.join(_SELECTORS[target][:2])}")
    selector = "; ".join(
        f"{key} {', '.join(map(str, value)) if isinstance(value, list) else value}"
        for key, value in given.items()
    )
    count = table.count("count", None, 10**9) if "count" in table.values else None
    common = table.where, category, reason, target, selector, count
    if target == "functional":
        return Waiver(*common, names=tuple(map(project.current, table.texts("bin"))))
    parameters = tuple(
        re.sub(r"\s*=\s*", "=", one, count=1) for one in table.texts("parameters", ())
    )
    if not all("=" in one for one in parameters):
        raise table.error('parameters must be like "WIDTH=8", or a list of such')
    scopes = table.texts("scope", ("*",))
    made = partial(Waiver, *common, table.texts("module"), parameters=parameters, scopes=scopes)
    if target == "toggle":
        return made(table.texts("signal"), bits=_bits(table))
    if target == "state":
        return made(tuple(one.replace(" ", "") for one in table.texts("state")))
    if target == "property":
        return made(table.texts("property"))
    arms = table.texts("arm", _ARMS)
    for arm in arms:
        if arm not in _ARMS:
            raise table.error(unknown("arm", arm, _ARMS))
    statements = tuple(" ".join(text.split()) for text in table.texts("statement", ("",)))
    return made(table.texts("process", ("*",)), statements, arms)


def _bits(table: Table) -> range | None:
    if "bits" not in table.values:
        return None
    value = table.values["bits"]
    found = re.fullmatch(r"\[?([0-9]{1,9})(?::([0-9]{1,9}))?\]?", str(value).replace(" ", ""))
    if not found:
        raise table.error(f'bits must be one bit or a range such as "31:20", not {value!r}')
    low, high = sorted((int(found[1]), int(found[2] or found[1])))
    return range(low, high + 1)
