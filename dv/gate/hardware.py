"""Compare the Verilog with the base's, so that every change is simulated where it shows."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from tucker_fpga.dv.errors import ToolError
from tucker_fpga.dv.gate.base import Base
from tucker_fpga.dv.gate.reads import doubt_of_names, path_of
from tucker_fpga.dv.gate.repository import Change
from tucker_fpga.dv.hdl.design import Design, Module
from tucker_fpga.dv.hdl.sources import read_text
from tucker_fpga.dv.project.designs import load_design
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.project.worker import isolated
from tucker_fpga.dv.runner.entries import Entry
from tucker_fpga.dv.runner.jobs import Job
from tucker_fpga.dv.runner.selection import Selection, select
from tucker_fpga.dv.sim import cache
from tucker_fpga.dv.sim.processes import Children
from tucker_fpga.dv.sim.simulators import DEFAULT

BuildName: TypeAlias = tuple[str, str]  # a design and a configuration
Digests: TypeAlias = dict[str, str]  # each module's name, by a digest of its text


@dataclass(frozen=True)
class Outline:
    """What the gate needs to know of a design. One that does not convert has no modules."""

    modules: Digests = field(default_factory=dict)
    content: str = ""  # a digest of all that a simulator sees
    wording: dict[str, str] = field(default_factory=dict)  # of each module's MyHDL, by its name
    inputs: tuple[str, ...] = ()
    lines: int = 0


def build_name(project: Project, job: Job) -> BuildName:
    return project.benches[job.bench].top, job.config


def digests(design: Design) -> Digests:
    whole = () if design.generated else (design.top, design.parameters, design.defines)
    return {cache.digest(module.text, whole): name for name, module in design.modules.items()}


class Comparison:
    """Today's designs beside the base's. Each is converted when it is first asked about."""

    def __init__(self, change: Change, base: Base | None, in_doubt: bool) -> None:
        """Unless the files' names leave it `in_doubt`, only a changed input calls for the base."""
        self._change, self._base, self._in_doubt = change, base, in_doubt
        self.now: dict[BuildName, Outline] = {}
        self.before: dict[BuildName, Outline] = {}

    def add(self, names: Iterable[BuildName]) -> None:
        names = sorted(set(names) - self.now.keys())
        self.now |= _outlines(self._change.project, names)
        wanted = [name for name in names if self._in_doubt or self._doubt(name)]
        self.before |= {name: self.now[name] for name in names if name not in wanted}
        for name, outline in _outlines(self._base.project if self._base else None, wanted).items():
            self.before[name] = Outline() if self._strayed(outline) else outline

    def new(self, name: BuildName) -> list[str]:
        return [one for one in self.now[name].modules if one not in self.before[name].modules]

    def reason(self, name: BuildName) -> str:
        """Why the design must be simulated, or nothing if it is shown to be the base's."""
        (top, config), now, before = name, self.now[name], self.before[name]
        if not now.modules:
            return f"{top} does not convert on {config}"
        if not before.modules:
            return self._doubt(name) or f"the base has no Verilog of {top} to compare with"
        if new := self.new(name):
            return f"the Verilog of {now.modules[new[0]]} changed on {config}"
        if now.content != before.content:
            return f"what {top} is built from changed on {config}"
        root = self._change.project.root
        paths = {one: path_of(one, root) for one in now.inputs}
        # The two conversions agree, which settles any input that the base has a copy of.
        return doubt_of_names(self._change, (n for n, p in paths.items() if not self._copied(p)))

    def reworded(self, name: BuildName) -> list[str]:
        """The modules whose MyHDL reads otherwise, though their Verilog may be the same."""
        before = self.before[name].wording
        return [
            module for module, one in self.now[name].wording.items() if one != before.get(module)
        ]

    def _doubt(self, name: BuildName) -> str:
        return doubt_of_names(self._change, self.now[name].inputs)

    def _copied(self, path: Path | None) -> bool:
        return path is not None and path.resolve().is_relative_to(self._change.top)

    def _strayed(self, outline: Outline) -> bool:
        """Whether a path led the base's conversion to a file of today's that may have changed."""
        if not self._base:
            return False
        paths = filter(None, (path_of(one, self._base.project.root) for one in outline.inputs))
        outside = (one for one in paths if not one.resolve().is_relative_to(self._base.folder))
        return bool(doubt_of_names(self._change, map(str, outside)))


def spare_jobs(
    project: Project,
    entries: list[Entry],
    suite: Mapping[BuildName, Collection[str]],
    flag: Path | None,
) -> dict[BuildName, list[Job]]:
    """Smoke tests for each preset on which the suite does not build a design.

    `suite` holds the modules of each build that it has. A design inside another needs none.
    `flag` is the command line's `--project`.
    """
    inner = {
        top
        for (top, config), modules in suite.items()
        for (_, other), more in suite.items()
        if other == config and modules and set(modules) < set(more)
    }
    smoking = {one.bench for one in entries if "smoke" in one.suites and DEFAULT in one.sims}
    spare = {}
    for top in sorted({top for top, _ in suite} - inner):
        every = [name for name, bench in project.benches.items() if bench.top == top]
        # A bench without smoke tests would run all that it has, which may never end on a preset.
        benches = ",".join([name for name in every if name in smoking] or every)
        for preset in map(project.configs.name, project.configs.presets):
            if (top, preset) not in suite:
                chosen = Selection(suite="smoke", bench=benches, config=preset, project=flag)
                spare[top, preset] = select(project, chosen, entries)
    return spare


def read_outlines(project: Project, names: list[BuildName]) -> dict[BuildName, Outline]:
    found = {}
    for name in names:
        try:
            design = load_design(project, *name)
        except Exception:  # its build will say why
            found[name] = Outline()
            continue
        modules = design.modules.values()
        found[name] = Outline(
            digests(design),
            design.digest,
            {one.name: _wording(project, one) for one in modules if design.generated},
            tuple(design.inputs),
            sum(len(one.origins) for one in modules),
        )
    return found


def _wording(project: Project, module: Module) -> str:
    files = {origin.file for origin in module.origins}
    texts = {file: read_text(project.root / project.place(file)).split("\n") for file in files}
    return cache.digest([texts[file][line - 1].split() for file, line, _ in module.origins])


def _outlines(project: Project | None, names: list[BuildName]) -> dict[BuildName, Outline]:
    try:
        if project and names:
            return isolated(Children(), project, read_outlines, names)
    except ToolError:
        pass
    return dict.fromkeys(names, Outline())
