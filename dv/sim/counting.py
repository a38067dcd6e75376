"""What makes Verilator count code coverage."""

import json
from pathlib import Path

from tucker_fpga.dv.hdl.design import Design
from tucker_fpga.dv.hdl.parsed import survey
from tucker_fpga.dv.hdl.probes import memories

FLAGS = ("--coverage-line", "--coverage-toggle", "--coverage-user", "--coverage-max-width", "65536")


def controls(design: Design) -> list[str]:
    """Vectors of any width count toggles; the cells of a RAM do not."""
    if design.generated:
        places = [(name, line) for name, one in design.modules.items() for line in memories(one)]
    else:
        places = [place for unit in survey(design).units for place in unit.memories]
    return [
        f'coverage_off -file "{design.modules[name].file}" -lines {line}'
        for name, line in dict.fromkeys(places)
    ]


def prelude(design: Design) -> str:
    """From MyHDL, instances that differ are different modules already."""
    units = [] if design.generated else survey(design).units
    lines = dict.fromkeys(
        f"{{{json.dumps(design.modules[name].file)}, {lines[0]}, {lines[-1]}}}"
        for unit in units
        for name, lines in unit.combinational
    )
    return (
        f"#define INSTANCES {int(not design.generated)}\n"
        f"#define COMBINATIONAL_LINES {', '.join(lines)}\n"
        + Path(__file__).with_name("counters.h").read_text(encoding="utf-8")
    )
