"""Waivers, truncations and equivalent mutants that excuse more than the base's did."""

import re
from collections.abc import Iterator
from typing import Any

from tucker_fpga.dv.project import truncations
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.report.waivers import assignments
from tucker_fpga.dv.tables import matches, read_document

Excuse = dict[str, Any]

_FILES = {"truncation": truncations.FILE, "equivalent": "equivalents.toml"}
_PROSE = ("reason", "category")


def widened(old: Project, new: Project) -> Iterator[tuple[str, str | None, str]]:
    """An excuse that none of the base's takes in is new, or wider than the one that it replaces."""
    for kind in ("waiver", *_FILES):
        before, now = ([*_excuses(one, kind)] for one in (old, new))
        gone = [one for _, one in before if all(one != other for _, other in now)]
        for file, excuse in now:
            if not any(_takes_in(kind, one, excuse) for _, one in before):
                was = max(gone, key=lambda one: _likeness(one, excuse), default=None)
                was = was if was and _likeness(was, excuse) > 1 else None
                what = f"a {'wider' if was else 'new'} {kind} in {file}"
                yield (
                    what,
                    _shown(was) if was else None,
                    f"{_shown(excuse)}: {excuse.get('reason', '')}",
                )
    if truncations.load_waivers(old) is not None and truncations.load_waivers(new) is None:
        yield "the check of truncations", "on", "off"


def _excuses(project: Project, kind: str) -> Iterator[tuple[str, Excuse]]:
    folder = project.folder("regressions")
    for file in project.files("waivers") if kind == "waiver" else [folder / _FILES[kind]]:
        tables = read_document(file, (kind,)).values.get(kind, []) if file.exists() else []
        yield from ((project.shown(file), table) for table in tables)


def _takes_in(kind: str, old: Excuse, new: Excuse) -> bool:
    """A further key can only narrow it. An impractical hole may be covered without going stale."""
    if new.get("category") == "impractical" != old.get("category"):
        return False
    keys = old.keys() - _PROSE
    return all(key in new and _within(kind, key, old[key], new[key]) for key in keys)


def _within(kind: str, key: str, old: Any, new: Any) -> bool:
    if old == new or kind == "equivalent":
        return bool(old == new)
    if key == "count" or (key, kind) == ("bits", "truncation"):
        return bool(new <= old)
    if key == "bits":
        outer, inner = ([*map(int, re.findall(r"\d+", str(one)))] for one in (old, new))
        return min(outer) <= min(inner) and max(inner) <= max(outer)
    olds, news = (one if isinstance(one, list) else [one] for one in (old, new))
    if key == "parameters":  # a module must have them all
        return set(olds) <= set(news)
    if key == "statement":  # any part of a line
        return all(any(part in one for part in olds) for one in news)
    return all(one in olds or matches(olds, one.replace("*", "**")) for one in news)


def _likeness(old: Excuse, new: Excuse) -> int:
    """A reason in common counts twice, since widening a waiver seldom changes it."""
    keys = old.keys() - {"category", "count"}
    return sum(1 + (key == "reason") for key in keys if old[key] == new.get(key))


def _shown(excuse: Excuse) -> str:
    return ", ".join(assignments({key: one for key, one in excuse.items() if key != "reason"}))
