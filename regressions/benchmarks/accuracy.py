"""The cycle model against the counters, on random jobs."""

import math
from dataclasses import replace
from itertools import cycle, product

import numpy as np

from tucker_fpga.models import limits
from tucker_fpga.models.cycles import engine
from tucker_fpga.models.cycles.cost import UNITS
from tucker_fpga.models.cycles.guess import assumed_cost
from tucker_fpga.models.defaults import DEFAULT_SWEEPS, INITS, INPUT_BITS, make_job
from tucker_fpga.models.job import Job, Sizes
from tucker_fpga.regressions.benchmarks import runs, simulate
from tucker_fpga.regressions.benchmarks.data import synthetic
from tucker_fpga.regressions.benchmarks.plan import MODEL_DEVIATION, Plan
from tucker_fpga.regressions.benchmarks.section import WHOLE, Bar, Column, Row, Section, Table
from tucker_fpga.rtl.config import MAX_ORDER, Config

_LENGTHS = (1.1, 2.5)  # of a job, in units of the least that counts as long
_NOISES = (0, 0.01, 0.5)  # without any, TTMs run again, or tensors become wide
_MOST_ITERATIONS = 4
_GROWTH = 1.1
_OPTIONS = ("svd_start", "precise", "principal", "wide", "whole")
_SIGNED = "+.2%"


def measure(plan: Plan) -> Section:
    kinds = cycle(product(plan.random_configs, DEFAULT_SWEEPS))
    orders = [_random_order(plan, number, *next(kinds)) for number in range(plan.random_jobs)]
    counts = simulate.count(orders, plan.workers)
    rows = list(map(_row, orders, counts))
    long = sum(row["counted"] > plan.long_job_cycles for row in rows)
    worst = max(abs(row["deviation"]) for row in rows)
    table = Table(
        "jobs",
        f"Random jobs from seed {plan.seed}, on the default DRAM",
        "The cycle model is told the sweeps and steps that the bit-exact model took. The columns "
        "after the total give its deviation for each unit, and for the DRAM's beats.",
        [
            *(Column(key, key) for key in ("config", "schedule", "options", "shape", "rank")),
            *(Column(key, key, WHOLE) for key in ("counted", "modelled")),
            *(Column(key, key, _SIGNED) for key in ("deviation", *UNITS, "beats")),
        ],
        rows,
    )
    over = f"random jobs of over {plan.long_job_cycles:,} cycles"
    bars = [
        Bar(over, long, plan.least_long_jobs, at_least=True),
        Bar("cycle model: worst deviation from the counters", worst, MODEL_DEVIATION, ".2%"),
        simulate.bit_exact("random jobs", counts),
    ]
    return Section("Accuracy of the cycle model", [table], bars)


def _random_order(plan: Plan, number: int, config: Config, schedule: str) -> simulate.Order:
    """A job of any order, with uneven sizes, drawn again until it fits and is long enough."""
    rng = np.random.default_rng([plan.seed, number])
    shortest, longest = (length * plan.long_job_cycles for length in _LENGTHS)
    order = int(rng.integers(2, MAX_ORDER + 1))
    reach = 2 * shortest ** (1 / order)  # of the sizes; it grows while jobs come out too short
    while True:
        shape = tuple(map(int, rng.integers(1, min(math.ceil(reach), config.max_size) + 1, order)))
        job = _random_job(rng, shape, schedule)
        guess = math.inf
        if not limits.unmet(job, config):
            guess = assumed_cost(job, config, job.max_iterations).cycles
        if not shortest < guess < longest:
            reach = min(reach, config.max_size) * (_GROWTH if guess <= shortest else 1 / _GROWTH)
            continue
        case = synthetic(shape, job.rank, float(rng.choice(_NOISES)), plan.seed)
        run = runs.run_model(case, job, config, tuple(range(order)))  # awkward layouts count too
        if shortest < engine.cost(job, config, run.trace).cycles < longest:
            return simulate.Order(case, run, config)


def _random_job(rng: np.random.Generator, shape: Sizes, schedule: str) -> Job:
    """Each option is on in some jobs and off in others, under every schedule."""
    modes = rng.permutation(len(shape))[: rng.integers(1, len(shape))].tolist()
    job = make_job(
        shape,
        tuple(math.ceil(size * rng.uniform(0.01, 1) ** 2) for size in shape),
        schedule,
        sweeps=None if schedule == "cold" else int(rng.integers(1, 4)),
        tolerance=None if rng.random() < 0.5 else 0,
        max_iterations=int(rng.integers(_MOST_ITERATIONS + 1)),
        init=str(rng.choice(INITS)),
        input_bits=int(rng.choice(INPUT_BITS, p=(0.75, 0.25))),
        modes=modes if rng.random() < 0.25 else None,
        seed=int(rng.integers(2**32)),
    )
    return replace(job, principal=not job.principal) if rng.random() < 0.25 else job


def _row(order: simulate.Order, count: simulate.Count) -> Row:
    job = order.run.job
    cost = engine.cost(job, order.config, order.run.trace)
    return {
        "config": order.config.name,
        "schedule": job.schedule,
        "options": " ".join(name for name in _OPTIONS if getattr(job, name)),
        "shape": job.shape,
        "rank": job.rank,
        "counted": count.cycles,
        "modelled": cost.cycles,
        "deviation": cost.cycles / count.cycles - 1,
        **{
            unit: cost.cycles_by_unit[unit] / cycles - 1 if cycles else None
            for unit, cycles in count.cycles_by_unit.items()
        },
        "beats": (cost.beats_read + cost.beats_written) / sum(count.beats.values()) - 1,
    }
