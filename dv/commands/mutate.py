"""`tucker-fpga mutate`: plant faults in the design, and see whether the benches catch them."""

import argparse
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from tucker_fpga.dv.errors import InputError
from tucker_fpga.dv.exclusive import exclusive
from tucker_fpga.dv.mutation import report
from tucker_fpga.dv.mutation.draw import draw, load_equivalents
from tucker_fpga.dv.mutation.faults import Fault, Key
from tucker_fpga.dv.mutation.ledger import (
    EQUIVALENT,
    KILLED,
    SURVIVED,
    Ledger,
    read_json,
    write_json,
)
from tucker_fpga.dv.mutation.sources import Sources, project_faults
from tucker_fpga.dv.mutation.trial import Plan, Trials
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.runner import options
from tucker_fpga.dv.runner.options import whole_number
from tucker_fpga.dv.sim import toolchain

SEED, COUNT = 1, 200
_MANY = whole_number(1, 1_000_000)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    options.add_project(parser)
    add("--seed", type=whole_number(0, 2**64 - 1), help=f"of the draw (default: {SEED})")
    add(
        "--count",
        type=_MANY,
        metavar="N",
        help=f"mutants to draw, half of them structural (default: {COUNT})",
    )
    add(
        "--only",
        metavar="IDS",
        help="retry these mutants of the last report: ids separated by commas, or `survivors`",
    )
    add("--max-runs", type=_MANY, metavar="N", help="a mutant that passes N runs has survived")
    options.add_jobs(parser, "mutants")
    add("--out", type=Path, default=Path("build/mutate"), metavar="DIR", help="for the report")


def run(args: argparse.Namespace) -> int:
    project = options.load_project(args)
    out: Path = args.out.absolute()
    last = read_json(out / "report.json", ("seed", "count", "mutants", "redrawn"))
    retried = None if args.only is None else _retried(args, last)
    seed = last["seed"] if retried is not None else SEED if args.seed is None else args.seed
    count = last["count"] if retried is not None else args.count or COUNT
    reasons, by_file = load_equivalents(project), project_faults(project)
    bar = project.mutation_bar
    toolchain.find("g++")

    with exclusive(out), tempfile.TemporaryDirectory(prefix="tucker-mutate-") as folder:
        _say("converting the unmutated designs")
        sources = Sources(project, Path(folder))
        plan = Plan(sources, args.project)
        faults = {fault.id: fault for found in by_file.values() for fault in found}
        for key in sorted(reasons.keys() - {fault.key for fault in faults.values()}):
            _say(f"warning: no such equivalent in {project.place(key.file)}: {key.mutated}")
        ledger = Ledger(out / "ledger.json", sources.digest)
        trials = Trials(sources, plan, ledger, out / "logs", args.max_runs)
        with ThreadPoolExecutor(args.jobs) as pool:
            try:
                if retried is None:
                    progress = _Progress(project, trials, reasons, count)
                    draw(by_file, seed, count, progress.judge, pool)
                    ids = progress.tried
                else:
                    if gone := [id for id in retried if id not in faults]:
                        _say(f"warning: no longer in the design: {', '.join(gone)}")
                    chosen = [faults[id] for id in retried if id in faults]
                    excused = reasons if args.only == "survivors" else {}
                    list(pool.map(_Progress(project, trials, excused, len(chosen)).judge, chosen))
                    ids = [row["id"] for row in last["mutants"] + last["redrawn"]]
            finally:
                trials.stop()
                pool.shutdown(cancel_futures=True)
        drawn = [faults[id] for id in ids if id in faults and id in ledger.verdicts]
        summary = report.summarise(drawn, ledger, reasons, seed, count, bar)
        write_json(out / "report.json", summary)
    print(f"{report.terminal(summary, project.place)}\nreport: {args.out / 'report.json'}")
    return 0 if summary["passed"] else 1


class _Progress:
    def __init__(
        self, project: Project, trials: Trials, excused: dict[Key, str], count: int
    ) -> None:
        self._trials, self._excused, self._count = trials, excused, count
        self._place = project.place
        self._counted: list[str] = []
        self.tried: list[str] = []

    def judge(self, fault: Fault) -> bool:
        """Whether it is a mutant at all."""
        excused = fault.key in self._excused
        verdict = self._trials.verdict(fault, simulate=not excused)
        self.tried.append(fault.id)
        if counts := verdict.status in (KILLED, SURVIVED):
            self._counted.append(fault.id)
        status = EQUIVALENT if excused and verdict.status == SURVIVED else verdict.status
        _say(
            f"[{len(self._counted)}/{self._count}] {fault.id} {status:<10} {verdict.seconds:4.0f} s"
            f"  {self._place(fault.key.file)}:{fault.line}  {verdict.killer or fault.key.mutated}"
        )
        return counts


def _retried(args: argparse.Namespace, last: dict[str, Any]) -> list[str]:
    if args.seed is not None or args.count:
        raise InputError("--only retries the last draw, so it takes no --seed or --count")
    if not last:
        raise InputError(f"--only retries the last draw, and {args.out} has no report.json")
    if args.only == "survivors":
        return [row["id"] for row in last["mutants"] if row["status"] == SURVIVED]
    ids = list(dict.fromkeys(id.strip() for id in args.only.split(",")))
    for id in ids:
        if all(row["id"] != id for row in last["mutants"]):
            raise InputError(f"{args.out / 'report.json'} has no mutant {id!r}")
    return ids


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
