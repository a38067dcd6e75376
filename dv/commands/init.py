"""`tucker-fpga init`: write a dv.toml for the design and the cocotb tests in a folder."""

import argparse
import os
import re
import shlex
import tempfile
from pathlib import Path

from tucker_fpga.dv.errors import InputError, ToolError
from tucker_fpga.dv.hdl.boundary import find_ports
from tucker_fpga.dv.hdl.design import Design
from tucker_fpga.dv.hdl.header import module_parameters
from tucker_fpga.dv.hdl.verilog_machines import RESET_NAME, is_low_reset
from tucker_fpga.dv.project.designs import load_design
from tucker_fpga.dv.project.settings import FILE, Project
from tucker_fpga.dv.project.verilog import read_verilog
from tucker_fpga.dv.scaffold.discovery import Discovery
from tucker_fpga.dv.scaffold.draft import Draft, Value, named
from tucker_fpga.dv.sim.simulators import DEFAULT
from tucker_fpga.dv.tables import toml

_MOST_LEVELS = 5  # that the root may lie above the folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(), metavar="FOLDER", help="default: this one"
    )
    parser.add_argument("--top", default="", metavar="MODULE", help="take only this module")


def run(args: argparse.Namespace) -> int:
    folder = args.folder.resolve()
    if not folder.is_dir():
        raise InputError(f"{args.folder} is not a folder")
    if os.path.lexists(file := folder / FILE):
        raise InputError(f"{args.folder / FILE} exists: edit it, or remove it to start again")
    discovery = Discovery(folder, args.top)
    drafts = discovery.drafts()
    root = _root(folder, drafts)
    head = f"root = {toml(os.path.relpath(root, folder))}\n" * (root != folder)
    _name(drafts)
    for draft in (one for one in drafts if not one.broken):
        _try(draft, folder, root, head)
    notes = [f"{named(path, folder)} is skipped: {why}" for path, why in discovery.skipped.items()]
    notes += [f"{one.name} is left out: {one.broken}" for one in drafts if one.broken]
    if not (sound := [one for one in drafts if not one.broken]):
        nothing = "it holds no cocotb Makefile, FuseSoC core, file list or Verilog module"
        raise InputError(f"nothing in {folder} can run: {'; '.join(notes[:3]) or nothing}")
    with file.open("x", encoding="utf-8") as out:
        out.write("\n".join([f"format_version = 1\n{head}", *(one.text(root) for one in drafts)]))
    print(f"wrote {args.folder / FILE}")
    for one in sound:
        tests = ", ".join(named(module, root) for module in one.modules) or "no tests yet"
        print(f"{one.name}: the module {one.top} from {named(one.source, root)}, with {tests}")
    for note in (*notes, *(f"{one.name}: {doubt}" for one in sound for doubt in one.doubts)):
        print(f"check: {note}")
    print(_next_step(sound, ["--project", str(args.folder)] * (folder != Path.cwd().resolve())))
    return 0


def _root(folder: Path, drafts: list[Draft]) -> Path:
    """The folder that holds the sources too. Those that lie further off keep their whole path."""
    near = [folder, *folder.parents[:_MOST_LEVELS]]
    near = [one for one in near if one == folder or one not in (Path.home(), Path(one.anchor))]
    needed = (
        next((up for up in near if path.is_relative_to(up)), folder)
        for one in drafts
        for path in one.paths
    )
    return min([folder, *needed], key=lambda one: len(one.parts))


def _name(drafts: list[Draft]) -> None:
    taken: set[str] = set()
    for draft in drafts:
        top = re.sub(r"^(?:test|tb)_(?=[a-z])", "", draft.top) if draft.modules else draft.top
        choices = [top, f"{top}_{draft.source.parent.name}"]
        choices += [f"{top}_{number}" for number in range(2, len(drafts) + 1)]
        plain = (re.sub(r"\W", "_", one, flags=re.ASCII) for one in choices)
        draft.name = next(one for one in plain if one not in taken)
        taken.add(draft.name)


def _try(draft: Draft, folder: Path, root: Path, head: str) -> None:
    """Read it as a regression would. A design without tests gets its clocks and resets too."""
    with tempfile.NamedTemporaryFile(dir=folder, prefix=".dv-") as file:

        def project() -> Project:
            Path(file.name).write_text(head + draft.text(root), encoding="utf-8")
            return Project.load(Path(file.name))

        try:
            declared = module_parameters(read_verilog(project(), draft.name)[0]).get(draft.top, {})
            # Icarus only warns of such a one, so a Makefile may have kept it for years.
            for name in [one for one in draft.parameters if not declared.get(one)]:
                del draft.parameters[name]
                draft.doubts.append(f"{name} is left out, since {draft.top} has no such parameter")
            loaded = project()
            design, _ = load_design(loaded, draft.name, loaded.configs.presets[0]), loaded.benches
        except (InputError, ToolError) as error:
            draft.broken = re.sub(rf"{re.escape(file.name)}(?:, \S+)*: ", "", str(error))
            return
    if not draft.modules:
        draft.timing = _timing(design)


def _timing(design: Design) -> dict[str, dict[str, Value]]:
    inputs = [port for port in find_ports(design) if port.direction == "input" and port.single]
    resets = [port.name for port in inputs if RESET_NAME.search(port.name) and not port.clocks]
    return {
        "clocks": {port.name: 10 for port in inputs if port.clocks},
        "resets": {name: "low" if is_low_reset(name) else "high" for name in resets},
    }


def _next_step(drafts: list[Draft], flags: list[str]) -> str:
    if not any(one.modules for one in drafts):
        name = drafts[0].name
        named = [name.lower(), "--design", name] if name != name.lower() else [name]
        return f"Then run: {shlex.join(['tucker-fpga', 'new-bench', *named, *flags])}"
    lines = [f"Then run: {shlex.join(['tucker-fpga', 'regress', *flags])}"]
    for sim in sorted({one.sim for one in drafts} - {"", DEFAULT}):
        lines.append(f"The Makefile's own simulator is --sim {sim}, which gives no code coverage.")
    return "\n".join(lines)
