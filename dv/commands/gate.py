"""`tucker-fpga gate`: run what a change can affect, and judge it."""

import argparse
import sys
import tempfile
from pathlib import Path

from tucker_fpga.dv.errors import InputError
from tucker_fpga.dv.gate import baseline, repository, summary
from tucker_fpga.dv.gate.base import Base
from tucker_fpga.dv.gate.kept import Kept
from tucker_fpga.dv.gate.stages import Gate
from tucker_fpga.dv.gate.weakened import weakened
from tucker_fpga.dv.report.files import write_reports
from tucker_fpga.dv.runner import options, output, results
from tucker_fpga.dv.runner.session import Session
from tucker_fpga.dv.signoff.verdict import Review, Standard
from tucker_fpga.dv.sim.simulators import DEFAULT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    options.add_project(parser)
    add("--base", metavar="REF", help="the commit to compare with (default: main, master or HEAD)")
    add("--all", action="store_true", help="run the default and gate suites whole")
    add("--record", action="store_true", help="as --all, and record the cycle counts")
    add("--no-compare", action="store_true", help="do not simulate the base to compare coverage")
    options.add_execution(parser)
    default = Path("build", "gate")
    add("--out", type=Path, default=default, metavar="DIR", help=f"(default: {default})")


def run(args: argparse.Namespace) -> int:
    output.withdraw(args.out)
    with (
        output.workspace(args.out, "gate") as folder,
        tempfile.TemporaryDirectory(prefix="tucker-base-") as scratch,
    ):
        gate, no_base = _prepare(args, folder, Path(scratch))
        gate.run(everything=args.all or args.record, compare=not (args.no_compare or args.record))
        if not args.no_rerun:
            gate.session.record_waves()
        review = _judge(gate, args.record)
        sections = summary.sections(gate, review, no_base)
        text = summary.markdown(gate, review, sections)
        (folder / "summary.md").write_text(text, encoding="utf-8", errors="replace")
        write_reports(review, folder, sections)
    print(text, end="")
    print(f"report: {folder / 'index.html'}", file=sys.stderr)
    if gate.session.interrupted and (gate.found.stopped or review.regression.not_run):
        raise KeyboardInterrupt
    return 0 if review.passed else 1


def _prepare(args: argparse.Namespace, folder: Path, scratch: Path) -> tuple[Gate, str]:
    """With the reason why there is no base, if there is none. Bad input is refused here."""
    project = options.load_project(args)
    chosen = bool(args.project) or project.file != args.default_project.resolve()
    change = repository.Change(project, repository.resolve(project, args.base, chosen))
    standard = Standard.load(project)
    baseline.recorded(project)
    try:
        base, no_base = Base.load(change, scratch), ""
        weakened(base.standard, standard, change.files)  # which reads the rest of its settings
    except InputError as error:
        base, no_base = None, str(error).replace(f"{scratch}/", "")
    regression = results.begin(project, f"gate against {change.base[:12]}", DEFAULT)
    logs = folder / output.LOGS
    session = Session(project, regression, logs, args.jobs, args.scheduler, args.fail_fast)
    kept = Kept(project, [args.out, Path("build", "regress", DEFAULT)])
    return Gate(standard, change, base, session, kept, args.project), no_base


def _judge(gate: Gate, record: bool) -> Review:
    regression, findings = gate.session.regression, gate.found.problems
    whole = not (gate.found.stopped or regression.not_run)
    if record and whole and not regression.failures:
        where = baseline.record(gate.standard.project, gate.timed_runs())
        print(f"recorded the cycle counts in {where}", file=sys.stderr)
    else:
        findings += filter(None, (change.problem for change in gate.cycles()))
    if gate.session.interrupted and gate.found.stopped and not regression.not_run:
        findings.append("interrupted before the last check")
    review = Review(regression, gate.standard, tuple(findings))
    if len(regression.runs) > len((suite := gate.of_default_suite()).regression.runs):
        hidden = [problem for problem in suite.problems if problem not in review.problems]
        review = Review(regression, gate.standard, (*findings, *hidden))
    return review
