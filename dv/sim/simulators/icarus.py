"""Icarus Verilog. It has four-state values and no coverage, and reads part of SystemVerilog."""

import re
from pathlib import Path
from typing import ClassVar

from cocotb_tools import config as cocotb_config

from tucker_fpga.dv.errors import ToolError
from tucker_fpga.dv.hdl.design import INCLUDES, Design
from tucker_fpga.dv.sim import cache, toolchain
from tucker_fpga.dv.sim.simulator import PROGRAM, Build, Options, Simulator, write_notes

_SORRY = re.compile(r"^(\S+:\d+): (?:\S+ )?sorry: (.*?)\.?(?: Try -g.*)?$", re.MULTILINE)
_IGNORED = re.compile(r"^\S+: warning: (parameter \S+ not found.*)", re.MULTILINE)
_SUPPORTED_ONLY = "-gsupported-assertions"


class Icarus(Simulator):
    name, tool, needs = "icarus", "iverilog", "iverilog"
    # Or glibc keeps giving vvp's heap back to the kernel, which takes a quarter of the CPU time.
    environment: ClassVar = {"MALLOC_TOP_PAD_": str(64 << 20)}
    failure_line = re.compile(
        rb"(?:ERROR|FATAL|WARNING(?=.*: Too many words in the file)): "
        rb"(?P<place>\S+(?<!\.py):\d+): (?P<check>(?!\$))?(?P<text>.*)"
    )
    warning_line = re.compile(rb"WARNING: (?P<place>\S+:\d+): (?P<text>.*)")

    def compile(self, design: Design, options: Options) -> Path:
        prelude = f"`timescale {design.timescale}\n"
        # iverilog does not notice a full disk, so its output is written from here.
        arguments = ["-g2012", "-o", "/dev/stdout", "-s", design.top, f"-I{INCLUDES}"]
        arguments += [f"-P{design.top}.{name}={value}" for name, value in design.parameters.items()]
        arguments += [f"-D{name}={value}" for name, value in design.defines.items()]
        arguments += design.arguments.get(self.name, ())
        if options.waves:
            dump = f'$dumpfile("{options.waves_file}"); $dumpvars(0, {design.top});'
            prelude += f"module dump_waves; initial begin {dump} end endmodule\n"
            arguments += ["-s", "dump_waves"]

        def fill(folder: Path) -> None:
            (folder / "prelude.vh").write_text(prelude)
            words = [*arguments, "prelude.vh", *(file.name for file in design.write(folder))]
            refused = ""
            try:
                program, said = toolchain.piped("iverilog", words, folder)
            except ToolError as error:
                if _SUPPORTED_ONLY not in (refused := error.output):
                    raise
                program, said = toolchain.piped("iverilog", [_SUPPORTED_ONLY, *words], folder)
            if b"\n:file_names " not in program:
                raise ToolError("iverilog wrote no program: is the disk full?", said)
            if complaint := _IGNORED.search(said) or re.search(r"error: (.*)", said):
                raise ToolError(f"iverilog failed: {complaint[1]}", said)
            (folder / PROGRAM).write_bytes(program)
            skipped = _SORRY.findall(refused + said)
            write_notes(folder, (f"{at}: Icarus skips this: {why}" for at, why in skipped))

        tools = toolchain.find("iverilog"), Path(__file__).read_bytes()
        return cache.entry(
            f"icarus-{design.top[:64]}", (design.content, options.waves, tools), fill
        )

    def argv(self, build: Build, seed: int | None, random_start: bool) -> list[str]:
        vvp, vpi = toolchain.find("vvp").path, cocotb_config.lib_entry("vpi", "icarus")
        dumper = f"-{build.options.waves or 'none'}"
        return [str(vvp), "-n", "-m", vpi, str(build.folder / PROGRAM), dumper]


SIMULATOR = Icarus()
