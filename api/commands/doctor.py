"""`tucker-fpga doctor`."""

import argparse
import importlib.util
import platform
import sys

from tucker_fpga.commands import FAILED
from tucker_fpga.commands.extras import EXTRAS, install_line
from tucker_fpga.dv.sim import toolchain

# Without the others, `regress` and `decompose --backend verilator` still work.
_ESSENTIAL = ("verilator", "g++")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = f"The exit code is 1 if {' or '.join(_ESSENTIAL)} is missing."


def run(args: argparse.Namespace) -> int:
    status = 0
    _row("found", "python", f"{platform.python_version()}  {sys.executable}")
    for name in toolchain.TOOLS:
        try:
            tool = toolchain.find(name)
        except toolchain.ToolError as error:
            _row("missing", name, str(error))
            status = FAILED if name in _ESSENTIAL else status
        else:
            _row("found", name, f"{tool.version}  {tool.path}")
    for extra, (modules, use) in EXTRAS.items():
        if all(map(importlib.util.find_spec, modules)):
            _row("found", f"[{extra}]", f"for {use}")
        else:
            _row("missing", f"[{extra}]", f"for {use}: run `{install_line(extra)}`")
    return status


def _row(state: str, name: str, detail: str) -> None:
    print(f"{state:<9}{name:<15}{detail}")
