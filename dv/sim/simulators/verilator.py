"""Verilator. It is fast and counts coverage, and its values have two states."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar

from cocotb_tools import config as cocotb_config

from tucker_fpga.dv.hdl.design import Design
from tucker_fpga.dv.hdl.sources import interfaces
from tucker_fpga.dv.sim import counting, verilate
from tucker_fpga.dv.sim.simulator import PROGRAM, Build, Options, Simulator
from tucker_fpga.dv.tables import matches


class Verilator(Simulator):
    name, tool, needs = "verilator", "verilator", "g++"
    counts_coverage = True
    environment: ClassVar = {"COCOTB_TRUST_INERTIAL_WRITES": "1"}
    failure_line = re.compile(
        rb"%(?:Error|Fatal|Warning(?=.*\$\w+ file not found)): (?P<place>.+?:\d+): "
        rb"(?P<check>Assertion failed in \S+(?: 'assert' failed\.)?)?(?P<text>.*)"
    )
    warning_line = re.compile(rb"%Warning: (?P<place>.+?:\d+): (?:\S+: )?(?P<text>.*)")

    def compile(self, design: Design, options: Options) -> Path:
        flags, controls = ["--vpi"], list(_public(design, options.probes))
        prelude = Path(__file__).with_name("verilator.h").read_text(encoding="utf-8")
        if options.plain:
            flags += ["--public-flat-rw", "--timing"]
        if options.coverage:
            flags += counting.FLAGS
            controls += counting.controls(design)
            prelude += counting.prelude(design)
        if options.waves:
            flags += [f"--trace-{options.waves}", "--trace-max-width", "65536"]
        main = cocotb_config.share_dir / "lib" / "verilator" / "verilator.cpp"
        sources = {
            "main.cpp": main.read_text(encoding="utf-8"),
            "cocotb.vlt": "\n".join(["`verilator_config", *controls, ""]),
        }
        libs = str(cocotb_config.libs_dir)
        link = ("-Xlinker", "-rpath", "-Xlinker", libs, f"-L{libs}", "-lcocotbvpi_verilator")
        # Python sets the pace here, and -Og compiles in about half the time of -O1.
        recipe = verilate.Recipe(sources, tuple(flags), link, optimise="-Og", prelude=prelude)
        return verilate.build(f"verilator-{design.top[:64]}", design, recipe)

    def argv(self, build: Build, seed: int | None, random_start: bool) -> list[str]:
        argv = [str(build.folder / PROGRAM)]
        if build.options.waves:
            argv += ["--trace", "--trace-file", build.options.waves_file]
        if seed is not None:
            argv.append(f"+verilator+seed+{verilate.seed(seed)}")
        return argv + ["+verilator+rand+reset+2"] * random_start


def _public(design: Design, probes: tuple[str, ...]) -> Iterator[str]:
    """A public signal cannot be optimised away, so only what a bench asks for is."""
    inside = [glob.partition(".")[::2] for glob in probes if "." in glob]
    if design.generated:
        driven = [(design.top, port) for port in design.modules[design.top].ports]
        watched = inside + [
            (name, port)
            for name, module in design.modules.items()
            if name != design.top and matches(probes, name)
            for port in module.ports
        ]
    else:
        whole = [design.top, *interfaces(design), *(glob for glob in probes if "." not in glob)]
        driven, watched = [*((name, "*") for name in whole), *inside], []
    for access, signals in ("rw", driven), ("rd", watched):
        yield from (f'public_flat_{access} -module "{one}" -var "{name}"' for one, name in signals)


SIMULATOR = Verilator()
