"""The input half of `tucker-fpga decompose`: its options, and reading the file."""

import argparse
import sys
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from tucker_fpga.host.files.entry import Request
from tucker_fpga.host.files.formats import MODULES
from tucker_fpga.host.files.header import Header
from tucker_fpga.host.files.read import read_tensor
from tucker_fpga.host.prepare.values import finite_values
from tucker_fpga.runs.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("input").add_argument
    add(
        "file",
        type=Path,
        metavar="FILE",
        help=f"{' '.join(MODULES)}, or a folder of pictures or DICOM files",
    )
    add("--key", help="which array, where the file holds several")
    add("--shape", help="of a raw binary file: 100,500,500")
    add("--dtype", help="of a raw binary file: float32, uint8, or '>int16' for big-endian")
    add(
        "--order",
        type=str.upper,
        choices=("C", "F"),
        help="of a raw binary file: C, the default, or F if the first index runs fastest",
    )
    add("--offset", type=int, metavar="BYTES", help="of a raw binary file: the header to skip")
    add("--columns", metavar="NAMES", help="of a table: those that are indices, as time,site,gas")
    add("--decimal", choices=("point", "comma"), help="of a table, where 1,234 could be either")
    add("--magnitude", action="store_true", help="take |x|, which drops the phase")
    add("--impute", action="store_true", help="estimate missing values; the error leaves them out")
    add("--fill", type=float, metavar="VALUE", help="replace missing values, NaN and infinity")


def read(args: argparse.Namespace, settings: Settings) -> tuple[NDArray[Any], Header]:
    """The tensor that the options name, and its header."""
    described = {name: getattr(args, name) for name in Request._fields}
    array, header = read_tensor(args.file, check=settings.first_job, **described)
    for note in header.get("notes", ()):
        print(f"note: {note}", file=sys.stderr)
    # Here the array is ours to overwrite, which saves the copy that `decompose()` must make.
    array = finite_values(array, settings.magnitude, settings.fill, settings.impute, overwrite=True)
    return array, header


def summary(header: Header) -> dict[str, Any]:
    """Which array was taken and what its axes are, as keys of `--json`."""
    return {"key": header.get("key"), "axes": header.get("axes")}


def rows(source: dict[str, Any]) -> dict[str, str]:
    """The same, as lines of the printed summary."""
    lines = {"array": source["key"], "axes": ", ".join(source["axes"] or ["as stored, unnamed"])}
    return {
        name: text if text.isprintable() else repr(text) for name, text in lines.items() if text
    }
