"""The register map, read from registers.rdl."""

from dataclasses import dataclass
from enum import Enum
from functools import cache
from pathlib import Path

from systemrdl import RDLCompiler
from systemrdl.node import AddrmapNode, FieldNode, Node, RegNode

from tucker_fpga.rtl.config import MAX_ORDER, PRESETS, Config

RDL_FILE = Path(__file__).with_name("registers.rdl")
REGISTER_BITS = 32
REGISTER_ADDR_BITS = 12


class Access(Enum):
    CONSTANT = "read-only, fixed"
    STATUS = "read-only"
    SETTING = "read-write while idle"
    CONTROL = "read-write"
    PULSE = "write 1 to act"
    EVENT = "write 1 to clear"


@dataclass(frozen=True)
class Field:
    name: str
    lsb: int
    width: int
    access: Access
    reset: int
    description: str
    codes: dict[str, int]
    meanings: dict[str, str]

    @property
    def mask(self) -> int:
        return ((1 << self.width) - 1) << self.lsb

    def extract(self, word: int) -> int:
        return (word & self.mask) >> self.lsb


@dataclass(frozen=True)
class Register:
    name: str  # the RDL path with underscores: MODE0_FACTOR_ADDR_LO
    offset: int
    description: str
    fields: dict[str, Field]

    @property
    def reset(self) -> int:
        return sum(field.reset << field.lsb for field in self.fields.values())


@cache
def elaborate(config: Config) -> AddrmapNode:
    """The compiled description, for exporters such as PeakRDL's."""
    compiler = RDLCompiler()
    compiler.compile_file(str(RDL_FILE))
    return compiler.elaborate(
        parameters={
            "Q": config.q,
            "R": config.r,
            "P": config.p,
            "ORDERS": MAX_ORDER,
            "SIZE_LIMIT": config.max_size,
            "ROW_LIMIT": config.max_row,
            "MEMORY_WORDS": config.svd_words,
            "ADDR_BITS": config.addr_bits,
            "SPAN_BITS": config.span_bits,
        }
    ).top


@cache
def registers(config: Config) -> dict[str, Register]:
    """Every register by name, in address order."""
    top = elaborate(config)
    found = {}
    for node in top.descendants(unroll=True):
        if isinstance(node, RegNode):
            name = node.get_rel_path(top, hier_separator="_", array_suffix="{index:d}")
            half = node.inst_name in ("LO", "HI")
            description = (f"{_text(node.parent)} " if half else "") + _text(node)
            fields = {field.inst_name: _field(field) for field in node.fields()}
            found[name] = Register(name, node.absolute_address, description, fields)
    return found


def error_codes() -> dict[str, int]:
    return registers(PRESETS["paper"])["STATUS"].fields["error"].codes


def schedule_codes() -> dict[str, int]:
    return registers(PRESETS["paper"])["SCHEDULE"].fields["value"].codes


def _text(node: Node) -> str:
    return " ".join((node.get_property("desc") or "").split())


def _field(node: FieldNode) -> Field:
    members = list(node.get_property("encode") or ())
    reset = node.get_property("reset")
    assert isinstance(reset, int)
    return Field(
        node.inst_name,
        node.lsb,
        node.width,
        _access(node),
        reset,
        _text(node),
        {member.name: member.value for member in members},
        {member.name: member.rdl_desc or "" for member in members},
    )


def _access(node: FieldNode) -> Access:
    if not node.is_sw_writable:
        return Access.STATUS if node.is_hw_writable else Access.CONSTANT
    if node.get_property("singlepulse"):
        return Access.PULSE
    if node.get_property("woclr"):
        return Access.EVENT
    return Access.SETTING if node.get_property("swwel") else Access.CONTROL
