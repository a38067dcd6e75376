"""Software on this machine's CPU, timed now and never cached."""

import itertools
import os
import platform
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyttb
from numpy.typing import NDArray
from tensorly.decomposition import tucker
from threadpoolctl import threadpool_info

from tucker_fpga.host.backends.dram import LITEDRAM
from tucker_fpga.models import reference
from tucker_fpga.models.job import Floats, Sizes
from tucker_fpga.regressions.benchmarks import floats, misses, runs, simulate
from tucker_fpga.regressions.benchmarks.data import Case
from tucker_fpga.regressions.benchmarks.plan import ASSUMED_CLOCK_MHZ, START_ERROR_RATIO, Plan
from tucker_fpga.regressions.benchmarks.section import (
    ERROR,
    RATIO,
    WHOLE,
    Bar,
    Column,
    Row,
    Section,
    Table,
)

PEERS = {"tensorly": "TensorLy", "pyttb": "pyttb", "st_hosvd": "ST-HOSVD", "hooi": "float32 HOOI"}
_OURS = {"start": "start", "ours": "fast"}  # each one's setting
_MOST_TRIES, _ENOUGH_SECONDS = 5, 1.0
_MOST_UPDATES = 60  # of a factor, by a peer that cannot reach our error


class _Time(NamedTuple):
    seconds: float
    error: float


def measure(plan: Plan) -> Section:
    orders = [
        simulate.Order(case, runs.run_setting(case, setting, plan.config), plan.config, LITEDRAM)
        for case in plan.tensors
        for setting in _OURS.values()
    ]
    counts = simulate.count(orders, plan.workers)
    results = ((order.run.error, count.cycles) for order, count in zip(orders, counts, strict=True))
    rows = [_row(case, {key: next(results) for key in _OURS}) for case in plan.tensors]
    bars = [simulate.bit_exact("runs on LiteDRAM", counts)]
    if raced := [row for row in rows if row["elements"] >= plan.race_elements]:
        bars += map(_race, raced)
        worst = max(raced, key=itemgetter("start_error_ratio"))
        error = f"start: error over the ST-HOSVD's, worst case ({worst['tensor']})"
        bars.append(Bar(error, worst["start_error_ratio"], START_ERROR_RATIO, RATIO))
    credits = [case.credit for case in plan.tensors]
    return Section(f"CPU peers against {plan.config.name}", _tables(rows), bars, credits=credits)


def _race(row: Row) -> Bar:
    what = f"{row['tensor']}: the start's time over the ST-HOSVD's"
    known = misses.lost_race(row["tensor"], row["start_speedup"] * row["start_cycles"])
    return Bar(what, 1 / row["start_speedup"], 1, ".2f", known=known)


def _row(case: Case, ours: dict[str, tuple[float, int]]) -> Row:
    original = runs.prepared(case).tensor
    row: Row = {"tensor": case.name, "elements": original.size}
    for key, (error, cycles) in ours.items():
        row |= {f"{key}_cycles": cycles, f"{key}_error": error}
        row[f"{key}_ms"] = cycles / ASSUMED_CLOCK_MHZ / 1e3
    tensor = np.asarray(original, np.float64) / (reference.peak(original) or 1)  # float32's range
    runs.note(f"CPU peers: {case.name}")
    with warnings.catch_warnings(action="ignore"):
        times = (
            _tensorly(tensor, case.rank),
            _pyttb(tensor, case.rank),
            *numpy_peers(tensor, case.rank, row["ours_error"]),
        )
    for key, (seconds, error) in zip(PEERS, times, strict=True):
        row |= {f"{key}_ms": 1e3 * seconds, f"{key}_error": error}
    return row | {
        "start_speedup": row["st_hosvd_ms"] / row["start_ms"],
        "start_error_ratio": row["start_error"] / max(row["st_hosvd_error"], 1e-30),
        "speedup": row["hooi_ms"] / row["ours_ms"],
        "hooi_reached": row["hooi_error"] <= row["ours_error"],
    }


