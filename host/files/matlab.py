"""MATLAB's .mat, with the axes as MATLAB shows them. A struct's fields are named `s.field`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
import scipy.io
from numpy.typing import NDArray

from tucker_fpga.host.files import hdf5
from tucker_fpga.host.files.entry import NUMERIC_KINDS, Entries, Entry

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_NUMERIC_CLASSES = {"double", "single", "logical", *_INTEGERS}
_V73_TEXT = b"MATLAB 7.3 MAT-file"
_V73_HEADER = _V73_TEXT.ljust(116) + bytes(8) + b"\x00\x02IM"  # text, offset, version, byte order
_V73_USER_BLOCK = 512


@contextmanager
def entries(path: Path) -> Iterator[Entries]:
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
        file[key] = tensor.T
        file[key].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as stream:
        stream.write(_V73_HEADER)


def _variables(stream: IO[bytes]) -> Iterator[tuple[str, Entry | str]]:
    """The contents of a file older than v7.3."""
    variables = scipy.io.whosmat(stream)
    # SciPy seeks past a variable that was cut short, and would list the file as if it ended there.
    if stream.tell() > stream.seek(0, os.SEEK_END):
        raise EOFError("its last variable is cut short")
    for name, shape, kind in variables:
        if kind in _NUMERIC_CLASSES:
            yield name, Entry(tuple(map(int, shape)), partial(_load, stream, name))
        elif kind == "struct":
            yield from _fields(name, _load(stream, name))  # no header describes its fields
        elif not name.startswith("__"):
            yield name, _describe(kind)


def _load(stream: IO[bytes], name: str) -> NDArray[Any]:
    value = scipy.io.loadmat(stream, variable_names=[name])[name]
    # The header of a sparse logical matrix says only "logical".
    return value.toarray() if hasattr(value, "toarray") else value


def _fields(name: str, value: Any) -> Iterator[tuple[str, Entry | str]]:
    if not isinstance(value, np.ndarray):
        yield name, _describe("sparse")
    elif value.dtype.kind in NUMERIC_KINDS:
        yield name, Entry(value.shape, lambda: value)
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value.flat[0][field])
    else:
        yield name, _describe({"U": "char", "V": "struct"}.get(value.dtype.kind, "cell"))


def _members(group: h5py.Group, prefix: str) -> Iterator[tuple[str, Entry | str]]:
    """The contents of a v7.3 file, or of a struct in one."""
    for name, node in group.items():
        if name.startswith("#"):  # MATLAB's own store for cells and objects
            continue
        kind = node.attrs.get("MATLAB_class", "struct")  # a struct array's fields have no class
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if "MATLAB_sparse" in node.attrs:
            yield prefix + name, _describe("sparse")
        elif "MATLAB_empty" in node.attrs:
            yield prefix + name, "an empty array"
        elif isinstance(node, h5py.Group) and kind == "struct":
            yield from _members(node, f"{prefix}{name}.")
        elif isinstance(node, h5py.Dataset) and kind in _NUMERIC_CLASSES:
            yield prefix + name, _reversed(hdf5.entry(node))
        else:
            yield prefix + name, _describe(kind)


def _reversed(entry: Entry | str) -> Entry | str:
    """HDF5 lists MATLAB's axes last to first."""
    if isinstance(entry, str):
        return entry
    return Entry(entry.shape[::-1], lambda: entry.load().T)


def _describe(kind: str) -> str:
    return f"a MATLAB {kind} array"
