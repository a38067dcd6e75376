"""What a bench can drive and watch on a design's top. Reading it back needs no parser."""

import json
import os
from pathlib import Path
from typing import NamedTuple

VARIABLE = "TUCKER_FPGA_PORTS"
DRIVE, ENABLE = "_dv_drive_", "_dv_enable_"  # before an inout's name, for the bench's side of it


class Port(NamedTuple):
    """A port, or one member of a struct, an array or an interface."""

    name: str  # such as `data`, `request.op`, `lanes[2]` or `bus.valid`
    direction: str  # input, output or inout
    width: int = 0  # 0 if it is no vector of bits, or is not known
    signed: bool = False
    vector: str = ""  # the packed struct that it lies in
    low: int = 0  # its lowest bit there
    clock: str = ""  # the port whose edges sample it or launch it, if that can be told
    clocks: bool = False  # it is a clock itself
    registered: bool = False  # an output that comes straight from a register

    @property
    def single(self) -> bool:
        return self.width == 1


def simulated_ports() -> list[Port]:
    file = os.environ.get(VARIABLE)
    return [Port(*fields) for fields in json.loads(Path(file).read_bytes())] if file else []
