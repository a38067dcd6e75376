"""`tucker-fpga demo`: `decompose` on a hyperspectral image that ships in TensorLy."""

import argparse
import shlex
import sys
from pathlib import Path

from tucker_fpga.commands import PROGRAM, decompose
from tucker_fpga.host.backends.run import BACKENDS
from tucker_fpga.host.files.write import make_folder, write_tensor

# `small` holds modes up to 128: a corner of the scene, and every fourth of its 200 bands.
_CROP = (slice(128), slice(128), slice(None, None, 4))
_RANK = "32,32,8"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, default=Path("build/demo"), metavar="DIR", help="default: %(default)s")
    add("--backend", choices=BACKENDS, default="verilator", help="default: %(default)s")


def run(args: argparse.Namespace) -> int:
    from tensorly.datasets import load_indian_pines

    make_folder(args.out)
    tensor = args.out.absolute() / "indian_pines.npy"
    write_tensor(tensor, load_indian_pines().tensor[_CROP])
    words = [str(tensor), "--rank", _RANK, "--backend", args.backend]
    words += ["--config", "small", "-o", str(tensor.with_name("demo.npz"))]
    words += ["--plot", str(tensor.with_name("demo.png"))]
    print("Indian Pines: Baumgardner, Biehl and Landgrebe (2015), CC BY 3.0", file=sys.stderr)
    print(shlex.join([PROGRAM, "decompose", *words]), file=sys.stderr)
    parser = argparse.ArgumentParser()
    decompose.add_arguments(parser)
    return decompose.run(parser.parse_args(words))
