"""Write report.json, tables.md and the plots."""

import json
from pathlib import Path

from tucker_fpga.host.files.write import check_output, make_folder, replacing
from tucker_fpga.regressions.benchmarks.plan import ASSUMED_CLOCK_MHZ, Plan
from tucker_fpga.regressions.benchmarks.section import Bar, Section, verdicts
from tucker_fpga.rtl.config import InputError

FORMAT_VERSION = 1
REPORT, TABLES = "report.json", "tables.md"
_BAR_KEYS = ("what", "value", "limit", "at_least", "met", "passed")


def claim(out: Path) -> None:
    """Make the folder, unless that would overwrite files that are not an earlier benchmark's."""
    make_folder(out)
    for name in (REPORT, TABLES):
        check_output(out / name)
        if (out / name).exists() and not _is_ours(out / REPORT):
            raise InputError(f"{out} holds a {name} that bench did not write: use another --out")


def all_bars(sections: dict[str, Section]) -> list[Bar]:
    return [bar for section in sections.values() for bar in section.bars]


def all_credits(sections: dict[str, Section]) -> list[str]:
    credits = (credit for section in sections.values() for credit in section.credits)
    return list(dict.fromkeys(filter(None, credits)))


def write(sections: dict[str, Section], plan: Plan, out: Path) -> None:
    bars = all_bars(sections)
    report = {
        "format_version": FORMAT_VERSION,
        "config": plan.config.name,
        "assumed_clock_mhz": ASSUMED_CLOCK_MHZ,
        "passed": all(bar.passed for bar in bars),
        "bars": [
            {key: getattr(bar, key) for key in _BAR_KEYS}
            | {"known": bar.known and bar.known._asdict()}
            for bar in bars
        ],
        "sections": {
            name: {table.name: table.rows for table in section.tables}
            for name, section in sections.items()
        },
        "credits": all_credits(sections),
    }
    for name, text in ((REPORT, json.dumps(report, indent=1)), (TABLES, _markdown(sections))):
        with replacing(out / name) as draft:
            draft.write_text(text + "\n", encoding="utf-8", errors="replace")
    for section in sections.values():
        for name, draw in section.plots.items():
            draw(out / name)


def _markdown(sections: dict[str, Section]) -> str:
    parts = ["# Benchmark"]
    if bars := all_bars(sections):
        parts.append(verdicts(bars).markdown())
    for name, section in sections.items():
        parts += [f"## {section.title}", f"`tucker-fpga bench --only {name}`"]
        parts += [table.markdown() for table in section.tables]
        parts += [f"![{section.title}]({plot})" for plot in section.plots]
    if credits := all_credits(sections):
        parts += ["## Data", "\n".join(f"- {credit}" for credit in credits)]
    return "\n\n".join(parts)


def _is_ours(report: Path) -> bool:
    try:
        stored = json.loads(report.read_bytes())
        return stored["format_version"] == FORMAT_VERSION and "sections" in stored
    except (OSError, ValueError, LookupError, TypeError):
        return False
