"""A group of properties: what it is proved on, and the bug that it must catch."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from tucker_fpga.dv.errors import InputError
from tucker_fpga.dv.hdl.design import Design
from tucker_fpga.dv.project.settings import Project

_ADVICE = "must be a tuple of one or more, with different names (a tuple of one needs its comma)"


@dataclass(frozen=True)
class Variant:
    """One build of a MyHDL block. The properties see `parameters` as local parameters."""

    name: str
    design: str | Callable[[], Design]  # a design of the project, or a function that converts one
    parameters: dict[str, int] = field(default_factory=dict)
    config: str = ""  # for a design of the project, if not the first


@dataclass(frozen=True)
class Bug:
    """A change to the converted Verilog: `pattern` is a regular expression."""

    summary: str
    pattern: str
    replacement: str


@dataclass(frozen=True)
class Group:
    """The properties of NAME.sv. Every variant is proved; covers and the bug use the first."""

    name: str
    variants: tuple[Variant, ...]
    bug: Bug
    induction: int  # cycles in the induction step
    search: int  # cycles from reset in which to reach each cover, and the bug
    keep: tuple[str, ...] = ()  # if given, the top's other instances are cut away

    def __post_init__(self) -> None:
        if not _distinct(self.variants, Variant):
            raise InputError(f"the variants of {self.name} {_ADVICE}")


def load_groups(project: Project) -> tuple[dict[str, Group], Path]:
    """The project's groups, and the folder of their properties."""
    target = project.section("formal").text("groups", "")
    if not target:
        raise project.settings.error("there is nothing to prove: name the groups under [formal]")
    if not _distinct(groups := project.imported(target), Group):
        raise InputError(f"the groups in {target} {_ADVICE}")
    folder = Path(str(sys.modules[target.partition(":")[0]].__file__)).parent
    return {group.name: group for group in groups}, folder


def _distinct(items: object, kind: type[Group | Variant]) -> bool:
    """With none, nothing could fail. Of two with one name, one would hide the other."""
    if not isinstance(items, tuple | list):
        return False
    return 0 < len({one.name for one in items if isinstance(one, kind)}) == len(items)
