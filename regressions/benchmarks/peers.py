"""Software on this machine's CPU, timed now and never cached."""

import os
import platform
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib.metadata import version
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
import pyttb
from numpy.typing import NDArray
from tensorly.decomposition import tucker
from threadpoolctl import threadpool_info

from tucker_fpga.models import reference
from tucker_fpga.models.cycles import engine
from tucker_fpga.models.job import Floats
from tucker_fpga.regressions.benchmarks import runs, simulate
from tucker_fpga.regressions.benchmarks.data import Case, Sizes
from tucker_fpga.regressions.benchmarks.plan import ASSUMED_CLOCK_MHZ, Plan
from tucker_fpga.regressions.benchmarks.section import FINE_PERCENT, Column, Row, Section, Table

PEERS = {"tensorly": "TensorLy", "pyttb": "pyttb", "st_hosvd": "ST-HOSVD"}
_MOST_TRIES, _ENOUGH_SECONDS = 5, 1.0


def measure(plan: Plan) -> Section:
    rows = [_row(case, plan) for case in plan.tensors]
    source = "counted" if plan.count_all else "modelled"
    who = {"ours": "ours", **PEERS}
    times = Table(
        "times",
        f"Milliseconds: ours from {source} cycles at an assumed {ASSUMED_CLOCK_MHZ} MHz",
        f"Ours is the fast schedule with its defaults on {plan.config.name} and the default DRAM; "
        "nothing has run on a board. TensorLy's `tucker` and pyttb's `tucker_als` have their "
        "defaults, in float64. The ST-HOSVD is float32 NumPy by Gram matrices, from whichever "
        f"first mode is quickest. Each time is the best of up to {_MOST_TRIES}, with the tensor "
        "already in memory in the form that the method wants.",
        [
            Column("tensor", "tensor"),
            *(Column(name, f"{key}_ms", ",.2f") for key, name in who.items()),
            Column("best peer / ours", "speedup", ".2f"),
            Column("fastest", "fastest"),
        ],
        rows,
    )
    columns = [Column(name, f"{key}_error", FINE_PERCENT) for key, name in who.items()]
    errors = Table("errors", "Their errors", "", [Column("tensor", "tensor"), *columns], rows)
    facts = [{"what": what, "value": value} for what, value in _machine()]
    machine = Table("machine", "The machine", "", [Column("", "what"), Column("", "value")], facts)
    credits = [case.credit for case in plan.tensors]
    return Section("CPU peers", [times, errors, machine], credits=credits)


def st_hosvd(tensor: NDArray[Any], rank: Sequence[int]) -> reference.Tucker:
    """Each step takes the first mode and leaves its result last, so nothing is transposed."""
    core, factors = tensor, []
    for size, count in zip(tensor.shape, rank, strict=True):
        unfolding = core.reshape(size, -1)
        if count <= unfolding.shape[1] < size // 2:  # its Gram matrix would be mostly null space
            factor = np.linalg.svd(unfolding, full_matrices=False)[0][:, :count]
        else:
            factor = np.linalg.eigh(unfolding @ unfolding.T)[1][:, : -count - 1 : -1]
        factors.append(np.ascontiguousarray(factor))
        core = unfolding.T @ factors[-1]
    return core.reshape(rank), factors


def _row(case: Case, plan: Plan) -> Row:
    run = runs.run_model(case, runs.job_for(case, "fast"), plan.config)
    if plan.count_all:
        cycles = simulate.count([simulate.Order(case, run, plan.config)], 1)[0].cycles
    else:
        cycles = engine.cost(run.job, plan.config, run.trace).cycles
    row: Row = {"tensor": case.name, "ours_cycles": cycles, "ours_error": run.error}
    row["ours_ms"] = cycles / ASSUMED_CLOCK_MHZ / 1e3
    original = runs.prepared(case).tensor
    tensor = np.asarray(original, np.float64) / (reference.peak(original) or 1)  # float32's range
    for key, peer in zip(PEERS, (_tensorly, _pyttb, _best_st_hosvd), strict=True):
        runs.note(f"{PEERS[key]}: {case.name}")
        with warnings.catch_warnings(action="ignore"):
            seconds, row[f"{key}_error"] = peer(tensor, case.rank)
        row[f"{key}_ms"] = 1e3 * seconds
    best = min(PEERS, key=lambda key: row[f"{key}_ms"])
    speedup = row[f"{best}_ms"] / row["ours_ms"]
    return row | {"speedup": speedup, "fastest": "ours" if speedup > 1 else PEERS[best]}


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    times: list[float] = []
    while len(times) < _MOST_TRIES and sum(times) < _ENOUGH_SECONDS:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def _tensorly(tensor: Floats, rank: Sizes) -> tuple[float, float]:
    seconds, (core, factors) = _timed(partial(tucker, tensor, list(rank), random_state=0))
    return seconds, reference.relative_error(tensor, core, factors)


def _pyttb(tensor: Floats, rank: Sizes) -> tuple[float, float]:
    # Its own random start, which it would draw from NumPy's global generator.
    rng = np.random.default_rng(0)
    starts: Any = [rng.uniform(size=sizes) for sizes in zip(tensor.shape, rank, strict=True)]
    work = partial(pyttb.tucker_als, pyttb.tensor(tensor), np.array(rank), printitn=0)
    seconds, (result, *_) = _timed(lambda: work(init=starts.copy()))
    return seconds, reference.relative_error(tensor, result.core.data, result.factor_matrices)


def _best_st_hosvd(tensor: Floats, rank: Sizes) -> tuple[float, float]:
    tries = []
    for first in range(tensor.ndim):
        modes = [*range(first, tensor.ndim), *range(first)]
        single = np.ascontiguousarray(tensor.transpose(modes), np.float32)
        tries.append((*_timed(partial(st_hosvd, single, [rank[mode] for mode in modes])), modes))
    seconds, (core, factors), modes = min(tries, key=itemgetter(0))
    return seconds, reference.relative_error(tensor.transpose(modes), core.astype(float), factors)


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
