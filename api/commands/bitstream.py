"""`tucker-fpga bitstream`."""

import argparse
import shlex
import sys
from pathlib import Path

from tucker_fpga.commands.extras import require
from tucker_fpga.dv.errors import ToolError
from tucker_fpga.dv.exclusive import exclusive
from tucker_fpga.dv.runner.options import whole_number
from tucker_fpga.rtl.config import parse_config
from tucker_fpga.soc import bitstream
from tucker_fpga.soc.boards import BOARDS, CLOCK_MHZ, CONFIG


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--board", choices=BOARDS, default="ecpix5", help="default: %(default)s")
    add("--config", default=CONFIG, help="the engine's build (default: %(default)s)")
    add(
        "--clock",
        type=whole_number(40, 150),
        default=CLOCK_MHZ,
        metavar="MHZ",
        help="default: %(default)s",
    )
    add("--seed", type=whole_number(0, 2**31 - 1), default=1, help="the placer's (default: 1)")
    add("--out", type=Path, metavar="DIR", help="default: build/bitstream/BOARD")


def run(args: argparse.Namespace) -> int:
    config, out = parse_config(args.config), args.out or Path("build/bitstream", args.board)
    require("soc", "litedram", "synth")
    with exclusive(out):
        print(f"building {config.name} for {args.board}; the logs are in {out}", file=sys.stderr)
        report = bitstream.make(out, config, args.board, args.clock, args.seed)
    for name, cells in report["cells"].items():
        print(f"{name:<24}{cells['used']:,} of {cells['available']:,}")
    for name, clock in report["clocks"].items():
        print(f"{name:<23} reaches {clock['fmax_mhz']} MHz, and needs {clock['clock_mhz']}")
    if not report["meets_timing"]:
        raise ToolError("a clock is not met, so nothing was packed: try another --seed or --clock")
    load = ["openFPGALoader", "-b", BOARDS[args.board].loader, str(out / report["bitstream"])]
    print(f"load it with: {shlex.join(load)}")
    return 0
