"""The fast schedule against the paper's, both with their default settings."""

from collections.abc import Iterator
from operator import itemgetter
from statistics import geometric_mean

from tucker_fpga.models.cycles import engine
from tucker_fpga.models.defaults import DEFAULT_TOLERANCE
from tucker_fpga.regressions.benchmarks import runs, simulate
from tucker_fpga.regressions.benchmarks.data import Case
from tucker_fpga.regressions.benchmarks.plan import (
    ERROR_RATIO,
    EXACT_ERROR,
    TIGHT_ERROR_RATIO,
    TIGHT_TOLERANCE,
    Plan,
)
from tucker_fpga.regressions.benchmarks.section import (
    FINE_PERCENT,
    RATIO,
    WHOLE,
    Bar,
    Column,
    Row,
    Section,
    Table,
)

_SETTINGS = {
    "paper": ("paper", None),
    "loose": ("paper", DEFAULT_TOLERANCE["fast"]),  # the defaults differ, which favours fast
    "fast": ("fast", None),
    "tight": ("fast", TIGHT_TOLERANCE),
}
_COUNTED = ("paper", "loose", "fast")
_TENSOR = [Column("tensor", "tensor"), Column("shape", "shape"), Column("rank", "rank")]


def measure(plan: Plan) -> Section:
    rows, exact = ([_row(case, plan) for case in cases] for cases in (plan.tensors, plan.exact))
    bars = [_count(rows, plan)] if plan.count_all else []
    for row in rows:
        row["cycles_are"] = "counted" if plan.count_all else "modelled"
        row["speedup"] = row["paper_cycles"] / row["fast_cycles"]
    summary = [_speedup(rows, "paper"), _speedup(rows, "loose")]
    source, mean = rows[0]["cycles_are"], summary[0]["geometric_mean"]
    fewer = f"fast: times fewer cycles than paper, {source}, geometric mean"
    bars += [*_error_bars(rows + exact), Bar(fewer, mean, plan.least_speedup, ".2f", at_least=True)]
    return Section(
        f"Fast against the paper schedule on {plan.config.name}",
        _tables(rows, summary, exact, source),
        bars,
        credits=[case.credit for case in plan.tensors],
    )


def _run(case: Case, setting: str, plan: Plan) -> runs.Run:
    schedule, tolerance = _SETTINGS[setting]
    return runs.run_model(case, runs.job_for(case, schedule, tolerance=tolerance), plan.config)


def _row(case: Case, plan: Plan) -> Row:
    optimum, shape = runs.optimum(case), runs.prepared(case).tensor.shape
    row: Row = {"tensor": case.name, "shape": shape, "rank": case.rank, "optimum": optimum}
    # Below this the optimum is rounding, and a ratio to it means nothing.
    is_exact = optimum * ERROR_RATIO < EXACT_ERROR
    for setting in _SETTINGS:
        run = _run(case, setting, plan)
        row[f"{setting}_axes"] = ",".join(map(str, run.axes))
        row[f"{setting}_iterations"] = run.iterations
        row[f"{setting}_error"] = run.error
        row[f"{setting}_ratio"] = None if is_exact else run.error / optimum
        row[f"{setting}_cycles"] = engine.cost(run.job, plan.config, run.trace).cycles
    return row


def _speedup(rows: list[Row], setting: str) -> Row:
    tolerance = _SETTINGS[setting][1]
    speedups = [(row[f"{setting}_cycles"] / row["fast_cycles"], row["tensor"]) for row in rows]
    worst, tensor = min(speedups)
    return {
        "against": "paper at fast's tolerance" if tolerance else "paper at its default tolerance",
        "tolerance": tolerance or DEFAULT_TOLERANCE["paper"],
        "geometric_mean": geometric_mean(speedup for speedup, _ in speedups),
        "worst": worst,
        "worst_tensor": tensor,
    }


def _count(rows: list[Row], plan: Plan) -> Bar:
    """Put counted cycles in place of the modelled ones."""
    orders = [
        simulate.Order(case, _run(case, setting, plan), plan.config)
        for case in plan.tensors
        for setting in _COUNTED
    ]
    counts = simulate.count(orders, plan.workers)
    places = [(row, f"{setting}_cycles") for row in rows for setting in _COUNTED]
    for (row, key), count in zip(places, counts, strict=True):
        row[key] = count.cycles
    return simulate.bit_exact("runs of the set", counts)


def _error_bars(rows: list[Row]) -> Iterator[Bar]:
    noisy = [row for row in rows if row["fast_ratio"] is not None]
    exact = [row for row in rows if row["fast_ratio"] is None]
    tight = f"fast, --tol {TIGHT_TOLERANCE}: error over float"
    for what, among, key, limit, spec in (
        ("fast: error over float", noisy, "fast_ratio", ERROR_RATIO, RATIO),
        (tight, noisy, "tight_ratio", TIGHT_ERROR_RATIO, RATIO),
        ("fast: error at the exact rank", exact, "fast_error", EXACT_ERROR, FINE_PERCENT),
    ):
        if among:
            worst = max(among, key=itemgetter(key))
            yield Bar(f"{what}, worst case ({worst['tensor']})", worst[key], limit, spec)


def _tables(rows: list[Row], summary: list[Row], exact: list[Row], source: str) -> list[Table]:
    return [
        Table(
            "errors",
            "Error on the bit-exact model, over that of converged float HOOI",
            f"Loose is paper at fast's default tolerance, {DEFAULT_TOLERANCE['fast']}. Tight is "
            f"fast with `--tol {TIGHT_TOLERANCE}`. Nothing is tuned for a tensor.",
            [
                *_TENSOR,
                Column("float error", "optimum", FINE_PERCENT),
                *(Column(name, f"{name}_ratio", RATIO) for name in _SETTINGS),
            ],
            rows,
        ),
        Table(
            "cycles",
            f"Cycles until the engine stops, {source}",
            "On the default DRAM. As in `decompose`, the host lays the axes out in the cheapest "
            "order for fast, and as given for paper. Tight's cycles are always modelled.",
            [
                Column("tensor", "tensor"),
                Column("fast's axes", "fast_axes"),
                Column("paper iterations", "paper_iterations", WHOLE),
                Column("fast iterations", "fast_iterations", WHOLE),
                *(Column(name, f"{name}_cycles", WHOLE) for name in _SETTINGS),
                Column("paper / fast", "speedup", ".2f"),
            ],
            rows,
        ),
        Table(
            "speedup",
            f"How many times fewer cycles fast takes over these {len(rows)} tensors, {source}",
            "",
            [
                Column("against", "against"),
                Column("tolerance", "tolerance", "g"),
                Column("geometric mean", "geometric_mean", ".2f"),
                Column("worst case", "worst", ".2f"),
                Column("on", "worst_tensor"),
            ],
            summary,
        ),
        Table(
            "exact",
            "Error on tensors of exactly the rank asked for",
            "",
            [*_TENSOR, *(Column(name, f"{name}_error", FINE_PERCENT) for name in _SETTINGS)],
            exact,
        ),
    ]
