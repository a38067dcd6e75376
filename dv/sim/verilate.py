"""Turn a design into a program with Verilator and g++.

Verilator's makefiles refuse paths with spaces and rebuild its runtime for every design, so g++
is called directly. The runtime's objects and its precompiled headers are cache entries of their
own, shared by all builds.
"""

import json
import shutil
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tucker_fpga.dv.hdl.design import Design
from tucker_fpga.dv.sim import cache, toolchain
from tucker_fpga.dv.sim.processes import cores, slot

PROGRAM = "simulator"

_VERILATOR_FLAGS = (
    *("--cc", "--prefix", "Vtop", "--make", "json", "--Mdir", "obj", "--quiet"),
    *("--timescale", "1ns/1ps", "--no-timing", "--x-assign", "unique", "--x-initial", "unique"),
    *("-Wno-fatal", "-Wno-lint", "-Wno-style"),  # mutants and netlists need not be clean
)
_CXX_FLAGS = ("-std=c++20", "-fPIC", "-fno-semantic-interposition", "-pthread", "-pipe", "-w")
_HEADERS = ("verilated", "verilated_cov", "verilated_dpi", "verilated_vcd_c", "verilated_vpi")
_UNIT_BYTES = 3 << 20  # of C++ for one run of the compiler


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
    return ["--top-module", design.top, *parameters, *defines]


def _fill(design: Design, recipe: Recipe, jobs: int, folder: Path) -> None:
    obj = folder / "obj"
    obj.mkdir()
    for name, text in recipe.sources.items():
        (obj / name).write_text(text, encoding="utf-8")
    controls = [f"obj/{name}" for name in recipe.sources if name.endswith(".vlt")]
    verilog = [file.name for file in design.write(folder)]
    flags = [*_VERILATOR_FLAGS, *recipe.verilator_flags, *design_flags(design)]
    toolchain.verilator([*flags, *controls, *verilog], folder)

    made = json.loads((obj / "Vtop.json").read_text(encoding="utf-8"))

    def listed(*kinds: str) -> list[str]:
        return [Path(file).name for kind in kinds for file in made["sources"].get(kind, [])]

    # Only the caller's own sources test these, so the shared headers serve every build.
    defines = "".join(
        f"#define VM_{option.upper()} {int(made['options'][option])}\n"
        for option in ("coverage", "trace")
    )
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
        toolchain.run(
            "g++", ["-pthread", "-s", "-o", PROGRAM, *objects, *recipe.link_flags], folder
        )
    shutil.rmtree(obj)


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
    arguments = ["-O1", "-c", str(source), "-o", "runtime.o"]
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
