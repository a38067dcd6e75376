"""What a change did to coverage: the same benches, before and after."""

import difflib
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

from tucker_fpga.dv.coverage.gaps import find_gaps
from tucker_fpga.dv.coverage.merged import CodeItem, Coverage, MergedModule
from tucker_fpga.dv.coverage.points import ARM_KINDS
from tucker_fpga.dv.gate.weakened import NONE, Weakening
from tucker_fpga.dv.signoff.verdict import Review

Row = tuple[str, ...]

_BEST_FIRST = ("covered", "waived", "hole")


@dataclass
class Effect:
    before: Review
    now: Review

    def new_holes(self) -> list[Row]:
        """What, kind and place."""
        return list(self._rows(self.now, lambda key: self._states_before[key]["hole"]))

    def closed_holes(self) -> list[Row]:
        """What, kind, the place that it had, and how it was closed."""
        now = self._states_now

        def still_open(fate: str, key: Hashable) -> float:
            how = next((state for state in ("waived", "covered") if now[key][state]), "removed")
            return now[key]["hole"] if how == fate else math.inf

        return [
            (*row, fate)
            for fate in ("covered", "waived", "removed")
            for row in self._rows(self.before, partial(still_open, fate))
        ]

    def loses_something(self) -> bool:
        """Whether benches that did not run might now fall short, having leant on those that did."""
        before, now = self.before.coverage, self.now.coverage
        was, states = self._states_before, self._states_now
        titles = {module.title for module in now.modules}
        return (
            any(_missed(states[key]) > _missed(was[key]) for key in list(states))
            or any(now.figures[kind].covered < one.covered for kind, one in before.figures.items())
            or any(not states[bin.name] for bin in before.bins)
            or any(module.title not in titles for module in before.modules)
        )

    def weakened(self) -> Iterator[Weakening]:
        """What only the runs can show."""
        bins = [Counter(bin.point for bin in one.coverage.bins) for one in (self.before, self.now)]
        for point, count in bins[0].items():
            if bins[1][point] < count:
                yield Weakening(f"the bins of {point}", str(count), str(bins[1][point] or NONE))
        known = {one[:3] for one in self.before.left_out}
        for one in self.now.left_out:
            if one.where and one[:3] not in known:
                yield Weakening(
                    f"{one.what} at {one.where}", "not left out", f"left out: {one.why}"
                )
        runs = {run.job: run for run in self.now.regression.runs}
        benches = self.now.standard.project.benches
        told: dict[str, Weakening] = {}
        for was in self.before.regression.runs:
            test, run = f"{was.job.bench}.{was.job.test}", runs.get(was.job)
            bench = benches.get(was.job.bench)
            if run and run.skipped and not was.skipped:
                told[test] = Weakening(f"the test {test}", "run", "skipped")
            elif run and 2 * run.comparisons <= was.comparisons > 0:
                counts = str(was.comparisons), str(run.comparisons)
                told.setdefault(test, Weakening(f"the comparisons of {was.job}", *counts))
            elif bench and bench.plain and was.job.test not in bench.tests:
                told[test] = Weakening(f"the test {test}", "run", NONE)
        yield from told.values()

    @cached_property
    def _unchanged(self) -> set[str]:
        before, now = (
            {m.source.digest for m in r.coverage.modules} for r in (self.before, self.now)
        )
        return before & now

    def _key(self, module: MergedModule, item: CodeItem) -> Hashable:
        """Lines move in an edited module, so there a point is known by its words."""
        if module.source.digest in self._unchanged:
            return module.source.digest, item.point
        return repr(module.selector(item)), item.point.label

    @cached_property
    def _states_before(self) -> dict[Hashable, Counter[str]]:
        return self._states(self.before)

    @cached_property
    def _states_now(self) -> dict[Hashable, Counter[str]]:
        return self._states(self.now)

    def _states(self, review: Review) -> dict[Hashable, Counter[str]]:
        states: dict[Hashable, Counter[str]] = defaultdict(Counter)
        for bin in review.coverage.bins:
            states[bin.name][bin.state] += 1
        for module in review.coverage.modules:
            for item in module.items:
                states[self._key(module, item)][item.state] += 1
        return states

    def _rows(self, review: Review, allowed: Callable[[Hashable], float]) -> Iterator[Row]:
        """The holes beyond the number that is `allowed` of each."""
        seen: Counter[Hashable] = Counter()

        def beyond(key: Hashable) -> bool:
            seen[key] += 1
            return seen[key] > allowed(key)

        for bin in review.coverage.bins:
            if bin.state == "hole" and beyond(bin.name):
                yield f"the bin {bin.name} was never hit", bin.kind, ""
        modules = [
            replace(
                one, items=[i for i in one.items if i.state == "hole" and beyond(self._key(one, i))]
            )
            for one in review.coverage.modules
        ]
        place = review.standard.project.place
        for gap in find_gaps(replace(review.coverage, modules=modules), review.regression.sources):
            file, line, _ = gap.place.origin
            yield f"{gap.module.title}: {gap.what}", gap.first.kind, f"{place(file)}:{line}"


def _missed(states: Counter[str]) -> int:
    return states["hole"] + states["waived"]


def changed_lines(before: list[str], now: list[str]) -> list[int]:
    """Those that are new or edited. Moving a line in or out edits it, as far as Python goes."""
    steps = difflib.SequenceMatcher(None, before, now, autojunk=False).get_opcodes()
    return [
        at + 1 for step, _, _, start, end in steps if step != "equal" for at in range(start, end)
    ]


def line_states(coverage: Coverage, files: Collection[str]) -> dict[tuple[str, int], str]:
    """The worst state of each source line's statements and arms, over all its copies."""
    states: dict[tuple[str, int], str] = {}
    for module in coverage.modules:
        for item in module.items:
            for at in (item.point.line, *item.point.body) if item.kind in ARM_KINDS else ():
                file, line, _ = module.source.origins[at - 1]
                if file in files:
                    so_far = states.get((file, line), "covered")
                    states[file, line] = max(so_far, item.state, key=_BEST_FIRST.index)
    return states
