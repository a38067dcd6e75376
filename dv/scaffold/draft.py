"""A design and its tests as `init` has found them, and their tables in dv.toml."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from tucker_fpga.dv.hdl.design import Design
from tucker_fpga.dv.tables import toml, toml_key

Value: TypeAlias = bool | int | float | str
_WIDTH = 100


@dataclass
class Draft:
    source: Path  # the file that says most about it
    top: str
    name: str = ""
    core: Path | None = None
    target: str = ""
    verilog: list[Path] = field(default_factory=list)
    include: list[Path] = field(default_factory=list)
    parameters: dict[str, Value] = field(default_factory=dict)
    defines: dict[str, Value] = field(default_factory=dict)
    timescale: str = Design.timescale
    sim: str = ""  # that its own flow uses, and that `arguments` are for
    arguments: list[str] = field(default_factory=list)
    plusargs: list[str] = field(default_factory=list)
    timing: dict[str, dict[str, Value]] = field(default_factory=dict)  # its clocks and its resets
    modules: list[Path] = field(default_factory=list)  # of cocotb tests
    directory: Path | None = None
    python_path: list[Path] = field(default_factory=list)
    env: dict[str, str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    broken: str = ""  # why it would not run

    @property
    def paths(self) -> list[Path]:
        listed = [*self.verilog, *self.include, *self.modules, *self.python_path]
        return [path.resolve() for path in (*listed, *filter(None, [self.core, self.directory]))]

    def text(self, root: Path) -> str:
        """A draft that would not run is all comments."""

        def names(paths: list[Path]) -> list[str]:
            return list(dict.fromkeys(named(path, root) for path in paths))

        own = self.modules[0].parent.resolve() if self.modules else None
        elsewhere = self.directory and self.directory.resolve() != own
        design: dict[str, object] = {
            "core": self.core and named(self.core, root),
            "target": self.target,
            "verilog": names(self.verilog),
            "top": self.top != self.name and self.top,
            "include": names(self.include),
            "timescale": self.timescale != Design.timescale and self.timescale,
            "arguments": self.arguments and {self.sim: self.arguments},
            "plusargs": self.plusargs,
            "defines": self.defines,
            "parameters": self.parameters,
        }
        bench = {
            "modules": names(self.modules),
            "directory": self.directory and elsewhere and named(self.directory, root),
            "python_path": names([path for path in self.python_path if path.resolve() != own]),
            "env": {key: self._following(key, value) for key, value in self.env.items()},
        }
        lines = _table(f"designs.{self.name}", {k: v for k, v in design.items() if v} | self.timing)
        if self.modules:
            lines += ["", *_table(f"cocotb.{self.name}", {k: v for k, v in bench.items() if v})]
        notes = [f"From {named(self.source, root)}.", *(f"Check: {one}." for one in self.doubts)]
        if self.broken:
            notes, lines = [*notes, f"Left out: {self.broken}", *lines], []
        comments = [f"# {' '.join(note.split())}".rstrip() for note in notes]
        return "\n".join([*comments, *lines, ""])

    def _following(self, key: str, value: str) -> str:
        """A variable that tells the tests a parameter follows it into other configurations."""
        name = key.removeprefix("PARAM_")
        return f"${{{name}}}" if str(self.parameters.get(name)) == value else value


def named(path: Path, root: Path) -> str:
    path = path.resolve()
    return os.path.relpath(path, root) if path.is_relative_to(root) else str(path)


def _table(title: str, values: dict[str, object]) -> list[str]:
    """What is too long for a line gets a line for each entry."""
    lines, below = [f"[{title}]"], []
    for key, value in values.items():
        if len(line := f"{key} = {toml(value)}") <= _WIDTH or not isinstance(value, dict | list):
            lines.append(line)
        elif isinstance(value, list):
            lines += [f"{key} = [", *(f"    {toml(one)}," for one in value), "]"]
        else:
            below += ["", f"[{title}.{key}]"]
            below += (f"{toml_key(name)} = {toml(one)}" for name, one in value.items())
    return lines + below
