"""Sorts Verilator's points of a design from Verilog sources by module and parameters.

Whatever the survey found, and no point stands for, is a gap.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from tucker_fpga.dv.coverage.points import (
    ARM_KINDS,
    CODE_KINDS,
    STATE_KINDS,
    CoveredModule,
    Gap,
    Point,
    Row,
)
from tucker_fpga.dv.hdl.design import Design
from tucker_fpga.dv.hdl.parsed import survey
from tucker_fpga.dv.hdl.survey import Part, Unit, indices

_KINDS = {
    "signal": ("toggle",),
    "process": ARM_KINDS,
    "arm": ARM_KINDS,
    "property": ("property",),
    "machine": STATE_KINDS,
    "covergroup": ("functional",),
    "text": CODE_KINDS,
}
_PRAGMA = re.compile(r"verilator\s+coverage_(off|on|block_off)")
_UNNAMED = re.compile(r"genblk\d+")

_Counted = tuple[int, str, Point]  # a row's number, a file, and the point that it counts toward


def placed(
    design: Design, rows: list[Row]
) -> Iterator[tuple[CoveredModule, list[tuple[int, Point]]]]:
    owners = _Owners(design, survey(design).units, rows)
    by_unit: dict[int, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        unit, instance = owners.of(row)
        by_unit[id(unit)][instance].append(row)
    for unit in owners.units:
        counted = [one for own in by_unit[id(unit)].values() for one in _counted(unit, own)]
        gaps = tuple(dict.fromkeys(_gaps(design, unit, {one[1:] for one in counted})))
        # What a module includes is shown with its own file.
        for file in dict.fromkeys([unit.file, *(file for _, file, _ in counted)]):
            source, home = design.modules[file], file == unit.file
            lines = unit.lines if home else range(1, len(source.origins) + 1)
            cut = slice(lines.start - 1, lines.stop - 1)
            own = [(number, _within(one, lines)) for number, at, one in counted if at == file]
            module = CoveredModule.of(
                unit.name if home else source.name,
                "\n".join(source.text.split("\n")[cut]),
                source.origins[cut],
                [point for _, point in own],
                parameters=unit.parameters,
                expansion=unit.expansion,
                instances=tuple(unit.instances),
                gaps=gaps if home else (),
            )
            yield module, own


class _Owners:
    """Finds each row's unit. Verilator's `page` is a module with one set of parameters."""

    def __init__(self, design: Design, units: list[Unit], rows: list[Row]) -> None:
        self._design, self.units = design, list(units)
        self._by_path = {path: one for one in units for path in one.instances}
        self._instances = {*self._by_path, *(r.instance for r in rows if r.point.kind != "user")}
        # Tools number unnamed blocks differently, so a path may do without, if it stays its own.
        loose = {path: _UNNAMED.sub("genblk", path) for path in self._by_path}
        counts = Counter(loose.values())
        self._by_path |= {b: self._by_path[a] for a, b in loose.items() if counts[b] == 1}
        self._strangers: dict[tuple[str, str], Unit] = {}

    def of(self, row: Row) -> tuple[Unit, str]:
        """A cover's path goes on past its instance, to its own name."""
        instance = row.instance
        while instance and instance not in self._instances:
            instance = instance.rpartition(".")[0]
        unit = self._by_path.get(instance) or self._by_path.get(_UNNAMED.sub("genblk", instance))
        if unit and (row.file != unit.file or row.point.line in unit.lines):
            return unit, instance
        return self._stranger(row, instance), instance

    def _stranger(self, row: Row, instance: str) -> Unit:
        """For a class, or an instance that the survey does not have."""
        around = [u for u in self.units if u.file == row.file and row.point.line in u.lines]
        if around and around[0].instances and not row.page.startswith(around[0].name):
            return around[0]
        key = row.file, row.page
        if key not in self._strangers:
            source = self._design.modules[row.file]
            if not around:
                unit = Unit(source.name, row.file, range(1, len(source.origins) + 1))
            else:
                why = "slang could not elaborate it, so what else is left out is not known"
                unread = Part("machine", row.file, around[0].lines, "its state machines", (), why)
                variant = (f"variant={row.page}",)
                unit = Unit(around[0].name, row.file, around[0].lines, variant, parts=[unread])
            self.units.append(self._strangers.setdefault(key, unit))
        unit = self._strangers[key]
        unit.instances += [instance] * (instance not in unit.instances)
        return unit


