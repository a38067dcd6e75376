"""The coverage of many runs, with the waivers applied."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from tucker_fpga.dv.coverage.points import ARM_KINDS, KINDS, CoveredModule, Point
from tucker_fpga.dv.coverage.waivers import Waiver, target_of
from tucker_fpga.dv.errors import InputError
from tucker_fpga.dv.hdl.design import Origin
from tucker_fpga.dv.runner.jobs import Run
from tucker_fpga.dv.tables import matches

_INSTANCES = 3  # that a module's title names


class Figure(NamedTuple):
    covered: int
    waived: int  # not covered, but excused
    total: int

    @property
    def holes(self) -> int:
        return self.total - self.covered - self.waived

    @property
    def percent(self) -> float | None:
        return _percent(self.covered, self.total - self.waived) if self.total else None

    @property
    def raw(self) -> float | None:
        return _percent(self.covered, self.total) if self.total else None


@dataclass(slots=True)
class Item:
    """A point or a bin after merging."""

    kind: str
    hits: int  # for code, the runs that hit it; for a bin, its samples
    waivers: list[Waiver]  # all that name it, hit or not

    @property
    def state(self) -> str:
        return "covered" if self.hits else "waived" if self.waivers else "hole"


@dataclass(slots=True)
class Bin(Item):
    point: str
    label: str

    @property
    def group(self) -> str:
        return self.point.partition(".")[0]

    @property
    def name(self) -> str:
        return f"{self.point}.{self.label}"


@dataclass(slots=True)
class CodeItem(Item):
    point: Point
    origin: Origin
    statement: str  # the source's line


@dataclass
class MergedModule:
    source: CoveredModule
    title: str  # the name, with what sets it apart if another module has that name too
    items: list[CodeItem]
    parameters: tuple[str, ...] = ()  # those in which it differs from the others of its name

    def selector(self, item: CodeItem) -> dict[str, str | list[str]]:
        """The keys of a waiver that takes the item, but for a toggle's `bits`."""
        keys: dict[str, str | list[str]] = {"module": self.source.name}
        keys["parameters"] = list(self.parameters)
        if item.kind == "toggle":
            keys["signal"] = item.point.toggle()[0]
        elif item.kind in ARM_KINDS:
            keys |= {"process": item.origin.process, "statement": item.statement}
            keys["arm"] = item.point.label
        else:
            keys[target_of(item.kind)] = item.point.label
        if item.kind != "toggle":
            keys["scope"] = item.point.scope
        return {key: value for key, value in keys.items() if value}

    @cached_property
    def figures(self) -> dict[str, Figure]:
        return figures(self.items)


@dataclass
class Coverage:
    configs: list[str]  # whose modules count
    modules: list[MergedModule]
    bins: list[Bin]
    built: list[CoveredModule]  # the modules, and those that have no point

    def items(self) -> Iterator[Item]:
        yield from self.bins
        for module in self.modules:
            yield from module.items

    @cached_property
    def figures(self) -> dict[str, Figure]:
        return figures(self.items())

    def in_view(self, waiver: Waiver) -> bool:
        """Whether a module or covergroup that the waiver is about is here."""
        if waiver.target == "functional":
            groups = [name.partition(".")[0] for name in waiver.names]
            return any(matches(groups, bin.group) for bin in self.bins)
        return any(matches(waiver.modules, module.source.name) for module in self.modules)

    def fault(self, waiver: Waiver, fewer_will_do: bool = False) -> str:
        """How a waiver fails to describe the holes, or nothing."""
        excused, count = self.excused[waiver], waiver.count
        if not self.named[waiver]:
            return "matches nothing"
        if not excused and not fewer_will_do:
            return "is covered"
        if count is not None and (excused > count or (excused < count and not fewer_will_do)):
            return f"excuses {excused} hole{'s' * (excused != 1)}, but says count = {count}"
        return ""

    @cached_property
    def named(self) -> Counter[Waiver]:
        """How many points each waiver names."""
        return Counter(waiver for item in self.items() for waiver in item.waivers)

    @cached_property
    def excused(self) -> Counter[Waiver]:
        """How many holes each waiver excuses."""
        return Counter(waiver for item in self.items() if not item.hits for waiver in item.waivers)


