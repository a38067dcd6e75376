"""`tucker-fpga gate`: run what a change can affect, and judge it."""

import argparse
import sys
import tempfile
from pathlib import Path

from tucker_fpga.dv.coverage.points import KINDS
from tucker_fpga.dv.errors import ToolError
from tucker_fpga.dv.formal.proofs import Check
from tucker_fpga.dv.formal.sby import Sby
from tucker_fpga.dv.gate import baseline, changes, checks, hardware
from tucker_fpga.dv.gate.summary import markdown
from tucker_fpga.dv.project import truncations
from tucker_fpga.dv.report.files import write_reports
from tucker_fpga.dv.runner import options, output, results
from tucker_fpga.dv.runner.jobs import Job
from tucker_fpga.dv.runner.selection import Selection, select
from tucker_fpga.dv.runner.session import Session
from tucker_fpga.dv.signoff.verdict import Review, Standard


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    options.add_project(parser)
    add("--base", metavar="REF", help="the commit to compare with (default: main, master or HEAD)")
    add("--all", action="store_true", help="run every bench, whatever changed")
    add("--record", action="store_true", help="run every bench, and record its cycle counts")
    options.add_execution(parser)
    default = Path("build", "gate")
    add("--out", type=Path, default=default, metavar="DIR", help=f"(default: {default})")


def run(args: argparse.Namespace) -> int:
    project = options.load_project(args)
    chosen = bool(args.project) or project.file != args.default_project.resolve()
    base = changes.resolve(project, args.base, chosen)
    standard, commands = Standard.load(project), checks.load_commands(project)
    before = baseline.recorded(project)
    truncations.load_waivers(project)  # a mistake in them is reported before the simulations
    jobs = select(project, Selection(project=args.project), standard.entries)
    impact = changes.impact(project, base)
    proofs = _compare(standard, base, jobs, impact, args.project)
    sby = Sby() if proofs else None  # a missing tool is reported before the simulations
    if args.all or args.record:
        impact.add(project.benches, "asked for")
    listed = {job.bench for job in (*jobs, *impact.extra)}
    impact.benches = {name: why for name, why in impact.benches.items() if name in listed}

    regression = results.begin(project, f"gate against {base[:12]}", "verilator")
    with output.workspace(args.out, "gate") as folder:
        logs = folder / output.LOGS
        outcomes = checks.run_commands(project, commands, impact.files, logs)
        session = Session(project, regression, logs, args.jobs, args.scheduler)
        _simulate(session, standard, jobs, impact)
        if not args.no_rerun:
            session.record_waves()
        lint, cycles, of_suite = [], [], [one for one in regression.runs if one.job in jobs]
        if not regression.not_run:
            built = [one.job for one in regression.runs if one.cause != "build"]
            lint = checks.lint(project, {hardware.build_name(project, job) for job in built})
            cycles = baseline.compare(before, of_suite)
            if sby and not regression.failures:
                outcomes += checks.run_proofs(proofs, sby, logs / "proofs", args.jobs)
        findings = [f"lint: {message.splitlines()[0]}" for message in lint]
        findings += [problem for outcome in outcomes for problem in outcome.problems]
        if args.record and not regression.failures and not regression.not_run:
            where = baseline.record(project, of_suite)
            print(f"recorded the cycle counts in {where}", file=sys.stderr)
        else:
            findings += filter(None, (change.problem for change in cycles))
        review = Review(regression, standard, tuple(findings))
        summary = markdown(base, impact, review, outcomes, lint, cycles)
        (folder / "summary.md").write_text(summary, encoding="utf-8", errors="replace")
        write_reports(review, folder)
    print(summary, end="")
    print(f"report: {folder / 'index.html'}", file=sys.stderr)
    if regression.not_run:
        raise KeyboardInterrupt
    return 0 if review.passed else 1


def _compare(
    standard: Standard, base: str, jobs: list[Job], impact: changes.Impact, flag: Path | None
) -> list[Check]:
    """Add what the Verilog's changes call for to `impact`, and give the proofs that they touch."""
    project = standard.project
    if not impact.hardware and not impact.properties:
        return []
    print("comparing the Verilog with the base's", file=sys.stderr)
    with tempfile.TemporaryDirectory(prefix="tucker-base-") as folder:
        earlier = changes.checkout(project, base, Path(folder))
        if impact.hardware:
            hardware.compare(project, earlier, jobs, standard.entries, impact, flag)
        if not project.section("formal").values:
            return []
        try:
            return checks.touched_proofs(project, checks.proofs_of(earlier))
        except ToolError as error:
            return [Check("every group", "", "proof", 0, "", {}, str(error))]


def _simulate(
    session: Session, standard: Standard, jobs: list[Job], impact: changes.Impact
) -> None:
    if chosen := [job for job in jobs if job.bench in impact.benches] + impact.extra:
        session.run(chosen)
    rest = [job for job in jobs if job.bench not in impact.benches]
    if chosen and rest and _needs_the_rest(Review(session.regression, standard)):
        impact.add({job.bench for job in rest}, "the affected benches alone do not settle coverage")
        session.run(rest)


def _needs_the_rest(review: Review) -> bool:
    """Whether another bench might close a hole, need a waiver, or have a bin of the testplan."""
    coverage, waivers = review.coverage, review.standard.waivers
    return review.passed and (
        any(review.shortfalls(KINDS))
        or coverage.configs != [review.standard.policy.config]
        or any(coverage.in_view(one) and coverage.fault(one) for one in waivers)
        or any(one.missing_bins and any(one.runs.values()) for one in review.evidence)
    )
