"""The testplan: features, the tests that exercise them, and the bins that show it."""

from dataclasses import dataclass

from tucker_fpga.dv.coverage.merged import Bin, Coverage, Figure, figures
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.runner.entries import takes
from tucker_fpga.dv.runner.jobs import Run
from tucker_fpga.dv.tables import Table, matches, read_tables, unknown


@dataclass(frozen=True)
class Feature:
    where: str
    name: str
    description: str
    tests: tuple[str, ...]  # as bench.test
    bins: tuple[str, ...]  # globs; a cover point's name stands for all its bins
    totals: tuple[str, ...]  # cover points whose hits the reports add up
    plain: tuple[str, ...] = ()  # globs for plain cocotb tests, which only a build can list


@dataclass
class Evidence:
    """What a regression says about a feature."""

    feature: Feature
    runs: dict[str, list[Run]]  # by test
    bins: list[Bin]
    missing_bins: list[str]  # globs that match nothing
    missing_tests: list[str]  # likewise

    @property
    def figure(self) -> Figure:
        return figures(self.bins)["functional"]

    @property
    def state(self) -> str:
        if any(not run.passed for runs in self.runs.values() for run in runs):
            return "failed"
        if not any(self.runs.values()):
            return "untested"
        if self.figure.holes or self.missing_bins or not all(self.runs.values()):
            return "partial"
        return "passed"


def load_testplan(project: Project) -> list[Feature]:
    keys = ("name", "description", "tests", "bins", "totals")
    tables = read_tables(project.files("testplan"), "feature", keys, project.root)
    return [_feature(project, table) for table in tables]


def all_tests(project: Project) -> list[str]:
    return [f"{bench.name}.{test}" for bench in project.benches.values() for test in bench.tests]


def gather(feature: Feature, runs: list[Run], coverage: Coverage) -> Evidence:
    by_test: dict[str, list[Run]] = {test: [] for test in feature.tests}
    lists = {(run.job.bench, run.job.listed) for run in runs if feature.plain}
    listed = sorted({f"{bench}.{test}" for bench, tests in lists for test in tests})
    absent = []
    for glob in feature.plain:
        named = [test for test in listed if takes(glob, test)]
        if not named and not any(matches([glob], test) for test in feature.tests):
            absent.append(glob)
        by_test |= {test: [] for test in named}
    by_test |= {glob: [] for glob in absent}
    for run in (one for one in runs if not one.skipped):
        by_test.get(f"{run.job.bench}.{run.job.test}", []).append(run)
    bins = [bin for bin in coverage.bins if _names(feature.bins, bin)]
    missing = [glob for glob in feature.bins if not any(_names((glob,), bin) for bin in bins)]
    missing += sorted(set(feature.totals) - {bin.point for bin in coverage.bins})
    return Evidence(feature, by_test, bins, missing, absent)


def _names(globs: tuple[str, ...], bin: Bin) -> bool:
    return matches(globs, bin.point) or matches(globs, bin.name)


def _feature(project: Project, table: Table) -> Feature:
    known, globs = all_tests(project), [*map(project.current, table.texts("tests", ()))]
    unlisted = [name for name, bench in project.benches.items() if bench.plain]
    plain = tuple(g for g in globs if any(matches([g.partition(".")[0]], b) for b in unlisted))
    for glob in globs:
        if glob not in plain and not any(matches([glob], test) for test in known):
            raise table.error(unknown("test", glob, known))
    tests = tuple(test for test in known if matches(globs, test))
    description = " ".join(table.text("description").split())
    bins, totals = (tuple(map(project.current, table.texts(key, ()))) for key in ("bins", "totals"))
    return Feature(table.where, table.text("name"), description, tests, bins, totals, plain)
