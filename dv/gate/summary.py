"""What the gate tells a reviewer: as sections of the report, and in Markdown for a pull request."""

import re
from collections.abc import Iterator

from tucker_fpga.dv.gate import baseline
from tucker_fpga.dv.gate.effect import changed_lines, line_states
from tucker_fpga.dv.gate.stages import Gate
from tucker_fpga.dv.gate.weakened import NONE, Weakening, weakened
from tucker_fpga.dv.hdl.sources import read_text
from tucker_fpga.dv.report.sections import Section
from tucker_fpga.dv.report.text import SHOWN, few, headline, holes, percent
from tucker_fpga.dv.signoff.verdict import Review

_WEAKENED = "Weakened checks"


def sections(gate: Gate, review: Review, no_base: str) -> list[Section]:
    """`no_base` says why there is no base to compare with, if there is none."""
    found = gate.found
    parts = [_weakened(gate, no_base)]
    if found.outcomes:
        rows = [(one.name, "no" if one.problems else "yes", one.reason) for one in found.outcomes]
        parts.append(Section("Checks", "", ("Check", "Passed", "Why it ran"), rows))
    if not review.regression.runs:
        return parts
    rows = []
    for bench, reason in sorted(found.benches.items()):
        own = [run.passed for run in review.regression.runs if run.job.bench == bench]
        rows.append((bench, f"{sum(own)}/{len(own)}", reason))
    parts.append(Section("Benches", _skipped(gate), ("Bench", "Passed", "Why it ran"), rows))
    if review.groups or review.regression.not_run:  # coverage would tell of the failures alone
        return [*parts, *[_cycles(gate)] * bool(gate.cycles())]
    return [*parts, *_coverage(gate, review), _changed_lines(gate, review), _cycles(gate)]


def markdown(gate: Gate, review: Review, parts: list[Section]) -> str:
    found, weaker = gate.found, len(parts[0].rows)
    files = _counted(len(found.files), "file")
    if review.regression.runs or found.stopped:
        work = f"{headline(review)}." * bool(review.regression.runs)
        work += " The gate stopped early." * found.stopped
    else:
        work = "Nothing that a bench reads has changed, so nothing was simulated."
    texts = [
        f"## Gate {'passed' if review.passed else 'failed'}"
        + f", with {_counted(weaker, 'weakened check')}" * bool(weaker),
        f"{files} changed since {gate.change.base[:12]}. {work.strip()}",
        "\n".join(f"- {_plain(problem)}" for problem in few(review.problems)),
    ]
    for first, *others in list(review.groups.values())[:SHOWN]:
        more = f" and {len(others)} more" * bool(others) + " (flaky)" * first.flaky
        texts += [f"**{_plain(first.job)}**{more}: {_plain(first.message)}"]
        texts += [_fenced([first.job.reproduce])]
    if found.lint:
        texts += ["### Lint", _fenced(few(found.lint))]
    if short := tuple(kind for kind in review.judged if any(review.shortfalls([kind]))):
        lines = [line for line in holes(review).splitlines() if line.startswith(short)]
        texts += ["### Holes that fail sign-off", _fenced(few(lines))]
    for part in parts:
        texts += [f"### {part.title}", _plain(part.note), _table(part)]
    if said := review.warnings:
        texts += ["### Warnings", "\n".join(f"- {_plain(one)}" for one in few(said))]
    return "\n\n".join(filter(None, texts)) + "\n"


def _weakened(gate: Gate, no_base: str) -> Section:
    if not gate.base:
        return Section(_WEAKENED, f"The base cannot be compared with: {no_base}.", urgent=True)
    rows: list[Weakening] = weakened(gate.base.standard, gate.standard, gate.change.files)
    rows += gate.found.effect.weakened() if gate.found.effect else ()
    note = "Each makes the gate easier to pass. Is it meant?" if rows else "None was found."
    return Section(_WEAKENED, note, ("Check", "Base", "Now"), rows, urgent=bool(rows))


def _skipped(gate: Gate) -> str:
    names = sorted({job.bench for job in gate.jobs} - gate.found.benches.keys())
    why = "did not run" if gate.found.stopped else "read nothing that has changed"
    return f"The others {why}: {', '.join(names)}." * bool(names)


