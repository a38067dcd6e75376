"""NumPy's .npy and .npz."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from numpy.lib import format as npy_format
from numpy.typing import NDArray

from tucker_fpga.host.files.entry import Entries, Entry, Other, Request
from tucker_fpga.host.prepare.values import NUMERIC_KINDS

Opener = Callable[[], IO[bytes]]


@contextmanager
def entries(path: Path, request: Request) -> Iterator[Entries]:
    with path.open("rb") as stream:
        zipped = stream.read(2) == b"PK"
    if not zipped:
        yield {"": _entry(lambda: path.open("rb"))}
        return
    with zipfile.ZipFile(path) as archive:
        yield {
            name.removesuffix(".npy"): _entry(partial(archive.open, name))
            for name in archive.namelist()
            # macOS adds a resource fork for each member.
            if name.endswith(".npy") and not name.startswith("__MACOSX/")
        }


def write_array(path: Path, tensor: NDArray[Any]) -> None:
    with path.open("wb") as stream:
        npy_format.write_array(stream, tensor, allow_pickle=False)


def write_archive(path: Path, arrays: dict[str, NDArray[Any]]) -> None:
    """As `numpy.savez`, which would take some names for its own options and add a suffix."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                npy_format.write_array(stream, array, allow_pickle=False)


def _entry(opener: Opener) -> Entry | Other:
    with opener() as stream:
        if npy_format.read_magic(stream) == (1, 0):
            shape, _, dtype = npy_format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = npy_format.read_array_header_2_0(stream)
    if dtype.kind in NUMERIC_KINDS:
        notes: list[str] = []
        return Entry(shape, partial(_load, opener, notes), notes=notes)
    if dtype.hasobject:
        return Other("Python objects, and pickles are never read")
    return Other({"S": "text", "U": "text", "V": "records"}.get(dtype.kind, f"{dtype} values"))


def _load(opener: Opener, notes: list[str]) -> NDArray[Any]:
    with opener() as stream:
        values = npy_format.read_array(stream, allow_pickle=False)
        if stream.read(1):  # `numpy.save` can append to an open file
            notes.append("the file goes on after its first array, and only that is read")
    return values
