"""`tucker-fpga estimate`."""

import argparse
import json
import math
import sys
from dataclasses import replace
from typing import Any

from tucker_fpga.dv.runner.options import whole_number
from tucker_fpga.host.backends.port import SERIAL_BYTES_A_SECOND
from tucker_fpga.host.prepare import options
from tucker_fpga.host.prepare.fit import larger_config
from tucker_fpga.host.prepare.options import Options
from tucker_fpga.host.prepare.ranks import parse_modes, parse_rank, parse_shape, show
from tucker_fpga.models import layout, limits, machine, plan
from tucker_fpga.models.cycles import guess, order, paper
from tucker_fpga.models.cycles.cost import UNITS
from tucker_fpga.models.job import Job
from tucker_fpga.regressions.benchmarks.plan import ASSUMED_CLOCK_MHZ
from tucker_fpga.regressions.benchmarks.section import WHOLE, Column, Table
from tucker_fpga.rtl.config import MATRIX_BITS, TENSOR_BITS, Config, InputError, parse_config

JSON_FORMAT_VERSION = 1
_SERIAL = SERIAL_BYTES_A_SECOND / 1e6
_ASSUMPTIONS = {
    "paper": "no TTM runs again for precision",
    "cold": f"each SVD settles in {guess.COLD_SWEEPS} sweeps",
    "fast": "the data needs no wider intermediate tensors than the input",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--shape", required=True, help="190,90,70 or 190x90x70")
    add("--rank", required=True, help=options.RANK_HELP)
    options.add_arguments(parser)
    add(
        "--iterations",
        type=whole_number(0, options.MOST_ITERATIONS),
        metavar="N",
        help="how many to assume; 0 is the start alone (default: what typical data takes)",
    )
    add(
        "--open-reads",
        type=whole_number(1, 2**16),
        metavar="N",
        help="the most read bursts that the memory system takes at once (default: no limit)",
    )
    add(
        "--clock",
        type=_rate,
        metavar="MHZ",
        help=f"the engine's clock (default: the paper's {ASSUMED_CLOCK_MHZ})",
    )
    add(
        "--link",
        type=_rate,
        metavar="MB/S",
        help=f"the rate between host and engine (default: {_SERIAL:.2f}, the board's serial link)",
    )
    add("--json", action="store_true", help="print one JSON object")


def _rate(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 1e-3 <= value <= 1e6:
        raise argparse.ArgumentTypeError(f"must be a number from 0.001 to 1000000, not {text!r}")
    return value


def run(args: argparse.Namespace) -> int:
    shape = parse_shape(args.shape)
    asked = Options(
        config=parse_config(args.config),
        schedule=args.schedule,
        iterations=args.iterations,
        init=args.init,
        input_bits=args.input_bits,
        modes=None if args.modes is None else parse_modes(args.modes),
    )
    rank = parse_rank(args.rank, shape, asked.modes)
    job = asked.job(shape, rank)
    for note in asked.cut_notes(args.rank, shape) + asked.lean_notes(job):
        print(f"note: {note}", file=sys.stderr)
    found = _estimate(job, asked, args.open_reads)
    if job.shape != shape:  # long whole modes were folded, and `axes` is about the folded ones
        found |= {"shape": shape, "rank": rank, "modes": asked.modes, "folded_shape": job.shape}
    found |= _times(found, args.clock or ASSUMED_CLOCK_MHZ, args.link or _SERIAL)
    print(json.dumps(found) if args.json else _text(found, asked.config))
    return 0


def _estimate(given: Job, asked: Options, open_reads: int | None) -> dict[str, Any]:
    config = asked.config
    try:
        asked.check_fit(given)
        misfit, axes = None, order.best_axes(given, config)
    except InputError as error:
        misfit, axes = str(error), order.best_axes(given, larger_config(given, config) or config)
    assumed = guess.assumed_iterations(given) if asked.iterations is None else asked.iterations
    job = replace(order.reordered(given, axes), max_iterations=assumed)
    cost = guess.assumed_cost(job, config, assumed, open_reads=open_reads)
    # The formulas describe the paper schedule, which needs its own number of iterations.
    iterations = job.max_iterations if job.schedule == "paper" else paper.ITERATIONS
    formulas = paper.iteration(given.shape, given.rank, config) * iterations
    buffers = {
        "tensor": layout.tensor_beats(job, config),
        "factors": sum(layout.factor_beats(job, mode, config) for mode in range(job.order)),
        "core": layout.core_beats(job, config),
        "scratch": machine.scratch_beats(job, config),
    }
    needed = dict.fromkeys(("max_size", "max_row"), max(job.shape))  # a row holds any mode
    for parameter, value, _ in limits.needs(job, config):
        needed[parameter] = max(value, needed.get(parameter, 0))
    return {
        "format_version": JSON_FORMAT_VERSION,
        "shape": given.shape,
        "rank": given.rank,
        "axes": axes,
        "config": config.name,
        "schedule": job.schedule,
        "init": "svd" if job.svd_start else "random",
        "input_bits": MATRIX_BITS if job.wide else TENSOR_BITS,
        "modes": plan.factored_modes(given) if job.whole else None,
        "open_reads": open_reads,
        "assumed_iterations": job.max_iterations,
        "cycles": cost.cycles,
        "cycles_by_unit": cost.cycles_by_unit,
        "paper_formulas": {
            "iterations": iterations,
            "cycles": formulas.cycles,
            "cycles_by_unit": formulas.cycles_by_unit,
        },
        "traffic_bytes": {
            "read": cost.beats_read * config.beat_bytes,
            "written": cost.beats_written * config.beat_bytes,
        },
        "dram_bytes": {name: beats * config.beat_bytes for name, beats in buffers.items()},
        "needs": needed,
        "fits": misfit is None,
        "misfit": misfit,
    }


def _times(found: dict[str, Any], clock_mhz: float, link: float) -> dict[str, Any]:
    """The factors go both ways, since they are the starting matrices too."""
    dram = found["dram_bytes"]
    moved = {"to": dram["tensor"] + dram["factors"], "from": dram["core"] + dram["factors"]}
    return {
        "clock_mhz": clock_mhz,
        "engine_ms": found["cycles"] / clock_mhz / 1e3,
        "link_mb_per_s": link,
        "transfer_bytes": moved,
        "transfer_ms": sum(moved.values()) / link / 1e3,
    }


def _text(found: dict[str, Any], config: Config) -> str:
    formulas, dram, traffic = found["paper_formulas"], found["dram_bytes"], found["traffic_bytes"]
    ours, theirs = (
        part["cycles_by_unit"] | {"total": part["cycles"]} for part in (found, formulas)
    )
    cycles = _table(
        ["cycles", "this engine", f"paper's formulas × {formulas['iterations']}"],
        [(unit, ours[unit], theirs[unit]) for unit in (*UNITS, "total")],
    )
    needs = _table(
        ["limit", "needed", "this build"],
        [(name, value, getattr(config, name)) for name, value in found["needs"].items()],
    )
    moved = found["transfer_bytes"]
    buffers = ", ".join(f"{name} {_bytes(size)}" for name, size in dram.items())
    limit = f" with open reads limited to {found['open_reads']}" if found["open_reads"] else ""
    lines = [
        f"shape {show(found['shape'])}, rank {show(found['rank'])}, "
        f"schedule {found['schedule']}, config {found['config']}, "
        f"{found['init']} start, {found['input_bits']}-bit input",
        f"Modelled on the default DRAM{limit}, not simulated.",
        f"Assumed: iterations = {found['assumed_iterations']}; {_ASSUMPTIONS[found['schedule']]}.",
        cycles,
        "",
        f"axis order:    {','.join(map(str, found['axes']))}, as decompose would lay it out",
        f"time:          {found['engine_ms']:,.3f} ms at an assumed {found['clock_mhz']:g} MHz",
        f"transfer:      {found['transfer_ms']:,.3f} ms at an assumed "
        f"{found['link_mb_per_s']:.4g} MB/s ({_bytes(moved['to'])} to the engine, "
        f"{_bytes(moved['from'])} back)",
        f"DRAM traffic:  {_bytes(traffic['read'])} read, {_bytes(traffic['written'])} written",
        f"DRAM needed:   {_bytes(sum(dram.values()))} ({buffers})",
        needs,
        "",
        found["misfit"] or f"The job fits {config.name}.",
    ]
    return "\n".join(lines)


def _table(headings: list[str], rows: list[tuple[str, int, int]]) -> str:
    columns = [Column(heading, heading, WHOLE if at else "") for at, heading in enumerate(headings)]
    named = [dict(zip(headings, row, strict=True)) for row in rows]
    return Table("", "", "", columns, named).text()


def _bytes(count: int) -> str:
    prefixes = ("", "Ki", "Mi", "Gi", "Ti")
    power = min(max(count.bit_length() - 1, 0) // 10, len(prefixes) - 1)
    return f"{count / 1024**power:,.{1 if power else 0}f} {prefixes[power]}B"
