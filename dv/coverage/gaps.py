"""What was not covered, as a reader thinks of it: a place in the source, and what is amiss."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import groupby
from typing import NamedTuple

from tucker_fpga.dv.coverage.merged import CodeItem, Coverage, MergedModule
from tucker_fpga.dv.coverage.points import ARM_KINDS, STATE_KINDS, CoveredModule
from tucker_fpga.dv.grouping import grouped
from tucker_fpga.dv.hdl.design import Origin

Keys = dict[str, str | int | list[str]]

_ARMS = {
    "block": "this block never ran",
    "if": "the condition was never true",
    "elsif": "the condition was never true",
    "else": "the else arm was never taken",
    "case": "this case was never chosen",
    "cond_then": "the expression's condition was never true",
    "cond_else": "the expression's condition was never false",
}


class Place(NamedTuple):
    origin: Origin
    line: int  # of the Verilog
    word: str = ""  # to mark in the source's line


@dataclass
class Gap:
    """One point that no run hit, or neighbouring bits of one signal. It may be waived."""

    module: MergedModule
    items: list[CodeItem]
    place: Place
    what: str
    keys: Keys  # of a waiver that names it

    @property
    def first(self) -> CodeItem:
        return self.items[0]

    @property
    def bits(self) -> list[int]:
        """One for each of its points. A point that is no toggle counts as bit 0."""
        return [*map(_bit, self.items)] if self.first.kind == "toggle" else [0]


def find_gaps(coverage: Coverage, sources: dict[str, list[str]]) -> list[Gap]:
    return [gap for module in coverage.modules for gap in _gaps(module, sources)]


def _gaps(module: MergedModule, sources: dict[str, list[str]]) -> Iterator[Gap]:
    missed = grouped((item for item in module.items if not item.hits), lambda i: i.kind == "toggle")
    for item in missed[False]:
        what = _described(item) + f" in {item.point.scope}" * bool(item.point.scope)
        place = Place(item.origin, item.point.line)
        yield Gap(module, [item], place, what, {**module.selector(item)})
    finder = _Finder(module.source, sources)
    signals = grouped(missed[True], lambda item: (item.point.toggle()[0], tuple(item.waivers)))
    for (signal, _), items in signals.items():
        place, bits = finder.place(signal, items[0]), grouped(items, _bit)
        for span in _spans(bits):
            own = [item for bit in span for item in bits[bit]]
            keys: Keys = {**module.selector(own[0]), "bits": _range(span), "count": len(own)}
            yield Gap(module, own, place, _still(signal, own), keys)


def _described(item: CodeItem) -> str:
    label = item.point.label
    if item.kind in STATE_KINDS:
        signal, _, states = label.partition(":")
        verb = "never went" if item.kind == "transition" else "was never"
        return f"{signal} {verb} {states.replace('->', ' → ')}"
    return _ARMS[label] if item.kind in ARM_KINDS and label in _ARMS else f"{label} never held"


def _still(signal: str, items: list[CodeItem]) -> str:
    """As in `data[7:5] never went 0→1 or 1→0; data[4] never went 1→0`."""
    edges = {
        bit: " or ".join(sorted(item.point.toggle()[2].replace("->", "→") for item in own))
        for bit, own in grouped(items, _bit).items()
    }
    vector = items[0].point.label.startswith(f"{signal}[")
    parts = []
    for missing, bits in grouped(edges, edges.__getitem__).items():
        which = f"[{', '.join(map(_range, _spans(bits)))}]" * vector
        parts.append(f"{signal}{which} never went {missing}")
    return "; ".join(parts)


def _bit(item: CodeItem) -> int:
    return item.point.toggle()[1]


def _spans(bits: Iterable[int]) -> list[list[int]]:
    """Runs of neighbouring bits, from the highest down."""
    ordered = enumerate(sorted(bits, reverse=True))
    return [[bit for _, bit in span] for _, span in groupby(ordered, key=sum)]


def _range(span: list[int]) -> str:
    return f"{span[0]}:{span[-1]}" if len(span) > 1 else str(span[0])


class _Finder:
    """Finds the line of a module's source that names a signal.

    The line that drives a converted signal may be a helper's, such as `target.next = source`, and
    nothing in the module drives an input. So the name itself is looked for.
    """

    def __init__(self, module: CoveredModule, sources: dict[str, list[str]]) -> None:
        self._module, self._sources = module, sources
        lines = enumerate(module.text.split("\n")[: len(module.origins)], 1)
        words = ((word, at) for at, text in lines for word in re.findall(r"\w+", text))
        self._uses = grouped(words, lambda use: use[0])
        self._code = cache(self._code_at)

    def place(self, signal: str, item: CodeItem) -> Place:
        module, name = self._module, signal.partition("[")[0]
        driver = module.line(item.point)
        if not module.generated:
            return Place(item.origin, driver, name)
        parts, head = name.split("_"), module.origins[0]
        used = [
            (module.origins[at - 1], at) for at in (driver, *(at for _, at in self._uses[name]))
        ]
        used = [(origin, at) for origin, at in used if origin != head]
        own = [use for use in used if use[0].file == head.file]
        body = [(origin, driver) for origin in self._body]
        tails = [parts[at:] for at in range(1, len(parts))]
        heads = [parts[:at] for at in range(len(parts) - 1, 0, -1)]
        # The whole name, then a member under its bundle's other name, and then the bundle.
        for names, lines in (([parts], own + body + used), (tails, own), (heads, body)):
            for pattern in map(_pattern, names):
                for origin, at in lines:
                    if found := pattern.search(self._code(origin)):
                        return Place(origin, at, found[0])
        return Place(*next(iter(own + body), (item.origin, driver)))

    def _code_at(self, origin: Origin) -> str:
        lines = self._sources.get(origin.file, [])
        return "".join(lines[origin.line - 1 : origin.line]).partition("#")[0]

    @cached_property
    def _body(self) -> list[Origin]:
        """The lines of the module's function, less its decorators and docstrings."""
        head, body = self._module.origins[0], []
        lines, inside, quoted = self._sources.get(head.file, []), False, False
        for at, text in enumerate(lines[head.line - 1 :], head.line):
            if inside and re.match(r"[\w@]", text) and not quoted:
                break
            inside |= text.lstrip().startswith("def ")
            if inside and not quoted and not text.lstrip().startswith(("@", '"""')):
                body.append(Origin(head.file, at, ""))
            quoted ^= text.count('"""') % 2 == 1
        return body


def _pattern(parts: list[str]) -> re.Pattern[str]:
    """The converter joins a bundle's members with `_`, and numbers the copies in a list."""
    words = [re.escape(word) for part in parts if (word := part.rstrip("0123456789"))]
    return re.compile(r"\b" + r"\d*(?:\[\w+\])?[._]".join(words) + r"\d*\b" if words else "(?!)")
