"""A design as the simulators get it: Verilog text, with the source line behind each line."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from tucker_fpga.dv.errors import InputError
from tucker_fpga.dv.inputs import Inputs, digest

# Where a build finds an include by the name that a macro gives it, which may start with `../`.
INCLUDES = "included/from/deep/down/in/here"
# Or an entry in the list of ports.
_DECLARATION = re.compile(
    r"(?:    (?!end)|(?:input|output|reg|wire) (?:signed )?(?:\[.*?\] )?)(\w+)(?: \[|[,;]?$)"
)
_INSTANCE = re.compile(r"^(\w+) u_\w+ \($", re.MULTILINE)


class Origin(NamedTuple):
    """The source line behind a Verilog line."""

    file: str  # relative to the project's `rtl` folder
    line: int
    process: str  # the MyHDL process; empty for an instantiation, a declaration or Verilog


class Truncation(NamedTuple):
    """An assignment whose value may not fit its target."""

    origin: Origin
    target: str  # as the process names it, with `_` for each dot
    needed: int  # bits
    held: int


@dataclass(frozen=True)
class Machine:
    """A state machine: an enumerated register whose next value depends on its present one."""

    signal: str
    clock: str  # as Verilog writes it: `posedge clk`
    reset: str  # a Verilog condition, or `0`
    asynchronous: bool
    transitions: dict[tuple[str, str], Origin]  # from one state to another, other than by reset


@dataclass(frozen=True)
class Module:
    """One file: a module converted from MyHDL, or a source file of a Verilog design."""

    name: str
    text: str
    ports: dict[str, str]  # "input" or "output"; not known for a source file
    origins: list[Origin]  # one for each line of the text
    enumerations: dict[str, dict[str, int]] = field(default_factory=dict)  # signal, name, code
    machines: list[Machine] = field(default_factory=list)
    suffix: str = ".v"
    included: bool = False  # another file includes it, so it is not compiled by itself
    truncations: list[Truncation] = field(default_factory=list)

    @property
    def file(self) -> str:
        return self.name + self.suffix

    @property
    def children(self) -> list[str]:
        """The module of each instance in a converted one."""
        return _INSTANCE.findall(self.text)

    def first_use(self, signal: str) -> int:
        """The line of a process that drives a signal, or else of one that reads it, or else 1."""
        lines = list(zip(self.text.split("\n"), self.origins, strict=False))
        # What a reset assigns has no line of its own.
        heads = {origin for text, origin in lines if text.startswith("always")}
        for pattern in (rf"\b{signal}(\[.*\])? <?= ", rf"\b{signal}\b"):
            for number, (text, origin) in enumerate(lines, 1):
                if origin.process and origin not in heads and re.search(pattern, text):
                    return number
        return 1


@dataclass(frozen=True)
class Design:
    top: str
    modules: dict[str, Module]  # each after those it instantiates
    parameters: dict[str, str] = field(default_factory=dict)  # of the top, as Verilog literals
    defines: dict[str, str] = field(default_factory=dict)
    generated: bool = True  # from MyHDL
    timescale: str = "1ns/1ps"  # of the files that state none
    arguments: dict[str, tuple[str, ...]] = field(default_factory=dict)  # by simulator, to compile
    plusargs: tuple[str, ...] = ()
    controls: dict[str, str] = field(default_factory=dict)  # Verilator's .vlt files, by name
    aliases: dict[str, str] = field(default_factory=dict)  # for a name under INCLUDES, its file
    data: dict[str, bytes] = field(default_factory=dict)  # the files that it loads as it runs
    inputs: Inputs = field(default_factory=dict, compare=False)  # what it was made from
    warnings: tuple[str, ...] = ()

    @property
    def content(self) -> object:
        """All that a compiler sees of it."""
        texts = [(module.file, module.text) for module in self.modules.values()]
        settings = self.parameters, self.defines, self.timescale, self.arguments
        return self.top, texts, settings, self.controls, self.aliases

    @property
    def digest(self) -> str:
        """Of all that a simulation sees of it."""
        data = {name: digest(content) for name, content in self.data.items()}
        return digest(repr((self.content, self.plusargs, data)).encode())

    def locate(self, message: str, place: Callable[[str], str]) -> str:
        """A tool's message, with the source's line beside each Verilog line that it names."""
        files = {module.file: module for module in self.modules.values()}

        def located(found: re.Match[str]) -> str:
            module, line = files.get(found[1]), int(found[2])
            if not module or not 0 < line <= len(module.origins):
                return found[0]
            if not self.generated:
                return f"{place(module.origins[0].file)}:{line}{found[3] or ''}"
            if declared := _DECLARATION.match(module.text.split("\n")[line - 1]):
                line = module.first_use(declared[1])
            origin = module.origins[line - 1]
            return f"{found[0]} (from {place(origin.file)}:{origin.line})"

        return re.sub(r"(?:\./)?([\w-]+\.\w+):(\d+)(:\d+)?", located, message)

    def write(self, folder: Path) -> list[Path]:
        """Write every file, and give those to compile."""
        folder.mkdir(parents=True, exist_ok=True)
        for module in self.modules.values():
            (folder / module.file).write_text(module.text, encoding="utf-8", newline="\n")
        for name, text in self.controls.items():
            (folder / name).write_text(text, encoding="utf-8")
        for name, file in self.aliases.items():
            alias = folder / INCLUDES / name
            if not alias.resolve().is_relative_to(folder.resolve()):
                raise InputError(f"the include {name} lies too far above its folder")
            alias.parent.mkdir(parents=True, exist_ok=True)
            alias.write_text(f'`include "{file}"\n', encoding="utf-8")
        return [folder / module.file for module in self.modules.values() if not module.included]