def figures(items: Iterable[Item]) -> dict[str, Figure]:
    counts = Counter((item.kind, item.state) for item in items)
    return {
        kind: Figure(
            counts[kind, "covered"],
            counts[kind, "waived"],
            sum(counts[kind, state] for state in ("covered", "waived", "hole")),
        )
        for kind in KINDS
    }


def merge(
    runs: list[Run], config: str, waivers: list[Waiver], sources: dict[str, list[str]]
) -> Coverage:
    """Only passing runs hit anything.

    The modules that count are those built for `config`, or all of them if it did not run.
    """
    built: dict[CoveredModule, set[str]] = defaultdict(set)
    for run in runs:
        for module in run.code:
            built[module].add(run.job.config)
    _refuse_mixed_releases(built)
    configs = set().union(*built.values())
    configs = {config} if config in configs else configs
    counted = sorted((m for m in built if built[m] & configs), key=lambda m: (m.name, m.digest))
    namesakes: dict[str, list[CoveredModule]] = defaultdict(list)
    for module in counted:
        namesakes[module.name] += [module] * bool(module.points)
    passed = [run for run in runs if run.status == "passed"]
    modules = []
    for module in filter(lambda one: one.points, counted):
        from tucker_fpga.dv.coverage import masks

        hits = masks.hits((run.code.get(module, 0) for run in passed), len(module.points))
        others = namesakes[module.name]
        own = tuple(p for p in module.parameters if any(p not in m.parameters for m in others))
        title = _title(module, own, built[module]) if len(others) > 1 else module.name
        items = list(_code_items(module, hits, waivers, sources))
        modules.append(MergedModule(module, title, items, own))
    return Coverage(sorted(configs), modules, _bins(runs, waivers), counted)


def _refuse_mixed_releases(modules: Iterable[CoveredModule]) -> None:
    """Earlier releases summed a Verilog module's instances, which cannot be taken apart again."""
    counted = [one for one in modules if one.points and not one.generated]
    summed = {one.name for one in counted if not one.instances}
    if both := sorted(summed & {one.name for one in counted if one.instances}):
        raise InputError(
            f"an earlier release counted the instances of {both[0]} together, and this one counts "
            "them apart: run the earlier regression again to merge the two"
        )


def _title(module: CoveredModule, parameters: tuple[str, ...], configs: set[str]) -> str:
    if not parameters:
        return f"{module.name} ({'; '.join(sorted(configs))})"
    more = len(module.instances) - _INSTANCES
    places = ", ".join(module.instances[:_INSTANCES]) + f" and {more} more" * (more > 0)
    return f"{module.name} ({', '.join(parameters)}: {places})"


def _code_items(
    module: CoveredModule, hits: list[int], waivers: list[Waiver], sources: dict[str, list[str]]
) -> Iterator[CodeItem]:
    waivers = [waiver for waiver in waivers if waiver.takes_module(module)]
    for point, count in zip(module.points, hits, strict=True):
        origin = module.origins[module.line(point) - 1]
        statement = "".join(sources.get(origin.file, [])[origin.line - 1 : origin.line]).strip()
        named = [waiver for waiver in waivers if waiver.takes(point, origin.process, statement)]
        yield CodeItem(point.kind, count, named, point, origin, statement)


def _bins(runs: list[Run], waivers: list[Waiver]) -> list[Bin]:
    points: dict[str, Counter[str]] = defaultdict(Counter)
    for run in runs:
        for point, bins in run.bins.items():
            points[point].update(bins if run.status == "passed" else dict.fromkeys(bins, 0))
    return [
        Bin("functional", hits, [w for w in waivers if w.takes_bin(f"{point}.{bin}")], point, bin)
        for point in sorted(points)
        for bin, hits in points[point].items()
    ]


def _percent(part: int, whole: int) -> float:
    """Rounded down, so that 100 means no hole."""
    return part * 10_000 // whole / 100 if whole else 100.0
