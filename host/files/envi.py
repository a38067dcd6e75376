"""ENVI: raw binary with a .hdr of text. The axes are row, column and band for every interleave."""

import gzip
import math
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spectral.io import envi

from tucker_fpga.host.files import packing, text
from tucker_fpga.host.files.entry import Entries, Entry, Request
from tucker_fpga.host.files.formats import beside, header_beside
from tucker_fpga.host.files.header import COLUMN, ROW
from tucker_fpga.host.prepare.ranks import show
from tucker_fpga.host.prepare.values import with_missing
from tucker_fpga.rtl.config import InputError

_AXES = (ROW, COLUMN, "band")
_STORED = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}  # the axes, slowest first
_SUFFIXES = ("", *(f".{name}" for name in (*envi.KNOWN_EXTS, *_STORED, "envi", "cube")))

Fields = dict[str, Any]


@contextmanager
def entries(path: Path, request: Request) -> Iterator[Entries]:
    given_header = path.suffix.lower() == ".hdr"
    header = path if given_header else header_beside(path)[0]
    if header is None:
        raise InputError(f"{path} needs an ENVI header, {path.stem}.hdr, beside it")
    notes: list[str] = []
    fields = _fields(header, notes)
    layout, order = envi.gen_params(fields), _STORED[fields["interleave"]]
    data = _data(header, fields["interleave"]) if given_header else path
    sizes, dtype = (layout.nrows, layout.ncols, layout.nbands), np.dtype(layout.dtype)
    shape = sizes if layout.nbands > 1 else sizes[:2]
    needed, zipped = math.prod(sizes) * dtype.itemsize, fields.get("file compression") == "1"
    if not zipped and (found := max(data.stat().st_size - layout.offset, 0)) != needed:
        sizing = f"{data} has {found} bytes of data, and the {show(shape)} values of {dtype.name}"
        if found < needed:
            raise InputError(f"{sizing} in {header} take {needed}")
        notes.append(f"{sizing} are the first {needed}")

    def load() -> NDArray[Any]:
        stored = np.empty([sizes[axis] for axis in order], dtype)
        with gzip.open(data) if zipped else data.open("rb") as stream:
            stream.seek(layout.offset)
            if stream.readinto(stored.data.cast("B")) < needed:
                raise EOFError(f"{data} is cut short")
            stream.read(1)  # gzip checks its CRC only at the end
        return _decode(stored.transpose(np.argsort(order)), fields, notes).reshape(shape)

    yield {"": Entry(shape, load, _AXES[: len(shape)], notes=notes)}


def _fields(header: Path, notes: list[str]) -> Fields:
    """The library opens a header in the locale's encoding, so it gets a copy in ASCII."""
    with text.opened(header) as stream, tempfile.TemporaryDirectory() as folder:
        lines = "".join(" ".join(re.sub(r"}.*", "}", line).split()) + "\n" for line in stream)
        if lines.rfind("{") > lines.rfind("}"):
            raise InputError(f"{header} opens a {{ and does not close it")
        (copy := Path(folder, "x.hdr")).write_text(lines.lstrip(), "ascii", errors="replace")
        fields = envi.read_envi_header(copy)
    if "byte order" not in fields:  # as some cameras write it, and as GDAL then reads it
        fields["byte order"] = "0"
        notes.append("the header gives no byte order, and little-endian is assumed")
    envi.check_compatibility(fields)
    fields["interleave"] = fields["interleave"].lower()
    allowed = {"interleave": _STORED, "byte order": ("0", "1"), "data type": envi.envi_to_dtype}
    for name, choices in allowed.items():
        if fields[name] not in choices:
            raise InputError(
                f"{header}: its {name} is {fields[name]!r}, and not one of {', '.join(choices)}"
            )
    return fields


def _data(header: Path, interleave: str) -> Path:
    stem = header.with_suffix("")
    found = [data for suffix in _SUFFIXES if (data := beside(stem, suffix))]
    if len(found) != 1:
        names = " or ".join(data.name for data in found)
        raise InputError(
            f"{header} is an ENVI header: give its data file, "
            f"{names or f'such as {stem.name}.{interleave}, which is not beside it'}"
        )
    return found[0]


def _numbers(fields: Fields, name: str, default: float) -> NDArray[Any]:
    numbers = np.array(fields.get(name, default), np.float64).ravel()
    if numbers.size not in (1, int(fields["bands"])) or not np.isfinite(numbers).all():
        raise ValueError(f"its field {name} is not one number for each band")
    return numbers


def _scale(fields: Fields, notes: list[str]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The gains and offsets, or else the reflectance's scale: they lead to different units."""
    gain, offset = (
        _numbers(fields, "data gain values", 1),
        _numbers(fields, "data offset values", 0),
    )
    divisor = _numbers(fields, "reflectance scale factor", 1)
    if "data reflectance gain values" in fields:
        notes.append("the header's data reflectance gain values are not applied")
    if (gain == 1).all() and not offset.any() and divisor.all():
        return 1 / divisor, offset
    if (divisor != 1).any():
        notes.append("the header's gains are applied, and not its reflectance scale factor")
    return gain, offset


def _decode(stored: NDArray[Any], fields: Fields, notes: list[str]) -> NDArray[Any]:
    if bad := np.count_nonzero(_numbers(fields, "bbl", 1) == 0):
        notes.append(f"the header marks {bad} of the bands as bad (bbl), and they are kept")
    values = packing.unpacked(stored, *_scale(fields, notes))
    if spelled := "".join(fields.get("data ignore value", "")):
        return with_missing(values, packing.marked(stored, packing.mark(spelled, stored.dtype)))
    return values
