"""Synthesise, place, route and pack a board's SoC, with open tools alone."""

import json
import math
from pathlib import Path
from typing import Any

from tucker_fpga.dv.errors import ToolError
from tucker_fpga.regressions.synthesis import ecp5, floorplan, tools
from tucker_fpga.rtl.config import Config
from tucker_fpga.soc.build import TOP, Gateware, build

REPORT, FORMAT_VERSION = "report.json", 1


def make(out: Path, config: Config, board: str, clock_mhz: int, seed: int) -> dict[str, Any]:
    """Write the report, and the bitstream if every clock meets its constraint."""
    versions = {tool: tools.version(tool) for tool in ("yosys", "nextpnr")}
    gateware = build(out, config, clock_mhz, board)
    bitstream = out / f"{board}.bit"
    for earlier in (bitstream, out / REPORT):
        earlier.unlink(missing_ok=True)
    _synthesise(gateware)
    if any(flag.endswith("85k") for flag in gateware.device_flags):
        _pin_multipliers(gateware.folder / f"{TOP}.json")
    found = figures(_place_and_route(gateware, seed), clock_mhz)
    if found["meets_timing"]:
        tools.ecppack(["--compress", f"{TOP}.config", f"{TOP}.bit"], gateware.folder)
        (gateware.folder / f"{TOP}.bit").replace(bitstream)
    report = {
        "format_version": FORMAT_VERSION,
        "board": board,
        "device": gateware.device,
        "config": config.name,
        "seed": seed,
        "tools": versions,
        **found,
        "bitstream": bitstream.name if found["meets_timing"] else None,
    }
    (out / REPORT).write_text(json.dumps(report, indent=2) + "\n", encoding="utf-8")
    return report


def figures(timing: dict[str, Any], clock_mhz: int) -> dict[str, Any]:
    """From nextpnr's report. The first two are those of the engine's clock, `sys`."""
    clocks = {
        name.removeprefix("$glbnet$"): {
            "fmax_mhz": math.floor(clock["achieved"] * 100) / 100,
            "clock_mhz": round(clock["constraint"], 2),
        }
        for name, clock in timing["fmax"].items()
    }
    # Synthesis names the net after any of its users, and the PLL may miss the rate a little.
    ours = [it for it in clocks if math.isclose(clocks[it]["clock_mhz"], clock_mhz, rel_tol=0.02)]
    if not ours:
        raise ToolError(f"nextpnr timed no clock of {clock_mhz} MHz, only {clocks}")
    slowest = min(ours, key=lambda it: clocks[it]["fmax_mhz"])
    clocks = {"sys": clocks.pop(slowest), **clocks}
    return {
        **clocks["sys"],
        "meets_timing": all(it["fmax_mhz"] >= it["clock_mhz"] for it in clocks.values()),
        "clocks": clocks,
        "cells": {cell: timing["utilization"][cell] for cell in ecp5.CELLS},
    }


def _synthesise(gateware: Gateware) -> None:
    script = [
        *(f"read_verilog {name}" for name in gateware.verilog),
        f"scratchpad -set abc9.script +{ecp5.LUT_MAPPING.replace(' ', ',')}",
        f"synth_lattice -family ecp5 -top {TOP} -run :check",
        "blackbox =A:whitebox",
        f"write_json {TOP}.json",
    ]
    tools.yosys(script, gateware.folder)


def _pin_multipliers(file: Path) -> None:
    """Where they go when the engine is routed alone. The rest of the SoC has none."""
    netlist = json.loads(file.read_bytes())
    floorplan.pin_multipliers(netlist["modules"][TOP]["cells"])
    file.write_text(json.dumps(netlist), encoding="utf-8")


def _place_and_route(gateware: Gateware, seed: int) -> dict[str, Any]:
    arguments = [
        *gateware.device_flags,
        *("--json", f"{TOP}.json", "--lpf", f"{TOP}.lpf", "--textcfg", f"{TOP}.config"),
        *("--placer", "static", "--seed", str(seed), "--timing-allow-fail"),
        *("--report", "timing.json"),
    ]
    tools.nextpnr(arguments, gateware.folder)
    return dict(json.loads((gateware.folder / "timing.json").read_bytes()))