def _counted(unit: Unit, rows: list[Row]) -> Iterator[_Counted]:
    """The rows of one instance. Those of a generate loop, or of a macro, differ only in order."""
    copies, seen = Counter((row.file, row.point) for row in rows), Counter[tuple[str, Point]]()
    for number, file, _, path, point in rows:
        inner = path.rpartition(".")[2].replace("__BRA__", "[").replace("__KET__", "]")
        if point.kind == "user" and point.label.startswith("dv_cover_"):
            # The source has the covers of every set of parameters.
            if watch := unit.watches.get((point.label, indices(inner))):
                yield (
                    number,
                    watch.file,
                    Point(watch.kind, watch.line, 0, watch.label, (), watch.scope),
                )
        elif point.kind == "toggle":
            yield number, file, point
        elif point.kind == "user" or not any(
            file == f and point.line in at for f, at in unit.passive
        ):
            scope = _scope(unit, file, point.line, seen[file, point], copies[file, point])
            seen[file, point] += 1
            named = _property(unit, file, point) if point.kind == "user" else point
            if named and named.kind in CODE_KINDS:
                yield number, file, named._replace(scope=scope)


def _scope(unit: Unit, file: str, line: int, at: int, copies: int) -> str:
    if copies == 1:
        return ""
    scopes = [*{scope: 0 for where, lines, scope in unit.scopes if where == file and line in lines}]
    scopes = [one for one in scopes if indices(one)] or [""]
    each, rest = divmod(copies, len(scopes))
    if rest:
        return f"#{at + 1}"
    return scopes[at // each] + f"#{at % each + 1}" * (each > 1)


def _property(unit: Unit, file: str, point: Point) -> Point | None:
    """Verilator calls a cover without a label `cover`, or by the block around it."""
    here = [
        p for p in unit.parts if p.kind == "property" and p.file == file and point.line in p.lines
    ]
    here = [part for part in here if part.name == point.label] or here
    if here and not any(part.labels for part in here):
        return None
    names = {part.name for part in here}
    return point._replace(kind="property", label=names.pop() if len(names) == 1 else point.label)


def _within(point: Point, lines: range) -> Point:
    """Each module counts its lines from its own start."""
    above = lines.start - 1
    body = tuple(at - above for at in point.body if at in lines)
    return point._replace(line=point.line - above if point.line in lines else 1, body=body)


def _gaps(design: Design, unit: Unit, points: set[tuple[str, Point]]) -> Iterator[Gap]:
    if not unit.instances:
        origin = design.modules[unit.file].origins[unit.lines.start - 1]
        yield Gap(CODE_KINDS, origin, "", "nothing instantiates it")
    toggled = {
        _UNNAMED.sub("genblk", point.label[: end.start()])
        for _, point in points
        if point.kind == "toggle"
        for end in re.finditer(r"[.\[:]", point.label)
    }
    unclaimed: dict[tuple[str, int], list[Point]] = defaultdict(list)
    for file, point in sorted(points):
        unclaimed[file, point.line] += [point] * (point.kind in (*ARM_KINDS, "property"))
    missing = []
    for part in sorted(unit.parts, key=lambda part: len(part.lines)):
        if part.kind == "signal" and part.labels:
            missing += [part] * (_UNNAMED.sub("genblk", part.name) not in toggled)
        elif not _claim(part, unclaimed):
            missing.append(part)
    whole = [part for part in missing if part.kind == "process"]
    for part in sorted(missing, key=lambda part: (part.file, part.lines.start)):
        inside = any(one.file == part.file and part.lines.start in one.lines for one in whole)
        if part.file and not (part.kind == "arm" and inside):
            source = design.modules[part.file]
            why = _turned_off(source.text, part) or part.why or "Verilator does not count it"
            yield Gap(_KINDS[part.kind], source.origins[part.lines.start - 1], part.name, why)


def _claim(part: Part, unclaimed: dict[tuple[str, int], list[Point]]) -> bool:
    for line in part.lines if part.labels else ():
        for point in (here := unclaimed[part.file, line]):
            if point.kind in _KINDS[part.kind] and (
                part.labels == ("*",) or point.label in part.labels
            ):
                here.remove(point)
                return True
    return False


def _turned_off(text: str, part: Part) -> str:
    if "coverage_" not in text or not part.labels:
        return ""
    off = False
    for pragma in _PRAGMA.finditer(text):
        line = text.count("\n", 0, pragma.start()) + 1
        if pragma[1] == "block_off":
            off |= part.kind != "signal" and part.lines.start <= line <= part.lines.stop
        elif line <= part.lines.start:
            off = pragma[1] == "off"
    return "the source turns coverage off there" * off
