"""The HTML report: one file, which needs no network.

It holds the regression as JSON, and the scripts of assets/, which draw each view from that.
"""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import urlencode

import jinja2

from tucker_fpga.dv.coverage.points import KINDS
from tucker_fpga.dv.coverage.ranking import rank
from tucker_fpga.dv.report import text, trend
from tucker_fpga.dv.report.coverage_data import CoverageData, Data, name_of_test
from tucker_fpga.dv.report.sections import Section
from tucker_fpga.dv.signoff.testplan import all_tests
from tucker_fpga.dv.signoff.verdict import Review

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = (
    *("elements", "report", "table", "overview", "runs", "plan", "coverage", "source", "history"),
    "router",
)
_EXCERPTS = 20  # of one cause; its other runs still have their logs
_SHORTFALL = re.compile(rf"(?:no )?({'|'.join(KINDS)}) coverage (?:of (.*) is |(before))?")


def page(
    review: Review, name: str, records: list[trend.Record], sections: Sequence[Section] = ()
) -> str:
    """`name` is that of the regression's folder under history/."""
    shown = _data(review, name, records, sections)
    data = json.dumps(shown, ensure_ascii=False, separators=(",", ":"))
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS), autoescape=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template("index.html.jinja").render(
        review=review,
        headline=text.headline(review),
        data=data.replace("<", "\\u003c"),  # so that no text can end the element that holds it
        style=(_ASSETS / "page.css").read_text("utf-8"),
        script="\n".join((_ASSETS / f"{one}.js").read_text("utf-8") for one in _SCRIPTS),
    )


def _data(
    review: Review, name: str, records: list[trend.Record], sections: Sequence[Section]
) -> Data:
    regression, project = review.regression, review.standard.project
    tests = list(dict.fromkeys([*all_tests(project), *map(name_of_test, regression.runs)]))
    about = {
        f"{bench.name}.{test}": line
        for bench in project.benches.values()
        for test, line in bench.tests.items()
    }
    runs = {id(run): at for at, run in enumerate(regression.runs)}
    bins = {id(bin): at for at, bin in enumerate(review.coverage.bins)}
    flaky = trend.flaky(records)
    return {
        **{key: getattr(regression, key) for key in ("title", "started", "seconds", "commit")},
        **CoverageData(review, tests).all(),
        **_runs(review, flaky),
        "name": name,
        "project": project.name,
        "tools": regression.tools,
        "passed": review.passed,
        "headline": text.headline(review),
        "scope": review.scope,
        "warnings": review.warnings,
        "limits": review.limits,
        "leftOut": [one._asdict() for one in review.left_out],
        "problems": [{"text": one, "to": _address(review, one)} for one in review.problems],
        "totals": {point: hits.most_common() for point, hits in review.totals.items()},
        "tests": [{"name": test, "about": about.get(test, "")} for test in tests],
        "causes": [
            {"signature": signature, "runs": [runs[id(run)] for run in own]}
            | {"since": since.name if (since := trend.failing_since(own, records)) else ""}
            for signature, own in review.groups.items()
        ],
        "ranks": [
            {"run": runs[id(one.run)], "bins": one.bins, "points": one.points}
            for one in rank(regression.runs, review.coverage)
        ],
        "features": [
            {key: getattr(one.feature, key) for key in ("name", "description", "where", "tests")}
            | {"state": one.state, "missing": one.missing_bins}
            | {"bins": [bins[id(bin)] for bin in one.bins]}
            for one in review.evidence
        ],
        "history": [
            {key: value for key, value in vars(one).items() if key != "tests"}
            | {"series": one.series, "signatures": one.signatures}
            for one in records
        ],
        "flaky": [[*test.split(" ", 2), [*map(str, sorted(of))]] for test, of in flaky.items()],
        "sections": [one._asdict() for one in sections],
    }


def _runs(review: Review, flaky: dict[str, set[int]]) -> Data:
    """There may be tens of thousands, so runs that differ only in their seed share a pattern."""
    patterns: dict[str, int] = {}
    told = {id(run) for runs in review.groups.values() for run in runs[:_EXCERPTS]}
    rows = []
    for run in review.regression.runs:
        job, seed = run.job, str(run.job.seed)  # a script would round a large seed
        seeded = {"id": job.stem, "command": job.reproduce, "log": run.log}
        shared = {"test": name_of_test(run), "config": job.config, "sim": job.sim}
        shared |= {key: getattr(run, key) for key in ("status", "cause", "cycle_counts")}
        pattern = json.dumps([shared, {key: one.rsplit(seed, 1) for key, one in seeded.items()}])
        own = {"message": run.message, "place": run.place}
        own |= {"excerpt": run.excerpt * (id(run) in told)}
        own |= {"waves": run.waves, "flaky": "yes" * (job.seed in flaky.get(trend.key(job), ()))}
        at = patterns.setdefault(pattern, len(patterns))
        given = {key: value for key, value in own.items() if value}
        rows.append([at, seed, run.comparisons, run.cycles, round(run.seconds, 2), given])
    return {"patterns": [*map(json.loads, patterns)], "runs": rows}


def _address(review: Review, problem: str) -> str:
    """Of the view that explains a reason to fail. The page links places in sources by itself."""
    for at, waiver in enumerate(review.standard.waivers):
        if problem.startswith(f"stale waiver ({waiver.where})"):
            return f"waiver/{at}"
    for at, feature in enumerate(review.standard.testplan):
        if problem.startswith(f"{feature.where}:"):
            return f"feature/{at}"
    if found := _SHORTFALL.match(problem):
        kind, group, raw = found.groups()
        if kind == "functional":
            return "bins?q=state%3Dopen"
        wanted = {"kind": kind} | ({"group": group} if group else {})
        return f"holes?{urlencode(wanted | ({} if raw else {'state': 'hole'}))}"
    if found := re.search(r"\(see logs/(.+)\)$", problem):
        return f"log/{found[1]}"
    if found := re.match(r"(\w+\.\S+) ", problem):
        return f"test/{found[1]}" * (found[1] in all_tests(review.standard.project))
    return "coverage" * problem.startswith("no module matches")
