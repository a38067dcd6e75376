"""Run jobs on this machine. Nothing here knows of suites or reports."""

import os
import shutil
import sys
import tempfile
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

from tucker_fpga.dv import inputs
from tucker_fpga.dv.bench.protocol import ENTRY_MODULE, HARNESS_MODULE, Request
from tucker_fpga.dv.errors import ToolError
from tucker_fpga.dv.hdl.data import computes_names, data_names
from tucker_fpga.dv.hdl.design import Design
from tucker_fpga.dv.hdl.probes import spell_out
from tucker_fpga.dv.project import plain
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.project.worker import environment, isolated
from tucker_fpga.dv.runner import builder, outcome
from tucker_fpga.dv.runner.builder import Built, Target
from tucker_fpga.dv.runner.folder import RunFolder
from tucker_fpga.dv.runner.jobs import Job, Run
from tucker_fpga.dv.runner.server import Pool, Server
from tucker_fpga.dv.sim import builds, cache
from tucker_fpga.dv.sim.processes import Children

if TYPE_CHECKING:
    from tucker_fpga.dv.coverage.reader import CoverageReader

_SPARE_SERVERS = 4


class Listing(NamedTuple):
    """The tests of a plain bench."""

    tests: dict[str, str]  # as in `Bench`; empty if the design or a module is broken
    seeded: bool = False  # whether another seed may give other names


class Executor:
    """Builds each target once, and runs jobs on it from any thread.

    Its builds together run at most `workers` compilers at once.
    `designs` gives the Verilog for some (top, configuration) in place of the project's.
    """

    def __init__(
        self,
        project: Project,
        workers: int = 1,
        *,
        designs: Mapping[tuple[str, str], Design] | None = None,
        cache_root: Path | None = None,
    ) -> None:
        self.project, self.workers, self._designs = project, workers, designs or {}
        self._scratch = tempfile.TemporaryDirectory(prefix="tucker-", ignore_cleanup_errors=True)
        self._env = {"TUCKER_JOBS": str(workers), "TUCKER_SLOTS": self._scratch.name}
        self._env |= {"TUCKER_CACHE": str(cache_root or cache.root())}
        self._children, self._servers = Children(), Pool(workers + _SPARE_SERVERS)
        self._builds: dict[Target, Built | ToolError] = {}
        self._locks: dict[Target, threading.Lock] = {}
        self._readers: dict[Target, CoverageReader] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        """Kill every compiler and simulator. Calls in progress raise `Stopped`."""
        self._children.stop()
        self._servers.close()

    def discard_builds(self) -> None:
        """Take what it has built out of the cache."""
        self._servers.close()
        for built in self._builds.values():
            if isinstance(built, Built) and built.build.folder.is_relative_to(cache.root()):
                entry = built.build.folder.relative_to(cache.root()).parts[0]
                shutil.rmtree(cache.root() / entry, ignore_errors=True)

    def build(self, target: Target) -> Built | ToolError:
        with self._locks.setdefault(target, threading.Lock()):
            if target not in self._builds:
                try:
                    built = self._built(target)
                except ToolError as error:
                    self._builds[target] = error
                else:
                    self._builds[target] = built
                    if built.build.options.coverage:  # only then is NumPy worth its import
                        from tucker_fpga.dv.coverage.reader import CoverageReader

                        self._readers[target] = CoverageReader(built.design)
        return self._builds[target]

    def _built(self, target: Target) -> Built:
        given = self._designs.get((target.top, target.config))
        usual = not given and self._env["TUCKER_CACHE"] == str(cache.root())
        if usual and (built := builder.build_quickly(self.project, target)):
            return built
        return isolated(self._children, self.project, builder.build, target, given, env=self._env)

    def listing(self, job: Job) -> Listing:
        """Of the job's bench, on its build and with its seed. If that fails, a run says why."""
        if isinstance(built := self.build(target := Target.of(job, self.project)), Built):
            with self._server(job, target, built) as server:
                if server.listing and not server.listing["error"]:
                    return Listing(server.listing["tests"], server.listing["seeded"])
        return Listing({})

    def run(self, job: Job, target: Target, logs: Path) -> Run:
        """The job's log and waves go to `logs`. Nothing else is left behind."""
        built = self.build(target)
        log = logs / f"{job.stem}{'.waves' if job.waves else ''}.log"
        started = time.monotonic()
        if isinstance(built, ToolError):
            log.write_text(built.output, encoding="utf-8")
            run = Run(job, "build", f"the build failed: {built}")
        else:
            run = (self._harness if target.harness else self._simulate)(job, target, built, log)
            run.inputs = built.inputs | run.inputs
            run.design, run.sources = built.digest, built.design.inputs
        if not run.passed and not run.excerpt:
            run.excerpt = outcome.excerpt(log)
        return replace(run, log=log.name, seconds=round(time.monotonic() - started, 3))

    def _request(self, job: Job, scratch: Path) -> Request:
        which = job.bench, job.test, job.config, job.seed, job.reproduce
        return Request(*which, scratch / "result", self.project.file)

    def _harness(self, job: Job, target: Target, built: Built, log: Path) -> Run:
        with tempfile.TemporaryDirectory(dir=self._scratch.name) as scratch:
            request = self._request(job, Path(scratch))
            argv = [sys.executable, "-P", "-m", HARNESS_MODULE, str(built.build.folder)]
            env = (
                environment(self.project)
                | self._env
                | request.environment()
                | {"PYTHONUNBUFFERED": "1"}
            )
            code = self._children.run(argv, env, Path.cwd(), log, job.timeout)
            run, root = outcome.judged(job, request.result, code)[0], self.project.root
            run.inputs = {inputs.portable(k, root): v for k, v in request.inputs().items()}
        return run

    def _simulate(self, job: Job, target: Target, built: Built, log: Path) -> Run:
        with self._server(job, target, built) as server:
            request, folder = self._request(job, server.folder.scratch), server.folder.path
            request.clear()
            log.write_bytes(server.log.read_bytes() if target.plain or not server.alive else b"")
            code = server.code
            if refusal := outcome.refusal(job, server.listing):
                return Run(job, "test", refusal)
            if server.alive:
                code = server.run(request.variables(), log, job.timeout, last=bool(job.waves))
            run, stop_expected = outcome.judged(job, request.result, code)
            outcome.add_design_checks(run, built, log, self.project, stop_expected)
            if run.status == "passed" and built.build.options.coverage and not job.random_start:
                try:
                    run.code = self._readers[target].read(folder / builds.COVERAGE_FILE)
                except (OSError, ValueError):
                    run.cause, run.message = "crash", "the simulator left no code coverage"
            run.inputs = server.inputs_with(request.inputs())
            if job.waves and (waves := folder / built.build.options.waves_file).exists():
                run.waves = job.stem + waves.suffix
                moved = Path(shutil.move(waves, log.with_suffix(f".raw{waves.suffix}")))
                spell_out(moved, built.design, log.with_name(run.waves))
        return run

    def _server(self, job: Job, target: Target, built: Built) -> AbstractContextManager[Server]:
        # Nothing that happens before a fork may depend on what is not in the key.
        seeded = job.random_start or target.plain or not built.design.generated
        key = target, job.bench * target.plain, job.random_start, job.seed if seeded else None
        return self._servers.server(key, lambda: self._start(job, built, seeded), target.plain)

    def _start(self, job: Job, built: Built, seeded: bool) -> Server:
        project, design = self.project, built.design
        own = project.benches[job.bench].plain
        scratch = Path(tempfile.mkdtemp(dir=self._scratch.name))
        folder = RunFolder(scratch, own.directory if own else project.root, project.root)
        plusargs = own.plusargs if own else ()
        read = folder.provide(design.data, data_names(design, plusargs))
        read |= inputs.of_files((project.file, *(own.modules if own else ())), project.root)
        if computes_names(design):
            read["?the design computes the name of a file, or runs a program"] = ""
        command = builds.cocotb_command(
            built.build,
            ENTRY_MODULE,
            folder.path,
            seed=job.seed if seeded else 0,
            random_start=job.random_start,
            python_path=project.python_path,
        )
        request = self._request(job, scratch)
        env = command.env | self._env | (request.variables() if own else request.environment())
        env |= {"PYTHONHASHSEED": os.environ.get("PYTHONHASHSEED") or "0", "PYTHONUNBUFFERED": "1"}
        if own:
            env |= plain.environment(
                own, project.parameters(project.benches[job.bench].top, job.config)
            )
        command = builds.Command([*command.argv, *plusargs], env, command.cwd)
        return Server(self._children, command, folder, read, job.timeout)


