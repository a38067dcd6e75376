"""The gate's stages, in the order that brings a failure soonest."""

import contextlib
import os
import sys
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from tucker_fpga.dv.coverage.points import KINDS
from tucker_fpga.dv.errors import InputError, ToolError
from tucker_fpga.dv.formal.sby import Sby
from tucker_fpga.dv.gate import baseline, changes, checks, reads
from tucker_fpga.dv.gate.base import Base
from tucker_fpga.dv.gate.effect import Effect
from tucker_fpga.dv.gate.hardware import BuildName, Comparison, build_name, spare_jobs
from tucker_fpga.dv.gate.kept import Kept
from tucker_fpga.dv.gate.repository import Change
from tucker_fpga.dv.grouping import grouped
from tucker_fpga.dv.report import trend
from tucker_fpga.dv.runner.execute import Executor
from tucker_fpga.dv.runner.jobs import Job, Run
from tucker_fpga.dv.runner.selection import Selection, select
from tucker_fpga.dv.runner.session import Session
from tucker_fpga.dv.signoff.verdict import Review, Standard
from tucker_fpga.dv.tables import matches

SUITE = "gate"  # runs that the gate makes beside the default suite's


@dataclass
class Findings:
    """What the stages found, beside the session's runs."""

    files: list[str]  # that changed, relative to the project's root
    benches: dict[str, str] = field(default_factory=dict)  # why each ran
    lint: list[str] = field(default_factory=list)
    outcomes: list[checks.Outcome] = field(default_factory=list)
    effect: Effect | None = None
    stopped: bool = False  # at the first failure, with stages to go

    @property
    def problems(self) -> list[str]:
        lint = (f"lint: {message.splitlines()[0]}" for message in self.lint)
        return [*lint, *(problem for outcome in self.outcomes for problem in outcome.problems)]


