"""What a cocotb Makefile would simulate. make itself works that out, and runs no rule."""

import os
import re
import shlex
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tucker_fpga.dv.errors import InputError
from tucker_fpga.dv.scaffold.draft import Draft, Value
from tucker_fpga.dv.sim import toolchain
from tucker_fpga.dv.sim.simulators import SIMULATORS

NAMES = ("GNUmakefile", "makefile", "Makefile")
_SECONDS = 60
_VARIABLES = (
    *("SIM", "COCOTB_TOPLEVEL", "TOPLEVEL", "COCOTB_TEST_MODULES", "MODULE", "VERILOG_SOURCES"),
    *("VHDL_SOURCES", "VERILOG_INCLUDE_DIRS", "COMPILE_ARGS", "EXTRA_ARGS", "SIM_ARGS", "PLUSARGS"),
    *("COCOTB_PLUSARGS", "COCOTB_HDL_TIMEUNIT", "COCOTB_HDL_TIMEPRECISION", "CUSTOM_COMPILE_DEPS"),
    *("COCOTB_TESTCASE", "TESTCASE", "COCOTB_TEST_FILTER", "CUSTOM_SIM_DEPS", "DV_IS_COCOTB"),
)
_NOT_FOR_TESTS = re.compile(
    r"MAKE.*|MFLAGS|_|SHLVL|(OLD)?PWD|PATH|PYTHONPATH|WAVES|TOPLEVEL_LANG|SIM_BUILD|(PY)?GPI_.*"
    r"|COCOTB_(RANDOM_SEED|RESULTS_FILE|REDUCED_LOG_FMT|ANSI_OUTPUT)|RANDOM_SEED|LIBPYTHON_LOC"
)
# The framework decides on these: warnings, waves, coverage, the language and the speed.
_OURS = re.compile(
    r"-W.*|--?(trace|coverage|no-timing|timing|assert|sv|public|vpi|build|quiet).*|-g20\d\d.*|-O\d"
    r"|-(fst|vcd|lxt2?|none|n)"
)
_SETTING = re.compile(r"(?:-G|-P(?:\w+\.)|-pvalue\+(?:\w+\.)?|(-D))(\w+)(?:=(.*))?")
_JOINED = ("-P", "-D", "-I", "-G")  # whose value may be the next word


def read_makefile(file: Path) -> Draft | None:
    """None if it is not cocotb's."""
    given, exported = _evaluated(file, [])
    if not given["DV_IS_COCOTB"]:
        return None
    if given["SIM"].lower() not in ("", *SIMULATORS):
        given, exported = _evaluated(file, ["SIM=verilator"])
    here, sim = file.parent, given["SIM"].lower() or "icarus"
    if given["VHDL_SOURCES"]:
        raise InputError("it has VHDL sources, which neither simulator reads")
    top, *others = (given["COCOTB_TOPLEVEL"] or given["TOPLEVEL"]).split() or [""]
    modules = (given["COCOTB_TEST_MODULES"] or given["MODULE"]).replace(",", " ").split()
    if not top or not modules:
        raise InputError(f"it names no {'test module' if top else 'top module'} by default")
    draft = Draft(file, top, directory=here, sim=sim)
    draft.verilog = [here / word for word in _words(given["VERILOG_SOURCES"])]
    draft.include = [here / word for word in _words(given["VERILOG_INCLUDE_DIRS"])]
    unit, step = given["COCOTB_HDL_TIMEUNIT"], given["COCOTB_HDL_TIMEPRECISION"]
    draft.timescale = f"{unit or '1ns'}/{step or '1ps'}".replace(" ", "")
    own = set(os.environ.get("PYTHONPATH", "").split(os.pathsep))
    listed = exported.get("PYTHONPATH", "").split(os.pathsep)
    draft.python_path = [here / one for one in listed if one not in own and (here / one).is_dir()]
    draft.modules = [_module(name, [here, *draft.python_path]) for name in modules]
    _compile_arguments(draft, iter(_words(f"{given['COMPILE_ARGS']} {given['EXTRA_ARGS']}")))
    draft.parameters = dict(sorted(draft.parameters.items()))
    if absent := [one for one in draft.verilog if not one.exists()]:
        name = os.path.relpath(absent[0], here)
        draft.broken = f"there is no file {name}: if a rule makes it, run `make {name}` there first"
    for word in _words(" ".join(given[key] for key in ("SIM_ARGS", "PLUSARGS", "COCOTB_PLUSARGS"))):
        if word.startswith("+"):
            draft.plusargs.append(word)
        elif not _OURS.fullmatch(word):
            others.append(word)
    draft.env = {
        name: value
        for name, value in sorted(exported.items())
        if os.environ.get(name) != value and name not in _VARIABLES
        if name.isidentifier() and not _NOT_FOR_TESTS.fullmatch(name)
    }
    unused = [
        f"{key}={text}" for key, text in given.items() if text and re.search("DEPS|CASE|FILT", key)
    ]
    if others := [*others, *unused]:
        draft.doubts.append(f"{' '.join(others)} is not carried over")
    return draft


