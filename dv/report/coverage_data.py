"""A regression's coverage as the page's script reads it. Lists refer to one another by index."""

from collections import defaultdict
from collections.abc import Iterable
from functools import reduce
from operator import or_
from typing import Any

from tucker_fpga.dv.coverage.merged import Figure, Item, MergedModule
from tucker_fpga.dv.grouping import grouped
from tucker_fpga.dv.report.waivers import waiver_text, waivers_for
from tucker_fpga.dv.runner.jobs import Run
from tucker_fpga.dv.signoff.verdict import Review
from tucker_fpga.dv.tables import matches

Data = dict[str, Any]


def name_of_test(run: Run) -> str:
    return f"{run.job.bench}.{run.job.test}"


class CoverageData:
    def __init__(self, review: Review, tests: list[str]) -> None:
        self._review, self._place = review, review.standard.project.place
        self._waivers = {waiver: at for at, waiver in enumerate(review.standard.waivers)}
        runs = review.regression.runs
        passed = grouped((run for run in runs if run.status == "passed"), name_of_test)
        self._runs = [passed[test] for test in tests]
        self._sets: dict[tuple[int, ...], int] = {}  # of tests: many points share one

    def all(self) -> Data:
        review = self._review
        policy, modules = review.standard.policy, review.coverage.modules
        return {
            "figures": _figures(review.coverage.figures, policy.thresholds),
            "configs": review.coverage.configs,
            "instrumented": policy.instrumented,
            "groups": [
                {
                    "name": group.name,
                    "figures": _figures(review.group_figures(group), group.thresholds),
                }
                for group in policy.groups
            ],
            "modules": [self._module(module) for module in modules],
            "holes": self._holes(),
            "bins": self._bins(),
            "waivers": self._waiver_rows(),
            "testSets": list(self._sets),
            "sources": {
                self._place(file): text for file, text in review.regression.sources.items()
            },
        }

    def _module(self, module: MergedModule) -> Data:
        from tucker_fpga.dv.coverage.masks import holders

        source, groups = module.source, self._review.standard.policy.groups
        files = list(dict.fromkeys(origin.file for origin in source.origins))
        masks = [reduce(or_, {run.code.get(source, 0) for run in runs}, 0) for runs in self._runs]
        shown = {at: item for at, item in enumerate(module.items) if item.kind != "toggle"}
        tests = holders(masks, len(source.points), shown)
        return {
            "id": source.digest,
            "title": module.title,
            "generated": source.generated,
            "figures": _figures(module.figures, {}),
            "groups": [group.name for group in groups if matches(group.modules, source.name)],
            "tests": [at for at, mask in enumerate(masks) if mask],
            "files": [self._place(file) for file in files],
            "origins": [(files.index(origin.file), origin.line) for origin in source.origins],
            "verilog": source.text.split("\n")[: len(source.origins)],
            "points": [
                self._item(item)
                | {"kind": item.kind, "label": item.point.label}
                | {"line": item.point.line, "body": item.point.body}
                | {"tests": self._set(own)}
                for item, own in zip(shown.values(), tests, strict=True)
            ],
        }

    def _holes(self) -> list[Data]:
        gaps = self._review.gaps
        modules = {id(module): at for at, module in enumerate(self._review.coverage.modules)}
        return [
            self._item(gap.first)
            | {"kind": gap.first.kind, "module": modules[id(gap.module)], "what": gap.what}
            | {"file": self._place(gap.place.origin.file), "line": gap.place.origin.line}
            | {"verilogLine": gap.place.line, "word": gap.place.word, "points": len(gap.items)}
            | {"label": gap.first.point.label, "waiver": waiver * (gap.first.state == "hole")}
            for gap, waiver in zip(gaps, waivers_for(gaps), strict=True)
        ]

    def _bins(self) -> list[Data]:
        tests: dict[tuple[str, str], set[int]] = defaultdict(set)
        for at, runs in enumerate(self._runs):
            hit = {
                (point, label)
                for run in runs
                for point, bins in run.bins.items()
                for label, hits in bins.items()
                if hits
            }
            for name in hit:
                tests[name].add(at)
        return [
            self._item(bin)
            | {"point": bin.point, "label": bin.label}
            | {"tests": self._set(sorted(tests[bin.point, bin.label]))}
            | {"waiver": waiver_text({"bin": bin.name, "count": 1}) if bin.state == "hole" else ""}
            for bin in self._review.coverage.bins
        ]

    def _waiver_rows(self) -> list[Data]:
        return [
            {key: getattr(waiver, key) for key in ("where", "category", "reason", "selector")}
            | {"excused": self._review.coverage.excused[waiver]}
            | {"stale": self._review.stale.get(waiver, "")}
            for waiver in self._waivers
        ]

    def _item(self, item: Item) -> Data:
        waivers = [self._waivers[waiver] for waiver in item.waivers if not item.hits]
        return {"state": item.state, "hits": item.hits, "waivers": waivers}

    def _set(self, tests: Iterable[int]) -> int:
        return self._sets.setdefault(tuple(tests), len(self._sets))


def _figures(figures: dict[str, Figure], goals: dict[str, float]) -> Data:
    """Of the kinds that have points."""
    return {
        kind: one._asdict()
        | {"holes": one.holes, "percent": one.percent, "raw": one.raw, "goal": goals.get(kind)}
        for kind, one in figures.items()
        if one.total
    }
