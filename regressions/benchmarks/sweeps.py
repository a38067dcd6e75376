"""The paper's sweeps over large 3-way and 4-way tensors, from the cycle models alone."""

from functools import partial

from tucker_fpga.host.prepare.fit import larger_config
from tucker_fpga.models import limits
from tucker_fpga.models.cycles import guess, order, paper
from tucker_fpga.models.defaults import make_job
from tucker_fpga.models.job import Job, Sizes
from tucker_fpga.regressions.benchmarks import plots
from tucker_fpga.regressions.benchmarks.plan import Plan
from tucker_fpga.regressions.benchmarks.section import WHOLE, Bar, Column, Row, Section, Table
from tucker_fpga.rtl.config import Config


def measure(plan: Plan) -> Section:
    rows = [_row(size, rank, plan.config) for rank, sizes in plan.sweeps for size in sizes]
    table = Table(
        "sizes",
        "Modelled cycles, not simulated",
        f"The formulas and the paper schedule are for {paper.ITERATIONS} iterations, as in the "
        "paper. Fast is assumed to take one after its start. Where a job does not "
        f"fit {plan.config.name}, its cycles are those of the same q, r and p with more memory.",
        [
            Column("shape", "shape"),
            Column("rank", "rank"),
            Column("paper's formulas", "formulas", WHOLE),
            Column("paper schedule", "paper", WHOLE),
            Column("fits", "paper_fits"),
            Column("fast", "fast", WHOLE),
            Column("fits", "fast_fits"),
        ],
        rows,
    )
    plot = {"sweeps.png": partial(plots.sweeps, rows)}
    refused = sum(row["fast_fits"] != "yes" for row in rows)
    bars = [Bar("jobs of the paper's sweeps that do not fit under fast", refused, 0)]
    return Section(f"The paper's sweeps on {plan.config.name}", [table], bars, plot)


def _row(size: int, rank: Sizes, config: Config) -> Row:
    shape = (size,) * len(rank)
    formulas = paper.iteration(shape, rank, config) * paper.ITERATIONS
    row: Row = {"shape": shape, "rank": rank, "formulas": formulas.cycles}
    for schedule in ("paper", "fast"):
        job = make_job(shape, rank, schedule)
        job = order.reordered(job, order.best_axes(job, config))
        iterations = paper.ITERATIONS if schedule == "paper" else 1
        row[schedule] = guess.assumed_cost(job, config, iterations).cycles
        row[f"{schedule}_fits"] = _fit(job, config)
    return row


def _fit(job: Job, config: Config) -> str:
    short = dict.fromkeys(need.parameter for need in limits.unmet(job, config))
    if not short:
        return "yes"
    return f"with more {', '.join(short)}" if larger_config(job, config) else "on no legal build"