def _evaluated(file: Path, settings: list[str]) -> tuple[dict[str, str], dict[str, str]]:
    """Its variables, and the environment of its rules. A stand-in takes the place of cocotb's."""
    with tempfile.TemporaryDirectory(prefix="tucker-init-") as name:
        work = Path(name)
        for stand_in in ("Makefile.sim", "Makefile.inc"):
            (work / stand_in).write_text("DV_IS_COCOTB := 1\n")
        (work / "cocotb-config").write_text(f"#!/bin/sh\necho {shlex.quote(name)}\n")
        (work / "cocotb-config").chmod(0o700)
        lines = [f"\t$(file >{work / key},$({key}))" for key in _VARIABLES]
        rule = ["DV_IS_COCOTB ?= $(COCOTB_MAKEFILES_DIR)", "dv-describe:", *lines]
        (work / "describe.mk").write_text("\n".join([*rule, f"\t@env -0 >{work / 'env'}", ""]))
        command = [str(toolchain.find("make").path), "-f", file.name, "-f", f"{work}/describe.mk"]
        env = {key: value for key, value in os.environ.items() if not key.startswith("MAKE")}
        env |= {"PATH": f"{work}{os.pathsep}{env.get('PATH', '')}", "PWD": str(file.parent)}
        try:
            done = subprocess.run(
                [*command, *settings, "dv-describe"],
                cwd=file.parent,
                env=env,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"make did not read it in {_SECONDS} s") from None
        if done.returncode:
            raise InputError(f"make cannot read it: {done.stderr.strip().partition(chr(10))[0]}")
        given = {key: (work / key).read_text(errors="replace").strip() for key in _VARIABLES}
        pairs = (
            one.partition("=") for one in (work / "env").read_text(errors="replace").split("\0")
        )
        return given, {key: value for key, _, value in pairs}


def _words(text: str) -> list[str]:
    """As the shell of a rule would split them."""
    try:
        return shlex.split(text)
    except ValueError:
        return text.split()  # as in -GINIT=8'hff


def _module(name: str, folders: list[Path]) -> Path:
    path = Path(*name.split("."))
    places = (one / file for one in folders for file in (f"{path}.py", path / "__init__.py"))
    if found := next(filter(Path.is_file, places), None):
        return found
    raise InputError(f"its test module {name} was not found")


def _compile_arguments(draft: Draft, words: Iterator[str]) -> None:
    here = draft.source.parent
    for word in words:
        word += next(words, "") if word in _JOINED else ""
        if setting := _SETTING.fullmatch(word):
            (draft.defines if setting[1] else draft.parameters)[setting[2]] = _value(setting)
        elif word.startswith("+define+"):
            pairs = (one.partition("=") for one in word.split("+")[2:] if one)
            draft.defines |= {name: text if equals else True for name, equals, text in pairs}
        elif word.startswith(("-I", "+incdir+")):
            folders = [word[2:]] if word[0] == "-" else word.split("+")[2:]
            draft.include += [here / one for one in folders if one]
        elif word in ("-f", "-F", "-c", "-v"):
            draft.verilog.append(here / next(words, ""))
        elif word == "-y":
            folder = here / next(words, "")
            draft.verilog += sorted([*folder.glob("*.v"), *folder.glob("*.sv")])
        elif word in ("-s", "--top-module", "--timescale", "--trace-depth", "-j"):
            next(words, "")
        elif word.endswith((".v", ".sv", ".vlt")):
            draft.verilog.append(here / word)
        elif word.startswith("+"):
            draft.plusargs.append(word)
        elif not _OURS.fullmatch(word):
            draft.arguments.append(word)


def _value(setting: re.Match[str]) -> Value:
    text = setting[3]
    if text is None:
        return True
    if re.fullmatch(r"-?\d+", text):
        return int(text)
    if setting[1]:  # a macro is its text, quotes and all
        return text
    if re.fullmatch(r"0[xX][0-9a-fA-F]+", text):
        return int(text, 16)
    return float(text) if re.fullmatch(r"-?\d+\.\d+(e-?\d+)?", text) else text.strip('"')
