"""What the gate runs beside simulations: lint, the project's own commands, and proofs."""

import os
import re
import sys
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from tucker_fpga.dv.errors import ToolError
from tucker_fpga.dv.formal.proofs import GOOD, Check, planned, prove
from tucker_fpga.dv.formal.sby import Sby
from tucker_fpga.dv.gate.hardware import BuildName
from tucker_fpga.dv.grouping import grouped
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


def due_commands(project: Project, base: Project | None) -> list[Command]:
    """The base's too, so that a change cannot drop the check that it would fail.

    One whose script has gone with it is left out.
    """
    commands = {one.argv: one for one in load_commands(project)}
    for one in load_commands(base) if base else ():
        scripts = (word for word in one.argv if base and os.access(base.root / word, os.F_OK))
        if now := commands.get(one.argv):
            commands[one.argv] = now._replace(paths=(*now.paths, *one.paths))
        elif all((project.root / word).exists() for word in scripts):
            commands[one.argv] = one._replace(name=f"{one.name}, as the base has it")
    return list(commands.values())


def run_commands(
    project: Project, commands: list[Command], files: list[str], logs: Path
) -> Iterator[Outcome]:
    """Those that a changed file calls for."""
    for number, (name, paths, (program, *arguments)) in enumerate(commands, 1):
        if cause := next((file for file in files if matches(paths, file)), None):
            print(f"running {name}", file=sys.stderr)
            argv = [sys.executable if program == "python" else program, *arguments]
            log = logs / f"check-{number}.log"
            code = Children().run(argv, environment(project), project.root, log, TIMEOUT)
            lines = log.read_text(encoding="utf-8", errors="replace").strip().splitlines()
            said = next((line for line in lines if line.startswith("FAILED")), "".join(lines[-1:]))
            how = f"took over {TIMEOUT} s" if code is None else ending(code)
            problems = [f"{name} failed: the command {how}: {said} (see logs/{log.name})"]
            yield Outcome(name, f"{cause} changed", problems * (code != 0))


def new_lint(project: Project, base: Project | None, names: Collection[BuildName]) -> list[str]:
    """The messages that the base's designs do not have, wherever their lines have moved."""

    def gist(message: str) -> str:
        return re.sub(r":\d+", "", message.partition("\n")[0])

    messages = lint(project, names)
    try:
        known = Counter(map(gist, lint(base, names) if base and messages else ()))
    except ToolError:
        known = Counter()
    alike = grouped(messages, gist)
    return [one for key, own in alike.items() if len(own) > known[key] for one in own]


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
