"""The shared libraries made from harness/: the Verilated engine, LiteDRAM, and Icarus's DRAM.

They are apart so that a change to the engine does not compile LiteDRAM again.
"""

import ctypes
import importlib.metadata
import importlib.util
from ctypes import c_bool, c_double, c_uint32, c_uint64, c_void_p
from functools import cache
from pathlib import Path

from tucker_fpga.dv.errors import ToolError
from tucker_fpga.dv.hdl.design import Module
from tucker_fpga.dv.sim import cache as disk
from tucker_fpga.dv.sim import toolchain, verilate
from tucker_fpga.host.backends.dram import Dram, LiteDram
from tucker_fpga.host.ip.convert import Design
from tucker_fpga.rtl.config import Config

HARNESS = Path(__file__).with_name("harness")

_FUNCTIONS = {
    "dram": (c_void_p, (c_uint32, c_double, c_bool, c_uint32, c_uint32)),
    "litedram": (c_void_p, ()),
    "create": (c_void_p, (c_void_p, c_uint32)),
    "destroy": (None, (c_void_p,)),
    "plug": (None, (c_void_p, c_void_p)),
    "reset": (None, (c_void_p, c_uint32)),
    "fail": (None, (c_void_p, c_bool, c_uint64, c_uint64, c_uint32)),
    "map": (None, (c_void_p, c_uint64, c_uint64, c_void_p, c_bool)),
    "read": (c_uint32, (c_void_p, c_void_p, c_uint32)),
    "write": (c_uint32, (c_void_p, c_void_p, c_uint32, c_uint32)),
    "run": (c_uint32, (c_void_p, c_void_p, c_uint32)),
    "pins": (c_void_p, (c_uint32, c_uint32, c_double, c_bool, c_uint32, c_uint32)),
    "pins_map": (None, (c_void_p, c_uint64, c_uint64, c_void_p, c_bool)),
    "pins_clock": (None, (c_void_p, c_void_p, c_uint64, c_void_p)),
}


def engine(design: Design) -> Path:
    """Compile `tucker_top` with the harness, or find it in the cache."""
    return _build("native", design, ("dram.h", "system.h", "library.cpp"), ())


def litedram(config: Config) -> Path:
    """Generate and compile LiteDRAM for a build's beat, or find it in the cache."""
    if not all(map(importlib.util.find_spec, LiteDram.PACKAGES)):
        raise ToolError("LiteDRAM is missing: pip install 'tucker-fpga[litedram]'")
    name = "litedram"

    def fill(folder: Path) -> None:
        from tucker_fpga.host.backends.litedram_core import verilog

        (folder / "core.v").write_text(verilog(name, config.beat_bits), encoding="utf-8")

    generator = Path(__file__).with_name("litedram_core.py").read_bytes()
    versions = [importlib.metadata.version(package) for package in LiteDram.PACKAGES]
    key = (config.beat_bits, LiteDram.CLOCK_HZ, generator, versions)
    text = (disk.entry("litedram-verilog", key, fill) / "core.v").read_text(encoding="utf-8")
    design = Design(name, {name: Module(name, text, {}, [])})
    return _build(name, design, ("litedram.cpp",), ("--x-initial", "0"))


def pins() -> Path:
    """Compile the harness's DRAM without an engine, or find it in the cache."""
    sources = [(HARNESS / name).read_bytes() for name in ("memory.h", "dram.h", "pins.cpp")]
    flags = ["-std=c++20", "-O1", "-fPIC", "-shared", "-o", verilate.PROGRAM]

    def fill(folder: Path) -> None:
        toolchain.run("g++", [*flags, str(HARNESS / "pins.cpp")], folder)

    return disk.entry("dram", (sources, flags, toolchain.find("g++")), fill) / verilate.PROGRAM


def timing(dram: Dram) -> tuple[int, float, bool, int, int]:
    """The members of the C++ `Timing`."""
    return dram.latency, dram.duty, dram.shared, verilate.seed(dram.seed), dram.open_reads or 0


@cache
def load(path: Path) -> ctypes.CDLL:
    library = ctypes.CDLL(str(path))
    for name, (result, arguments) in _FUNCTIONS.items():
        if function := getattr(library, f"harness_{name}", None):
            function.restype, function.argtypes = result, arguments
    return library


def _build(label: str, design: Design, files: tuple[str, ...], flags: tuple[str, ...]) -> Path:
    sources = {name: (HARNESS / name).read_text(encoding="utf-8") for name in ("memory.h", *files)}
    # Every library has the same C++ names, and one process may load several.
    sources["exports.map"] = "{ global: harness_*; local: *; };\n"
    recipe = verilate.Recipe(
        sources,
        verilator_flags=("-O3", *flags),
        link_flags=("-shared", "-Wl,--version-script=obj/exports.map"),
    )
    return verilate.build(label, design, recipe) / verilate.PROGRAM
