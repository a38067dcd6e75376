"""`tucker-fpga regress`: run a suite, or part of one."""

import argparse
import sys
from dataclasses import fields
from pathlib import Path

from tucker_fpga.dv.project.settings import FILE
from tucker_fpga.dv.report.files import write_reports
from tucker_fpga.dv.report.text import terminal
from tucker_fpga.dv.runner import options, output, results
from tucker_fpga.dv.runner.entries import MAX_SEEDS, MAX_TIMEOUT, load_entries
from tucker_fpga.dv.runner.execute import Executor
from tucker_fpga.dv.runner.options import whole_number
from tucker_fpga.dv.runner.selection import Selection, select
from tucker_fpga.dv.runner.session import Session
from tucker_fpga.dv.signoff.verdict import Review, Standard
from tucker_fpga.dv.sim import toolchain
from tucker_fpga.dv.sim.simulator import WAVE_FORMATS
from tucker_fpga.dv.sim.simulators import DEFAULT, SIMULATORS, simulator

_SEED = whole_number(0, 2**64 - 1)
_FILTERS = ("bench", "test", "config", "seed", "seeds")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    options.add_project(parser)
    add(
        "--sim",
        default=DEFAULT,
        type=str.lower,
        help=f"{' or '.join(SIMULATORS)} (default: {DEFAULT})",
    )
    add(
        "--suite", default="default", type=str.lower, help="smoke, default (the default) or nightly"
    )
    add("--bench", help="only these benches: names or globs, separated by commas")
    add("--test", help="only these tests, as TEST or BENCH.TEST, listed in the suite or not")
    add("--config", help="run on this configuration instead of the suite's")
    add("--seed", type=_SEED, help="run only this seed; with --seeds, start from it")
    add("--seeds", type=whole_number(1, MAX_SEEDS), metavar="N", help="run N seeds of each test")
    add("--seed-offset", type=_SEED, default=0, metavar="N", help="add N to the suite's seeds")
    add("--timeout", type=whole_number(1, MAX_TIMEOUT), metavar="SECONDS", help="for each run")
    add(
        "--waves",
        nargs="?",
        const=True,
        choices=WAVE_FORMATS,
        type=str.lower,
        help="write waves for every run (default format: the project's, or vcd)",
    )
    counted = parser.add_mutually_exclusive_group().add_argument
    counted("--coverage", action="store_true", help="collect code coverage on every configuration")
    counted("--no-coverage", action="store_true", help="collect no code coverage")
    add(
        "--test-list",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a test list to use instead of the project's own; may be repeated",
    )
    add("--list", action="store_true", help="print the runs instead of running them")
    options.add_waivers(parser)
    options.add_execution(parser)
    add("--out", type=Path, metavar="DIR", help="for the reports (default: build/regress/SIM)")


def run(args: argparse.Namespace) -> int:
    out = args.out or Path("build", "regress", args.sim)
    if not args.list:
        output.withdraw(out)
    project = options.load_project(args)
    standard = Standard.load(project, args.waivers)
    args.waves = project.wave_format if args.waves is True else args.waves or ""
    selection = Selection(**{one.name: getattr(args, one.name) for one in fields(Selection)})
    entries = load_entries(project, args.test_list) if args.test_list else standard.entries
    if args.list:
        print(*select(project, selection, entries), sep="\n")
        return 0
    if not args.scheduler:
        toolchain.find(simulator(args.sim).needs)

    filters = [f"{key} {value}" for key in _FILTERS if (value := getattr(args, key)) is not None]
    filters += [path.name for path in args.test_list]
    label = output.PARTIAL if filters else args.suite
    filters += [f"seeds shifted by {args.seed_offset}"] * bool(args.seed_offset)
    regression = results.begin(project, ", ".join([f"{args.suite} suite", *filters]), args.sim)
    with Executor(project, args.jobs) as executor:
        jobs = select(project, selection, entries, executor)
        if not args.project and not Path.cwd().resolve().is_relative_to(project.root):
            print(f"there is no {FILE} here, so this verifies {project.name}", file=sys.stderr)
        with output.workspace(out, label) as folder:
            where = folder / output.LOGS, args.jobs, args.scheduler
            session = Session(project, regression, *where, args.fail_fast, executor)
            session.run(jobs)
            if not args.no_rerun:
                session.record_waves()
            review = Review(regression, standard)
            write_reports(review, folder)
    print(terminal(review, folder))
    if session.interrupted and regression.not_run:
        raise KeyboardInterrupt
    return 0 if review.passed else 1
