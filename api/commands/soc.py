"""`tucker-fpga soc`: build and boot the simulated SoC, and run jobs on it."""

import argparse
import signal
import sys
from pathlib import Path

import numpy as np

from tucker_fpga.calls.decompose import decompose
from tucker_fpga.commands.extras import require
from tucker_fpga.dv.errors import ToolError
from tucker_fpga.dv.exclusive import exclusive
from tucker_fpga.dv.runner.options import whole_number
from tucker_fpga.host.backends.run import execute
from tucker_fpga.host.prepare.quantise import starting_matrices
from tucker_fpga.rtl.config import Config, parse_config
from tucker_fpga.soc import self_test
from tucker_fpga.soc.boards import CONFIG
from tucker_fpga.soc.simulation import Running, simulate

MOST_CYCLES = 1.1  # on the SoC, for each on ideal memory

_SHAPE, _RANK = (14, 10, 8), (4, 3, 2)  # small, since the link carries about 1 KB a second


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--config", default=CONFIG, help="the engine's build (default: %(default)s)")
    add("--out", type=Path, default=Path("build/soc"), metavar="DIR", help="default: %(default)s")
    add(
        "--serve",
        type=whole_number(1, 2**16 - 1),
        metavar="PORT",
        help="run no job, but wait on this port of loopback until Ctrl-C",
    )


def run(args: argparse.Namespace) -> int:
    config = parse_config(args.config)
    require("soc", "litedram")
    print(f"building and booting a SoC with {config.name} in {args.out}", file=sys.stderr)
    with exclusive(args.out), simulate(args.out, config, args.serve or 0) as soc:
        if args.serve:
            self_test.cycles(soc.console)
            print(f"ready for --backend {soc.url.partition('?')[0]}", flush=True)
            signal.pause()
        check(soc, config)
    return 0


def check(soc: Running, config: Config) -> None:
    cycles = self_test.cycles(soc.console)
    print("firmware  a job was aborted, and the next equals the model bit for bit")

    tensor = np.random.default_rng(0).normal(size=_SHAPE)
    result = decompose(tensor, _RANK, backend=soc.url, progress=False)
    assert result.matches_model  # or it would have raised
    print("Python    a job over litex_server equals the model bit for bit")

    job = self_test.JOB
    ideal = execute("verilator", job, config, self_test.tensor(), starting_matrices(job)).cycles
    assert ideal
    print(
        f"cycles    the firmware's job took {cycles:,} simulated cycles, "
        f"{cycles / ideal:.3f} times the {ideal:,} on ideal memory"
    )
    if cycles > MOST_CYCLES * ideal:
        raise ToolError(f"the job took more than {MOST_CYCLES} times its cycles on ideal memory")