def _coverage(gate: Gate, review: Review) -> Iterator[Section]:
    effect, least = gate.found.effect, review.standard.policy.thresholds
    now = effect.now if effect else review
    rows = [
        (
            kind,
            percent(effect.before.coverage.figures[kind].percent if effect else None),
            *map(percent, (figure.percent, figure.raw, least[kind])),
            str(sum(kind in one.kinds for one in now.left_out)),
        )
        for kind, figure in now.coverage.figures.items()
        if figure.total or (effect and effect.before.coverage.figures[kind].total)
    ]
    note = "These are the figures of the benches that ran, after waivers."
    note += " The base has no passing runs to compare holes with." * (not effect)
    yield Section("Coverage", note, ("Kind", "Base", "Now", "Raw", "Threshold", "Left out"), rows)
    if effect:
        new, closed, head = effect.new_holes(), effect.closed_holes(), ("Hole", "Kind", "Where")
        yield Section("New holes", "None." * (not new), head, new, urgent=bool(new))
        yield Section(
            "Closed holes", "None." * (not closed), (*head[:2], "It was at", "Now"), closed
        )


def _changed_lines(gate: Gate, review: Review) -> Section:
    """A line of the designs counts if it holds a statement, or a point that was missed."""
    project, sources, edits = review.standard.project, review.regression.sources, {}
    for file, lines in sources.items():
        if (place := project.place(file)) in gate.found.files:
            old = gate.base and gate.base.project.root / place
            before = read_text(old).split("\n") if old and old.is_file() else []
            edits[file] = changed_lines(before, lines)
    states = line_states(review.coverage, edits)
    for gap in review.gaps if edits else ():
        if gap.first.state == "hole":
            states[gap.place.origin[:2]] = "hole"
    rows = []
    for file, changed in edits.items():
        own = [states.get((file, line)) for line in changed]
        missed = [f"{project.place(file)}:{n}" for n in changed if states.get((file, n)) == "hole"]
        counts = (len(changed), own.count("covered"), own.count("waived"), own.count(None))
        rows.append((project.place(file), *map(str, counts), ", ".join(few(missed)) or NONE))
    head = ("File", "Changed", "Covered", "Waived", "Without points", "With holes")
    return Section("Changed lines", "No line of a design changed." * (not rows), head, rows)


def _cycles(gate: Gate) -> Section:
    then = baseline.recorded(gate.base.project) if gate.base else {}
    now, measured = baseline.recorded(gate.standard.project), baseline.measured(gate.timed_runs())
    benches = {count.bench for count in measured} | {one.what.bench for one in gate.cycles()}
    rows = []
    for count in sorted(key for key in {*then, *now, *measured} if key.bench in benches):
        values = was, _, found = [one.get(count) for one in (then, now, measured)]
        if len(set(values)) > 1:
            step = f"{100 * (found - was) / was:+.1f}%" if was and found is not None else ""
            rows.append((str(count), *(NONE if one is None else str(one) for one in values), step))
    note = f"{_counted(len(measured), 'count')} measured" + (
        ", all as in the base." if not rows else "."
    )
    head = ("Count", "Base", "Baseline now", "Measured", "Against the base")
    return Section(
        "Simulated cycles", note if measured or rows else "No test counts any.", head, rows
    )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _table(part: Section) -> str:
    """Every weakened check is shown, or a long list could hide the one that matters."""
    rows = part.rows if part.title == _WEAKENED else part.rows[:SHOWN]
    lines = [part.head, ["---"] * len(part.head), *([*map(_plain, row)] for row in rows)]
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines if rows)
    more = len(part.rows) - len(rows)
    return table + f"\n\nThe report has {more} more." * bool(more)


def _plain(text: object) -> str:
    """An underscore inside a word means nothing to Markdown, and is left readable."""
    special = r"[\\`*\[\]<>|~&$@#]|(?<![^\W_])_|_(?![^\W_])"
    printable = re.sub(r"[\x00-\x1f\x7f-\x9f]", "\ufffd", " ".join(str(text).split()))
    return re.sub(special, r"\\\g<0>", printable)


def _fenced(lines: list[str]) -> str:
    text = "\n".join(lines)
    fence = "`" * max([3, *(len(ticks) + 1 for ticks in re.findall("`+", text))])
    return f"{fence}\n{text}\n{fence}" if text else ""
