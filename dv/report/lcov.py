"""LCOV, against the sources as written, for editors and coverage services."""

from collections import defaultdict

from tucker_fpga.dv.coverage.points import ARM_KINDS
from tucker_fpga.dv.grouping import grouped
from tucker_fpga.dv.signoff.verdict import Review


def lcov(review: Review) -> str:
    """A statement counts as its least-hit copy in the Verilog. Waived holes are left out."""
    lines: dict[str, dict[int, int]] = defaultdict(dict)
    arms: dict[str, list[tuple[int, int, int]]] = defaultdict(list)  # MyHDL and Verilog line, hits
    for module in review.coverage.modules:
        items = [item for item in module.items if item.kind in ARM_KINDS and item.state != "waived"]
        counted = {at: item.hits for item in items for at in item.point.body}
        for at, decided in grouped(items, lambda item: item.point.line).items():
            counted[at] = max(item.hits for item in decided)  # an `if` ran, whichever arm did
            for item in decided:
                if item.kind == "branch":
                    arms[item.origin.file].append((item.origin.line, at, item.hits))
        for at, hits in counted.items():
            file, line, _ = module.source.origins[at - 1]
            lines[file][line] = min(lines[file].get(line, hits), hits)
    records = []
    for file in sorted(lines.keys() | arms.keys()):
        counts, branches = sorted(lines[file].items()), sorted(arms[file], key=lambda arm: arm[:2])
        records += [
            f"SF:{review.standard.project.place(file)}",
            *(f"BRDA:{line},{block},{at},{n}" for at, (line, block, n) in enumerate(branches)),
            f"BRF:{len(branches)}",
            f"BRH:{sum(hits > 0 for *_, hits in branches)}",
            *(f"DA:{line},{hits}" for line, hits in counts),
            f"LF:{len(counts)}",
            f"LH:{sum(hits > 0 for _, hits in counts)}",
            "end_of_record",
        ]
    return "".join(record + "\n" for record in records)
