"""`tucker-fpga reconstruct`."""

import argparse
import sys
from pathlib import Path

from tucker_fpga.calls.load import load
from tucker_fpga.host.files.header import sliced
from tucker_fpga.host.files.write import DEFAULT_KEY, WRITTEN, check_tensor_output, write_tensor
from tucker_fpga.host.prepare.part import parse_index
from tucker_fpga.host.prepare.ranks import show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="OUT", help="the .npz of `decompose`, or the .tkz of `compress`")
    add("-o", "--output", type=Path, required=True, metavar="FILE", help=" ".join(WRITTEN))
    add("--slice", default="...", help="the part to rebuild, in NumPy's notation: ':,:,10'")
    add("--key", help=f"the array's name in the file (default: {DEFAULT_KEY}, or its NetCDF name)")
    add("--mat73", action="store_true", help="write a .mat as v7.3, even below 2 GiB")


def run(args: argparse.Namespace) -> int:
    check_tensor_output(args.output, args.file, args.key)
    result = load(args.file)
    index = parse_index(args.slice, result.shape)
    tensor, header = result.reconstruct(index), sliced(result._header or {}, result.shape, index)
    note = write_tensor(args.output, tensor, args.key, header, args.mat73)
    if note:
        print(f"note: {note}", file=sys.stderr)
    print(f"wrote {args.output} ({show(tensor.shape)})", file=sys.stderr)
    return 0
