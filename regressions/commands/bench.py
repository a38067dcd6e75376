"""`tucker-fpga bench`."""

import argparse
import importlib
import textwrap
from dataclasses import replace
from pathlib import Path

from tucker_fpga.dv.runner.options import MAX_JOBS, whole_number
from tucker_fpga.dv.sim.processes import cores
from tucker_fpga.host.files.read import read_tensor
from tucker_fpga.host.prepare.ranks import check_shape
from tucker_fpga.host.prepare.values import finite_values
from tucker_fpga.regressions.benchmarks import misses, report
from tucker_fpga.regressions.benchmarks.data import Case, user_case
from tucker_fpga.regressions.benchmarks.plan import PLAN
from tucker_fpga.regressions.benchmarks.section import Section, verdicts
from tucker_fpga.rtl.config import InputError

# Each is a module of `benchmarks` with `measure(plan) -> Section`.
SECTIONS = {
    "counted": "cycles on the RTL beside the paper's formulas",
    "accuracy": "the cycle model against the counters",
    "sweeps": "the paper's large tensors, modelled",
    "convergence": "warm against cold start, and by size",
    "curves": "error against cycles",
    "errors": "errors and principal vectors over a set of tensors, and on hard cases",
    "stops": "a search of random small jobs for one that converges early",
    "large": "the model's error, time and memory on very large tensors",
    "schedules": "fast against paper over the set",
    "peers": "CPU software against cycles counted on LiteDRAM, over the set",
    "host": "the host's part of a call on a device, against the ST-HOSVD",
    "compression": "bytes against error beside other compressors, over the set's real tensors",
    "scaling": "the time and memory of compressing 5 and 50 million elements",
}
_ON_THE_SET = {"errors", "schedules", "peers"}
_NOTE_WIDTH = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--only",
        nargs="+",
        action="extend",
        choices=SECTIONS,
        metavar="SECTION",
        help="; ".join(f"{name}: {what}" for name, what in SECTIONS.items()),
    )
    add(
        "--tensor",
        action="append",
        default=[],
        metavar="FILE:RANK",
        help="add a tensor to the set, or its magnitude if it is complex; may be repeated",
    )
    add(
        "--compress",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="add a tensor to the section compression, with its phase; may be repeated",
    )
    add(
        "--count-all",
        action="store_true",
        help="count the cycles of schedules on the RTL too (slow)",
    )
    add(
        "--seed",
        type=whole_number(0, 2**64 - 1),
        default=PLAN.seed,
        metavar="S",
        help="of the random jobs of accuracy and stops (default: %(default)s)",
    )
    add(
        "--jobs",
        type=whole_number(1, MAX_JOBS),
        default=cores(),
        metavar="N",
        help="simulations at once (default: one for each core)",
    )
    add("--out", type=Path, default=Path("build/bench"), metavar="DIR", help="default: %(default)s")


def run(args: argparse.Namespace) -> int:
    chosen = [name for name in SECTIONS if name in (args.only or SECTIONS)]
    if (args.tensor or args.count_all) and not _ON_THE_SET & set(chosen):
        raise InputError("--tensor and --count-all need the section errors, schedules or peers")
    if args.compress and "compression" not in chosen:
        raise InputError("--compress needs the section compression")
    added = tuple(user_case(text, PLAN.config) for text in args.tensor)
    plan = replace(
        PLAN,
        tensors=PLAN.tensors + added,
        compressed=PLAN.compressed + tuple(map(_to_compress, args.compress)),
        seed=args.seed,
        count_all=args.count_all,
        workers=args.jobs,
    )
    # A missing package is reported now, and not after minutes of simulation.
    modules = {
        name: importlib.import_module(f"tucker_fpga.regressions.benchmarks.{name}")
        for name in chosen
    }
    report.claim(args.out)

    sections = {}
    for name, module in modules.items():
        sections[name] = misses.marked(name, module.measure(plan))
        _show(sections[name])
    report.write(sections, plan, args.out)

    bars = report.all_bars(sections)
    met, failed = sum(bar.met for bar in bars), sum(not bar.passed for bar in bars)
    if bars:
        table = verdicts(bars)
        print(*filter(None, (table.text(), table.note)), sep="\n\n", end="\n\n")
    for what in misses.unused(sections):
        print(f"warning: {what} is recorded in benchmarks/misses.py, but was not missed")
    for credit in report.all_credits(sections):
        print(credit)
    print(f"report: {args.out / report.REPORT}")
    if bars:
        print(
            f"{'FAILED' if failed else 'PASSED'}: {met} of {len(bars)} bars met, "
            f"{len(bars) - met - failed} missed as known, {failed} missed anew or by more"
        )
    return 1 if failed else 0


def _to_compress(file: Path) -> Case:
    tensor = finite_values(read_tensor(file, check=check_shape)[0], magnitude=False, fill=None)
    return Case(file.name, (), lambda: tensor)


def _show(section: Section) -> None:
    print(f"== {section.title}\n")
    for table in section.tables:
        print(table.text(), *textwrap.wrap(table.note, _NOTE_WIDTH), "", sep="\n", flush=True)
