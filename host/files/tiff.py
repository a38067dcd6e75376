"""TIFF pictures and stacks, with the axes that ImageJ, OME and the like record."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import imagecodecs  # noqa: F401  (tifffile needs it for LZW and JPEG, and would ask too late)
import numpy as np
import tifffile
from numpy.typing import NDArray

from tucker_fpga.host.files import gdal, packing
from tucker_fpga.host.files.entry import Entries, Entry, Request, Role
from tucker_fpga.host.files.header import CHANNEL, COLUMN, FRAME, ROW, Header
from tucker_fpga.host.files.image import is_grey, rounded, upright
from tucker_fpga.host.prepare.values import with_missing
from tucker_fpga.rtl.config import InputError

_AXES = {"Y": ROW, "X": COLUMN, "S": CHANNEL, "C": CHANNEL, "Z": "depth", "T": "time"}
# In tifffile's warnings. It goes on with zeros, or without the structure that the file describes.
_LOSS = re.compile(r"zeroed|missing|failed to read")
_STRUCTURE = re.compile(r"\bseries\b")
_LEFT_AS_STORED = {
    "SEPARATED": "inks, such as cyan, magenta, yellow and black",
    "YCBCR": "luma and two differences of colour",
    "CIELAB": "CIE L*a*b*",
    "CFA": "a sensor's mosaic of colours",
}


@contextmanager
def entries(path: Path, request: Request) -> Iterator[Entries]:
    with _logged() as (faults, notes), tifffile.TiffFile(path) as file:
        masks = [series for series in file.series if series.keyframe.is_mask]
        found = [_entry(path, series, masks, notes) for series in file.series]
        if faults or not found:
            raise ValueError(faults[0] if faults else "it has no picture")
        pictures = [entry for entry in found if entry.role is Role.DATA]
        # A stack that was written a page at a time has a series for each page.
        alike = len({(entry.shape, entry.about) for entry in pictures}) == 1
        if alike and len(pictures) > 1 and not file.is_ome:
            found = [_stacked(pictures)]
        yield {str(number) * (len(found) > 1): entry for number, entry in enumerate(found)}
        if faults:
            raise ValueError(faults[0])


def write(path: Path, tensor: NDArray[Any], header: Header) -> None:
    if tensor.ndim < 2:
        raise InputError("a TIFF needs rows and columns: keep two axes in --slice")
    axes = header.get("axes", [])
    colour = axes[-1:] == [CHANNEL] and tensor.ndim > 2 and tensor.shape[-1] > 1
    letters = {name: letter for letter, name in _AXES.items()} | {CHANNEL: "S" if colour else "C"}
    pictured = axes[-2 - colour :][:2] == [ROW, COLUMN]
    tifffile.imwrite(
        path,
        rounded(tensor, header.get("dtype", "float64")),
        photometric="rgb" if colour and tensor.shape[-1] in (3, 4) else "minisblack",
        planarconfig="contig" if colour else None,
        metadata={"axes": "".join(letters.get(axis, "Q") for axis in axes)} if pictured else {},
    )


def _entry(path: Path, series: Any, masks: list[Any], notes: list[str]) -> Entry:
    page = series.keyframe
    shape, axes = tuple(series.shape), [_AXES.get(letter, FRAME) for letter in series.axes]
    bands = _bands(path, series)
    measured = any(band != gdal.Band() for band in bands)
    colours = None if gdal.scaled(bands) else _palette(series)
    if colours is not None and colours.ndim > 1:
        shape, axes = (*shape, 3), [*axes, CHANNEL]

    def load() -> NDArray[Any]:
        if bands[0].nodata and series.dtype != bool:  # for the tiles that a sparse file leaves out
            page.nodata = packing.mark(bands[0].nodata, series.dtype) or 0
        values = stored = series.asarray().reshape(series.shape)
        if stored.dtype == bool:
            values = stored = stored.astype(np.uint8)
        if measured:
            samples = series.axes.index("S") if "S" in series.axes else None
            values = gdal.decode(stored, bands, samples)
        if colours is not None:
            missing = np.isnan(values)
            values = with_missing(
                colours[stored], missing[..., None] if colours.ndim > 1 else missing
            )
        elif not measured:
            values = _as_shown(values, page)
        for mask in masks:  # GDAL's, in which 0 marks a pixel without data
            if mask is not series and mask.shape == (page.imagelength, page.imagewidth):
                spread = [
                    size if axis in (ROW, COLUMN) else 1
                    for axis, size in zip(axes, shape, strict=True)
                ]
                values = with_missing(values, (mask.asarray() == 0).reshape(spread))
        return values

    def header() -> Header:
        plain = series.dtype.kind in "iuf" and colours is None and not measured
        return Header(dtype=series.dtype.name) if plain and not series.transform else Header()

    role = Role.AUXILIARY if page.is_reduced or page.is_mask else Role.DATA
    # Each file of such a set describes all of it.
    pages = series if series.kind in ("ome", "mmstack", "ndtiff") else ()
    files = frozenset(Path(each.parent.filehandle.path) for each in pages if each is not None)
    notes = notes + _notes(path, series)
    entry = Entry(shape, load, axes, header, role, series.dtype.name, notes, files)
    return upright(entry, page.tags.valueof("Orientation"))


def _bands(path: Path, series: Any) -> list[gdal.Band]:
    """ImageJ calibrates with a line, its function 0. It stores signed pixels by that means too."""
    imagej = series.parent.imagej_metadata or {}
    bands = gdal.bands(path, series.keyframe)
    if imagej.get("cf") == 0 and series.dtype.kind == "u":
        return [gdal.Band(imagej.get("c1", 1), imagej.get("c0", 0))] * len(bands)
    return bands


def _palette(series: Any) -> NDArray[Any] | None:
    """The colour, or the grey level, that each stored number stands for."""
    page, file = series.keyframe, series.parent
    # In microscopy a palette is only the tint in which measured values are shown.
    tinted = file.is_imagej or file.is_ome or file.is_lsm or file.is_stk or file.is_fluoview
    if page.photometric != tifffile.PHOTOMETRIC.PALETTE or tinted:
        return None
    colours = page.colormap.T  # of 16 bits, though most writers start from 8
    if (colours % 257 == 0).all() or (colours % 256 == 0).all():
        colours = colours >> 8
    colours = colours.astype(np.uint8) if colours.max() < 256 else colours
    return colours[:, 0] if is_grey(colours) else colours


def _as_shown(levels: NDArray[Any], page: Any) -> NDArray[Any]:
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and levels.dtype.kind == "u":
        levels = 2**page.bitspersample - 1 - levels
    return levels * 255 if page.bitspersample == 1 else levels


def _notes(path: Path, series: Any) -> list[str]:
    page, notes = series.keyframe, []
    model = getattr(page.photometric, "name", "")
    decoded = model == "YCBCR" and "JPEG" in getattr(page.compression, "name", "")
    if model in _LEFT_AS_STORED and not decoded:
        notes.append(f"the values are as stored: {_LEFT_AS_STORED[model]}")
    if (series.parent.imagej_metadata or {}).get("cf", 0) != 0:
        notes.append(
            "the levels are as stored: ImageJ's calibration is applied only if it is a line"
        )
    if path.with_name(f"{path.name}.msk").exists():
        notes.append(f"the mask {path.name}.msk is not applied")
    return notes


def _stacked(pages: list[Entry]) -> Entry:
    first = pages[0]
    return first._replace(
        shape=(len(pages), *first.shape),
        load=lambda: np.stack([page.load() for page in pages]),
        axes=[FRAME, *first.axes],
    )


@contextmanager
def _logged() -> Iterator[tuple[list[str], list[str]]]:
    """What tifffile logs: the faults, by which values are lost, and notes for the user."""
    faults: list[str] = []
    notes: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        message = re.sub(r"<.*?> ", "", record.getMessage())
        if record.levelno >= logging.ERROR or _LOSS.search(message):
            faults.append(message)
        elif _STRUCTURE.search(message):
            notes.append(f"the file's description does not fit its pages: {message}")
        return False

    tifffile.logger().addFilter(keep)
    try:
        yield faults, notes
    finally:
        tifffile.logger().removeFilter(keep)
