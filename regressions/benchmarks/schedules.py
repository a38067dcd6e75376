"""The fast schedule against the paper's, both with their default settings."""

from statistics import geometric_mean

from tucker_fpga.models.cycles import engine
from tucker_fpga.regressions.benchmarks import runs, simulate
from tucker_fpga.regressions.benchmarks.plan import Plan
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

_SETTINGS = ("paper", "fast", "start", "alike")
_EXACT = 1e-6  # below this the optimum is rounding, and a ratio to it means nothing


def measure(plan: Plan) -> Section:
    source = "counted" if plan.count_all else "modelled"
    rows: list[Row] = []
    orders: list[simulate.Order] = []
    places: list[tuple[Row, str]] = []
    for case in plan.tensors:
        optimum, shape = runs.best(case).error, runs.prepared(case).tensor.shape
        row: Row = {"tensor": case.name, "shape": shape, "rank": case.rank, "optimum": optimum}
        rows.append(row)
        for setting in _SETTINGS:
            run = (
                runs.run_setting(case, setting, plan.config)
                if runs.fits(case, setting, plan.config)
                else None
            )
            row |= {
                f"{setting}_{key}": value for key, value in _figures(run, optimum, plan).items()
            }
            if run:
                orders.append(simulate.Order(case, run, plan.config))
                places.append((row, f"{setting}_cycles"))
    bars = []
    if plan.count_all:
        counts = simulate.count(orders, plan.workers)
        for (row, key), count in zip(places, counts, strict=True):
            row[key] = count.cycles
        bars.append(simulate.bit_exact("runs of the set", counts))
    for row in rows:
        row["cycles_are"] = source
        row["speedup"] = row["paper_cycles"] and row["paper_cycles"] / row["fast_cycles"]
        released = plan.released_cycles.get(row["tensor"])
        row["gain"] = released and released / row["fast_cycles"]
    means = _means(rows, plan)
    fewer = f"fast: times fewer cycles than paper, {source}, geometric mean"
    bars.append(Bar(fewer, means[0]["speedup"], plan.least_speedup, ".2f", at_least=True))
    if gains := [row["gain"] for row in rows if row["gain"]]:
        fewer = "fast: times fewer cycles than release 4e57f62, geometric mean"
        bars.append(Bar(fewer, geometric_mean(gains), plan.least_gain, ".3f", at_least=True))
        more = "fast: cycles over those of release 4e57f62, at worst"
        bars.append(Bar(more, 1 / min(gains), plan.most_loss, ".3f"))
    return Section(
        f"Fast against the paper schedule on {plan.config.name}",
        _tables(rows, means, source),
        bars,
        credits=[case.credit for case in plan.tensors],
    )


def _figures(run: runs.Run | None, optimum: float, plan: Plan) -> Row:
    return {
        "axes": run and ",".join(map(str, run.axes)),
        "iterations": run and run.iterations,
        "error": run and run.error,
        "ratio": run.error / optimum if run and optimum > _EXACT else None,
        "cycles": run and engine.cost(run.job, plan.config, run.trace).cycles,
    }


def _means(rows: list[Row], plan: Plan) -> list[Row]:
    held = [row for row in rows if row["paper_cycles"]]
    dear = {case.name for case in plan.dear_for_jacobi}
    groups = (
        ("each with its defaults", "fast", held),
        ("both with the paper schedule's tolerance", "alike", held),
        ("defaults, without the long modes", "fast", [r for r in held if r["tensor"] not in dear]),
    )
    return [
        {
            "what": what,
            "tensors": len(group),
            "speedup": geometric_mean(r["paper_cycles"] / r[f"{setting}_cycles"] for r in group),
        }
        for what, setting, group in groups
        if group
    ]


def _tables(rows: list[Row], means: list[Row], source: str) -> list[Table]:
    return [
        Table(
            "errors",
            "Error on the bit-exact model, over that of converged float HOOI",
            "Start is fast with `--iterations 0`, and alike is fast with the paper schedule's "
            "tolerance. A tensor that the paper schedule cannot hold has no figures for it. "
            "No setting is chosen for a tensor, but the defaults were with this set in view.",
            [
                *TENSOR,
                Column("float error", "optimum", ERROR),
                *(Column(name, f"{name}_ratio", RATIO) for name in _SETTINGS),
            ],
            rows,
        ),
        Table(
            "cycles",
            f"Cycles until the engine stops, {source}",
            "On the default DRAM, with the axes laid out as `decompose` has them.",
            [
                Column("tensor", "tensor"),
                Column("fast's axes", "fast_axes"),
                Column("paper iterations", "paper_iterations", WHOLE),
                Column("fast iterations", "fast_iterations", WHOLE),
                *(Column(name, f"{name}_cycles", WHOLE) for name in _SETTINGS),
                Column("paper / fast", "speedup", ".2f"),
                Column("4e57f62 / fast", "gain", ".2f"),
            ],
            rows,
        ),
        Table(
            "speedups",
            "The paper schedule's cycles over fast's, as geometric means",
            "The long modes are those of COVID-19 and the photos, which are very dear for Jacobi.",
            [
                Column("settings", "what"),
                Column("tensors", "tensors", WHOLE),
                Column("paper / fast", "speedup", ".2f"),
            ],
            means,
        ),
    ]
