"""Where the `tiny` engine's multipliers go on an LFE5U-85F.

They take three quarters of its DSP sites. Left to itself, nextpnr then puts the two halves of one
product at opposite ends of the chip. It places everything else around these.
"""

import re
from typing import Any


def _sites(row: int, first_block: int, blocks: int) -> list[str]:
    """A DSP block is nine columns wide, and holds four multipliers."""
    return [
        f"X{first_block + 9 * block + place}/Y{row}/MULT18_{place}"
        for block in range(blocks)
        for place in (0, 1, 4, 5)
    ]


# By instance. A row of block RAMs lies between the two rows that the lanes or the array take.
REGIONS = {
    "u_lanes": _sites(10, 4, 7) + _sites(34, 4, 7),
    "u_array": _sites(34, 69, 4) + _sites(58, 69, 4),
    "u_balancer": _sites(34, 105, 2) + _sites(58, 105, 2),
    "u_meter": _sites(58, 49, 2),
}


def pin_multipliers(cells: dict[str, Any]) -> None:
    """Deal each region's sites out in the order of the source, as far as they go."""
    multipliers = sorted(
        (name for name, cell in cells.items() if cell["type"] == "MULT18X18D"),
        key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(9), name),
    )
    for instance, sites in REGIONS.items():
        own = (name for name in multipliers if f"{instance}." in name)
        for name, site in zip(own, sites, strict=False):
            cells[name]["attributes"]["BEL"] = site
