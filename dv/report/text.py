"""The summary for a terminal, and the list of coverage holes."""

from pathlib import Path

from tucker_fpga.dv.report.waivers import assignments
from tucker_fpga.dv.runner.output import LOGS
from tucker_fpga.dv.signoff.verdict import Review

SHOWN = 15  # of any list; the report has the rest


def percent(value: float | None) -> str:
    return "n/a" if value is None else f"{value:g}%"


def headline(review: Review) -> str:
    regression = review.regression
    skipped = sum(run.skipped for run in regression.runs)
    passed = len(regression.runs) - len(regression.failures) - skipped
    rest = f", and {skipped} skipped" * bool(skipped)
    return f"{passed} of {len(regression.runs)} runs passed on {regression.sim}{rest}"


def few(lines: list[str]) -> list[str]:
    return lines[:SHOWN] + [f"and {len(lines) - SHOWN} more, in the report"] * (len(lines) > SHOWN)


def terminal(review: Review, folder: Path) -> str:
    lines = []
    for signature, runs in review.groups.items():
        first = runs[0]
        lines += [
            f"{len(runs)} failed{' (flaky)' * first.flaky}: {signature}",
            f"  first:     {first.job}: {first.message}",
            f"  reproduce: {first.job.reproduce}",
            *([f"  log:       {folder / LOGS / first.log}"] if first.log else []),
            *([f"  waves:     {folder / LOGS / first.waves}"] if first.waves else []),
            "",
        ]
    lines.append(f"{'coverage':<12}{'raw':>8}{'after waivers':>15}{'holes':>7}{'points':>8}")
    lines[-1] += f"{'left out':>10}"
    for kind, figure in review.coverage.figures.items():
        left_out = sum(kind in one.kinds for one in review.left_out)
        shares = f"{percent(figure.raw):>8}{percent(figure.percent):>15}"
        lines.append(f"{kind:<12}{shares}{figure.holes:>7}{figure.total:>8}{left_out:>10}")
    for point, hits in review.totals.items():
        lines.append(f"{point}: {hits.total():,} in all")
        lines += [f"{count:>10,} on {config}" for config, count in hits.most_common()]
    lines += [review.scope, *(f"warning: {one}" for one in few(review.warnings))]
    lines += [f"error: {problem}" for problem in review.problems]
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
    open_bins = (bin for bin in coverage.bins if bin.state == "hole")
    lines = [["functional", *assignments({"bin": bin.name})] for bin in open_bins]
    for gap in review.gaps:
        item, origin, source = gap.first, gap.place.origin, gap.module.source
        if item.state == "hole":
            where = [f"{place(origin.file)}:{origin.line}"]
            where += [f"{source.name}.v:{item.point.line}"] * source.generated
            where += [gap.module.title] * (gap.module.title != source.name)
            lines.append([f"{item.kind:<10}", *where, *assignments(gap.keys)])
    return "".join("  ".join(line) + "\n" for line in lines)
