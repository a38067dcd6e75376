"""What a simulator's build adds to a module, to observe its state machines and enumerations.

It all goes on a line that is there, such as that of `endmodule`, so that no other line moves.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from tucker_fpga.dv.hdl.design import Design, Module
from tucker_fpga.dv.hdl.parsed import survey
from tucker_fpga.dv.hdl.survey import edited

_MEMORY = re.compile(r"\s*reg\b[^=;]*?(\w+) ?\[[^\]]*\];")
_END = "\nendmodule"
_NAMED = "_name"  # the suffix of the signal that spells out an enumerated one


class Cover(NamedTuple):
    """A state, or a transition, of a state machine."""

    name: str  # of its cover property
    kind: str
    label: str  # `state:IDLE` or `state:IDLE->RUN`
    line: int  # of the Verilog
    verilog: str


def instrumented(design: Design, coverage: bool, waves: bool) -> Design:
    if not design.generated:
        return edited(design, survey(design).edits) if coverage else design
    modules = {}
    for name, module in design.modules.items():
        added = [*_history(module), *(cover.verilog for cover in covers(module))] * coverage
        added += list(_spellings(module)) * waves
        text = module.text.replace(_END, f"\n{' '.join(added)} endmodule", 1)
        modules[name] = replace(module, text=text) if added else module
    return replace(design, modules=modules)


def memories(module: Module) -> dict[int, str]:
    """The line and the name of each, in a converted module."""
    lines = enumerate(map(_MEMORY.match, module.text.split("\n")), 1)
    return {number: found[1] for number, found in lines if found}


def added_line(module: Module) -> int | None:
    return module.text.partition(_END)[0].count("\n") + 2 if module.enumerations else None


def covers(module: Module) -> Iterator[Cover]:
    for machine in module.machines:
        signal, codes = machine.signal, module.enumerations[machine.signal]
        valid = f"dv_ran_{signal}" + f" && !({machine.reset})" * machine.asynchronous
        lines = {
            ends: module.origins.index(at) + 1
            for ends, at in machine.transitions.items()
            if at in module.origins
        }
        first = module.first_use(signal)
        entered = {after: line for (_, after), line in lines.items()}
        wanted = [
            ("state", state, entered.get(state, first), f"{signal} == {codes[state]}")
            for state in codes
        ]
        wanted += [
            (
                "transition",
                f"{a}->{b}",
                lines.get((a, b), first),
                f"dv_was_{signal} == {codes[a]} && {signal} == {codes[b]}",
            )
            for a, b in machine.transitions
        ]
        for at, (kind, label, line, condition) in enumerate(wanted):
            name = f"dv_cover_{signal}_{at}"
            # A state that lasts only from the end of reset to the first edge counts too.
            guard = f"!({machine.reset})" if kind == "state" else valid
            verilog = f"{name}: cover property (@({machine.clock}) {guard} && {condition});"
            yield Cover(name, kind, f"{signal}:{label}", line, verilog)


def _history(module: Module) -> Iterator[str]:
    for machine in module.machines:
        signal = machine.signal
        width = max(1, max(module.enumerations[signal].values()).bit_length())
        yield (
            f"reg dv_ran_{signal} = 0; reg [{width - 1}:0] dv_was_{signal}; "
            f"always @({machine.clock}) begin dv_ran_{signal} <= !({machine.reset}); "
            f"dv_was_{signal} <= {signal}; end"
        )


def _spellings(module: Module) -> Iterator[str]:
    for signal in _spelled(module):
        codes = module.enumerations[signal]
        choices = "".join(f'{signal} === {code} ? "{name}" : ' for name, code in codes.items())
        yield f'wire [{8 * max(map(len, codes)) - 1}:0] {signal}{_NAMED} = {choices}"?";'


def _spelled(module: Module) -> list[str]:
    return [one for one in module.enumerations if not re.search(rf"\b{one}{_NAMED}\b", module.text)]


def spell_out(waves: Path, design: Design, out: Path) -> None:
    """Move a VCD file, with those ASCII vectors turned into strings, which viewers show as text."""
    names = {
        f"{one}{_NAMED}".encode() for module in design.modules.values() for one in _spelled(module)
    }
    if not names or waves.suffix != ".vcd":
        waves.replace(out)
        return
    codes = set()
    with waves.open("rb") as source, out.open("wb") as target:
        for line in source:
            words = line.split()
            if words[:1] == [b"$var"] and len(words) > 4 and words[4] in names:
                codes.add(words[3])
                line = b"$var string 1 %s %s $end\n" % (words[3], words[4])
            target.write(line)
            if words[:1] == [b"$enddefinitions"]:
                break
        change = re.compile(rb"\nb(\w+) (%s)(?=\n)" % b"|".join(map(re.escape, codes or [b"\0"])))
        while block := source.read(1 << 24) + source.readline():
            target.write(change.sub(_as_string, b"\n" + block)[1:])
    waves.unlink()


def _as_string(change: re.Match[bytes]) -> bytes:
    value = int(change[1], 2) if not change[1].strip(b"01") else 0
    text = value.to_bytes((value.bit_length() + 7) // 8, "big")
    return b"\ns%s %s" % (text if re.fullmatch(rb"\w+", text) else b"?", change[2])
