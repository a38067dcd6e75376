"""Turn a design into a program with Verilator and g++.

Verilator's makefiles refuse paths with spaces and rebuild its runtime for every design, so g++
is called directly. The runtime's objects and its precompiled headers are cache entries of their
own, shared by all builds.
"""

import ctypes.util
import json
import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tucker_fpga.dv.errors import ToolError
from tucker_fpga.dv.hdl.design import INCLUDES, Design
from tucker_fpga.dv.sim import cache, toolchain
from tucker_fpga.dv.sim.processes import cores, hurry, slot
from tucker_fpga.dv.sim.simulator import PROGRAM, write_notes

_VERILATOR_FLAGS = (
    *("--cc", "--prefix", "Vtop", "--make", "json", "--Mdir", "obj", "--quiet"),
    *("--no-timing", "--assert", "--x-assign", "unique", "--x-initial", "unique"),
    *("-Wno-fatal", "-Wno-lint", "-Wno-style"),  # mutants and netlists need not be clean
    *("-Werror-USERFATAL", "-Werror-USERERROR"),  # a $fatal or an $error in elaboration
)
_CXX_FLAGS = (
    *("-std=c++20", "-fPIC", "-fno-semantic-interposition", "-pthread", "-pipe", "-w"),
    # In Verilator's huge functions, the search for aliases takes a third of the time and finds
    # nothing that makes a simulation quicker.
    "--param=sccvn-max-alias-queries-per-access=30",
    "--param=dse-max-alias-queries-per-store=8",
    "--param=ipa-max-aa-steps=100",
)
_HEADERS = ("verilated", "verilated_cov", "verilated_dpi", "verilated_vcd_c", "verilated_vpi")
_UNIT_BYTES = 3 << 20  # of C++ for one run of the compiler
_SKIPPED = re.compile(
    r"^%Warning-[A-Z]+: (\S+:\d+):\d+: (.*\b(?:[Ii]gnor|[Uu]nsupported).*)", re.MULTILINE
)


@dataclass(frozen=True)
class Recipe:
    """What goes into a program beside the design."""

    sources: dict[str, str]  # by name, written to obj/; g++ gets each .cpp and Verilator each .vlt
    verilator_flags: tuple[str, ...] = ()
    link_flags: tuple[str, ...] = ()
    optimise: str = "-O1"  # for the code that runs every cycle
    prelude: str = ""  # C++ that comes before the design's and the caller's, but after Verilator's


def build(label: str, design: Design, recipe: Recipe, jobs: int | None = None) -> Path:
    """The cache entry that holds `PROGRAM` and the Verilog. `jobs` compilers run at once."""
    key = (design.content, recipe, _tools(), Path(__file__).read_bytes())
    return cache.entry(label, key, partial(_fill, design, recipe, jobs or cores()))


def design_flags(design: Design) -> list[str]:
    parameters = [f"-G{name}={value}" for name, value in design.parameters.items()]
    defines = [f"-D{name}={value}" for name, value in design.defines.items()]
    flags = ["--top-module", design.top, "--timescale", design.timescale, f"-I{INCLUDES}"]
    return [*flags, *parameters, *defines, *design.arguments.get("verilator", ()), *design.controls]


def seed(number: int) -> int:
    """Verilator takes a positive 32-bit seed, and reads 0 as "pick one"."""
    return number % (2**31 - 1) + 1


