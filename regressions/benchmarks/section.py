"""What a section of the benchmark reports, and how its tables are written out."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

Row = dict[str, Any]

WHOLE, PERCENT, FINE_PERCENT, RATIO, ERROR = ",.0f", ".1%", ".3%", ".4f", ".3e"


class Column(NamedTuple):
    heading: str
    key: str
    format: str = ""  # a column without one holds text


TENSOR = (Column("tensor", "tensor"), Column("shape", "shape"), Column("rank", "rank"))


@dataclass(frozen=True)
class Table:
    name: str  # its key in report.json, which has the rows whole and unrounded
    title: str
    note: str
    columns: Sequence[Column]
    rows: Sequence[Row]

    def text(self) -> str:
        cells = [[column.heading for column in self.columns], *self._cells()]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = (
            "  ".join(
                cell.rjust(width) if column.format else cell.ljust(width)
                for cell, width, column in zip(line, widths, self.columns, strict=True)
            ).rstrip()
            for line in cells
        )
        return "\n".join([self.title, *lines])

    def markdown(self) -> str:
        cells = [
            [column.heading for column in self.columns],
            ["---:" if column.format else "---" for column in self.columns],
            *([_escaped(cell) for cell in line] for line in self._cells()),
        ]
        lines = "\n".join(f"| {' | '.join(line)} |" for line in cells)
        return "\n\n".join(part for part in (f"### {self.title}", self.note, lines) if part)

    def _cells(self) -> list[list[str]]:
        return [[_cell(row[key], spec) for _, key, spec in self.columns] for row in self.rows]


class Miss(NamedTuple):
    """The record of a bar that is known to be missed."""

    figure: float
    reason: str
    noise: float = 0  # the share of a timed figure by which a run may be worse


@dataclass(frozen=True)
class Bar:
    """A figure that must be at most `limit`, or with `at_least` no less."""

    what: str
    value: float
    limit: float
    format: str = WHOLE
    at_least: bool = False
    known: Miss | None = None

    @property
    def met(self) -> bool:
        return self._reaches(self.limit)

    @property
    def passed(self) -> bool:
        """It is met, or is no worse than its record, which has only the digits that are printed."""
        if self.met or not self.known:
            return self.met
        figure, slack = self.known.figure, self.known.noise * abs(self.known.figure)
        alike = format(self.value, self.format) == format(figure, self.format)
        return alike or self._reaches(figure - slack if self.at_least else figure + slack)

    @property
    def verdict(self) -> str:
        if self.met or not self.known:
            return "met" if self.met else "MISSED"
        noise = f" ± {self.known.noise:.0%}" if self.known.noise else ""
        how = "missed, as known" if self.passed else "MISSED, and worse than known"
        return f"{how} ({self.known.figure:{self.format}}{noise})"

    def _reaches(self, limit: float) -> bool:
        return bool(self.value >= limit if self.at_least else self.value <= limit)


@dataclass(frozen=True)
class Section:
    title: str
    tables: Sequence[Table]
    bars: Sequence[Bar] = ()
    plots: Mapping[str, Callable[[Path], None]] = field(default_factory=dict)  # by file name
    credits: Sequence[str] = ()


def verdicts(bars: Sequence[Bar]) -> Table:
    rows = [
        {
            "what": bar.what,
            "value": format(bar.value, bar.format),
            "limit": f"{'≥' if bar.at_least else '≤'} {bar.limit:{bar.format}}",
            "verdict": bar.verdict,
        }
        for bar in bars
    ]
    columns = [
        Column("figure", "what"),
        Column("measured", "value", "s"),
        Column("bar", "limit", "s"),
        Column("verdict", "verdict"),
    ]
    why = (f"{bar.what}: {bar.known.reason}" for bar in bars if bar.known and not bar.met)
    return Table("bars", "Bars", "\n\n".join(why), columns, rows)


def _cell(value: object, spec: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        return "×".join(map(str, value))
    return "–" if value is None else " ".join(format(value, spec).split())


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", text)