def _tables(rows: list[Row]) -> list[Table]:
    tensor, ms = Column("tensor", "tensor"), ",.2f"
    method = (
        f"Ours are cycles counted on LiteDRAM, at an assumed {ASSUMED_CLOCK_MHZ} MHz; nothing has "
        f"run on a board. A peer's time is the best of up to {_MOST_TRIES}, with the tensor "
        "already in memory in the form that it wants."
    )
    start = Table(
        "start",
        "Milliseconds: `--iterations 0` against an ST-HOSVD",
        f"{method} The ST-HOSVD is float32 NumPy by Gram matrices, from whichever first mode is "
        "quickest.",
        [
            tensor,
            Column("elements", "elements", WHOLE),
            Column("cycles", "start_cycles", WHOLE),
            Column("ours", "start_ms", ms),
            Column("ST-HOSVD", "st_hosvd_ms", ms),
            Column("peer / ours", "start_speedup", ".2f"),
            Column("our error", "start_error", ERROR),
            Column("its error", "st_hosvd_error", ERROR),
            Column("ours / its", "start_error_ratio", RATIO),
        ],
        rows,
    )
    times = Table(
        "times",
        "Milliseconds: the default settings against HOOI",
        "Float32 HOOI begins with that ST-HOSVD and updates one factor after another until it has "
        "our error, if it can. It is told how many updates that takes, so it spends nothing on a "
        "stopping rule. TensorLy's `tucker` and pyttb's `tucker_als` have their defaults, in "
        "float64.",
        [
            tensor,
            Column("cycles", "ours_cycles", WHOLE),
            Column("ours", "ours_ms", ms),
            Column("float32 HOOI", "hooi_ms", ms),
            Column("peer / ours", "speedup", ".2f"),
            Column("reached our error", "hooi_reached"),
            *(Column(PEERS[key], f"{key}_ms", ms) for key in ("tensorly", "pyttb")),
        ],
        rows,
    )
    columns = [
        Column(name, f"{key}_error", ERROR) for key, name in {"ours": "ours", **PEERS}.items()
    ]
    facts = [{"what": what, "value": value} for what, value in _machine()]
    return [
        start,
        times,
        Table("errors", "Their errors", "", [tensor, *columns], rows),
        Table("machine", "The machine", "", [Column("", "what"), Column("", "value")], facts),
    ]


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    times: list[float] = []
    while len(times) < _MOST_TRIES and sum(times) < _ENOUGH_SECONDS:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def _tensorly(tensor: Floats, rank: Sizes) -> _Time:
    seconds, (core, factors) = _timed(partial(tucker, tensor, list(rank), random_state=0))
    return _Time(seconds, reference.relative_error(tensor, core, factors))


def _pyttb(tensor: Floats, rank: Sizes) -> _Time:
    # Its own random start, which it would draw from NumPy's global generator.
    rng = np.random.default_rng(0)
    starts: Any = [rng.uniform(size=sizes) for sizes in zip(tensor.shape, rank, strict=True)]
    work = partial(pyttb.tucker_als, pyttb.tensor(tensor), np.array(rank), printitn=0)
    seconds, (result, *_) = _timed(lambda: work(init=starts.copy()))
    return _Time(
        seconds, reference.relative_error(tensor, result.core.data, result.factor_matrices)
    )


def numpy_peers(tensor: Floats, rank: Sizes, goal: float) -> tuple[_Time, _Time]:
    """The ST-HOSVD alone, and with HOOI up to an error. Each has the first mode that suits it."""
    alone, with_hooi = [], []
    for first in range(tensor.ndim):
        modes = [*range(first, tensor.ndim), *range(first)]
        turned, ranks = tensor.transpose(modes), [rank[mode] for mode in modes]
        single = np.ascontiguousarray(turned, np.float32)
        errors = []
        for core, factors in itertools.islice(_stages(single, ranks), _MOST_UPDATES + 1):
            errors.append(reference.relative_error(turned, core.astype(float), factors))
            if errors[-1] <= goal:
                break
        # If the goal is out of reach, only the updates that help are timed.
        enough = 1.0001 * min(errors) if errors[-1] > goal else goal
        updates = next(count for count, error in enumerate(errors) if error <= enough)
        times = {n: _timed(partial(_stage, single, ranks, n))[0] for n in {0, updates}}
        alone.append(_Time(times[0], errors[0]))
        with_hooi.append(_Time(times[updates], errors[updates]))
    return min(alone), min([each for each in with_hooi if each.error <= goal] or with_hooi)


def _stages(tensor: NDArray[Any], rank: list[int]) -> Iterator[reference.Tucker]:
    core, factors = floats.st_hosvd(tensor, rank)
    yield core, factors
    yield from floats.hooi_updates(tensor, factors)


def _stage(tensor: NDArray[Any], rank: list[int], updates: int) -> reference.Tucker:
    return next(itertools.islice(_stages(tensor, rank), updates, None))


def _machine() -> Iterator[tuple[str, str]]:
    cpu_info = Path("/proc/cpuinfo")
    lines = cpu_info.read_text().splitlines() if cpu_info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    yield "CPU", next(names, platform.machine())
    pools = (pool for pool in threadpool_info() if pool["user_api"] == "blas")
    blas = {f"{pool['internal_api']}, threads: {pool['num_threads']}" for pool in pools}
    yield "BLAS", "; ".join(sorted(blas))
    yield "load average", f"{os.getloadavg()[0]:.1f}"
    yield (
        "versions",
        ", ".join(f"{name} {version(name)}" for name in ("numpy", "tensorly", "pyttb")),
    )
