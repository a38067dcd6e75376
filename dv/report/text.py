"""The summary for a terminal, and the list of coverage holes."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

from tucker_fpga.dv.coverage.merged import CodeItem, MergedModule
from tucker_fpga.dv.coverage.points import STATE_KINDS
from tucker_fpga.dv.runner.output import LOGS
from tucker_fpga.dv.signoff.verdict import Review


def percent(value: float | None) -> str:
    return "n/a" if value is None else f"{value:g}%"


def headline(review: Review) -> str:
    regression = review.regression
    passed = len(regression.runs) - len(regression.failures)
    return f"{passed} of {len(regression.runs)} runs passed on {regression.sim}"


def terminal(review: Review, folder: Path) -> str:
    lines = []
    for signature, runs in review.groups.items():
        first = runs[0]
        lines += [
            f"{len(runs)} failed: {signature}",
            f"  first:     {first.job}: {first.message}",
            f"  reproduce: {first.job.reproduce}",
            *([f"  log:       {folder / LOGS / first.log}"] if first.log else []),
            *([f"  waves:     {folder / LOGS / first.waves}"] if first.waves else []),
            "",
        ]
    lines.append(f"{'coverage':<12}{'raw':>8}{'after waivers':>15}{'holes':>7}{'points':>8}")
    for kind, figure in review.coverage.figures.items():
        shares = f"{percent(figure.raw):>8}{percent(figure.percent):>15}"
        lines.append(f"{kind:<12}{shares}{figure.holes:>7}{figure.total:>8}")
    for point, hits in review.totals.items():
        lines.append(f"{point}: {hits.total():,} in all")
        lines += [f"{count:>10,} on {config}" for config, count in hits.most_common()]
    lines += [review.scope, *(f"error: {problem}" for problem in review.problems)]
    if any(run.job.waves for run in review.regression.runs):
        lines.append(f"waves: {folder / LOGS}")
    lines.append(f"report: {folder / 'index.html'}")
    verdict = "PASSED" if review.passed else "FAILED"
    return "\n".join(
        [*lines, f"{verdict}: {headline(review)} in {review.regression.seconds:.0f} s"]
    )


def holes(review: Review) -> str:
    """One line for each hole: where it is, and the keys of a waiver that would excuse it."""
    coverage, place = review.coverage, review.standard.project.place
    lines = [f"functional  {_keys(bin=bin.name)}" for bin in coverage.bins if bin.state == "hole"]
    for module in coverage.modules:
        for item, keys in _module_holes(module):
            where = [f"{place(item.origin.file)}:{item.origin.line}"]
            where += [f"{module.source.name}.v:{item.point.line}"] * module.source.generated
            lines.append("  ".join([f"{item.kind:<10}", *where, keys]))
    return "".join(line + "\n" for line in lines)


def _module_holes(module: MergedModule) -> Iterator[tuple[CodeItem, str]]:
    """Neighbouring bits of a signal make one line."""
    name = module.source.name
    signals: dict[str, list[CodeItem]] = defaultdict(list)
    for item in module.items:
        if item.state != "hole":
            continue
        if item.kind == "toggle":
            signals[item.point.toggle()[0]].append(item)
        elif item.kind in STATE_KINDS:
            yield item, _keys(module=name, state=item.point.label)
        else:
            where = {"process": item.origin.process, "statement": item.statement}
            yield item, _keys(module=name, **where, arm=item.point.label)
    for signal, items in signals.items():
        still = [item.point.toggle()[1] for item in items]
        for bits in bit_ranges(still):
            ends = [int(end) for end in bits.split(":")]
            count = sum(ends[-1] <= bit <= ends[0] for bit in still)
            yield items[0], _keys(module=name, signal=signal, bits=bits, count=count)


def bit_ranges(bits: Iterable[int]) -> list[str]:
    ordered = enumerate(sorted(set(bits), reverse=True))
    spans = ([bit for _, bit in span] for _, span in groupby(ordered, key=sum))
    return [f"{span[0]}:{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans]


def _keys(**keys: str | int) -> str:
    return "  ".join(f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in keys.items() if v)
