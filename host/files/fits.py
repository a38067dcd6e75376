"""FITS images, also in compressed tiles. The axes are NumPy's, so NAXIS1 comes last.

A key is an extension's name, with its version if the name repeats, or its number.
"""

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from tucker_fpga.host.files import packing
from tucker_fpga.host.files.entry import Entries, Entry, Other, Request
from tucker_fpga.host.prepare.values import with_missing


@contextmanager
def entries(path: Path, request: Request) -> Iterator[Entries]:
    # A stream, since Astropy fetches a name that looks like a URL. The scale is applied here,
    # since Astropy ignores BLANK where it is 0 or the values are unsigned.
    with path.open("rb") as stream:
        with warnings.catch_warnings(record=True, action="always") as warned:
            units = fits.open(
                stream, memmap=False, lazy_load_hdus=False, do_not_scale_image_data=True
            )
        with units:
            stray = any("Error validating header" in str(each.message) for each in warned)
            notes = ["the end of the file is damaged or not FITS, and is not read"] * stray
            keyed = zip(_keys(units), units, strict=True)
            found = {key: _entry(unit, notes) for key, unit in keyed}
            asked = request.key or ""
            aliases = {str(number): key for number, key in enumerate(found)}
            aliases |= {key.upper(): key for key in found}
            if key := aliases.get(asked.upper()):
                found[asked] = found[key]
            yield found


def _keys(units: Any) -> list[str]:
    names = Counter(unit.name for unit in units)
    keys = [unit.name if names[unit.name] == 1 else f"{unit.name},{unit.ver}" for unit in units]
    return [
        key if unit.name and keys.count(key) == 1 else str(number)
        for number, (unit, key) in enumerate(zip(units, keys, strict=True))
    ]


def _entry(unit: Any, notes: list[str]) -> Entry | Other:
    if not unit.is_image or isinstance(unit, fits.GroupsHDU):
        return Other("a table")
    if not unit.shape:
        return Other("no data")
    kinds = [str(unit.header.get(f"CTYPE{axis}", "")) for axis in range(len(unit.shape), 0, -1)]
    words = [re.split(r"\W", kind.strip().lower())[0] for kind in kinds]  # RA---TAN is ra
    axes = [word or f"naxis{len(words) - place}" for place, word in enumerate(words)]
    return Entry(tuple(unit.shape), partial(_load, unit), axes, notes=notes)


def _load(unit: Any) -> NDArray[Any]:
    scale, zero, blank = (unit.header.get(name) for name in ("BSCALE", "BZERO", "BLANK"))
    stored = unit.data
    half = 2 ** (8 * stored.itemsize - 1)
    if scale in (None, 1) and zero == {"i": half, "u": -half}.get(stored.dtype.kind, np.nan):
        # The standard's way to store the whole numbers of the other signedness.
        bits = stored.astype(f"u{stored.itemsize}")
        bits ^= half
        values = bits if stored.dtype.kind == "i" else bits.view(f"i{stored.itemsize}")
    else:
        values = packing.unpacked(stored, 1 if scale is None else scale, zero or 0)
    if isinstance(blank, int) and stored.dtype.kind in "iu":
        return with_missing(values, stored == blank)
    return values
