"""A project, as its dv.toml describes it. docs/projects.md lists the keys."""

import difflib
import importlib
import os
import re
import sys
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

from tucker_fpga.dv.bench.benches import Bench, read_benches
from tucker_fpga.dv.errors import InputError, describe, shown
from tucker_fpga.dv.project import configs, plain
from tucker_fpga.dv.project.paths import visible
from tucker_fpga.dv.recorder import Recorder
from tucker_fpga.dv.sim.simulator import WAVE_FORMATS
from tucker_fpga.dv.tables import Table, read_document, unknown

FILE = "dv.toml"

_PATHS = {"rtl": "rtl", "benches": "tb", "regressions": "regressions"}
_KEYS = (
    *("name", "root", "package", "sources", *_PATHS, "lint", "reproduce", "clocks", "resets"),
    *("configs", "config_module", "random_configs", "designs", "renamed", "probes"),
    *("cocotb", "waves"),
)
_SECTIONS = {
    "myhdl": ("tops", "prefix", "licence"),
    "gate": ("ignore", "check"),
    "mutation": ("skip", "bar"),
    "formal": ("groups",),
}
_VERILOG_KEYS = (
    *("verilog", "top", "parameters", "defines", "include", "data", "variables"),
    *("timescale", "arguments", "plusargs"),
)
_CORE_KEYS = ("core", "target", "libraries", "flags")
_KINDS = ("suites", "testplan", "waivers", "baselines")
_RECORDERS: dict[Path, Recorder] = defaultdict(Recorder)
_MEANT_AS_TOML = re.compile(r"\.(toml(\.txt|\s*)|to?ml|tom|ya?ml)$", re.IGNORECASE)
_LEVELS = {"high": 1, "low": 0}


class Clock(NamedTuple):
    name: str  # of a port
    period_ns: float


class Reset(NamedTuple):
    name: str  # of a port
    active: int  # the level that resets