class Gate:
    def __init__(
        self,
        standard: Standard,
        change: Change,
        base: Base | None,
        session: Session,
        kept: Kept,
        flag: Path | None,
    ) -> None:
        """`flag` is the command line's `--project`."""
        self.standard, self.change, self.base, self.session = standard, change, base, session
        self._project, self._earlier = standard.project, base.project if base else None
        self._kept, self._flag = kept, flag
        self._commands = checks.due_commands(self._project, self._earlier)
        entries, asked = standard.entries, Selection(project=flag)
        with Executor(self._project, session.workers) as executor:
            self.default = more = select(self._project, asked, entries, executor)
            if any(SUITE in one.suites and "default" not in one.suites for one in entries):
                more = select(self._project, replace(asked, suite=SUITE), entries, executor)
        self.jobs = list(dict.fromkeys([*self.default, *more]))
        self._impact = changes.impact(self._project, change.files, self._earlier)
        # A file elsewhere in the repository may be what a design's search for a file finds now.
        elsewhere = len(change.paths) > len(change.files)
        self._designs = Comparison(change, base, self._impact.hardware or elsewhere)
        self._linted: set[BuildName] = set()
        self.found = Findings(list(change.files))

    def run(self, everything: bool, compare: bool) -> None:
        """With `compare`, the base is simulated too. Without it, no coverage is known to hold."""
        stages: list[Callable[[], None]] = [
            lambda: self._choose(everything),
            lambda: self._lint(self._chosen),
            self._run_checks,
            lambda: self._simulate(self._chosen),
            self._simulate_what_the_suite_misses,
            lambda: self._settle_coverage(compare),
            self._prove,
        ]
        for stage in stages:
            if self.session.interrupted or self._must_stop:
                self.found.stopped = True
                return
            stage()

    def cycles(self) -> list[baseline.Change]:
        """The counts that differ from their baselines."""
        return baseline.compare(baseline.recorded(self._project), self.timed_runs())

    def timed_runs(self) -> list[Run]:
        """The suites' runs, in the benches that ran whole."""
        suite, ran = set(self.jobs), {run.job for run in self.session.regression.runs}
        unfinished = {job.bench for job in suite - ran}
        runs = [run for run in self.session.regression.runs if run.job in suite]
        return [run for run in runs if run.job.bench not in unfinished]

    def of_default_suite(self) -> Review:
        """What `regress` would see. The gate's further runs must not close a hole for it."""
        regression, jobs = self.session.regression, set(self.default)
        runs = [run for run in regression.runs if run.job in jobs]
        return Review(replace(regression, runs=runs), self.standard)

    @property
    def _chosen(self) -> list[Job]:
        return [job for job in self.jobs if job.bench in self._impact.benches]

    @property
    def _must_stop(self) -> bool:
        failed = self.found.problems or self.session.regression.failures
        return self.session.fail_fast and bool(failed)

    def _choose(self, everything: bool) -> None:
        """A bench is left out only if neither its design nor anything that it reads has changed."""
        project, impact, designs = self._project, self._impact, self._designs
        impact.add(project.benches if everything else (), "asked for")
        print("comparing the Verilog with the base's", file=sys.stderr)
        designs.add(build_name(project, job) for job in self.jobs)
        quoting = [waiver for waiver in self.standard.waivers if any(waiver.statements)]
        for name, jobs in grouped(self.jobs, lambda job: build_name(project, job)).items():
            reasons = [designs.reason(name)]
            for module in designs.reworded(name):
                if any(matches(waiver.modules, module) for waiver in quoting):
                    reasons.append(f"a waiver quotes the source of {module}, which changed")
            for reason in filter(None, reasons):
                impact.add((job.bench for job in jobs), reason)
        imported = changes.imported_by_benches(project)
        for bench, jobs in grouped(self.jobs, lambda job: job.bench).items():
            if bench not in impact.benches:
                doubt = reads.doubt_of_bench(self.change, imported[bench], jobs, self._kept)
                impact.add([bench] * bool(doubt), doubt)
        names = {name for outline in designs.now.values() for name in outline.inputs}
        paths = filter(None, (reads.path_of(name, project.root) for name in names))
        outside = {os.path.relpath(one, project.root) for one in paths if one in self.change.paths}
        self.found.files = sorted({*self.found.files, *outside})

    def _lint(self, jobs: Iterable[Job]) -> None:
        """A design that only plain cocotb tests drive may keep the warnings that the base had."""
        project = self._project
        names = {build_name(project, job) for job in jobs} - self._linted
        names = {name for name in names if self._designs.now[name].modules}
        self._linted |= names
        strict = {bench.top for bench in project.benches.values() if not bench.plain}
        try:
            found = checks.lint(project, {name for name in names if name[0] in strict})
            lenient = {name for name in names if name[0] not in strict}
            found += checks.new_lint(project, self._earlier, lenient)
        except ToolError as error:
            found = [f"it could not run: {error}"]
        for message in found:
            if message not in self.found.lint:
                self.found.lint.append(message)
                print(f"lint: {message.splitlines()[0]}", file=sys.stderr)

    def _run_checks(self) -> None:
        logs = self.session.logs
        for outcome in checks.run_commands(self._project, self._commands, self.found.files, logs):
            self.found.outcomes.append(outcome)
            print(*outcome.problems, sep="\n", end="\n" * bool(outcome.problems), file=sys.stderr)
            if self._must_stop:
                return

    def _simulate(self, jobs: list[Job]) -> None:
        """Tests that failed lately go first. Then the smallest designs, which build soonest and
        lie nearest to a bug, and each test's first seed before any second."""
        records = trend.load(self.session.logs.parents[1])
        last = {test: one for record in records for test, one in record.tests.items()}

        def promise(job: Job) -> tuple[bool, int, int, float]:
            known = last.get(trend.key(job))
            lines = self._designs.now[build_name(self._project, job)].lines
            return not (known and known.failed), lines, job.seed, known.seconds if known else 0

        self.found.benches |= {job.bench: self._impact.benches[job.bench] for job in jobs}
        if jobs:
            self.session.run(sorted(jobs, key=promise))

    def _simulate_what_the_suite_misses(self) -> None:
        """Verilog that only another preset has, and the runs of it that this change drops."""
        if not self._impact.hardware and not self.found.files:
            return
        project, designs = self._project, self._designs
        suite = {name: outline.modules for name, outline in designs.now.items()}
        spare = spare_jobs(project, self.standard.entries, suite, self._flag)
        dropped = grouped(self._dropped_jobs(), lambda job: build_name(project, job))
        designs.add([*spare, *dropped])
        simulated = {digest for name in suite for digest in designs.new(name)}
        extra: dict[Job, str] = {}
        for name, jobs in spare.items():
            if not designs.now[name].modules or not simulated.issuperset(designs.new(name)):
                simulated.update(designs.new(name))
                extra |= dict.fromkeys(jobs, designs.reason(name))
        for name, jobs in dropped.items():
            if reason := designs.reason(name):
                extra |= dict.fromkeys(jobs, f"{reason}, and the base's test list has these runs")
        for job, reason in extra.items():
            self._impact.add([job.bench], reason)
        self._lint(extra)
        if not self._must_stop:
            self._simulate(list(extra))

    def _dropped_jobs(self) -> list[Job]:
        """Those of the base's suite that today's lacks, though it still has their tests."""
        if not self.base or set(self.base.standard.entries) <= set(self.standard.entries):
            return []
        jobs, listed = [], set(self.jobs)
        for job in self.base.jobs:
            with contextlib.suppress(InputError):
                if job not in listed:
                    asked = {key: getattr(job, key) for key in ("bench", "test", "config", "seed")}
                    one = Selection(**asked, project=self._flag)
                    jobs += select(self._project, one, self.standard.entries)
        return [job for job in jobs if job not in listed]

    def _settle_coverage(self, compare: bool) -> None:
        """Run the other benches too, unless their share of sign-off is shown to hold."""
        if self.session.regression.failures or not self._impact.benches:
            return
        ran = {run.job for run in self.session.regression.runs}
        rest = [job for job in self.jobs if job not in ran]
        skipped = {job.bench for job in rest}
        before = None
        if compare and self.base:
            before = self.base.regression(skipped, self.session, self._kept)
        if self.session.interrupted:
            self.found.stopped = True
            return
        if before and self.base:
            self.found.effect = Effect(Review(before, self.base.standard), self.of_default_suite())
        if rest and self._needs(rest):
            self._impact.add(skipped, "the affected benches alone do not settle coverage")
            self._simulate(rest)
            now, effect = self.of_default_suite(), self.found.effect
            self.found.effect = None
            if before and effect and not now.groups and not self.session.interrupted:
                # Nothing that they read has changed, so the base's runs of them are these.
                same = [run for run in now.regression.runs if run.job.bench in skipped]
                whole = replace(before, runs=[*before.runs, *same])
                self.found.effect = Effect(Review(whole, effect.before.standard), now)

    def _needs(self, rest: Collection[Job]) -> bool:
        """Whether another bench might close a hole, need a waiver, or have a planned bin."""
        if not (effect := self.found.effect):
            return True
        review, designs = effect.now, self._designs
        coverage, policy = review.coverage, self.standard.policy
        theirs = {
            one for job in rest for one in designs.now[build_name(self._project, job)].modules
        }
        left = (
            designs.before[name].modules.keys() - designs.now[name].modules for name in designs.now
        )
        return (
            any(review.shortfalls(KINDS))
            or (bool(review.regression.runs) and coverage.configs != [policy.config])
            or any(coverage.in_view(one) and coverage.fault(one) for one in self.standard.waivers)
            or any(one.missing_bins and any(one.runs.values()) for one in review.evidence)
            or any(theirs & modules for modules in left)
            or effect.loses_something()
        )

    def _prove(self) -> None:
        project, impact = self._project, self._impact
        touched = (
            impact.hardware
            or impact.properties
            or any(map(self._designs.reason, self._designs.now))
        )
        if self.session.regression.failures or not touched or not project.section("formal").values:
            return
        try:
            if proofs := checks.touched_proofs(project, checks.proofs_of(self._earlier)):
                folder, workers = self.session.logs / "proofs", self.session.workers
                self.found.outcomes += checks.run_proofs(proofs, Sby(), folder, workers)
        except (InputError, ToolError) as error:
            problems = [f"the proofs could not run: {error}"]
            self.found.outcomes.append(
                checks.Outcome("the proofs", "they may be affected", problems)
            )
