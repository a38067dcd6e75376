"""All that could be covered in a design from Verilog sources, to hold against what is counted."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from tucker_fpga.dv.hdl.design import Design

MEMORY = "the cells of a memory are not counted"


class Edit(NamedTuple):
    """A change to a source that moves no line."""

    file: str
    start: int  # in bytes
    end: int
    text: str


class Part(NamedTuple):
    """Something that should have points, or that cannot have any."""

    kind: str  # signal, process, arm, property, machine, covergroup or text
    file: str
    lines: range
    name: str
    labels: tuple[str, ...]  # a point on those lines with one of these is its; none if none can be
    why: str = ""  # that it would have none


class Watch(NamedTuple):
    """A state or a transition, which an added cover property watches for."""

    kind: str
    file: str
    line: int
    label: str
    scope: str


@dataclass
class Unit:
    """A module, an interface or a package, with one set of parameters."""

    name: str
    file: str
    lines: range
    parameters: tuple[str, ...] = ()
    expansion: str = ""  # a digest of its text once its macros are expanded
    instances: list[str] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    scopes: list[tuple[str, range, str]] = field(default_factory=list)  # of each process or assign
    watches: dict[tuple[str, tuple[str, ...]], Watch] = field(default_factory=dict)
    combinational: list[tuple[str, range]] = field(default_factory=list)  # alone on their lines
    passive: list[tuple[str, range]] = field(default_factory=list)  # declarations that never run
    memories: list[tuple[str, int]] = field(default_factory=list)


@dataclass
class Survey:
    units: list[Unit]
    edits: list[Edit]  # that a build with coverage makes


def edited(design: Design, edits: Iterable[Edit]) -> Design:
    texts = {name: bytearray(module.text.encode()) for name, module in design.modules.items()}
    for file, start, end, text in sorted(edits, reverse=True):
        texts[file][start:end] = text.encode()
    modules = {
        name: replace(one, text=texts[name].decode()) for name, one in design.modules.items()
    }
    return replace(design, modules=modules)


def indices(scope: str) -> tuple[str, ...]:
    """They tell the turns of a generate loop apart, whatever a tool calls its blocks."""
    return tuple(re.findall(r"\[(-?\d+)\]", scope))
