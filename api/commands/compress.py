"""`tucker-fpga compress`."""

import argparse
import math
import sys
from pathlib import Path

from tucker_fpga.calls.compress import Compressor, CompressSettings
from tucker_fpga.commands import engine_options, tensor_input
from tucker_fpga.host.prepare import options
from tucker_fpga.rtl.config import InputError
from tucker_fpga.runs.settings import settings_for


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Missing values need --fill here: only decompose can --impute."
    add = parser.add_argument
    add(
        "--max-error",
        type=float,
        required=True,
        metavar="E",
        help="the relative error to keep within: 0.05 is 5%%",
    )
    add("-o", "--output", type=Path, metavar="OUT.tkz", help="without it, only the size is told")
    add("--json", action="store_true", help="print the summary as one JSON object")
    tensor_input.add_arguments(parser)
    engine = parser.add_argument_group("engine")
    options.add_arguments(engine, schedules=False)
    engine_options.add_arguments(engine)


def run(args: argparse.Namespace) -> int:
    if args.impute:
        raise InputError(
            "only decompose can --impute, since that needs a rank: --fill VALUE replaces the "
            "missing values for compress"
        )
    with settings_for(CompressSettings, **engine_options.given(args)) as settings:
        engine_options.check_name(args.output, args.file, ".tkz")
        array, header = tensor_input.read(args, settings)
        compressor = Compressor(array, settings)
        result = compressor.run(header)
    engine_options.remark("note", compressor.notes)
    if args.output:
        result.save(args.output)
    assert result.bytes
    rows = {
        "relative error": f"{100 * result.relative_error:.4g}%",
        "bytes": f"{result.bytes:,}, or {8 * result.bytes / math.prod(result.shape):.3g} bits a "
        f"value: {array.nbytes / result.bytes:,.1f} times fewer than in {array.dtype.name}",
    }
    engine_options.print_summary(result, tensor_input.summary(header), args.json, rows)
    if args.output:
        print(f"wrote {args.output}", file=sys.stderr)
    return 0
