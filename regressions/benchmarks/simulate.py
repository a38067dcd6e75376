"""Runs on the RTL in the native harness, in parallel, and cached by content."""

import multiprocessing
import signal
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from tucker_fpga.dv.errors import ToolError
from tucker_fpga.host.backends import libraries, native, simulation
from tucker_fpga.host.backends.dram import DEFAULT_DRAM, LITEDRAM, AnyDram
from tucker_fpga.host.driver import driver, memory
from tucker_fpga.host.ip.convert import Design, convert, converted
from tucker_fpga.models.cycles.order import reordered
from tucker_fpga.regressions.benchmarks import runs
from tucker_fpga.regressions.benchmarks.data import Case
from tucker_fpga.regressions.benchmarks.section import Bar
from tucker_fpga.rtl.config import Config

_HOST_SOURCES = runs.source_digest(
    driver.__file__, memory.__file__, native.__file__, simulation.__file__, runs.__file__, __file__
)


class Order(NamedTuple):
    """A run of the model, to be repeated on the RTL."""

    case: Case
    run: runs.Run
    config: Config
    dram: AnyDram = DEFAULT_DRAM


class _Task(NamedTuple):
    name: str
    design: Design
    libraries: list[str]  # their folders, which are named by their content
    request: simulation.Request


@dataclass(frozen=True)
class Count:
    cycles_by_unit: dict[str, int]
    beats: dict[str, int]  # read, written
    cpu_seconds: float  # when it was simulated, which may have been in an earlier benchmark
    matches_model: bool

    @property
    def cycles(self) -> int:
        return sum(self.cycles_by_unit.values())


def count(orders: Sequence[Order], workers: int) -> list[Count]:
    harnesses = {config: _harness(config) for config in dict.fromkeys(o.config for o in orders)}
    tasks = []
    for case, run, config, dram in orders:
        users_job = reordered(run.job, tuple(map(run.axes.index, range(run.job.order))))
        job, values, starts = runs.inputs(case, users_job, run.axes)
        request = simulation.Request(job, config, values, starts, dram)
        design, library = harnesses[config]
        used = [library, libraries.litedram(config)] if dram == LITEDRAM else [library]
        tasks.append(_Task(case.name, design, [file.parent.name for file in used], request))
    results = list(map(_simulate, tasks)) if workers == 1 else _in_parallel(tasks, workers)
    return [
        Count(**result["count"], matches_model=result["fingerprint"] == order.run.fingerprint)
        for order, result in zip(orders, results, strict=True)
    ]


def bit_exact(what: str, counts: Sequence[Count]) -> Bar:
    differing = sum(not count.matches_model for count in counts)
    return Bar(f"{what} whose result on the RTL differs from the model's", differing, 0)


def build_seconds(config: Config) -> float:
    """The wall time of converting the design and compiling the harness, when that was last done.

    The library may be an earlier command's, so its time is read from its files: the Verilog is
    written first, and the library last.
    """

    def converting() -> float:
        start = time.perf_counter()
        convert("top", config)
        return time.perf_counter() - start

    _, library = _harness(config)
    begun = min(file.stat().st_mtime for file in library.parent.glob("*.v"))
    compiling = library.stat().st_mtime - begun
    return compiling + runs.cached("conversion", (library.parent.name, begun), converting)


def _harness(config: Config) -> tuple[Design, Path]:
    runs.note(f"harness: {config.name} (built on first use)")
    design = converted("top", config)
    return design, libraries.engine(design)


def _simulate(task: _Task) -> dict[str, Any]:
    name, design, used, request = task
    job, config, dram = request.job, request.config, request.dram

    def work() -> dict[str, Any]:
        runs.note(f"RTL: {name}, {job.schedule}, on {config.name}, {dram}")
        start = time.process_time()
        outcome, cycles, beats = native.simulate(design, request)
        seconds = time.process_time() - start
        return {
            "count": {"cycles_by_unit": cycles.by_unit, "beats": beats, "cpu_seconds": seconds},
            "fingerprint": runs.fingerprint(outcome),
        }

    inputs = [runs.array_digest(array) for array in (request.tensor, *request.starts)]
    key = (_HOST_SOURCES, used, config, job, dram, inputs)
    return runs.cached("rtl", key, work)


def _in_parallel(tasks: Sequence[_Task], workers: int) -> list[dict[str, Any]]:
    # Ctrl-C kills a worker outright, or it would go on to the next simulation.
    pool = ProcessPoolExecutor(
        min(workers, len(tasks)),
        multiprocessing.get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        return list(pool.map(_simulate, tasks))
    except BrokenProcessPool:
        raise ToolError("a simulation was killed; if memory ran out, lower --jobs") from None
    finally:
        pool.shutdown(cancel_futures=True)
