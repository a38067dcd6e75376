"""What `decompose` and `compress` share: the choice of an engine, and the summary of its work."""

import argparse
import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tucker_fpga.commands import tensor_input
from tucker_fpga.host.backends.dram import DRAMS
from tucker_fpga.host.files.write import check_output
from tucker_fpga.host.prepare.ranks import show
from tucker_fpga.models.defaults import DEFAULT_SEED
from tucker_fpga.result import Result
from tucker_fpga.rtl.config import InputError
from tucker_fpga.runs.settings import DEFAULT_BACKEND

JSON_FORMAT_VERSION = 1
_JSON_KEYS = (
    *("shape", "rank", "backend", "config", "schedule", "iterations", "converged", "saturated"),
    *("relative_error", "error_by_iteration", "compression_ratio"),
    *("cycles", "cycles_by_unit", "matches_model", "imputed"),
    *("init", "input_bits", "rounding_error", "modes", "held_out_error", "bytes"),
)
_SETTINGS = (
    *("max_error", "modes", "backend", "check", "dram", "config", "seed", "input_bits"),
    *("magnitude", "fill", "impute"),
)


def add_arguments(group: argparse._ActionsContainer) -> None:
    add = group.add_argument
    add(
        "--backend",
        default=DEFAULT_BACKEND,
        help="model, verilator, icarus, litex://HOST:PORT or uio:NAME (default: %(default)s)",
    )
    add(
        "--no-check",
        dest="check",
        action="store_false",
        help="do not run the model beside a simulator or a device",
    )
    add("--dram", choices=DRAMS, default="default", help="the memory behind the simulated RTL")
    add("--seed", type=int, default=DEFAULT_SEED, metavar="S", help="default: %(default)s")
    group.set_defaults(config=None)  # a device knows its own


def given(args: argparse.Namespace, *more: str) -> dict[str, Any]:
    """The keywords for `settings_for`."""
    return {name: getattr(args, name) for name in (*_SETTINGS, *more)}


def check_name(path: Path | None, source: Path, *suffixes: str) -> None:
    """Refuse an output before any work is done."""
    if path:
        check_output(path, source)
        if path.suffix.lower() not in suffixes:
            raise InputError(f"the name {path} must end in {' or '.join(suffixes)}")


def remark(kind: str, lines: Iterable[str]) -> None:
    for line in lines:
        print(f"{kind}: {line}", file=sys.stderr)


def print_summary(
    result: Result, source: dict[str, Any], as_json: bool, own_rows: dict[str, str]
) -> None:
    if result.saturated:
        remark("warning", ["the engine clipped a value (saturation)"])
    if as_json:
        summary = {key: getattr(result, key) for key in _JSON_KEYS}
        print(json.dumps({"format_version": JSON_FORMAT_VERSION, **source, **summary}))
        return
    engine = f"{result.backend}, config {result.config}, schedule {result.schedule}"
    rows = {
        **tensor_input.rows(source),
        "shape": show(result.shape) + ", complex" * (result.core.dtype.kind == "c"),
        "rank": show(result.rank),
        "engine": f"{engine}, {result.init} start, {result.input_bits}-bit input",
        **own_rows,
    }
    if result.cycles_by_unit:
        units = ", ".join(f"{unit} {count:,}" for unit, count in result.cycles_by_unit.items())
        simulated = "simulated " * (result.backend != "device")
        rows[f"{simulated}cycles"] = f"{result.cycles:,} ({units})"
    if result.backend != "model":
        verdicts = {True: "yes, bit for bit", False: "NO", None: "not checked against the model"}
        rows["matches model"] = verdicts[result.matches_model]
    for name, value in rows.items():
        print(f"{name:<17}{value}")
