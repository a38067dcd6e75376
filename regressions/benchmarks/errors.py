"""How near the default settings come to the best error, and to the principal vectors."""

import math
from collections.abc import Iterator, Sequence
from operator import itemgetter

import numpy as np

from tucker_fpga.regressions.benchmarks import command, runs
from tucker_fpga.regressions.benchmarks.data import Case
from tucker_fpga.regressions.benchmarks.floats import CLEAR
from tucker_fpga.regressions.benchmarks.plan import (
    ERROR_FLOOR,
    ERROR_RATIO,
    LEAST_COSINE,
    ROUNDING_RATIO,
    Goal,
    Plan,
)
from tucker_fpga.regressions.benchmarks.section import (
    ERROR,
    RATIO,
    TENSOR,
    WHOLE,
    Bar,
    Column,
    Row,
    Section,
    Table,
)


def measure(plan: Plan) -> Section:
    rows, vectors = [], []
    for case in plan.tensors:
        done = seeded_runs(case, plan.seeds, plan)
        rows.append(row(case, done))
        vectors.append(_principal(case, done))
    hard = [row(case, seeded_runs(case, 1, plan)) for case in plan.hard]
    goals = [_goal(goal, plan) for goal in plan.goals]
    tables = [
        table("set", f"The set, at its worst over {plan.seeds} seeds", rows),
        table("hard", "Hard cases", hard),
        _principal_table(vectors),
        _goals_table(goals),
    ]
    bars = [
        bar(f"the set on {plan.seeds} seeds", rows),
        bar("hard cases", hard),
        *_principal_bars(vectors),
        *(Bar(f"--max-error on {r['tensor']}", r["error"], r["max_error"], ERROR) for r in goals),
    ]
    credits = [case.credit for case in (*plan.tensors, *plan.hard)]
    return Section(
        f"Errors of the bit-exact model of {plan.config.name}", tables, bars, {}, credits
    )


def seeded_runs(case: Case, seeds: int, plan: Plan) -> list[runs.Run]:
    jobs = (runs.job_for(case, "fast", seed=seed) for seed in range(seeds))
    return [runs.run_model(case, job, plan.config) for job in jobs]


def row(case: Case, done: Sequence[runs.Run]) -> Row:
    tensor, quantised, _ = runs.prepared(case)
    best, error = runs.best(case).error, max(run.error for run in done)
    allowed = math.hypot(ERROR_RATIO * best, ROUNDING_RATIO * quantised.rounding, ERROR_FLOOR)
    return {
        "tensor": case.name,
        "shape": tensor.shape,
        "rank": case.rank,
        "best": best,
        "allowed": allowed,
        "error": error,
        "over_allowed": error / allowed,
        "iterations": max(run.iterations for run in done),
        "converged": all(run.converged for run in done),
    }


def bar(what: str, rows: Sequence[Row]) -> Bar:
    worst = max(rows, key=itemgetter("over_allowed"))
    name = f"{what}: error over the allowed, worst case ({worst['tensor']})"
    return Bar(name, worst["over_allowed"], 1, RATIO)


def table(name: str, title: str, rows: Sequence[Row]) -> Table:
    return Table(
        name,
        title,
        "Best is the error of converged float64 HOOI from an HOSVD. Allowed is "
        f"√(({ERROR_RATIO}·best)² + ({ROUNDING_RATIO}·rounding)² + ({ERROR_FLOOR})²), where "
        "rounding is the error of the 16-bit input. The settings are the defaults.",
        [
            *TENSOR,
            *(Column(key, key, ERROR) for key in ("best", "allowed", "error")),
            Column("over allowed", "over_allowed", RATIO),
            Column("iterations", "iterations", WHOLE),
            Column("converged", "converged"),
        ],
        rows,
    )


def _principal(case: Case, done: Sequence[runs.Run]) -> Row:
    clear = runs.best(case).clear
    cosines = [
        (abs(float(run.factors[mode][:, column] @ vector)), column + 1 == case.rank[mode])
        for run in done
        for (mode, column), vector in clear.items()
    ]
    rises = (int(np.sum(np.diff(norms) > 0)) for run in done for norms in run.slice_norms)
    return {
        "tensor": case.name,
        "rises": sum(rises),
        "clear_columns": len(clear),
        "cosine": min((cosine for cosine, _ in cosines), default=None),
        "cosine_before_last": min((cosine for cosine, last in cosines if not last), default=None),
    }


def _principal_bars(rows: Sequence[Row]) -> Iterator[Bar]:
    yield Bar("slices of a core that outweigh the one before", sum(r["rises"] for r in rows), 0)
    # Each tensor has its own bar, or a known miss would hide every smaller one.
    for row in filter(itemgetter("clear_columns"), rows):
        name = f"{row['tensor']}: least cosine of a clear column with float HOOI's"
        yield Bar(name, row["cosine"], LEAST_COSINE, RATIO, at_least=True)


def _principal_table(rows: Sequence[Row]) -> Table:
    return Table(
        "principal",
        "Principal vectors, over the same seeds",
        f"A column is clear if float HOOI has its singular value {CLEAR - 1:.0%} from both of its "
        "neighbours.",
        [
            Column("tensor", "tensor"),
            Column("slices out of order", "rises", WHOLE),
            Column("clear columns", "clear_columns", WHOLE),
            Column("least cosine", "cosine", RATIO),
            Column("without each factor's last", "cosine_before_last", RATIO),
        ],
        rows,
    )


def _goal(goal: Goal, plan: Plan) -> Row:
    case, max_error = goal
    runs.note(f"model: {case.name}, --max-error {max_error:g}")
    tensor = runs.prepared(case).tensor
    with command.saved(tensor) as file:
        found = command.decompose(file, plan.config, "--max-error", repr(max_error))
    which = {"tensor": case.name, "shape": tensor.shape, "rank": tuple(found["rank"])}
    return which | {"max_error": max_error, "error": found["relative_error"]}


def _goals_table(rows: Sequence[Row]) -> Table:
    columns = [*TENSOR, Column("asked", "max_error", ERROR), Column("error", "error", ERROR)]
    return Table("max_error", "The ranks that `--max-error` finds", "", columns, rows)
