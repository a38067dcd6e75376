"""The recorded cycle counts, one file for each bench."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.runner.jobs import Run
from tucker_fpga.dv.tables import read_tables, toml

_HEADER = "# Simulated cycles. Written by `tucker-fpga gate --record`.\nformat_version = 1\n"


class Count(NamedTuple):
    bench: str
    config: str
    test: str
    name: str

    def __str__(self) -> str:
        return f"{self.bench}.{self.test} {self.config}: {self.name}"


class Change(NamedTuple):
    what: Count
    recorded: int | None
    measured: int | None

    @property
    def problem(self) -> str:
        """A count that comes or goes fails too, or renaming one would hide its rise."""
        if self.recorded is None:
            return f"{self.what} has no baseline: run `tucker-fpga gate --record`"
        if self.measured is None:
            return f"{self.what} is no longer measured: run `tucker-fpga gate --record`"
        if self.measured > self.recorded:
            return f"{self.what} takes {self.measured} cycles, up from {self.recorded}"
        return ""


def measured(runs: Iterable[Run]) -> dict[Count, int]:
    """The highest of each count over the seeds."""
    counts: dict[Count, int] = {}
    for run in runs:
        for name, cycles in run.cycle_counts.items():
            key = Count(run.job.bench, run.job.config, run.job.test, name.strip() or "unnamed")
            counts[key] = max(counts.get(key, 0), cycles)
    return counts


def recorded(project: Project) -> dict[Count, int]:
    return {
        Count(project.current(path.stem), *map(table.text, Count._fields[1:])): table.count(
            "cycles", None, 2**62, 0
        )
        for path in project.files("baselines")
        for table in read_tables([path], "count", (*Count._fields[1:], "cycles"), project.root)
    }


def compare(before: dict[Count, int], runs: list[Run]) -> list[Change]:
    """The counts that differ, in the benches whose runs all passed."""
    benches = {run.job.bench for run in runs} - {run.job.bench for run in runs if not run.passed}
    now = measured(runs)
    keys = sorted(key for key in before.keys() | now.keys() if key.bench in benches)
    changes = (Change(key, before.get(key), now.get(key)) for key in keys)
    return [change for change in changes if change.recorded != change.measured]


def record(project: Project, runs: list[Run]) -> Path:
    """Replace the baselines of the benches that ran. Gives their folder."""
    folder = project.folder("regressions") / "baselines"
    folder.mkdir(parents=True, exist_ok=True)
    counts = sorted(measured(runs).items())
    for bench in {run.job.bench for run in runs}:
        tables = [_table(key, cycles) for key, cycles in counts if key.bench == bench]
        path = folder / f"{bench}.toml"
        if tables:
            path.write_text("\n".join([_HEADER, *tables]), encoding="utf-8")
        for old in project.files("baselines"):
            if project.current(old.stem) == bench and not (tables and old == path):
                old.unlink()
    return folder


def _table(key: Count, cycles: int) -> str:
    values = {"config": key.config, "test": key.test, "name": key.name, "cycles": cycles}
    return "[[count]]\n" + "".join(f"{name} = {toml(one)}\n" for name, one in values.items())