def _fill(design: Design, recipe: Recipe, jobs: int, folder: Path) -> None:
    if hurry.get():
        raise TimeoutError("compiling C++ is never quick")
    obj = folder / "obj"
    obj.mkdir()
    for name, text in recipe.sources.items():
        (obj / name).write_text(text, encoding="utf-8")
    controls = [f"obj/{name}" for name in recipe.sources if name.endswith(".vlt")]
    verilog = [file.name for file in design.write(folder)]
    flags = [*_VERILATOR_FLAGS, *recipe.verilator_flags, *design_flags(design)]
    skipped = _SKIPPED.findall(toolchain.verilator([*flags, *controls, *verilog], folder))
    write_notes(folder, (f"{place}: Verilator skips this: {why}" for place, why in skipped))

    made = json.loads((obj / "Vtop.json").read_text(encoding="utf-8"))

    def listed(*kinds: str) -> list[str]:
        return [Path(file).name for kind in kinds for file in made["sources"].get(kind, [])]

    # Only the caller's own sources test these, so the shared headers serve every build.
    defines = "".join(
        f"#define VM_{option.upper()} {int(made['options'][option])}\n"
        for option in ("coverage", "trace", "trace_fst")
    )
    link_flags = [*recipe.link_flags, *(_fst_libraries() if made["options"]["trace_fst"] else ())]
    own = [name for name in recipe.sources if name.endswith(".cpp")]
    hot = listed("classes_fast", "support_fast") + own
    cold = listed("classes_slow", "support_slow")
    tasks: list[Callable[[], Path]] = [partial(_runtime, name) for name in listed("global")]
    for level, names in ((recipe.optimise, hot), ("-O0", cold)):
        for group in _groups(obj, names):
            unit = obj / f"unit{len(tasks)}.cpp"
            includes = "".join(f'#include "{name}"\n' for name in group)
            unit.write_text(defines + recipe.prelude + includes)
            tasks.append(partial(_compile, unit, level))
    with ThreadPoolExecutor(jobs) as pool:
        objects = [str(path) for path in pool.map(lambda task: task(), tasks)]
    with slot():
        toolchain.run("g++", ["-pthread", "-s", "-o", PROGRAM, *objects, *link_flags], folder)
    shutil.rmtree(obj)


def _fst_libraries() -> list[str]:
    lz4 = ctypes.util.find_library("lz4")
    try:
        if lz4:
            _cxx(["-E", "-include", "zlib.h", "-x", "c++", "/dev/null"], Path("/"))
            return [lz4 if Path(lz4).is_absolute() else f"-l:{lz4}", "-lz"]
    except ToolError:
        pass
    raise ToolError("FST waves need LZ4 and zlib: run `sudo apt-get install liblz4-1 zlib1g-dev`")


def _groups(folder: Path, names: Sequence[str]) -> Iterator[list[str]]:
    """Files to compile as one, since each run of the compiler reads the model's headers anew."""
    group: list[str] = []
    size = 0
    for name in names:
        group.append(name)
        size += (folder / name).stat().st_size
        if size >= _UNIT_BYTES:
            yield group
            group, size = [], 0
    if group:
        yield group


def _compile(source: Path, level: str) -> Path:
    target = source.with_suffix(".o")
    header = ["-include", str(_precompiled(level))]
    _cxx([level, *header, "-c", source.name, "-o", target.name], source.parent)
    return target


def _runtime(name: str) -> Path:
    source = toolchain.verilator_root() / "include" / name
    arguments = ["-O1", f"-I{Path(__file__).parent}", "-c", str(source), "-o", "runtime.o"]
    key = (_tools(), _CXX_FLAGS)
    return cache.entry(f"runtime-{source.stem}", key, partial(_cxx, arguments)) / "runtime.o"


def _precompiled(level: str) -> Path:
    def fill(folder: Path) -> None:
        (folder / "runtime.h").write_text("".join(f'#include "{name}.h"\n' for name in _HEADERS))
        _cxx([level, "-x", "c++-header", "runtime.h", "-o", "runtime.h.gch"], folder)

    return (
        cache.entry("runtime-headers", (_tools(), _CXX_FLAGS, _HEADERS, level), fill) / "runtime.h"
    )


def _cxx(arguments: Sequence[str], cwd: Path) -> None:
    include = toolchain.verilator_root() / "include"
    with slot():
        toolchain.run("g++", [*_CXX_FLAGS, f"-I{include}", f"-I{include}/vltstd", *arguments], cwd)


def _tools() -> list[toolchain.Tool]:
    return [toolchain.find("verilator"), toolchain.find("g++")]
