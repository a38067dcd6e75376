"""The form of the program's lines, and what each must wait for."""

from collections.abc import Sequence
from typing import NamedTuple

from tucker_fpga.rtl.program.terms import (
    UNITS,
    Count,
    Flag,
    Gain,
    Operand,
    Purpose,
    Scale,
    Step,
    Unit,
)

_IN_ROWS = {Operand.ROWS, Operand.BESIDE, Operand.SVD_REPORT}
_IN_MEMORY = set(Operand) - _IN_ROWS - {Operand.NONE}


class Line(NamedTuple):
    """`result` = `step`(`source`, `matrix`), left out if `when` is false or `unless` is true.

    A unit works while the sequencer goes on. So a line waits until its operands are free, and they
    are of two kinds: what lies in memory, whose one port the TTM and the permute unit share, and
    the rows of the SVD unit. A unit's report counts with the kind that the unit works on.
    """

    step: Step
    source: Operand = Operand.NONE
    matrix: Operand = Operand.NONE
    result: Operand = Operand.NONE
    rows: Count = Count.PLANNED  # on chip; in a PLAN, the columns
    purpose: Purpose = Purpose.SURVEY  # of a PLAN
    gain: Gain = Gain.ITERATION  # of a JUDGE
    ranked: bool = False
    rough: bool = False
    balance: bool = False
    when: Flag = Flag.ALWAYS
    unless: Flag | None = None
    label: str = ""  # where a JUMP goes
    target: int = 0  # the same as a place in the table

    @property
    def unit(self) -> Unit:
        return UNITS[self.step]

    @property
    def flag(self) -> Flag:
        return self.when if self.unless is None else self.unless

    @property
    def operands(self) -> set[Operand]:
        return {self.source, self.matrix, self.result}

    @property
    def needs_memory(self) -> bool:
        return bool(self.operands & _IN_MEMORY)

    @property
    def needs_rows(self) -> bool:
        """The permute unit serves the rows even when it only makes a matrix."""
        return bool(self.operands & _IN_ROWS) or self.unit is Unit.PERMUTE

    @property
    def scale(self) -> Scale:
        if self.step is Step.PROJECT:
            return Scale.PROJECTION
        if self.step is not Step.CONTRACT:
            return Scale.POWER if self.source is Operand.SQUARE else Scale.UNIT
        if self.matrix is Operand.TENSOR:
            return Scale.GRAM
        return Scale.BALANCED if self.balance else Scale.PARTNER


Program = Sequence[Line | str]  # a string labels the line after it


def jump(
    label: str, when: Flag = Flag.ALWAYS, unless: Flag | None = None, on: Operand = Operand.NONE
) -> Line:
    """`on` names the report that the flag is made from, if any."""
    return Line(Step.JUMP, on, when=when, unless=unless, label=label)


def assemble(program: Program) -> tuple[Line, ...]:
    """The lines alone, with each jump's target filled in."""
    lines: list[Line] = []
    places: dict[str, int] = {}
    for entry in program:
        if isinstance(entry, str):
            if places.setdefault(entry, len(lines)) != len(lines):
                raise ValueError(f"the label {entry!r} stands twice")
        elif entry.when is not Flag.ALWAYS and entry.unless is not None:
            raise ValueError(f"a line has two conditions: {entry}")
        elif not _names_its_unit(entry):
            raise ValueError(f"a line's operands would not keep its unit to itself: {entry}")
        else:
            lines.append(entry)
    return tuple(line._replace(target=places[line.label]) if line.label else line for line in lines)


def _names_its_unit(line: Line) -> bool:
    if line.unit is Unit.SVD:
        return line.needs_rows and not line.needs_memory
    if line.unit is Unit.TTM:
        return line.needs_memory and not line.needs_rows
    return line.needs_memory or line.unit is not Unit.PERMUTE
