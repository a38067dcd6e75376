"""From what a simulation left to the verdict on its run."""

import re
from pathlib import Path
from typing import Any

from tucker_fpga.dv.bench.protocol import Result
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.runner.builder import Built
from tucker_fpga.dv.runner.jobs import Job, Run
from tucker_fpga.dv.sim.processes import ending
from tucker_fpga.dv.sim.simulator import search_log
from tucker_fpga.dv.sim.simulators import simulator

_EXCERPT_LINES, _EXCERPT_BYTES, _LINES_BEFORE = 40, 1 << 16, 3
_FIRST_ERROR = re.compile(rb" ERROR | WARNING +cocotb.regression .* failed")


def refusal(job: Job, listing: dict[str, Any] | None) -> str:
    """Why a plain bench cannot run the job."""
    if listing and not listing["error"] and tuple(listing["tests"]) != (job.listed or (job.test,)):
        return "its modules gave other tests when they were listed for the same seed"
    return str(listing["error"]) if listing else ""


def judged(job: Job, file: Path, code: int | None) -> tuple[Run, bool]:
    """By the bench alone. The flag says that the test expected the design to stop."""
    if code is None:
        return Run(
            job, "timeout", f"the simulation hung: it was killed after {job.timeout} s"
        ), False
    try:
        result = Result.read(file)
    except (OSError, ValueError):
        return Run(job, "crash", f"the simulator {ending(code)} and left no result"), False
    run = Run(
        job,
        cause="test" * (result.status == "failed"),
        message=result.message,
        place=result.place,
        skipped=result.status == "skipped",
        comparisons=result.comparisons,
        cycles=result.cycles,
        cycle_counts=result.cycle_counts,
        stimulus=result.stimulus,
        bins=result.coverage,
        ignored=result.ignored,
        checks=result.checks,
        warnings=result.warnings,
    )
    if run.passed and not job.listed and not run.comparisons:
        run.cause, run.message = "test", "the run compared nothing"
    elif run.passed and code and not result.stop_expected:
        run.cause, run.message = "crash", f"the simulator {ending(code)}"
    return run, result.stop_expected


def add_design_checks(run: Run, built: Built, log: Path, project: Project, excused: bool) -> None:
    chosen, design = simulator(run.job.sim), built.design
    said = [*built.warnings, *chosen.warnings(log)]
    run.warnings += [design.locate(warning, project.place) for warning in said]
    if not excused and (failure := chosen.failure(log)):
        run.cause, run.skipped, run.place = "test", False, ""
        run.message = design.locate(failure.message, project.place)
        run.excerpt = design.locate(excerpt(log, failure.offset), project.place)


def excerpt(log: Path, at: int | None = None) -> str:
    """The lines around the byte `at`, or around the first error, or else the last."""
    if at is None:
        at = next((found.start() for found in search_log(_FIRST_ERROR, log, 1)), None)
    middle = log.stat().st_size if at is None else at
    with log.open("rb") as file:
        start = file.seek(max(middle - _EXCERPT_BYTES, 0))
        before, after = file.read(middle - start), file.read(_EXCERPT_BYTES)
    kept = before.split(b"\n")[-1 - (_EXCERPT_LINES if at is None else _LINES_BEFORE) :]
    lines = (b"\n".join(kept) + after).decode(errors="replace").splitlines()
    return "\n".join(line[:400] for line in lines[:_EXCERPT_LINES])
