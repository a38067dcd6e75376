"""Cycles counted on the RTL, beside the paper's formulas."""

from collections.abc import Iterator
from functools import partial

from tucker_fpga.host.backends.dram import DEFAULT_DRAM, DRAMS, SLOW_DRAM
from tucker_fpga.models.cycles import engine, paper
from tucker_fpga.models.cycles.cost import UNITS
from tucker_fpga.regressions.benchmarks import plots, runs, simulate
from tucker_fpga.regressions.benchmarks.plan import ASSUMED_CLOCK_MHZ, MODEL_DEVIATION, Plan, Target
from tucker_fpga.regressions.benchmarks.section import (
    FINE_PERCENT,
    PERCENT,
    RATIO,
    TENSOR,
    WHOLE,
    Bar,
    Column,
    Row,
    Section,
    Table,
)

_WHICH = [Column("tensor", "tensor"), Column("schedule", "schedule"), Column("DRAM", "dram")]


def measure(plan: Plan) -> Section:
    config = plan.config
    targets = [*plan.counted, *(Target(case, "fast", {"default": None}) for case in plan.matched)]
    wanted = [(target, dram) for target in targets for dram in target.cycles]
    orders = []
    for target, dram in wanted:
        build = target.config or config
        run = runs.run_setting(target.case, target.setting, build)
        orders.append(simulate.Order(target.case, run, build, DRAMS[dram]))
    counts = simulate.count(orders, plan.workers)
    rows: list[Row] = []
    activity: list[Row] = []
    matches: list[Row] = []
    bars: list[Bar] = []
    for (target, dram), order, count in zip(wanted, orders, counts, strict=True):
        case, run = target.case, order.run
        if (most := target.cycles[dram]) is not None:
            name = f"{case.name}, {_setting(target)}, {dram} DRAM: counted cycles"
            bars.append(Bar(name, count.cycles, most))
        which = {"tensor": case.name, "schedule": _setting(target), "dram": dram}
        if dram == "default":
            bars += _error_bars(target, run)
            matches.append(which | _match(order, count))
        if target not in plan.counted:
            continue
        if dram == "default" and run.job.schedule == "paper":
            ideal = paper.iteration(run.job.shape, case.rank, config) * run.iterations
            formulas = which | {"schedule": "paper's formulas", "dram": None}
            rows.append(formulas | _cycles(ideal.cycles_by_unit, run.iterations, None))
        rows.append(which | _cycles(count.cycles_by_unit, run.iterations, run.error))
        activity.append(which | _activity(order, count))

    slowest = min(row["cycles_per_second"] for row in activity)
    worst = max(abs(row["deviation"]) for row in matches)
    building = simulate.build_seconds(config)
    bars += [
        simulate.bit_exact("counted runs", counts),
        Bar("cycle model: worst deviation on the counted runs", worst, MODEL_DEVIATION, ".2%"),
        Bar("harness: cycles a CPU second, slowest run", slowest, plan.least_speed, at_least=True),
        Bar("harness: seconds to convert and compile", building, plan.most_build_seconds),
    ]
    return Section(
        f"Counted cycles on {config.name}",
        [_cycles_table(rows), _activity_table(activity), _matches_table(matches)],
        bars,
        {"cycles.png": partial(plots.cycles_by_unit, rows)},
        [target.case.credit for target in targets],
    )


def _setting(target: Target) -> str:
    return f"{target.setting} on {target.config.name}" if target.config else target.setting


def _error_bars(target: Target, run: runs.Run) -> Iterator[Bar]:
    name = f"{target.case.name}, {_setting(target)}"
    if target.error is not None:
        yield Bar(f"{name}: error", run.error, target.error, FINE_PERCENT)
    if target.error_ratio is not None:
        ratio = run.error / runs.best(target.case).error
        yield Bar(f"{name}: error over float", ratio, target.error_ratio, RATIO)


def _match(order: simulate.Order, count: simulate.Count) -> Row:
    job = order.run.job
    modelled = engine.cost(job, order.config, order.run.trace).cycles
    return {
        "shape": job.shape,
        "rank": job.rank,
        "cycles": count.cycles,
        "deviation": modelled / count.cycles - 1,
        "matches_model": count.matches_model,
    }


def _cycles(by_unit: dict[str, int], iterations: int, error: float | None) -> Row:
    total = sum(by_unit.values())
    time = {"cycles": total, "assumed_ms": total / ASSUMED_CLOCK_MHZ / 1e3}
    return {"iterations": iterations, **by_unit, **time, "error": error}


def _activity(order: simulate.Order, count: simulate.Count) -> Row:
    config, by_unit = order.config, count.cycles_by_unit
    work = engine.cost(order.run.job, config, order.run.trace)
    full_array, full_lanes = work.products / (config.q * config.r), work.lane_elements / config.p
    return {
        "pes_in_ttm": full_array / by_unit["ttm"],
        "pes_overall": full_array / count.cycles,
        "lanes_in_svd": full_lanes / by_unit["svd"],
        "lanes_overall": full_lanes / count.cycles,
        "beats_read": count.beats["read"],
        "beats_written": count.beats["written"],
        "cycles_per_second": count.cycles / count.cpu_seconds,
    }


def _cycles_table(rows: list[Row]) -> Table:
    return Table(
        "cycles",
        "Simulated cycles from start to interrupt",
        f"The paper schedule runs {paper.ITERATIONS} iterations, and fast has its defaults. Start "
        "is fast with `--iterations 0`. The default DRAM moves a beat a cycle each way after "
        f"{DEFAULT_DRAM.latency} cycles. The slow one takes {SLOW_DRAM.latency}, and reads and "
        f"writes share {SLOW_DRAM.duty:.0%} of its cycles. LiteDRAM is that controller's own RTL, "
        "with DDR4. The paper's formulas leave out latencies, control and the core. Times assume "
        f"{ASSUMED_CLOCK_MHZ} MHz.",
        [
            *_WHICH,
            Column("iterations", "iterations", WHOLE),
            *(Column(unit, unit, WHOLE) for unit in UNITS),
            Column("total", "cycles", WHOLE),
            Column("ms, assumed", "assumed_ms", ".1f"),
            Column("error", "error", FINE_PERCENT),
        ],
        rows,
    )


def _activity_table(rows: list[Row]) -> Table:
    return Table(
        "activity",
        "How busy the PEs and the lanes are",
        "The work that the job's sizes call for, without padding, over what the counted cycles "
        "could hold: a product for each PE, or an element for each lane, in every cycle of the "
        "unit or of the whole job. The harness's speed is for each second of CPU time.",
        [
            *_WHICH,
            Column("PEs in TTM", "pes_in_ttm", PERCENT),
            Column("PEs overall", "pes_overall", PERCENT),
            Column("lanes in SVD", "lanes_in_svd", PERCENT),
            Column("lanes overall", "lanes_overall", PERCENT),
            Column("beats read", "beats_read", WHOLE),
            Column("beats written", "beats_written", WHOLE),
            Column("harness cycles/s", "cycles_per_second", WHOLE),
        ],
        rows,
    )


def _matches_table(rows: list[Row]) -> Table:
    return Table(
        "matches",
        "The RTL against the models, on the default DRAM",
        "Shapes and ranks are in the order that the engine is given.",
        [
            *TENSOR,
            Column("schedule", "schedule"),
            Column("counted", "cycles", WHOLE),
            Column("cycle model", "deviation", "+.2%"),
            Column("equal bit for bit", "matches_model"),
        ],
        rows,
    )
