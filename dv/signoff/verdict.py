"""The verdict on a regression."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from tucker_fpga.dv.coverage import omissions
from tucker_fpga.dv.coverage.gaps import Gap, find_gaps
from tucker_fpga.dv.coverage.merged import Coverage, Figure, figures, merge
from tucker_fpga.dv.coverage.points import CODE_KINDS, KINDS
from tucker_fpga.dv.coverage.waivers import Waiver, load_waivers
from tucker_fpga.dv.project import truncations
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.runner.entries import Entry, load_entries, whole_suite
from tucker_fpga.dv.runner.jobs import Run
from tucker_fpga.dv.runner.results import Regression
from tucker_fpga.dv.signoff.policy import ModuleGroup, Policy, load_policy
from tucker_fpga.dv.signoff.testplan import Evidence, Feature, gather, load_testplan
from tucker_fpga.dv.sim.simulators import DEFAULT
from tucker_fpga.dv.tables import matches


@dataclass(frozen=True)
class Standard:
    """All that a regression is judged by. It is read before anything runs."""

    project: Project
    policy: Policy
    entries: list[Entry]  # of the project's own suites
    waivers: list[Waiver]
    testplan: list[Feature]
    warnings: tuple[str, ...] = ()

    @classmethod
    def load(cls, project: Project, waiver_files: Iterable[Path] = ()) -> "Standard":
        return cls(
            project,
            load_policy(project),
            load_entries(project),
            load_waivers(project, waiver_files),
            load_testplan(project),
            tuple(truncations.unbounded(project)),
        )


def failure_groups(runs: Iterable[Run]) -> dict[str, list[Run]]:
    groups = defaultdict(list)
    for run in sorted(runs, key=lambda run: run.job):
        if not run.passed:
            groups[run.signature].append(run)
    return dict(sorted(groups.items(), key=lambda group: -len(group[1])))


@dataclass
class Review:
    regression: Regression
    standard: Standard
    findings: tuple[str, ...] = ()  # reasons to fail that the caller found

    @cached_property
    def coverage(self) -> Coverage:
        runs, sources = self.regression.runs, self.regression.sources
        return merge(runs, self.standard.policy.config, self.standard.waivers, sources)

    @cached_property
    def gaps(self) -> list[Gap]:
        return find_gaps(self.coverage, self.regression.sources)

    @cached_property
    def groups(self) -> dict[str, list[Run]]:
        return failure_groups(self.regression.runs)

    @cached_property
    def judged(self) -> tuple[str, ...]:
        """The kinds of coverage that had every chance: a sign-off suite ran whole, and passed."""
        runs = self.regression.runs
        if self.groups or not self._whole(runs):
            return ()
        counted = self._whole(run for run in runs if run.job.sim == DEFAULT)
        return KINDS if counted else ("functional",)

    @cached_property
    def evidence(self) -> list[Evidence]:
        return [gather(one, self.regression.runs, self.coverage) for one in self.standard.testplan]

    @cached_property
    def totals(self) -> dict[str, Counter[str]]:
        """The hits in passing runs, by configuration, of each cover point that a feature totals."""
        found: dict[str, Counter[str]] = defaultdict(Counter)
        points = {point for feature in self.standard.testplan for point in feature.totals}
        for run in self.regression.runs:
            for point in sorted(points & run.bins.keys()) if run.passed else ():
                found[point][run.job.config] += sum(run.bins[point].values())
        return {point: +hits for point, hits in found.items()}  # without the zeros

    @cached_property
    def stale(self) -> dict[Waiver, str]:
        """Waivers that excuse nothing, or not as many holes as they say, each with its fault."""
        jobs = [run.job for run in self.regression.runs]
        # Runs beyond the default suite's may hit the impractical.
        lucky = not whole_suite(jobs, self.standard.entries, "default", exact=True)
        faults = {
            waiver: self.coverage.fault(waiver, lucky and waiver.category == "impractical")
            for waiver in self.standard.waivers
            if ("functional" if waiver.target == "functional" else "line") in self.judged
        }
        return {waiver: fault for waiver, fault in faults.items() if fault}

    @cached_property
    def problems(self) -> list[str]:
        """Why it fails, beside its failed runs."""
        not_run = self.regression.not_run
        return [
            *([f"stopped with {not_run} runs to go"] if not_run else []),
            *self.findings,
            *self._stimulus_differences(),
            *self._skipped_benches(),
            *self._idle_scoreboards(),
            *self.shortfalls(self.judged),
            *(f"stale waiver ({w.where}): {w.selector} {fault}" for w, fault in self.stale.items()),
            *(
                f"{one.feature.where}: no {what} matches {glob!r}, which {one.feature.name!r} names"
                for one in (self.evidence if self.judged else ())
                for what, globs in (("bin", one.missing_bins), ("test", one.missing_tests))
                for glob in globs
            ),
        ]

    @cached_property
    def warnings(self) -> list[str]:
        """What a reader should know, though it fails nothing."""
        said: dict[str, list[Run]] = defaultdict(list)
        for run in self.regression.runs:
            for warning in run.warnings:
                said[f"{run.job.bench}: {warning}"].append(run)
        counted = (f"{text} ({_runs(runs)})" for text, runs in sorted(said.items()))
        return [*self.standard.warnings, *counted]

    @cached_property
    def left_out(self) -> list[omissions.Omission]:
        return omissions.left_out(self.standard.project, self.regression.runs, self.coverage)

    @property
    def limits(self) -> list[str]:
        """What the figures cannot tell."""
        return omissions.limits(self.coverage)

    @property
    def passed(self) -> bool:
        return not self.groups and not self.problems

    @property
    def scope(self) -> str:
        """What was judged, or why nothing was."""
        policy = self.standard.policy
        if self.judged and not (
            any(policy.thresholds.values()) or policy.raw_line or policy.groups
        ):
            return "Coverage has no thresholds: regressions/signoff.toml sets them."
        if self.judged:
            which = "All coverage" if set(CODE_KINDS) <= set(self.judged) else "Functional coverage"
            return f"{which} is judged against its thresholds, and so are its waivers."
        suites = policy.suites
        needs = f"a whole {' or '.join(suites)} suite with no failed run"
        used = {run.job.sim for run in self.regression.runs}
        entries = [entry for entry in self.standard.entries if set(entry.suites) & set(suites)]
        if used and DEFAULT not in used and any(used.isdisjoint(one.sims) for one in entries):
            needs += f", including the runs that only {DEFAULT.title()} makes"
        return f"Coverage is not judged: that takes {needs}."

    def group_figures(self, group: ModuleGroup) -> dict[str, Figure]:
        members = [one for one in self.coverage.modules if matches(group.modules, one.source.name)]
        return figures(item for module in members for item in module.items)

    def shortfalls(self, kinds: Iterable[str]) -> Iterator[str]:
        """A design may have no point of some kind, such as no branch or no state machine."""
        policy, kinds = self.standard.policy, list(kinds)
        for kind in kinds:
            figure, least = self.coverage.figures[kind], policy.thresholds[kind]
            collected = self.coverage.bins if kind == "functional" else self.coverage.modules
            needed = kind == "line" or (kind == "functional" and policy.needs_bins)
            if least and needed and not collected:
                yield f"no {kind} coverage was collected"
            elif short := _shortfall(figure, least):
                yield f"{kind} coverage is {short}"
            elif kind == "line" and figure.raw is not None and figure.raw < policy.raw_line:
                yield f"line coverage before waivers is {figure.raw:g}%, under {policy.raw_line}%"
        names = [module.source.name for module in self.coverage.modules]
        for group in policy.groups if names else ():
            own = self.group_figures(group)
            for kind in filter(group.thresholds.__contains__, kinds):
                if short := _shortfall(own[kind], group.thresholds[kind]):
                    yield f"{kind} coverage of {group.name} is {short}"
            for glob in group.modules if "line" in kinds and "line" in self.judged else ():
                if not any(matches([glob], name) for name in names):
                    yield f"no module matches {glob!r}, which sign-off counts among {group.name}"

    def summary(self) -> dict[str, Any]:
        kinds = self.coverage.figures
        return {
            "verdict": "passed" if self.passed else "failed",
            "problems": self.problems,
            "warnings": self.warnings,
            "coverage": {kind: figure.percent for kind, figure in kinds.items()},
            "coverage_raw": {kind: figure.raw for kind, figure in kinds.items()},
            "coverage_configs": self.coverage.configs,
            "coverage_judged": list(self.judged),
            "left_out": [one._asdict() for one in self.left_out],
            "totals": {
                point: {"all": hits.total(), "by_config": dict(hits.most_common())}
                for point, hits in self.totals.items()
            },
        }

    def _whole(self, runs: Iterable[Run]) -> bool:
        jobs = [run.job for run in runs]
        entries, suites = self.standard.entries, self.standard.policy.suites
        return any(whole_suite(jobs, entries, suite) for suite in suites)

    def _skipped_benches(self) -> Iterator[str]:
        runs = self.regression.runs
        ran = {run.job.bench for run in runs if not run.skipped}
        for bench in sorted({run.job.bench for run in runs} - ran):
            yield f"every test of {bench} was skipped, so it checked nothing"

    def _idle_scoreboards(self) -> Iterator[str]:
        """One test may give a scoreboard nothing to do, but a whole suite may not."""
        checks: Counter[str] = Counter()
        for run in self.regression.runs if self.judged else ():
            checks.update(run.checks)
        for name, count in sorted(checks.items()):
            if not count:
                yield f"the scoreboard {name} checked nothing in any run: is it connected?"

    def _stimulus_differences(self) -> Iterator[str]:
        digests = defaultdict(set)
        for run in self.regression.runs:
            if run.passed:
                digests[str(run.job)].add(run.stimulus)
        for name, found in digests.items():
            if len(found) > 1:
                yield f"{name} drove different stimulus on the two simulators"


def _runs(runs: list[Run]) -> str:
    return f"in {runs[0].job.test}" + f" and {len(runs) - 1} more runs" * (len(runs) > 1)


def _shortfall(figure: Figure, least: float) -> str:
    if figure.percent is None or figure.percent >= least:
        return ""
    return f"{figure.percent:g}%, under {least}% ({figure.holes} hole{'s' * (figure.holes != 1)})"
