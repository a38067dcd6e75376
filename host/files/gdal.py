"""What GDAL records of a TIFF's values: in its two tags, or in a FILE.aux.xml, which wins."""

from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from tucker_fpga.host.files import packing
from tucker_fpga.host.prepare.values import with_missing


class Band(NamedTuple):
    scale: float = 1.0
    offset: float = 0.0
    nodata: str | None = None


def bands(path: Path, page: Any) -> list[Band]:
    """One for each sample of a pixel."""
    shared = Band(nodata=page.tags.valueof("GDAL_NODATA") or None)
    changes: list[tuple[int, str, str | None]] = []
    if "role=" in (text := page.tags.valueof("GDAL_METADATA", "")):
        for item in ElementTree.fromstring(text).iter("Item"):
            changes.append((int(item.get("sample", 0)), item.get("role", "").lower(), item.text))
    if (beside := path.with_name(f"{path.name}.aux.xml")).is_file():
        for band in ElementTree.parse(beside).iter("PAMRasterBand"):
            for item in band:
                name = item.tag.lower().removesuffix("value")
                changes.append((int(band.get("band", 1)) - 1, name, item.text))
    found = [shared] * page.samplesperpixel
    for number, name, text in changes:
        if name in Band._fields and text and 0 <= number < len(found):
            change: dict[str, Any] = {name: text if name == "nodata" else float(text)}
            found[number] = found[number]._replace(**change)
    return found


def scaled(bands: list[Band]) -> bool:
    return any((band.scale, band.offset) != (1, 0) for band in bands)


def decode(stored: NDArray[Any], bands: list[Band], axis: int | None) -> NDArray[Any]:
    """The values, with NaN for no data. The bands lie along `axis`, if there are several."""
    layers = stored[None] if axis is None else np.moveaxis(stored, axis, 0)
    along = (-1, *[1] * (layers.ndim - 1))
    scale, offset = np.array([(band.scale, band.offset) for band in bands]).T
    values = packing.unpacked(layers, scale.reshape(along), offset.reshape(along))
    missing = np.zeros_like(layers, bool)
    for number, band in enumerate(bands):
        if band.nodata:
            missing[number] = packing.marked(
                layers[number], packing.mark(band.nodata, stored.dtype)
            )
    values = with_missing(values, missing)
    return values[0] if axis is None else np.moveaxis(values, 0, axis)
