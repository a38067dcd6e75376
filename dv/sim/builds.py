"""Cached simulator builds, and the command that runs cocotb on a build."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path

import find_libpython
from cocotb_tools import config as cocotb_config

from tucker_fpga.dv.errors import ToolError
from tucker_fpga.dv.hdl import ports
from tucker_fpga.dv.hdl.design import Design
from tucker_fpga.dv.hdl.parsed import ports_file
from tucker_fpga.dv.hdl.probes import instrumented
from tucker_fpga.dv.sim.simulator import Build, Options
from tucker_fpga.dv.sim.simulators import simulator

# What a cocotb run leaves in its folder, beside its waves.
RESULTS_FILE = "results.xml"
COVERAGE_FILE = "coverage.dat"

_KEPT_SETTINGS = ("COCOTB_LOG_LEVEL", "COCOTB_PDB_ON_EXCEPTION", "COCOTB_ENABLE_PROFILING")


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
    waves: str = "",
    probes: Sequence[str] = (),
    plain: bool = False,
) -> Build:
    """Compile a design, or find it in the cache. Icarus gives no coverage.

    A bench sees the top's ports, and those of the modules that match a glob of `probes`.
    A probe such as `module.signal` shows it a signal that is no port.
    """
    chosen = simulator(sim)
    options = Options(coverage and chosen.counts_coverage, waves, tuple(probes), plain)
    watched = instrumented(design, options.coverage, bool(waves))
    if plain:
        return Build(sim, design.top, chosen.compile(watched, options), options, design.plusargs)
    from tucker_fpga.dv.hdl.boundary import with_inouts_driven

    folder = chosen.compile(with_inouts_driven(watched), options)
    return Build(sim, design.top, folder, options, design.plusargs, ports_file(design))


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
    folder = folder.absolute()
    folder.mkdir(parents=True, exist_ok=True)
    for stale in (RESULTS_FILE, COVERAGE_FILE, build.options.waves_file):
        (folder / stale).unlink(missing_ok=True)
    # Left in the user's shell, COCOTB_RESOLVE_X or a filter would change the verdict.
    env = {
        name: value
        for name, value in os.environ.items()
        if name in _KEPT_SETTINGS or not name.startswith(("COCOTB_", "PYGPI_", "GPI_"))
    }
    paths = [*(str(path.absolute()) for path in python_path), env.get("PYTHONPATH", "")]
    env |= {
        "GPI_USERS": f"{_libpython()};{_python_entry()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(filter(None, paths)),
        "TOPLEVEL_LANG": "verilog",
        "COCOTB_TOPLEVEL": build.top,
        "COCOTB_TEST_MODULES": module,
        "COCOTB_TEST_FILTER": test_filter or "",
        "COCOTB_RANDOM_SEED": str(seed),
        "COCOTB_RESULTS_FILE": RESULTS_FILE,
        ports.VARIABLE: str(build.ports or ""),
        "COCOTB_ANSI_OUTPUT": "0",
        "COCOTB_REWRITE_ASSERTION_FILES": "",  # or pytest recompiles every module imported
        "PYTHONOPTIMIZE": "",  # or every `assert` is dropped
        "OPENBLAS_NUM_THREADS": "1",
    }
    chosen = simulator(build.sim)
    argv = [*chosen.argv(build, seed, random_start), *build.plusargs]
    return Command(argv, chosen.environment | env, folder)


def _python_entry() -> str:
    """cocotb's own function for this imports cocotb and pytest, which takes longer than a run."""
    spec = PathFinder.find_spec("simulator", [str(cocotb_config.base_cocotb_dir)])
    assert spec
    return f"{spec.origin},initialize"


@cache
def _libpython() -> str:
    if found := os.environ.get("LIBPYTHON_LOC") or find_libpython.find_libpython():
        return found
    raise ToolError(
        "cocotb needs Python's shared library, which was not found: "
        f"run `sudo apt-get install libpython3.{sys.version_info.minor}` or set LIBPYTHON_LOC"
    )
