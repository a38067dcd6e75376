"""The paper's convergence experiments, on the bit-exact model."""

from functools import partial

from tucker_fpga.models.cycles import engine
from tucker_fpga.regressions.benchmarks import plots, runs
from tucker_fpga.regressions.benchmarks.data import Case
from tucker_fpga.regressions.benchmarks.plan import Plan
from tucker_fpga.regressions.benchmarks.section import (
    FINE_PERCENT,
    RATIO,
    WHOLE,
    Column,
    Row,
    Section,
    Table,
)
from tucker_fpga.rtl.config import Config

WARM_ITERATIONS, COLD_ITERATIONS = 10, 3
_ERRORS = [Column("error", "error", FINE_PERCENT), Column("over float", "error_ratio", RATIO)]


def measure(plan: Plan) -> Section:
    starts = [
        *curve(plan.warm_and_cold, "paper", WARM_ITERATIONS, plan.config),
        *curve(plan.warm_and_cold, "cold", COLD_ITERATIONS, plan.config),
    ]
    sizes = [
        row for case in plan.by_size for row in curve(case, "paper", WARM_ITERATIONS, plan.config)
    ]
    iteration = Column("iteration", "iteration", WHOLE)
    tables = [
        Table(
            "warm_and_cold",
            f"Warm against cold start: {plan.warm_and_cold.name}",
            "The paper schedule starts each SVD from the last one's basis, and runs one sweep. "
            "Cold starts from the identity, and sweeps until the rows are orthogonal.",
            [
                Column("schedule", "schedule"),
                iteration,
                Column("Jacobi sweeps so far", "sweeps", WHOLE),
                Column("cycles, modelled", "modelled_cycles", WHOLE),
                *_ERRORS,
            ],
            starts,
        ),
        Table(
            "by_size",
            "The paper schedule by size",
            "",
            [Column("tensor", "tensor"), Column("rank", "rank"), iteration, *_ERRORS],
            sizes,
        ),
    ]
    pictures = {
        "warm_start.png": partial(plots.warm_start, starts),
        "convergence.png": partial(plots.convergence, sizes),
    }
    return Section("Convergence on the bit-exact model", tables, plots=pictures)


def curve(case: Case, schedule: str, iterations: int, config: Config) -> list[Row]:
    """The error after each iteration, and what it took to get there."""
    job, optimum = runs.job_for(case, schedule, max_iterations=iterations), runs.best(case).error
    return [
        {
            "tensor": case.name,
            "rank": case.rank,
            "schedule": schedule,
            "iteration": run.iterations,
            "sweeps": sum(work.found("sweeps") for work in run.trace),
            "modelled_cycles": engine.cost(run.job, config, run.trace).cycles,
            "error": run.error,
            "optimum": optimum,
            "error_ratio": run.error / optimum,
        }
        for run in runs.by_iteration(case, job, config)
    ]
