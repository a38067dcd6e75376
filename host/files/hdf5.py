"""HDF5."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from tucker_fpga.host.files.entry import NUMERIC_KINDS, Entries, Entry

_COMPLEX_FIELDS = ("real", "imag")  # as MATLAB and Octave name them; h5py knows r and i itself


@contextmanager
def entries(path: Path) -> Iterator[Entries]:
    found: Entries = {}

    def visit(name: str, node: h5py.HLObject) -> None:
        if isinstance(node, h5py.Dataset):
            found[name] = entry(node)

    with h5py.File(path, "r") as file:
        file.visititems(visit)
        yield found


def entry(dataset: h5py.Dataset) -> Entry | str:
    if dataset.dtype.kind not in NUMERIC_KINDS and dataset.dtype.names != _COMPLEX_FIELDS:
        return "records" if dataset.dtype.names else "text or references"
    return "no data" if dataset.shape is None else Entry(dataset.shape, partial(_load, dataset))


def write(path: Path, tensor: NDArray[Any], key: str) -> None:
    with h5py.File(path, "w") as file:
        file[key] = tensor


def _load(dataset: h5py.Dataset) -> NDArray[Any]:
    values = np.asarray(dataset[()])
    if not values.dtype.names:
        return values
    joined = np.empty(values.shape, dtype=np.complex128)
    joined.real, joined.imag = (values[field] for field in _COMPLEX_FIELDS)
    return joined
