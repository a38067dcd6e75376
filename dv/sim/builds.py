"""Cached simulator builds, and the command that runs cocotb on a build."""

import os
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import find_libpython
from cocotb_tools import config as cocotb_config

from tucker_fpga.dv.errors import InputError, ToolError
from tucker_fpga.dv.hdl.design import Design
from tucker_fpga.dv.hdl.probes import instrumented
from tucker_fpga.dv.sim import cache, toolchain, verilate
from tucker_fpga.dv.tables import matches

SIMULATORS = ("verilator", "icarus")

# What a cocotb run leaves in its folder.
RESULTS_FILE = "results.xml"
COVERAGE_FILE = "coverage.dat"
WAVES_FILE = "waves.vcd"

_MEMORY = re.compile(r"\s*(?:reg|logic)\b[^=;]*\w\s*\[[^\]]*\]\s*;")
_KEPT_SETTINGS = ("COCOTB_LOG_LEVEL", "COCOTB_PDB_ON_EXCEPTION", "COCOTB_ENABLE_PROFILING")


@dataclass(frozen=True)
class Build:
    """A design compiled for cocotb. Its folder also holds the Verilog, a file for each module."""

    sim: str
    top: str
    folder: Path
    coverage: bool
    waves: bool


@dataclass(frozen=True)
class Command:
    argv: list[str]
    env: dict[str, str]
    cwd: Path


def build_cocotb(
    design: Design,
    sim: str,
    *,
    coverage: bool = False,
    waves: bool = False,
    probes: Sequence[str] = (),
) -> Build:
    """Compile a design, or find it in the cache. Icarus gives no coverage.

    A bench sees the top's ports, and those of the modules that match a glob of `probes`.
    A probe such as `module.signal` shows it a signal that is no port.
    """
    design = instrumented(design, coverage and sim == "verilator", waves)
    if sim == "verilator":
        recipe = _cocotb_recipe(design, coverage, waves, probes)
        folder = verilate.build(f"verilator-{design.top[:64]}", design, recipe)
    elif sim == "icarus":
        folder, coverage = _build_icarus(design, waves), False
    else:
        raise InputError(f"unknown simulator {sim!r}: use {' or '.join(SIMULATORS)}")
    return Build(sim, design.top, folder, coverage, waves)


def cocotb_command(
    build: Build,
    module: str,
    folder: Path,
    *,
    seed: int,
    test_filter: str | None = None,
    random_start: bool = True,
    python_path: Sequence[Path] = (),
) -> Command:
    """How to run the tests of `module` whose full names match the regex `test_filter`.

    cocotb imports from its working directory, so the run is given `folder`, which is created.
    With `random_start`, Verilator draws its start-up state from `seed`; Icarus starts at X.
    """
    libpython = os.environ.get("LIBPYTHON_LOC") or find_libpython.find_libpython()
    if not libpython:
        raise ToolError(
            "cocotb needs Python's shared library, which was not found: "
            f"run `sudo apt-get install libpython3.{sys.version_info.minor}` or set LIBPYTHON_LOC"
        )
    folder = folder.absolute()
    folder.mkdir(parents=True, exist_ok=True)
    for stale in (RESULTS_FILE, COVERAGE_FILE, WAVES_FILE):
        (folder / stale).unlink(missing_ok=True)
    # Left in the user's shell, COCOTB_RESOLVE_X or a filter would change the verdict.
    env = {
        name: value
        for name, value in os.environ.items()
        if name in _KEPT_SETTINGS or not name.startswith(("COCOTB_", "PYGPI_", "GPI_"))
    }
    paths = [*(str(path.absolute()) for path in python_path), env.get("PYTHONPATH", "")]
    env |= {
        "GPI_USERS": f"{libpython};{cocotb_config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(filter(None, paths)),
        "TOPLEVEL_LANG": "verilog",
        "COCOTB_TOPLEVEL": build.top,
        "COCOTB_TEST_MODULES": module,
        "COCOTB_TEST_FILTER": test_filter or "",
        "COCOTB_RANDOM_SEED": str(seed),
        "COCOTB_RESULTS_FILE": RESULTS_FILE,
        "COCOTB_ANSI_OUTPUT": "0",
        "COCOTB_REWRITE_ASSERTION_FILES": "",  # or pytest recompiles every module imported
        "OPENBLAS_NUM_THREADS": "1",
    }
    program = str(build.folder / verilate.PROGRAM)
    if build.sim == "icarus":
        vpi = cocotb_config.lib_entry("vpi", "icarus")
        return Command([str(toolchain.find("vvp").path), "-n", "-m", vpi, program], env, folder)
    env["COCOTB_TRUST_INERTIAL_WRITES"] = "1"
    argv = [program, *(["--trace", "--trace-file", WAVES_FILE] if build.waves else [])]
    if random_start:
        argv += ["+verilator+rand+reset+2", f"+verilator+seed+{verilator_seed(seed)}"]
    return Command(argv, env, folder)


