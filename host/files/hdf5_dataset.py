"""One dataset of HDF5 as it is stored, which MATLAB's and Octave's files are made of too."""

from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from tucker_fpga.host.files.entry import Entry, Other
from tucker_fpga.host.prepare.values import NUMERIC_KINDS
from tucker_fpga.rtl.config import InputError

# As MATLAB, Octave and NetCDF's users name them; h5py knows r and i itself.
_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"))
_BUILT_IN_FILTERS = (*range(256), h5py.h5z.FILTER_LZF)
_FILTER_NAMES = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32015: "Zstandard", 32026: "Blosc2"}


def entry(dataset: h5py.Dataset) -> Entry | Other:
    if dataset.shape is None:
        return Other("no data")
    if dataset.dtype.kind in NUMERIC_KINDS or dataset.dtype.names in _COMPLEX_FIELDS:
        return Entry(dataset.shape, partial(_load, dataset))
    if dataset.dtype.names:
        return Other(f"records of {', '.join(dataset.dtype.names)}", dataset.size, dataset.ndim)
    if dataset.dtype.subdtype and dataset.dtype.base.kind in NUMERIC_KINDS:
        return Entry(dataset.shape + dataset.dtype.shape, partial(_load, dataset))
    return Other("text or references")


def _load(dataset: h5py.Dataset) -> NDArray[Any]:
    _load_filters(dataset)
    if dataset.is_virtual:
        _check_sources(dataset)
    values = np.asarray(dataset[()])
    if not values.dtype.names:
        return values
    joined = np.empty(values.shape, dtype=np.result_type(values.dtype[0], np.complex64))
    joined.real, joined.imag = (values[field] for field in values.dtype.names)
    return joined


def _load_filters(dataset: h5py.Dataset) -> None:
    properties = dataset.id.get_create_plist()
    for number in range(properties.get_nfilters()):
        code = properties.get_filter(number)[0]
        if code in _BUILT_IN_FILTERS:
            continue
        name = _FILTER_NAMES.get(code, f"the HDF5 filter {code}")
        cause = f"{dataset.file.filename} is compressed with {name}"
        try:
            import hdf5plugin  # noqa: F401
        except ModuleNotFoundError as error:
            error.add_note(cause)
            raise
        if not h5py.h5z.filter_avail(code):
            raise InputError(f"{cause}: put its plugin in a folder on HDF5_PLUGIN_PATH")


def _check_sources(dataset: h5py.Dataset) -> None:
    """HDF5 reads the absent parts of a virtual dataset as zeros, and reports nothing."""
    own = Path(dataset.file.filename)
    for name in {source.file_name for source in dataset.virtual_sources()} - {"."}:
        places = (Path(name), own.parent / name, own.parent / Path(name).name)
        if "%b" not in name and not any(place.exists() for place in places):
            raise InputError(f"{own} takes part of {dataset.name} from {name}, which is absent")
