"""`tucker-fpga formal`: prove the properties, reach the covers, and catch the planted bugs."""

import argparse
import json
import time
from collections import Counter, defaultdict
from dataclasses import asdict
from pathlib import Path

from tucker_fpga.dv.errors import InputError
from tucker_fpga.dv.exclusive import exclusive
from tucker_fpga.dv.formal.groups import load_groups
from tucker_fpga.dv.formal.proofs import GOOD, Property, planned, prove
from tucker_fpga.dv.formal.sby import Sby
from tucker_fpga.dv.runner import options
from tucker_fpga.dv.tables import unknown

FORMAT_VERSION = 1
_COLUMNS = {"assertion": "assertions", "lemma": "lemmas", "cover": "covers", "bug": "bugs caught"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    options.add_project(parser)
    add("--group", metavar="NAMES", help="only these groups, separated by commas")
    options.add_jobs(parser, "checks")
    add("--out", type=Path, default=Path("build/formal"), metavar="DIR", help="for the report")


def run(args: argparse.Namespace) -> int:
    project = options.load_project(args)
    groups, _ = load_groups(project)
    names = groups if args.group is None else dict.fromkeys(map(str.strip, args.group.split(",")))
    for name in names:
        if name not in groups:
            raise InputError(unknown("group", name, groups))
    report, work = args.out / "report.json", args.out / "checks"
    if report.exists() and not work.is_dir():
        raise InputError(f"{report} is not from a formal run: move it, or use another --out")
    sby, started = Sby(), time.monotonic()

    with exclusive(args.out):
        report.unlink(missing_ok=True)
        properties = prove(planned(project, names), sby, work, args.jobs)
        totals = Counter(one.status if one.status in GOOD else "failed" for one in properties)
        summary = {
            "format_version": FORMAT_VERSION,
            **{key: totals[key] for key in (*GOOD, "failed")},
            "seconds": round(time.monotonic() - started, 1),
            "properties": [asdict(one) for one in properties],
        }
        report.write_text(json.dumps(summary, indent=1) + "\n", encoding="utf-8")
    print(f"{_table(properties)}\nreport: {report}")
    print(
        f"{'FAILED' if totals['failed'] else 'PASSED'}: {totals['proved']} proved for all time, "
        f"{totals['failed']} failed, in {summary['seconds']:.0f} s"
    )
    return 1 if totals["failed"] else 0


def _table(properties: list[Property]) -> str:
    rows: dict[tuple[str, str], list[Property]] = defaultdict(list)
    for one in properties:
        rows[one.group, one.variant].append(one)
    lines = [
        f"{one.status}: {one.group} ({one.variant}): {one.name}: {one.detail}"
        for one in properties
        if one.status not in GOOD and one.detail
    ]
    table = {("group", "on"): list(_COLUMNS.values())}
    for names, found in rows.items():
        good = [[one.status in GOOD for one in found if one.kind == kind] for kind in _COLUMNS]
        table[names] = [f"{sum(marks)}/{len(marks)}" if marks else "-" for marks in good]
    first, second = (max(map(len, column)) for column in zip(*table, strict=True))
    for (group, variant), cells in table.items():
        counts = "".join(f"{cell:>13}" for cell in cells)
        lines.append(f"{group:<{first}}  {variant:<{second}}{counts}")
    return "\n".join(lines)