def verilator_seed(seed: int) -> int:
    """Verilator takes a positive 32-bit seed, and reads 0 as "pick one"."""
    return seed % (2**31 - 1) + 1


def _cocotb_recipe(
    design: Design, coverage: bool, waves: bool, probes: Sequence[str]
) -> verilate.Recipe:
    # A public signal cannot be optimised away, so only the ports are.
    ports = design.modules[design.top].ports if design.generated else ["*"]
    controls = [f'public_flat_rw -module "{design.top}" -var "{port}"' for port in ports]
    if design.generated:
        seen = [
            one
            for name, one in design.modules.items()
            if name != design.top and matches(probes, name)
        ]
        watched = [(module.name, port) for module in seen for port in module.ports]
    else:
        watched = [(glob, "*") for glob in probes if "." not in glob]
    watched += [glob.partition(".")[::2] for glob in probes if "." in glob]
    controls += [f'public_flat_rd -module "{module}" -var "{port}"' for module, port in watched]
    flags = ["--vpi"]
    if coverage:
        flags += ["--coverage-line", "--coverage-toggle", "--coverage-user"]
        flags += ["--coverage-max-width", "65536"]
        # Vectors of any width count toggles; the cells of a RAM do not.
        controls += [
            f'coverage_off -file "{module.file}" -lines {number}'
            for module in design.modules.values()
            for number, line in enumerate(module.text.splitlines(), 1)
            if _MEMORY.match(line)
        ]
    if waves:
        flags += ["--trace-vcd", "--trace-max-width", "65536"]
    main = cocotb_config.share_dir / "lib" / "verilator" / "verilator.cpp"
    sources = {
        "main.cpp": main.read_text(encoding="utf-8"),
        "cocotb.vlt": "\n".join(["`verilator_config", *controls, ""]),
    }
    libs = str(cocotb_config.libs_dir)
    link = ("-Xlinker", "-rpath", "-Xlinker", libs, f"-L{libs}", "-lcocotbvpi_verilator")
    prelude = Path(__file__).with_name("counters.h").read_text(encoding="utf-8") * coverage
    # Python sets much of a bench's pace, so more optimising would not repay its time.
    return verilate.Recipe(sources, tuple(flags), link, optimise="-Og", prelude=prelude)


def _build_icarus(design: Design, waves: bool) -> Path:
    # Netlists carry no timescale of their own.
    prelude = "`timescale 1ns/1ps\n"
    arguments = ["-g2012", "-o", verilate.PROGRAM, "-s", design.top]
    arguments += [f"-P{design.top}.{name}={value}" for name, value in design.parameters.items()]
    arguments += [f"-D{name}={value}" for name, value in design.defines.items()]
    if waves:
        dump = f'$dumpfile("{WAVES_FILE}"); $dumpvars(0, {design.top});'
        prelude += f"module dump_waves; initial begin {dump} end endmodule\n"
        arguments += ["-s", "dump_waves"]

    def fill(folder: Path) -> None:
        (folder / "prelude.vh").write_text(prelude)
        files = [file.name for file in design.write(folder)]
        toolchain.run("iverilog", [*arguments, "prelude.vh", *files], folder)

    key = (design.content, prelude, arguments, toolchain.find("iverilog"))
    return cache.entry(f"icarus-{design.top[:64]}", key, fill)
