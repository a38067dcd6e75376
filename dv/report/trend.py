"""A small record of each regression, and what the records together say of the latest.

The records lie in `history/trend/`, and outlive the regressions' folders. Each is a file of its
own, so regressions that end at once need no lock, and CI can carry the folder as it is.
"""

import gzip
import json
import re
import statistics
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

from tucker_fpga.dv import inputs
from tucker_fpga.dv.grouping import grouped
from tucker_fpga.dv.runner.jobs import Job, Run
from tucker_fpga.dv.signoff.verdict import Review
from tucker_fpga.dv.sim import cache

FORMAT_VERSION = 1
FOLDER = "trend"
KEPT_OF_A_SERIES, KEPT = 50, 200
_SUFFIX = ".json.gz"


@dataclass
class Outcomes:
    """The runs of one test on one configuration and simulator."""

    seconds: float  # of a run, on average
    sources: str  # a digest of the design and of the project's files that were read, if known
    passed: list[int]  # seeds
    failed: list[tuple[int, str]]  # each seed, with its signature
    flaky: list[int]  # those of the failed that passed when run again


@dataclass
class Record:
    name: str  # of the regression's folder
    title: str
    started: str
    commit: str
    verdict: str
    passed: int
    failed: int
    cycles: int
    seconds: float
    coverage: dict[str, float | None]
    tests: dict[str, Outcomes]  # by `key`

    @property
    def series(self) -> str:
        """Regressions of one series ran the same suite, and so can be compared."""
        return re.sub(r" against \w+|, seeds shifted by \d+", "", self.title)

    @cached_property
    def signatures(self) -> Counter[str]:
        return Counter(signature for one in self.tests.values() for _, signature in one.failed)

    def passed_any(self, runs: list[Run]) -> bool:
        seeds = grouped(runs, lambda run: key(run.job))
        return any(
            not {run.job.seed for run in own}.isdisjoint(self.tests[test].passed)
            for test, own in seeds.items()
            if test in self.tests
        )


def key(job: Job) -> str:
    return f"{job.sim} {job.bench}.{job.test} {job.config}"


def keep(review: Review, folder: Path) -> list[Record]:
    """Record the regression in `folder`. Gives the records up to it, the oldest first."""
    trend, record = folder.parent / FOLDER, _record(review, folder.name)
    earlier = [one for one in load(folder.parent) if one.name < record.name]
    if not record.tests:
        return earlier
    trend.mkdir(exist_ok=True)
    stored = json.dumps({"format_version": FORMAT_VERSION} | asdict(record))
    staged = trend / f".{record.name}"
    staged.write_bytes(gzip.compress(stored.encode(), 3))
    staged.replace(trend / f"{record.name}{_SUFFIX}")
    kept: list[Record] = []
    later: Counter[str] = Counter()
    for one in (record, *reversed(earlier)):
        later[one.series] += 1
        if later[one.series] <= KEPT_OF_A_SERIES and len(kept) < KEPT:
            kept.append(one)
        else:
            (trend / f"{one.name}{_SUFFIX}").unlink(missing_ok=True)
    return kept[::-1]


def load(history: Path) -> list[Record]:
    """A record that is damaged, or of a later format, is passed over. No verdict rests on one."""
    records = []
    for file in sorted((history / FOLDER).glob(f"*{_SUFFIX}")):
        try:
            stored = json.loads(gzip.decompress(file.read_bytes()))
            if stored.pop("format_version") == FORMAT_VERSION:
                tests = {name: Outcomes(**one) for name, one in stored["tests"].items()}
                name = file.name.removesuffix(_SUFFIX)
                records.append(Record(**stored | {"name": name, "tests": tests}))
        except (OSError, ValueError, KeyError, TypeError, AttributeError, EOFError, zlib.error):
            continue
    return records


def failing_since(runs: list[Run], records: list[Record]) -> Record | None:
    """The first of the regressions that have had these runs' signature without a break.

    The last record is the runs' own. None if no earlier regression can tell.
    """
    *earlier, now = records
    since, known = now, False
    for one in reversed(earlier):
        if runs[0].signature in one.signatures:
            since, known = one, True
        elif one.passed_any(runs) or (one.series == now.series and key(runs[0].job) in one.tests):
            return since
    return since if known else None


def flaky(records: Iterable[Record]) -> dict[str, set[int]]:
    """By `key`, the seeds that have both passed and failed on the same sources."""
    alike: dict[tuple[str, str], list[Outcomes]] = defaultdict(list)
    for record in records:
        for test, one in record.tests.items():
            alike[test, one.sources or record.name].append(one)
    found: dict[str, set[int]] = defaultdict(set)
    for (test, _), outcomes in alike.items():
        if failed := {seed for one in outcomes for seed, _ in one.failed}:
            found[test] |= failed & {seed for one in outcomes for seed in one.passed + one.flaky}
    return {test: seeds for test, seeds in found.items() if seeds}


def _record(review: Review, name: str) -> Record:
    regression, summary = review.regression, review.summary()
    failed = len(regression.failures)
    tests = grouped(regression.runs, lambda run: key(run.job))
    return Record(
        name,
        regression.title,
        regression.started,
        regression.commit,
        summary["verdict"],
        sum(run.status == "passed" for run in regression.runs),
        failed,
        sum(run.cycles for run in regression.runs),
        regression.seconds,
        summary["coverage"],
        {test: _outcomes(runs) for test, runs in tests.items()},
    )


def _outcomes(runs: list[Run]) -> Outcomes:
    read = {pair for run in runs for pair in run.inputs.items()}
    own = sorted(pair for pair in read if inputs.is_file(pair[0]) and not pair[0].startswith("/"))
    return Outcomes(
        round(statistics.fmean(run.seconds for run in runs), 3),
        cache.digest(runs[0].design, own) if own else "",
        [run.job.seed for run in runs if run.status == "passed"],
        [(run.job.seed, run.signature) for run in runs if not run.passed],
        [run.job.seed for run in runs if run.flaky],
    )
