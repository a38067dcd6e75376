"""The checks that a change has weakened in its settings and sources, each with both its values."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from tucker_fpga.dv.gate import baseline, changes, checks, excuses
from tucker_fpga.dv.grouping import grouped
from tucker_fpga.dv.hdl.sources import read_text
from tucker_fpga.dv.project.settings import Project
from tucker_fpga.dv.runner.entries import Entry, takes
from tucker_fpga.dv.signoff.policy import Policy
from tucker_fpga.dv.signoff.testplan import Feature
from tucker_fpga.dv.signoff.verdict import Standard

NONE = "none"
# What to count in Verilog, and whether more of it is weaker. Only a pragma counts in a comment.
_IN_VERILOG = {
    "assertions": (r"\bassert\b|`ASSERT\w*|\$error\b|\$fatal\b", False),
    "cover properties": (r"\bcover\b|`COVER\w*", False),
    "assumptions": (r"\bassume\b|`ASSUME\w*", True),
    "lint_off pragmas": (r"\blint_off\b", True),
    "coverage_off pragmas": (r"\bcoverage_(block_)?off\b", True),
}
_IN_PYTHON = {"assertions": (r"(?m)^\s*assert\b", False)}
_SOURCES = ("verilog", "myhdl", "core", "include", "modules", "python_path")
_COMMENT = re.compile(r"//(?!\s*verilator).*|/\*(?!\s*verilator)(?s:.*?)\*/")


class Weakening(NamedTuple):
    check: str
    before: str
    now: str


def weakened(before: Standard, now: Standard, files: list[str]) -> list[Weakening]:
    """`files` are those that changed."""
    old, new = before.project, now.project
    found = [
        *_policy(before.policy, now.policy),
        *_baselines(old, new),
        *excuses.widened(old, new),
        *_runs(before.entries, now.entries, new),
        *_features(before.testplan, now.testplan, new),
        *_gate(old, new),
        *_settings(old, new),
        *_sources(old, new, files),
    ]
    return [Weakening(*(_shown(value) for value in one)) for one in found]


_Found = Iterator[tuple[str, object, object]]


def _shown(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value)) or NONE
    return NONE if value is None else str(value)


def _policy(old: Policy, new: Policy) -> _Found:
    for kind, least in old.thresholds.items():
        if new.thresholds[kind] < least:
            yield f"the threshold of {kind} coverage", f"{least}%", f"{new.thresholds[kind]}%"
    if new.raw_line < old.raw_line:
        yield "the threshold of lines before waivers", f"{old.raw_line}%", f"{new.raw_line}%"
    if old.needs_bins and not new.needs_bins:
        yield "functional coverage", "required", "optional"
    if set(old.suites) - set(new.suites):
        yield "the suites that sign off", old.suites, new.suites
    if old.config != new.config:
        yield "the configuration that signs off", old.config, new.config
    groups = {group.name: group for group in new.groups}
    for group in old.groups:
        after = groups.get(group.name)
        for kind, least in group.thresholds.items():
            if (left := after.thresholds.get(kind, 0) if after else 0) < least:
                yield f"the threshold of {kind} coverage in {group.name}", f"{least}%", f"{left}%"
        if after and set(group.modules) != set(after.modules):  # more can hide a hole too
            yield f"the modules of {group.name}", group.modules, after.modules


def _baselines(old: Project, new: Project) -> _Found:
    now = baseline.recorded(new)
    for count, cycles in baseline.recorded(old).items():
        after = now.get(count._replace(bench=new.current(count.bench)))
        if after is None or after > cycles:
            yield f"the baseline of {count}", f"{cycles} cycles", after and f"{after} cycles"


def _runs(old: list[Entry], new: list[Entry], project: Project) -> _Found:
    """Suites and simulators that lost the same make one line."""
    lost: dict[tuple[str, str, int, int], list[tuple[str, str]]] = defaultdict(list)
    others: dict[str, tuple[object, object]] = {}
    olds, news = (grouped(one, lambda entry: project.current(entry.bench)) for one in (old, new))
    for bench, entries in olds.items():
        for name, before in grouped(entries, lambda entry: entry.test).items():
            test, now = f"{bench}.{name}", [one for one in news[bench] if takes(one.test, name)]
            left = _seeds(now)
            for (config, suite, sim), seeds in _seeds(before).items():
                if left[config, suite, sim] < seeds:
                    lost[test, config, seeds, left[config, suite, sim]].append((suite, sim))
            was, limit = (max((e.timeout for e in of), default=0) for of in (before, now))
            if limit > was:
                others[f"the timeout of {test}"] = f"{was} s", f"{limit} s"
            had = {config for entry in before for config in entry.configs} - _uncounted(before)
            for config in sorted(had & _uncounted(now)):
                others[f"code coverage of {test} on {config}"] = "collected", "not collected"
    sims = {sim for entry in old for sim in entry.sims}
    for (test, config, *counts), places in lost.items():
        suites, own = (dict.fromkeys(one) for one in zip(*places, strict=True))
        only = f", with {' and '.join(own)}" * (own.keys() != sims)
        seeds_then, seeds_now = (f"{n} seed{'s' * (n > 1)}" if n else None for n in counts)
        yield (
            f"the runs of {test} on {config} in {' and '.join(suites)}{only}",
            seeds_then,
            seeds_now,
        )
    yield from ((what, *values) for what, values in others.items())


def _seeds(entries: list[Entry]) -> Counter[tuple[str, str, str]]:
    """By configuration, suite and simulator. The gate makes the default suite's runs anyway."""
    seeds: Counter[tuple[str, str, str]] = Counter()
    for entry in entries:
        drawn = (f"random configuration {at + 1}" for at in range(entry.random_configs))
        suites = [one for one in entry.suites if one != "gate" or "default" not in entry.suites]
        for key in product((*entry.configs, *drawn), suites, entry.sims):
            seeds[key] = max(seeds[key], entry.seeds)
    return seeds


