"""Run a list of jobs to the end, here or on a farm, with progress and with waves of failures."""

import contextlib
import shutil
import signal
import sys
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from tucker_fpga.dv import inputs
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.runner.builder import Target
from tucker_fpga.dv.runner.execute import Executor, run_jobs
from tucker_fpga.dv.runner.jobs import UNLISTED, Job, Run
from tucker_fpga.dv.runner.results import Regression, confirm_commit
from tucker_fpga.dv.signoff.verdict import failure_groups
from tucker_fpga.dv.sim.processes import on_interrupt

_HANG_WAVES_SECONDS = 30  # the start of a hang shows as much as its end


@dataclass
class Session:
    project: Project
    regression: Regression
    logs: Path
    workers: int
    scheduler: str | None = None
    fail_fast: bool = False
    executor: Executor | None = None  # one that has builds already, for the first jobs
    interrupted: bool = False

    def run(self, jobs: list[Job]) -> None:
        """Add the jobs' runs to the regression. An interrupt keeps those that finished."""
        runs, before = self.regression.runs, len(self.regression.runs)
        failed = 0
        with self._running(jobs) as finished:
            for run in finished:
                self._confirm(run)
                runs.append(run)
                failed += not run.passed
                count = f"[{len(runs) - before}/{len(jobs)}{f', {failed} failed' * bool(failed)}]"
                line = f"{count} {run.status} {run.job} ({run.seconds:.1f} s) {run.message}"
                _progress(line.rstrip(), keep=not run.passed)
                if (failed and self.fail_fast) or run.cause == "changed":
                    break
        self.regression.not_run += len(jobs) - (len(runs) - before)
        runs.sort(key=lambda run: run.job)
        confirm_commit(self.regression, self.project)

    def _confirm(self, run: Run) -> None:
        """Fail a run that found a file otherwise than the regression first did."""
        read = run.sources | run.inputs
        makes_files = any(name.startswith("?it r") for name in read)
        for name, digest in read.items():
            if inputs.is_file(name) and digest not in (inputs.ABSENT, inputs.NO_FILE):
                differs = self.regression.snapshot.setdefault(name, digest) != digest
                if differs and (name in run.sources or name.endswith(".py") or not makes_files):
                    run.cause, run.skipped, run.code, run.place = "changed", False, {}, ""
                    run.message = f"{name} changed during the regression: run it again"

    def record_waves(self) -> None:
        """Run the first failure of each group again. Its verdict stands, whatever happens."""
        firsts = {
            first.job: first
            for first, *_ in failure_groups(self.regression.runs).values()
            if first.cause not in ("build", "farm", "changed")
            and first.job.test != UNLISTED
            and not first.job.waves
            if not self.project.benches[first.job.bench].harness
        }
        if self.interrupted or not firsts:
            return
        waves = self.project.wave_format
        jobs = [
            replace(job, waves=waves, timeout=min(job.timeout, _HANG_WAVES_SECONDS))
            if run.cause == "timeout"
            else replace(job, waves=waves, timeout=4 * job.timeout)
            for job, run in firsts.items()
        ]
        _progress(f"running {len(jobs)} of the failures again with waves (Ctrl-C skips this)", True)
        with self._running(jobs) as finished:
            for again in finished:
                first = firsts[again.job]
                self._confirm(again)
                if again.cause == "changed":
                    continue
                if again.passed:  # its waves would show nothing of the failure
                    first.flaky = True
                    (self.logs / f"{again.job.stem}.{waves}").unlink(missing_ok=True)
                    _progress(f"flaky: {first.job} passed this time, and still fails", True)
                else:
                    first.waves = again.waves
                if again.signature != first.signature:
                    first.excerpt += f"\n\nRun again with waves: {again.message or 'passed'}"

    @contextlib.contextmanager
    def _running(self, jobs: list[Job]) -> Iterator[Iterator[Run]]:
        started = time.monotonic()
        try:
            with (
                on_interrupt(signal.default_int_handler),
                contextlib.closing(self._start(jobs)) as finished,
            ):
                yield finished
        except KeyboardInterrupt:
            self.interrupted = True
        _progress("")
        self.regression.seconds = round(self.regression.seconds + time.monotonic() - started, 3)

    def _start(self, jobs: list[Job]) -> Generator[Run, None, None]:
        if self.scheduler:
            from tucker_fpga.dv.runner.farm import run_on_farm

            return run_on_farm(self.project, jobs, self.logs, self.scheduler)
        executor, self.executor = self.executor or Executor(self.project, self.workers), None
        return run_jobs(jobs, self.logs, executor, _announce)


def _announce(target: Target) -> None:
    _progress(f"preparing {target.top} {target.config} for {target.sim}")


def _progress(line: str, keep: bool = False) -> None:
    """On a terminal, a line that is not kept gives way to the next."""
    if not sys.stderr.isatty():
        text = line and line + "\n"
    elif keep:
        text = f"\r\x1b[K{line}\n"
    else:
        text = f"\r\x1b[K{line[: shutil.get_terminal_size().columns - 1]}"
    with contextlib.suppress(OSError):  # a closed terminal must not cost the results
        print(text, end="", file=sys.stderr, flush=True)
