"""The values that a Verilog top is given. None that the user gave may go unused."""

import difflib
import json
import re
from dataclasses import replace
from typing import Any

from tucker_fpga.dv.hdl.design import Design
from tucker_fpga.dv.hdl.header import module_parameters
from tucker_fpga.dv.tables import Table, unknown

_LITERAL = re.compile(r"\d*'[sS]?[bodhBODH][0-9a-fA-FxzXZ_]+|'[01xzXZ]")


def configured(design: Design, table: Table, chosen: Any) -> Design:
    """A configuration serves every design and bench, so a top takes only what it declares."""
    modules, own = module_parameters(design), table.table("parameters").values
    if design.top not in modules:
        raise table.error(f"{unknown('top module', design.top, modules)} (set it with `top`)")
    declared = modules[design.top]
    given = {key: value for key, value in (own | vars(chosen)).items() if key != "name"}
    for key in {**design.parameters, **given}:
        if declared.get(key) is False:
            raise table.error(f"{key} is a localparam of {design.top}, and cannot be set")
        alike = [one for one in declared if one.lower() == key.lower() and one not in given]
        if key not in declared and (alike or key in own or key in design.parameters):
            close = alike or difflib.get_close_matches(key, declared, n=1)
            advice = f": did you mean {close[0]}?" if close else ""
            raise table.error(f"the module {design.top} has no parameter {key}{advice}")
    values = {key: literal(value) for key, value in given.items() if key in declared}
    doubts = [
        f"the parameter {key} is passed as the string {value}: for a number, drop the quotes"
        for key, value in values.items()
        if re.fullmatch(r'"-?\d+"', value)
    ]
    return replace(
        design, parameters=design.parameters | values, warnings=(*design.warnings, *doubts)
    )


def literal(value: float | str) -> str:
    if isinstance(value, str):
        return value.replace("_", "") if _LITERAL.fullmatch(value) else json.dumps(value)
    if isinstance(value, float):
        return repr(value)
    if value >= 1 << 31:
        return f"{value.bit_length()}'d{value}"
    bits = value.bit_length() + 1  # a bare number has 32
    return str(int(value)) if value >= -1 << 31 else f"{bits}'sh{value % (1 << bits):x}"