def run_jobs(
    jobs: Iterable[Job],
    logs: Path,
    executor: Executor,
    on_build: Callable[[Target], None] = lambda target: None,
) -> Generator[Run, None, None]:
    """Yield each run as it ends. When the generator ends or is closed, the executor is stopped.

    Jobs start in their order, build by build. A build starts when no job is ready to run.
    """
    logs.mkdir(parents=True, exist_ok=True)
    unbuilt: dict[Target, list[Job]] = defaultdict(list)
    for job in jobs:
        unbuilt[Target.of(job, executor.project)].append(job)
    ready: deque[Job] = deque()
    active: dict[Future, list[Job]] = {}  # with the jobs that wait for it, if it is a build
    with ThreadPoolExecutor(executor.workers) as pool:
        try:
            while unbuilt or ready or active:
                while len(active) < executor.workers and (ready or unbuilt):
                    if ready:
                        job = ready.popleft()
                        target = Target.of(job, executor.project)
                        active[pool.submit(executor.run, job, target, logs)] = []
                    else:
                        on_build(target := next(iter(unbuilt)))
                        active[pool.submit(executor.build, target)] = unbuilt.pop(target)
                for future in wait(active, return_when=FIRST_COMPLETED).done:
                    ready += active.pop(future)
                    if isinstance(ended := future.result(), Run):
                        yield ended
        finally:
            executor.stop()
