"""What the gate runs beside simulations: lint, the project's own commands, and proofs."""

import sys
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from tucker_fpga.dv.errors import ToolError
from tucker_fpga.dv.formal.proofs import GOOD, Check, planned, prove
from tucker_fpga.dv.formal.sby import Sby
from tucker_fpga.dv.gate.hardware import BuildName
from tucker_fpga.dv.project.designs import load_design
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.project.worker import TIMEOUT, environment, isolated
from tucker_fpga.dv.runner.builder import lint_messages
from tucker_fpga.dv.sim.processes import Children, ending
from tucker_fpga.dv.tables import matches


class Command(NamedTuple):
    """A `[[gate.check]]` table."""

    name: str
    paths: tuple[str, ...]
    argv: tuple[str, ...]


class Outcome(NamedTuple):
    name: str
    reason: str  # why it ran
    problems: list[str]


def load_commands(project: Project) -> list[Command]:
    tables = project.section("gate").tables("check", ("name", "paths", "command"))
    for table in tables:
        if isinstance(table.values.get("command"), str):
            raise table.error('command must be a list of words, such as ["python", "-m", "pytest"]')
    return [Command(one.text("name"), one.texts("paths"), one.texts("command")) for one in tables]


def run_commands(
    project: Project, commands: list[Command], files: list[str], logs: Path
) -> list[Outcome]:
    """Those that a changed file calls for."""
    outcomes = []
    for number, (name, paths, (program, *arguments)) in enumerate(commands, 1):
        if cause := next((file for file in files if matches(paths, file)), None):
            print(f"running {name}", file=sys.stderr)
            argv, log = (
                [sys.executable if program == "python" else program, *arguments],
                logs / f"check-{number}.log",
            )
            code = Children().run(argv, environment(project), project.root, log, TIMEOUT)
            lines = log.read_text(encoding="utf-8", errors="replace").strip().splitlines()
            said = next((line for line in lines if line.startswith("FAILED")), "".join(lines[-1:]))
            how = f"took over {TIMEOUT} s" if code is None else ending(code)
            problems = [f"{name} failed: the command {how}: {said} (see logs/{log.name})"]
            outcomes.append(Outcome(name, f"{cause} changed", problems * (code != 0)))
    return outcomes


def lint(project: Project, names: Collection[BuildName]) -> list[str]:
    return isolated(Children(), project, lint_all, sorted(names)) if names else []


def lint_all(project: Project, names: list[BuildName]) -> list[str]:
    designs = (load_design(project, *name) for name in names)
    return list(dict.fromkeys(one for design in designs for one in lint_messages(project, design)))


def touched_proofs(project: Project, before: list[Check], **env: str) -> list[Check]:
    """The checks of each group in which the Verilog or a property is not as `before` has it."""
    now = isolated(Children(), project, planned, env=env)
    touched = {check.group for check in now if check.error or check not in before}
    return [check for check in now if check.group in touched]


def proofs_of(project: Project | None) -> list[Check]:
    """Nothing for a project that has none, or that cannot say."""
    try:
        return isolated(Children(), project, planned) if project else []
    except ToolError:
        return []


def run_proofs(checks: list[Check], sby: Sby, folder: Path, workers: int) -> list[Outcome]:
    properties = prove(checks, sby, folder, workers)
    outcomes = []
    for group in dict.fromkeys(check.group for check in checks):
        bad = [one for one in properties if one.group == group and one.status not in GOOD]
        problems = [
            f"proof {group} ({one.variant}): {one.name} is {one.status}: {one.detail}"
            for one in [one for one in bad if one.detail] or bad  # the rest only lean on those
        ]
        outcomes.append(
            Outcome(f"the proofs of {group}", "its Verilog or a property changed", problems)
        )
    return outcomes
