"""`tucker-fpga decompose`."""

import argparse
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from tucker_fpga.calls.decompose import Decomposer
from tucker_fpga.commands import engine_options, tensor_input
from tucker_fpga.host.files.formats import extension
from tucker_fpga.host.prepare import options
from tucker_fpga.host.prepare.ranks import show
from tucker_fpga.models import defaults
from tucker_fpga.result import Result, RunError
from tucker_fpga.runs.settings import Settings, settings_for

_PICTURES = (".png", ".pdf", ".svg")
_DEFAULT_PICTURE = ".tucker.png"  # a plain .png of that name may be the user's own


def add_arguments(parser: argparse.ArgumentParser) -> None:
    iterations = options.by_schedule(defaults.DEFAULT_ITERATIONS)
    sweeps = options.by_schedule(defaults.DEFAULT_SWEEPS)
    tolerance = options.by_schedule(defaults.DEFAULT_TOLERANCE)

    tensor_input.add_arguments(parser)

    add = parser.add_argument_group("ranks (give one)").add_argument
    add("--rank", help=options.RANK_HELP)
    add("--max-error", type=float, metavar="E", help="pick ranks for this error: 0.05 is 5%%")

    engine = parser.add_argument_group("engine")
    add = engine.add_argument
    options.add_arguments(engine)
    engine_options.add_arguments(engine)
    add(
        "--iterations",
        type=int,
        metavar="N",
        help=f"the most iterations; 0 gives the start alone (default: {iterations})",
    )
    add(
        "--tol",
        type=float,
        metavar="T",
        help=f"stopping tolerance; 0 runs N iterations (default: {tolerance}; "
        f"{defaults.SMALL_TENSOR_TOLERANCE} for fast below {defaults.SMALL_TENSOR:,} elements)",
    )
    add("--sweeps", type=int, metavar="N", help=f"sweeps or steps an update (default: {sweeps})")

    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", type=Path, metavar="OUT.npz", help="write the core and the factors")
    add(
        "--plot",
        nargs="?",
        const="",
        metavar="PICTURE",
        help=f"slices and convergence ({' '.join(_PICTURES)}; default: OUT{_DEFAULT_PICTURE})",
    )
    add("--json", action="store_true", help="print the summary as one JSON object")


def run(args: argparse.Namespace) -> int:
    given = engine_options.given(args, "rank", "schedule", "iterations", "tol", "sweeps", "init")
    with settings_for(Settings, **given) as settings:
        picture = _picture_path(args)
        engine_options.check_name(args.output, args.file, ".npz")
        engine_options.check_name(picture, args.file, *_PICTURES)
        array, header = tensor_input.read(args, settings)
        source = tensor_input.summary(header)
        decomposer = Decomposer(array, settings)
        try:
            result = decomposer.run()
        except RunError as error:
            if error.result:
                _print(error.result, source, args.json)
            raise
    engine_options.remark("note", decomposer.notes)
    engine_options.remark("warning", decomposer.warnings)
    if args.output:
        replace(result, _header=header).save(args.output)
    if picture:
        from tucker_fpga.host.files import plot

        errors = result.error_by_iteration, result.relative_error
        title = _title(args.file, result)
        plot.save(
            plot.draw(decomposer.tensor, result.core, result.factors, *errors, title), picture
        )
    _print(result, source, args.json)
    for path in filter(None, (args.output, picture)):
        print(f"wrote {path}", file=sys.stderr)
    return 0


def _picture_path(args: argparse.Namespace) -> Path | None:
    if args.plot is None:
        return None
    if args.plot:
        return Path(args.plot)
    if args.output:
        return args.output.parent / f"{args.output.stem}{_DEFAULT_PICTURE}"
    name = Path(os.path.abspath(args.file)).name  # noqa: PTH100  (a folder may be given as ..)
    return Path(name[: len(name) - len(extension(args.file))] + _DEFAULT_PICTURE)


def _title(file: Path, result: Result) -> str:
    name = file.name.encode(errors="replace").decode()
    title = (
        f"{name}: {show(result.shape)} at rank {show(result.rank)}, "
        f"{100 * result.relative_error:.3g}% error, {result.compression_ratio:.1f} times smaller"
    )
    if result.cycles is None:
        return title
    return f"{title}, {result.cycles:,} simulated cycles on {result.config}"


def _print(result: Result, source: dict[str, Any], as_json: bool) -> None:
    stop = "converged" if result.converged else "stopped at the cap"
    rows = {
        "iterations": f"{result.iterations}, {stop if result.iterations else 'the start alone'}",
        "relative error": f"{100 * result.relative_error:.4g}%",
        "compression": f"{result.compression_ratio:.2f} times",
    }
    if result.imputed:
        rows["imputed"] = f"{result.imputed:,} of the values; the error leaves them out"
    if result.held_out_error is not None:
        rows["held-out error"] = f"{100 * result.held_out_error:.4g}%, as the estimates' may be"
    engine_options.print_summary(result, source, as_json, rows)
