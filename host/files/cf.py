"""The CF conventions, which NetCDF files follow and many plain HDF5 files borrow.

Packing and missing values are sections 2.5.1 and 8.1 of the conventions. One implementation serves
both formats, so that a NetCDF 4 file reads the same under either name.
"""

import posixpath
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tucker_fpga.host.files.packing import unpacked
from tucker_fpga.host.prepare.values import with_missing

Attributes = Mapping[str, Any]

# The attributes that name the variables which locate another, and those that merely describe it.
LOCATING = ("coordinates", "bounds", "climatology", "grid_mapping", "formula_terms")
_DESCRIBING = ("cell_measures", "ancillary_variables", "node_coordinates")
_DEGREES = re.compile(r"degrees?_?(north|east|N|E)")
_BOUNDS = ("_bnds", "_bounds")
# As other conventions spell them. A mark can mean one thing only, but formulas of scale differ.
_MARKS = re.compile(r"(?i)_?(fill|(code)?missing|(data)?_?ignore|no_?data)_?value|no_?data")
_SCALES = re.compile(r"(?i)scal(e|ing)[ _]?(factor)?|(scl_|rescale_?)?slope|gain|multiplier")
_OFFSETS = re.compile(r"(?i)(add[ _]?)?offset|(rescale_?)?intercept|scl_inter")


def decode(stored: NDArray[Any], attributes: Attributes, default_fill: Any) -> NDArray[Any]:
    """The values that `stored` stands for, with NaN for the missing. It may be overwritten.

    `default_fill` is what the library puts where nothing was written, or None. It marks missing
    values where there is no `_FillValue`, except among bytes, which need their whole range.
    """
    if stored.dtype.kind == "b":
        return stored
    declared = stored.dtype
    if declared.kind == "i" and text(attributes, "_Unsigned").lower() == "true":
        stored = stored.view(declared.str.replace("i", "u"))

    def packed(name: str) -> NDArray[Any]:
        """An attribute's numbers as they compare with the stored ones."""
        numbers = _numbers(attributes, name)
        if declared.kind in "fc":  # 1e20 is another number in float32 than in float64
            return numbers.astype(declared)
        if numbers.dtype.kind == "i" and stored.dtype != declared:
            return numbers.astype(declared).view(stored.dtype)
        return numbers

    scale, offset = _numbers(attributes, "scale_factor"), _numbers(attributes, "add_offset")
    for name, numbers in (("scale_factor", scale), ("add_offset", offset)):
        if name in attributes and not (numbers.size == 1 and np.isfinite(numbers).all()):
            raise ValueError(f"its {name} is not one finite number")
    marks = [mark for name in attributes if _MARKS.fullmatch(name) for mark in packed(name)]
    if "_FillValue" not in attributes and default_fill is not None and declared.itemsize > 1:
        marks.append(np.asarray(default_fill, declared).view(stored.dtype))
    missing = np.zeros(stored.shape, bool)
    for mark in marks:
        missing |= stored == mark

    values = unpacked(stored, float(scale.prod()), float(offset.sum()))
    valid = packed("valid_range")
    low, high = (
        (valid[:1], valid[1:]) if valid.size == 2 else map(packed, ("valid_min", "valid_max"))
    )
    for limits, beyond in ((low, np.less), (high, np.greater)):
        # Many files give the range of packed integers in the unpacked units, as floats.
        in_units = limits.dtype.kind == "f" and declared.kind != "f"
        for limit in limits:
            missing |= beyond(values if in_units else stored, limit)
    return with_missing(values, missing)


def notes(attributes: Attributes) -> list[str]:
    """On a scale that is not given as CF gives it, and so is not applied."""
    found = [
        f"{name} = {text(attributes, name)[:40]}"
        for pattern, neutral in ((_SCALES, 1), (_OFFSETS, 0))
        for name in attributes
        if pattern.fullmatch(name) and name not in ("scale_factor", "add_offset")
        if (_numbers(attributes, name) != neutral).any()
    ]
    return [f"only CF's scale is applied, and not {', '.join(found)}"] if found else []


def auxiliary(variables: Mapping[str, Attributes]) -> set[str]:
    """Of the variables, given by path, those that only locate or describe the others."""
    found = set()
    for path, attributes in variables.items():
        found |= set(referred(path, attributes, (*LOCATING, *_DESCRIBING), variables))
        if (
            path.endswith(_BOUNDS)
            or "cf_role" in attributes
            or _DEGREES.fullmatch(text(attributes, "units"))
            or text(attributes, "CLASS") == "DIMENSION_SCALE"
        ):
            found.add(path)
    return found


def referred(
    path: str, attributes: Attributes, names: tuple[str, ...], variables: Mapping[str, object]
) -> list[str]:
    """The paths of the other variables that these attributes of the one at `path` name."""
    words = " ".join(text(attributes, name) for name in names).split()
    found = (locate(word.rstrip(":"), path, variables) for word in words)
    return [other for other in found if other and other != path]


def locate(name: str, beside: str, variables: Mapping[str, object]) -> str | None:
    """What a name means to the variable at `beside`: in its group, or the nearest above."""
    while beside:
        beside = posixpath.dirname(beside)
        path = posixpath.normpath(posixpath.join(beside, name)).lstrip("/")
        if path in variables:
            return path
    return None


def text(attributes: Attributes, name: str) -> str:
    """An attribute as text, however HDF5 stores it. "" if it is absent."""
    parts = np.ravel(attributes.get(name, "")).tolist()
    return " ".join(
        part.decode(errors="replace") if isinstance(part, bytes) else str(part) for part in parts
    ).strip()


def _numbers(attributes: Attributes, name: str) -> NDArray[Any]:
    """An attribute's numbers, even if spelled as text. Empty if it is absent or a word."""
    numbers = np.ravel(attributes.get(name, ()))
    if numbers.dtype.kind in "iufc":
        return numbers
    try:
        return np.array(text(attributes, name).replace(",", " ").split(), dtype=np.float64)
    except ValueError:
        return np.empty(0)
