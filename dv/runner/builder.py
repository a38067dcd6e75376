"""Convert, check and compile one design."""

import importlib
from pathlib import Path
from typing import NamedTuple

from tucker_fpga.dv import inputs
from tucker_fpga.dv.errors import ToolError
from tucker_fpga.dv.hdl.design import Design
from tucker_fpga.dv.project.designs import load_design
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.project.truncations import unwaived
from tucker_fpga.dv.recorder import Recorder
from tucker_fpga.dv.runner.jobs import Job
from tucker_fpga.dv.sim import lint
from tucker_fpga.dv.sim.builds import build_cocotb
from tucker_fpga.dv.sim.processes import hurry
from tucker_fpga.dv.sim.simulator import Build

_QUICK_SECONDS = 1  # for each tool


class Target(NamedTuple):
    """What the jobs that share a build have in common."""

    top: str
    config: str
    sim: str
    coverage: bool
    waves: str
    harness: str = ""  # the bench that builds a harness of its own
    plain: bool = False

    @classmethod
    def of(cls, job: Job, project: Project) -> "Target":
        bench = project.benches[job.bench]
        if bench.harness:
            return cls(bench.top, job.config, job.sim, False, "", bench.name)
        return cls(bench.top, job.config, job.sim, job.coverage, job.waves, plain=bool(bench.plain))


class Built(NamedTuple):
    design: Design
    digest: str  # the design's
    build: Build
    inputs: inputs.Inputs  # beside the design's
    warnings: list[str]


def build(project: Project, target: Target, given: Design | None) -> Built:
    """A design that is `given`, such as a netlist, is compiled as it is."""
    design = given or load_design(project, target.top, target.config)
    read = inputs.of_files(project.lint_waivers, project.root)
    try:
        # cocotb's own flows take a design with loops and latches.
        doubts = [] if given else lint.check(design, project.lint_waivers, strict=not target.plain)
        if target.harness:
            with (recorder := Recorder()).recording():
                module = importlib.import_module(project.benches[target.harness].module)
                program = module.HARNESS(design, project.parameters(target.top, target.config))
            made = Build(target.sim, design.top, Path(program))
            read |= {inputs.portable(k, project.root): v for k, v in recorder.inputs.items()}
        else:
            made = build_cocotb(
                design,
                target.sim,
                coverage=target.coverage,
                waves=target.waves,
                probes=project.settings.texts("probes", ()),
                plain=target.plain,
            )
    except ToolError as error:
        message, log = (design.locate(text, project.place) for text in (str(error), error.output))
        raise ToolError(message, log) from None
    return Built(design, design.digest, made, read, [*design.warnings, *doubts, *made.notes])


def build_quickly(project: Project, target: Target) -> Built | None:
    """In this process, since starting a worker costs as much as a small design's tests.

    None if the build would run the project's code, take long or fail. Those are a worker's.
    """
    table = project.designs.get(target.top)
    listed = table and "verilog" in table.values and "core" not in table.values
    if (
        not listed
        or target.harness
        or target.coverage
        or "config_module" in project.settings.values
    ):
        return None
    token = hurry.set(_QUICK_SECONDS)
    try:
        return build(project, target, None)
    except Exception:
        return None
    finally:
        hurry.reset(token)


def lint_messages(project: Project, design: Design) -> list[str]:
    """Verilator's, and one for each truncation that lacks a waiver."""
    found = lint.lint(design, project.lint_waivers)
    return [design.locate(one, project.place) for one in found] + unwaived(project, design)
