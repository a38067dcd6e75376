"""MATLAB's .mat, with the axes as MATLAB shows them. A struct's fields are named `s.field`."""

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
import scipy.io
from numpy.typing import NDArray
from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque

from tucker_fpga.host.files import cf, hdf5_dataset
from tucker_fpga.host.files.cells import Members, instance, numbered, stacked, transposed, unread
from tucker_fpga.host.files.entry import Entries, Entry, Other, Request
from tucker_fpga.host.prepare.values import NUMERIC_KINDS

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_NUMERIC_CLASSES = {"double", "single", "logical", *_INTEGERS}
_V73_TEXT = b"MATLAB 7.3 MAT-file"
_V73_HEADER = _V73_TEXT.ljust(116) + bytes(8) + b"\x00\x02IM"  # text, offset, version, byte order
_V73_USER_BLOCK = 512


@contextmanager
def entries(path: Path, request: Request) -> Iterator[Entries]:
    with path.open("rb") as stream:
        if scipy.io.matlab.matfile_version(stream)[0] < 2:
            yield dict(_variables(stream))
            return
    with h5py.File(path, "r") as file:
        yield dict(_members(file, ""))


def write_v5(path: Path, tensor: NDArray[Any], key: str) -> None:
    with path.open("wb") as stream:
        scipy.io.savemat(stream, {key: tensor})


def write_v73(path: Path, tensor: NDArray[Any], key: str) -> None:
    with h5py.File(path, "w", userblock_size=_V73_USER_BLOCK) as file:
        pairs = tensor.dtype.kind == "c"
        file[key] = tensor.T.view([("real", "f8"), ("imag", "f8")]) if pairs else tensor.T
        file[key].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as stream:
        stream.write(_V73_HEADER)


def _variables(stream: IO[bytes]) -> Members:
    """The contents of a file older than v7.3."""
    try:
        variables = scipy.io.whosmat(stream)
    except TypeError:  # SciPy can load a file with a string or a table in it, but not list it
        variables = None
    if variables is None:
        yield from _contents(stream, None)
        return
    # SciPy seeks past a variable that was cut short, and would list the file as if it ended there.
    if stream.tell() > stream.seek(0, os.SEEK_END):
        raise EOFError("its last variable is cut short")
    for name, shape, kind in variables:
        if name.startswith("__"):
            continue
        if kind in _NUMERIC_CLASSES:
            load = partial(_load, stream, name, kind)
            yield name, numbered(Entry(tuple(map(int, shape)), load))
        elif kind in ("struct", "cell", "object"):  # no header describes what these hold
            yield from _contents(stream, [name])
        else:
            yield name, unread(kind, math.prod(map(int, shape)))


def _load(stream: IO[bytes], name: str, kind: str) -> NDArray[Any]:
    """In the type of its class, though MATLAB stores whole numbers in the narrowest that fits."""
    value = scipy.io.loadmat(stream, variable_names=[name])[name]
    # The header of a sparse logical matrix says only "logical".
    value = value.toarray() if hasattr(value, "toarray") else value
    return value if kind == "logical" or value.dtype.kind == "c" else value.astype(kind, copy=False)


def _contents(stream: IO[bytes], names: list[str] | None) -> Members:
    """What these variables hold, each array in the type of its class."""

    def members(by_class: bool) -> Members:
        loaded = scipy.io.loadmat(stream, variable_names=names, mat_dtype=by_class)
        for name, value in loaded.items():
            if not name.startswith("__"):
                yield from _loaded(name, value)

    def either(typed: Entry, stored: Entry) -> NDArray[Any]:
        values = stored.load()
        return values if values.dtype.kind == "c" else typed.load()

    with warnings.catch_warnings(record=True, action="always") as warned:
        found = dict(members(by_class=True))
    # To give the class's type, SciPy drops an imaginary part.
    if any(each.category is np.exceptions.ComplexWarning for each in warned):
        for name, stored in members(by_class=False):
            if isinstance(typed := found[name], Entry) and isinstance(stored, Entry):
                found[name] = typed._replace(load=partial(either, typed, stored))
    yield from found.items()


def _loaded(name: str, value: Any) -> Members:
    """The contents of what `loadmat` gave."""
    if hasattr(value, "toarray"):
        yield name, unread("sparse", math.prod(value.shape))
    elif isinstance(value, MatlabFunction):
        yield name, unread("function")
    elif isinstance(value, MatlabOpaque):
        texts = [np.ravel(part)[0] for part in value.item()[:-1] if len(part)]
        *_, kind = labels = [text.decode() if isinstance(text, bytes) else text for text in texts]
        yield labels[0] if name == "None" else name, unread(kind)
    elif isinstance(value, MatlabObject):
        yield name, instance(value.classname, _fields("", np.asarray(value)))
    elif value is None or not value.size:
        yield name, Other("an empty array")
    elif value.dtype.names:
        yield from _fields(f"{name}.", value)
    elif value.dtype.kind in NUMERIC_KINDS:
        yield name, numbered(Entry(value.shape, lambda: value))
    elif value.dtype.hasobject:
        yield name, stacked((_loaded("", cell) for cell in value.T.flat), value.shape)
    else:
        yield name, unread("char")


def _fields(prefix: str, struct: NDArray[Any]) -> Members:
    """Each field of a struct array is a cell array."""
    for field in struct.dtype.names or ():
        cells = struct[field]
        yield from _loaded(prefix + field, cells.flat[0] if cells.size == 1 else cells)


def _members(group: h5py.Group, prefix: str) -> Members:
    """The contents of a v7.3 file, or of a struct in one."""
    for name, node in group.items():
        if not name.startswith("#"):  # MATLAB's own store for cells and objects
            yield from _stored(prefix + name, node)


def _stored(name: str, node: Any) -> Members:
    kind = cf.text(node.attrs, "MATLAB_class")
    if "MATLAB_sparse" in node.attrs:
        columns = len(node.get("jc", "-")) - 1
        yield name, unread("sparse", int(node.attrs["MATLAB_sparse"]) * columns)
    elif "MATLAB_empty" in node.attrs:
        yield name, Other("an empty array")
    elif isinstance(node, h5py.Group):
        if kind in ("struct", ""):
            yield from _members(node, f"{name}.")
        else:
            yield name, instance(kind, _members(node, ""))
    elif h5py.check_ref_dtype(node.dtype):  # a cell array, or a field of a struct array
        cells = (_stored("", node.file[reference]) for reference in node[()].flat)
        yield name, stacked(cells, node.shape[::-1])
    elif kind in (*_NUMERIC_CLASSES, ""):
        yield name, transposed(hdf5_dataset.entry(node))
    else:
        yield name, unread(kind)