def _uncounted(entries: list[Entry]) -> set[str]:
    return {config for entry in entries if not entry.code_coverage for config in entry.configs}


def _features(old: list[Feature], new: list[Feature], project: Project) -> _Found:
    now = {feature.name: feature for feature in new}
    for feature in old:
        if (after := now.get(feature.name)) is None:
            yield f"the feature {feature.name}", "in the testplan", None
            continue
        for what, was, left in (
            ("tests", feature.tests + feature.plain, after.tests + after.plain),
            ("bins", feature.bins, after.bins),
        ):
            if {*map(project.current, was)} - {*left}:
                yield f"the {what} of the feature {feature.name}", was, left


def _gate(old: Project, new: Project) -> _Found:
    if set(changes.ignored(new)) - set(changes.ignored(old)):
        yield "the files that the gate ignores", changes.ignored(old), changes.ignored(new)
    now = {command.name: command for command in checks.load_commands(new)}
    for name, paths, argv in checks.load_commands(old):
        if name not in now or now[name].argv != argv:
            yield (
                f"the check {name}",
                " ".join(argv),
                " ".join(now[name].argv) if name in now else None,
            )
        if name in now and set(paths) - set(now[name].paths):
            yield f"the paths of the check {name}", paths, now[name].paths


def _settings(old: Project, new: Project) -> _Found:
    """Nobody can tell which way a parameter or a define cuts, so each change to one is listed."""
    before, now = (_flat(one.settings.values) for one in (old, new))
    known = {key[:2] for key in before}
    for key in dict.fromkeys([*before, *now]):
        was, is_now = before.get(key), now.get(key)
        built = key[0] in ("designs", "cocotb") and key[2] not in _SOURCES
        if key == ("mutation", "bar"):
            was, is_now = old.mutation_bar, new.mutation_bar
            weaker = is_now < was
        elif key == ("mutation", "skip"):
            skips = [{*one.section("mutation").texts("skip", ())} for one in (old, new)]
            weaker = not skips[1] <= skips[0]
        elif key[0] in ("configs", "random_configs", "formal"):
            weaker = was is not None
        else:
            weaker = built and key[:2] in known
        if weaker and was != is_now:
            yield f"{'.'.join(key)} in {new.file.name}", was, is_now


def _flat(values: dict[str, Any], above: tuple[str, ...] = ()) -> dict[tuple[str, ...], Any]:
    flat: dict[tuple[str, ...], Any] = {}
    for key, value in values.items():
        flat |= _flat(value, (*above, key)) if isinstance(value, dict) else {(*above, key): value}
    return flat


def _sources(old: Project, new: Project, files: list[str]) -> _Found:
    rules = [
        {line for file in one.lint_waivers for line in _code(file).split("\n")}
        for one in (old, new)
    ]
    for line in sorted(rules[1] - rules[0]):
        if "_off" in line:
            yield "a lint waiver", None, line.strip()
    for file in files:
        if file.endswith((*changes.VERILOG, ".py")):
            texts = [_code(one.root / file) for one in (old, new)]
            counted = _IN_PYTHON if file.endswith(".py") else _IN_VERILOG
            for what, (pattern, more_is_weaker) in counted.items():
                was, now = (len(re.findall(pattern, text)) for text in texts)
                if was != now and (now > was) == more_is_weaker:
                    yield f"the {what} in {file}", was, now


def _code(file: Path) -> str:
    text = read_text(file) if file.is_file() else ""
    return text if file.suffix == ".py" else _COMMENT.sub("", text)
