"""What a design takes of an UltraScale+ device, module by module, and its longest paths.

The hierarchy is kept, so a module is mapped once and counted once for each instance.
"""

import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tucker_fpga.dv.errors import ToolError
from tucker_fpga.dv.sim import cache, processes
from tucker_fpga.host.ip.convert import Design
from tucker_fpga.regressions.synthesis import paths, tools

SYNTH = "synth_xilinx -family xcup -uram -nowidelut -noiopad -noclkbuf"
RESOURCES = ("lut", "lutram", "ff", "dsp", "bram18", "uram", "latches", "unmapped_memories")
MIN_RAM_WORDS = 8  # a shallower memory may as well be registers

# Yosys takes seconds to start, and its time grows with the square of a design. So it maps a subtree
# at a time: each of these, and the rest. A subtree's result depends on its own Verilog alone, and
# serves every design that holds it.
_SUBTREES = tuple(
    f"tucker_{name}"
    for name in (
        *("ttm", "ttm_supply", "ttm_products", "ttm_array", "ttm_sums", "ttm_balance"),
        *("ttm_results", "ttm_coefficients", "permute", "sequencer", "scratchpad"),
        *("svd", "svd_lanes", "svd_sums", "svd_turns", "svd_angle", "svd_reader"),
    )
)

_LUTS_AS_MEMORY = {
    1: ("SRL16E", "SRLC32E", "RAM32X1S", "RAM64X1S"),
    2: ("RAM32X1D", "RAM64X1D", "RAM128X1S"),
    4: ("RAM32M", "RAM64M", "RAM128X1D", "RAM256X1S"),
    8: ("RAM32M16", "RAM64M8", "RAM256X1D", "RAM512X1S", "RAM32X16DR8", "RAM64X8SW"),
}
_COSTS: dict[str, dict[str, int]] = {
    **{cell: {"lut": 1} for cell in ("INV", "LUT1", "LUT2", "LUT3", "LUT4", "LUT5", "LUT6")},
    **{cell: {"lut": n, "lutram": n} for n, cells in _LUTS_AS_MEMORY.items() for cell in cells},
    **{cell: {"ff": 1} for cell in ("FDRE", "FDSE", "FDCE", "FDPE")},
    **{cell: {"latches": 1} for cell in ("LDCE", "LDPE")},
    **{cell: {} for cell in ("CARRY4", "CARRY8", "MUXF7", "MUXF8", "MUXF9")},
    "DSP48E2": {"dsp": 1},
    "RAMB18E2": {"bram18": 1},
    "RAMB36E2": {"bram18": 2},
    "URAM288": {"uram": 1},
    "$mem_v2": {"unmapped_memories": 1},
}


@dataclass(frozen=True)
class Area:
    instances: Counter[str]  # of each module, in the whole design
    each: dict[str, Counter[str]]  # the resources of one instance, without its submodules
    deepest: paths.Path = paths.NONE  # in LUTs between registers
    after_ram: paths.Path = paths.NONE  # in bits of carry chain between a block RAM and a register
    ultra_registers: int | None = None  # the fewest behind an UltraRAM

    @property
    def total(self) -> dict[str, int]:
        return {
            resource: sum(
                count * self.each[name][resource] for name, count in self.instances.items()
            )
            for resource in RESOURCES
        }


def measure(design: Design) -> Area:
    netlists: dict[str, paths.Netlist] = {}
    roots = [name for name in design.modules if name == design.top or name in _SUBTREES]
    with ThreadPoolExecutor(processes.cores()) as pool:
        for subtree in pool.map(partial(_map, design), roots):
            netlists |= subtree
    instances = Counter({design.top: 1})
    each: dict[str, Counter[str]] = {}
    for name in reversed(design.modules):  # parents first
        if instances[name]:
            each[name] = Counter()
            cells = Counter(cell["type"] for cell in netlists[name]["cells"].values())
            for cell, count in (cells + Counter({"$mem_v2": netlists[name]["unmapped"]})).items():
                if cell in design.modules:
                    instances[cell] += instances[name] * count
                elif cell in _COSTS:
                    each[name].update({key: n * count for key, n in _COSTS[cell].items()})
                else:
                    raise ToolError(f"{name} holds a {cell}, whose cost is not known")
    mapped = {name: netlists[name] for name in design.modules if name in each}
    deepest, after_ram = (
        max(paths.longest(mapped, how).values()) for how in (paths.LUTS, paths.CARRY_BITS_AFTER_RAM)
    )
    registers = [each for each in map(paths.ultra_registers, mapped.values()) if each is not None]
    return Area(instances, each, deepest, after_ram, min(registers, default=None))


def _map(design: Design, root: str) -> dict[str, paths.Netlist]:
    """Each module of a subtree, with the count of its memories that are `unmapped` to any RAM."""
    inside = [root]
    outside: list[str] = []
    for name in inside:
        for child in design.modules[name].children:
            if child not in inside + outside:
                (outside if child in _SUBTREES else inside).append(child)
    sources = {name: design.modules[name].text for name in inside + outside}
    script = [
        *(f"read_verilog -lib {name}.v" for name in outside),
        *(f"read_verilog {name}.v" for name in inside),
        f"{SYNTH} -top {root} -run :map_ffram",
        f"select -write unmapped.txt t:$mem_v2 r:WR_PORTS>0 %i r:SIZE>={MIN_RAM_WORDS} %i",
        f"{SYNTH} -top {root} -run map_ffram:check",
        "blackbox =A:whitebox",
        "write_json cells.json",
    ]

    def fill(folder: Path) -> None:
        for name, text in sources.items():
            (folder / f"{name}.v").write_text(text, encoding="utf-8")
        tools.yosys(script, folder)

    folder = cache.entry(f"xcup-{root[:64]}", (sources, script, tools.version("yosys")), fill)
    found = json.loads((folder / "cells.json").read_text(encoding="utf-8"))["modules"]
    memories = (folder / "unmapped.txt").read_text(encoding="utf-8").split()
    unmapped = Counter(memory.partition("/")[0] for memory in memories)
    return {name: found[name] | {"unmapped": unmapped[name]} for name in inside}
