"""Zarr 2 and 3, in a folder or a .zip, with the conventions of xarray, CF and OME.

An array in a group is named by its path.
"""

import base64
import json
import posixpath
import struct
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from tucker_fpga.host.files import cf, coordinates
from tucker_fpga.host.files.entry import Entries, Entry, Other, Request, Role
from tucker_fpga.host.files.formats import ZARR_FILES
from tucker_fpga.host.files.header import CHANNEL, Header, Variable
from tucker_fpga.host.prepare.values import NUMERIC_KINDS
from tucker_fpga.rtl.config import InputError

_XARRAY_AXES = "_ARRAY_DIMENSIONS"
_OME_AXES = {"t": "time", "c": CHANNEL}


@contextmanager
def entries(path: Path, request: Request) -> Iterator[Entries]:
    # Stores, since the library takes a name that looks like a URL for one.
    folder = path.parent if path.name in ZARR_FILES else path
    store: Any
    if folder.is_dir():
        store, inside = zarr.storage.LocalStore(folder, read_only=True), ""
    else:
        inside, store = _top(path), zarr.storage.ZipStore(path, mode="r")
    with closing(store):
        root = zarr.open(store, mode="r", path=inside)
        if isinstance(root, zarr.Group):  # the list that it may keep of its arrays can be stale
            root = zarr.open_group(store, mode="r", path=inside, use_consolidated=False)
        yield _entries(root)


def _top(archive: Path) -> str:
    """A folder that was zipped keeps its own name above the store."""
    with zipfile.ZipFile(archive) as file:
        names = [name for name in file.namelist() if posixpath.basename(name) in ZARR_FILES]
    if not names:
        raise InputError(f"{archive} is a zip archive with no Zarr store in it: unpack it")
    return posixpath.dirname(min(names, key=lambda name: name.count("/")))


def _entries(root: Any) -> Entries:
    nodes = {"": root}
    if isinstance(root, zarr.Group):
        nodes |= sorted(root.members(max_depth=None))
    arrays = {name: node for name, node in nodes.items() if isinstance(node, zarr.Array)}
    levels = _multiscales({name: node for name, node in nodes.items() if name not in arrays})
    described = {name: _described(array) for name, array in arrays.items()}
    auxiliary = coordinates.auxiliary(described)
    found: Entries = {}
    for name, array in arrays.items():
        own = described[name]
        if _pickled(array) or array.dtype.kind not in NUMERIC_KINDS:
            found[name] = Other(
                "pickles, which are never read" if _pickled(array) else "text or records"
            )
            continue
        level, axes = levels.get(name, (0, []))
        header = partial(coordinates.header, name, described, _plain(root.attrs))
        notes = coordinates.notes(name, described)
        found[name] = Entry(
            array.shape,
            partial(_load, array, own.attributes, notes),
            axes if len(axes) == array.ndim else own.axes,
            header if name and own.axes and not axes else Header,
            Role.AUXILIARY if level or name in auxiliary else Role.DATA,
            notes=notes,
        )
    return found


def _multiscales(groups: dict[str, Any]) -> dict[str, tuple[int, list[str]]]:
    """OME's pyramids: the level of each array, 0 for an image's full size, and its axes."""
    levels = {}
    for name, group in groups.items():
        for pyramid in group.attrs.get("ome", group.attrs).get("multiscales", ()):
            if not isinstance(pyramid, dict):
                continue
            names = [
                each if isinstance(each, str) else each["name"] for each in pyramid.get("axes", ())
            ]
            for level, dataset in enumerate(pyramid.get("datasets", ()), "labels/" in name):
                path = posixpath.join(name, dataset["path"])
                levels[path] = level, [_OME_AXES.get(axis, axis) for axis in names]
    return levels


def _pickled(array: Any) -> bool:
    """One of the codecs that an array may name runs whatever its chunks say."""
    described = array.metadata.to_dict()
    codecs = [described.get(name) for name in ("filters", "compressor", "codecs")]
    return "pickle" in json.dumps(codecs, default=repr).lower()


def _plain(attributes: Any) -> dict[str, Any]:
    """Those that NetCDF can hold: text, numbers and lists of numbers."""

    def number(value: Any) -> bool:
        return isinstance(value, int | float) and not isinstance(value, bool)

    return {
        name: value
        for name, value in attributes.items()
        if isinstance(value, str)
        or number(value)
        or (isinstance(value, list) and value and all(map(number, value)))
    }


def _described(array: Any) -> coordinates.Described:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get(_XARRAY_AXES) or ()
    axes = [name or f"mode_{mode}" for mode, name in enumerate(names)]
    attributes = _plain(array.attrs)
    fill = array.metadata.fill_value
    if isinstance(spelled := attributes.get("_FillValue"), str) and spelled.endswith("="):
        attributes["_FillValue"] = struct.unpack("<d", base64.b64decode(spelled))[0]  # by xarray
    elif _XARRAY_AXES in array.attrs and array.dtype.kind in "iuf" and fill is not None:
        # In Zarr 2, xarray keeps _FillValue there. But 0 is also what most other writers leave.
        marks = fill != 0 or "scale_factor" in attributes
        attributes = {"_FillValue": fill} | attributes if marks else attributes

    def stored() -> Variable | None:
        if _pickled(array) or array.dtype.kind not in "iufUT":
            return None
        values = np.asarray(array[...])
        if values.dtype.kind in "UT":
            attributes.pop("_FillValue", None)
            return Variable(axes=axes, values=values.tolist(), attributes=attributes)
        return Variable(axes=axes, values=values, attributes=attributes)

    return coordinates.Described(
        axes if len(axes) == array.ndim else [], attributes, array.size, stored
    )


def _load(array: Any, attributes: cf.Attributes, notes: list[str]) -> NDArray[Any]:
    values = cf.decode(np.asarray(array[...]), attributes, None)
    # Writers leave out a chunk that is all fill. So does a copy that was interrupted.
    if absent := array.nchunks - array.nchunks_initialized:
        notes.append(
            f"{absent} of the {array.nchunks} chunks are not stored, "
            f"and hold the fill value, {array.fill_value or 0}"
        )
    return values