@dataclass(frozen=True)
class Project:
    file: Path
    root: Path  # every other path in the file is relative to it
    settings: Table

    @classmethod
    def load(cls, path: Path) -> "Project":
        """From a dv.toml, or from the folder that holds one. It imports nothing of the project."""
        path = path / FILE if path.is_dir() else path
        settings = read_document(path, (*_KEYS, *_SECTIONS))
        file = path.resolve()
        project = cls(file, (file.parent / settings.text("root", ".")).resolve(), settings)
        if not file.is_relative_to(project.root):
            raise settings.error("root must be the folder of this file, or one above it")
        for section in _SECTIONS:
            project.section(section)
        _ = project.wave_format
        for name in project.designs:
            project.clocks(name), project.resets(name)
        return project

    @property
    def name(self) -> str:
        return self.settings.text("name", self.root.name)

    @property
    def package(self) -> str:
        """The name under which the root is imported. Without one, its folders are top-level."""
        return self.settings.text("package", "")

    @property
    def wave_format(self) -> str:
        if (name := self.settings.text("waves", WAVE_FORMATS[0]).lower()) not in WAVE_FORMATS:
            raise self.settings.error(unknown("format of waves", name, WAVE_FORMATS))
        return name

    @property
    def mutation_bar(self) -> int:
        """The percentage of mutants to kill."""
        return self.section("mutation").count("bar", 95, 100, least=0)

    def section(self, name: str) -> Table:
        return self.settings.table(name, _SECTIONS[name])

    def folder(self, key: str) -> Path:
        """`rtl`, `benches` or `regressions`."""
        folder = (self.root / self.settings.text(key, _PATHS[key])).resolve()
        if not folder.is_relative_to(self.root):
            raise self.settings.error(f"{key} must lie inside the project: set root to hold it")
        if key == "rtl" and not folder.is_dir():
            if key in self.settings.values:
                raise self.settings.error(f"there is no folder {folder}")
            return self.root
        return folder

    def files(self, kind: str) -> list[Path]:
        """The project's `suites`, `testplan`, `waivers` or `baselines`."""
        home = self.folder("regressions")
        for entry in home.glob("*"):
            names = (*_KINDS, "signoff.toml", "truncations.toml", "equivalents.toml")
            close = difflib.get_close_matches(entry.name.lower(), names, 1, cutoff=0.85)
            if close and not (home / close[0]).exists() and entry.name[0] != ".":
                raise InputError(f"{self.shown(entry)} would not be read: call it {close[0]}")
        found = visible(home / kind, "*.[tT][oO][mM][lL]")
        for file in visible(home / kind, "**/*"):
            if file not in found and _MEANT_AS_TOML.search(file.name):
                raise InputError(f"{self.shown(file)} would not be read: only {kind}/*.toml is")
        return found

    def shown(self, path: Path) -> str:
        return shown(path, self.root)

    def place(self, origin: str) -> str:
        """The file of an `Origin`, relative to the root."""
        return os.path.normpath(Path(self._rtl, origin))

    @cached_property
    def _rtl(self) -> str:
        return self.shown(self.folder("rtl"))

    @property
    def lint_waivers(self) -> list[Path]:
        files = [self.root / name for name in self.settings.texts("lint", ())]
        for file in files:
            if not file.is_file():
                raise self.settings.error(f"lint names {file}, which is not a file")
        return files

    @cached_property
    def benches(self) -> dict[str, Bench]:
        folder = self.folder("benches")
        listed = self.settings.table("cocotb")
        named = {
            name: plain.read_plain(name, listed.table(name, plain.KEYS), self.root)
            for name in listed.values
        }
        taken = {file for bench in named.values() if bench.plain for file in bench.plain.modules}
        found = read_benches(folder, self.module_name(self.shown(folder)), self.root, taken)
        for name in found.keys() & named.keys():
            raise listed.error(f"{name} is also the name of the bench in {found[name].where}")
        return found | named

    @cached_property
    def designs(self) -> dict[str, Table]:
        """Those that dv.toml lists. `[myhdl] tops` may hold more."""
        listed, designs = self.settings.table("designs"), {}
        for name in listed.values:
            given = listed.table(name).values
            if ("myhdl" in given) == ("verilog" in given or "core" in given):
                raise listed.table(name).error("give either myhdl, or verilog or core")
            verilog = _VERILOG_KEYS + _CORE_KEYS * ("core" in given)
            keys = ("myhdl",) if "myhdl" in given else verilog
            designs[name] = listed.table(name, (*keys, "clocks", "resets"))
        return designs

    def clocks(self, design: str) -> list[Clock]:
        """A bench counts the cycles of the first."""
        table = self._of_design(design, "clocks", {"clk": 10})
        for name, period in table.values.items():
            if type(period) not in (int, float) or not 0.002 <= period <= 1e9:
                raise table.error(f"{name} must be a period in nanoseconds, not {period!r}")
        return [Clock(*pair) for pair in table.values.items()]

    def resets(self, design: str) -> list[Reset]:
        table = self._of_design(design, "resets", {"rst": "high"})
        for name in table.values:
            if table.text(name).lower() not in _LEVELS:
                raise table.error(unknown(f"level of {name}", table.text(name), _LEVELS))
        return [Reset(name, _LEVELS[table.text(name).lower()]) for name in table.values]

    @cached_property
    def configs(self) -> configs.Configs:
        random = self.settings.table("random_configs")
        for key, choices in random.values.items():
            if not isinstance(choices, list) or not choices:
                raise random.error(f"{key} must be a list of values to choose from")
        if name := self.settings.text("config_module", ""):
            presets, parse = (self.imported(f"{name}:{key}") for key in ("PRESETS", "parse_config"))
        else:
            presets = configs.listed(self.settings.table("configs"))
            parse = partial(configs.parse, presets)
        return configs.Configs(tuple(presets), parse, random.values)

    def parameters(self, design: str, config: str) -> Any:
        """What a design's function and its bench are given as the configuration."""
        chosen = self.configs.parse(config)
        if design not in self.designs or not isinstance(chosen, configs.Parameters):
            return chosen
        usual = configs.parameters(self.designs[design].table("parameters"), real=True)
        return configs.Parameters(**usual | vars(chosen))

    def current(self, name: str) -> str:
        """Today's name for a bench, or for a `bench.test` or a bin, that may have been renamed."""
        head, dot, rest = name.partition(".")
        return self.settings.table("renamed").text(head, head) + dot + rest

    def module_name(self, path: str) -> str:
        """For a file or a folder, given relative to the root."""
        parts = (self.package, *Path(path.removesuffix(".py")).parts)
        return ".".join(filter(None, parts)).removesuffix(".__init__")

    @property
    def python_path(self) -> list[Path]:
        """What an interpreter needs on its path to import the project."""
        if not self.package:
            return [self.root]
        return [self.root.parent] if self.root.name == self.package else []  # else it is installed

    @property
    def recorder(self) -> Recorder:
        """It has all that the project's code has read in this process."""
        return _RECORDERS[self.root]

    def imported(self, target: str) -> Any:
        """The object that `module:name` stands for."""
        module, _, name = target.partition(":")
        if not name.isidentifier() or not all(map(str.isidentifier, module.split("."))):
            raise self.settings.error(f'{target!r} must be like "rtl.counter:build"')
        sys.path[:0] = [str(path) for path in self.python_path if str(path) not in sys.path]
        try:
            with self.recorder.recording():
                members = vars(importlib.import_module(module))
        except Exception as error:
            raise InputError(f"cannot import {module}: {describe(error, self.root)}") from error
        if name not in members:
            public = [key for key in members if not key.startswith("_")]
            raise self.settings.error(f"in {module}, {unknown('name', name, public)}")
        return members[name]

    def _of_design(self, design: str, key: str, default: dict[str, Any]) -> Table:
        for table in (self.designs.get(design), self.settings):
            if table and key in table.values:
                return table.table(key)
        return Table(default, self.settings.where)
