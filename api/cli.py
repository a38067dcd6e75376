"""The `tucker-fpga` command. Only the chosen subcommand is imported, so that help is quick."""

import argparse
import importlib
import io
import os
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

from tucker_fpga.commands import BAD_INPUT, FAILED, INTERRUPTED, PROGRAM
from tucker_fpga.commands.extras import EXTRAS, install_line
from tucker_fpga.dv.errors import InputError, ToolError
from tucker_fpga.dv.heap import collect_rarely
from tucker_fpga.regressions import PROJECT_FILE
from tucker_fpga.result import RunError

# Each subcommand is the module PACKAGE.NAME, with `add_arguments(parser)` and `run(args) -> int`.
COMMANDS = {
    "tucker_fpga.commands": {
        "decompose": "decompose a tensor file on the model or the simulated RTL",
        "compress": "write the smallest file that is within an error of a tensor",
        "reconstruct": "rebuild the tensor from a decomposition",
        "demo": "decompose a real tensor on the simulated RTL, with a picture",
        "generate": "write the Verilog and what an integrator needs beside it",
        "soc": "simulate the engine in a RISC-V SoC, and run jobs from firmware and from Python",
        "bitstream": "build that SoC for a board",
        "doctor": "say which tools were found and how to get the rest",
    },
    "tucker_fpga.regressions.commands": {
        "estimate": "model a job's cycles and memory without simulating it",
        "bench": "count cycles and compare them with the paper and with CPUs",
        "synth": "synthesise, place and route",
    },
    "tucker_fpga.dv.commands": {
        "init": "write a dv.toml for the design and the cocotb tests in a folder",
        "regress": "run the pyuvm regression",
        "new-bench": "write a bench for a design, to fill in",
        "merge": "combine the results of separate regressions",
        "gate": "check what changed since a commit",
        "formal": "prove the formal properties",
        "mutate": "plant faults in the design and see whether the benches catch them",
    },
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand and return its exit code."""
    collect_rarely()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _dispatch(parse(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except InputError as error:
        return _fail(error, BAD_INPUT)
    except BrokenPipeError:
        # Python flushes standard output once more on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except MemoryError:
        return _fail("out of memory", FAILED)
    except (RunError, ToolError, OSError) as error:
        return _fail(error, FAILED)
    except ModuleNotFoundError as error:
        missing = (error.name or "").partition(".")[0]
        for extra, (modules, _) in EXTRAS.items():
            if missing in modules:
                causes = [*getattr(error, "__notes__", ()), f"{missing} is missing"]
                return _fail(f"{': '.join(causes)}: {install_line(extra)}", FAILED)
        raise


def parse(argv: Sequence[str]) -> argparse.Namespace:
    chosen = next((word for word in argv if not word.startswith("-")), None)
    return _parser(chosen).parse_args(_joined(argv))


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    """The parser of the whole command, with the options of the chosen subcommand alone."""
    parser = _Parser(
        prog=PROGRAM,
        description="Tucker decomposition on an open FPGA engine, and its verification.",
        epilog="Exit codes: 0 fine, 1 a check or a run failed, 2 bad input or usage.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="print the version and exit")
    subparsers = parser.add_subparsers(dest="subcommand", metavar="COMMAND")
    for package, commands in COMMANDS.items():
        for name, summary in commands.items():
            sub = subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
            if name == chosen:
                module = importlib.import_module(f"{package}.{name.replace('-', '_')}")
                module.add_arguments(sub)
                sub.set_defaults(run_subcommand=module.run, default_project=PROJECT_FILE)
    return parser


def _dispatch(args: argparse.Namespace) -> int:
    if args.version:
        from importlib.metadata import version

        print(PROGRAM, version(PROGRAM))
        return 0
    if args.subcommand is None:
        _parser(None).print_help(sys.stderr)
        return BAD_INPUT
    return args.run_subcommand(args)


def _joined(argv: Sequence[str]) -> list[str]:
    """Attach to their flag the values that argparse misreads: `--rank 40 32 28`, `--fill -1e3`."""
    words: list[str] = []
    for word in argv:
        flag, equals, _ = words[-1].partition("=") if words else ("", "", "")
        if flag in ("--rank", "--shape", "--modes") and re.fullmatch(r"[\[(]?[0-9,x]+[])]?", word):
            words[-1] += f" {word}" if equals else f"={word}"
        elif flag in ("--fill", "--slice") and not equals and not word.startswith("--"):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _fail(cause: object, status: int) -> int:
    print(f"{PROGRAM}:", *str(cause).splitlines(), file=sys.stderr)
    return status
