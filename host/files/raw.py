"""Raw binary, which `--shape`, `--dtype`, `--order` and `--offset` describe."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from tucker_fpga.host.files.entry import Entries, Entry, Request
from tucker_fpga.host.files.formats import header_beside
from tucker_fpga.host.prepare.ranks import parse_shape, show
from tucker_fpga.host.prepare.values import NUMERIC_KINDS
from tucker_fpga.rtl.config import InputError

_RECORD_MARK = 4  # bytes, in which Fortran gives a record's length before it and after it


@contextmanager
def entries(path: Path, request: Request) -> Iterator[Entries]:
    if request.shape is None or request.dtype is None:
        raise InputError("a raw file needs both --shape and --dtype")
    shape, dtype = parse_shape(request.shape), _parse_dtype(request.dtype)
    offset, size = request.offset or 0, path.stat().st_size
    if not 0 <= offset < size:
        raise InputError(f"--offset must be from 0 to {size - 1} for {path}, not {offset}")
    count = math.prod(shape)
    needed = count * dtype.itemsize
    if size - offset != needed and not _ends_in_record(path, needed, offset):
        cure = "check --shape and --dtype"
        if _ends_in_record(path, needed, start := size - needed - _RECORD_MARK):
            cure = f"for this record of Fortran's, give --offset {start} --order F"
        elif size > needed:
            cure += f", or give --offset {size - needed} if the rest is a header"
        raise InputError(
            f"{path} has {size - offset} bytes{' after the offset' * bool(offset)}, "
            f"and {show(shape)} values of {dtype.name} take {needed}: {cure}"
        )
    beside, _ = header_beside(path)
    notes = [f"{beside} describes the file: leave out --shape and --dtype to follow it"]

    def load() -> Any:
        order: Any = request.order or "C"
        return np.fromfile(path, dtype, count, offset=offset).reshape(shape, order=order)

    yield {"": Entry(shape, load, notes=notes if beside else ())}


def _ends_in_record(path: Path, length: int, start: int) -> bool:
    if start < _RECORD_MARK or start + length + _RECORD_MARK != path.stat().st_size:
        return False
    marks = [np.fromfile(path, "u4", 1, offset=at) for at in (start - _RECORD_MARK, start + length)]
    return marks[0] == marks[1] and length in (marks[0].item(), marks[0].byteswap().item())


def _parse_dtype(text: str) -> np.dtype[Any]:
    """NumPy's names and codes. Little-endian on every machine, unless `>` comes first."""
    order = ">" if text.strip().startswith(">") else "<"
    name = text.strip().lstrip("<>").lower()
    try:
        # A single letter's meaning turns on its case: B is uint8, and b is int8.
        dtype = np.dtype(text.strip()[-1] if len(name) == 1 else name)
        if dtype.kind in NUMERIC_KINDS:
            return dtype.newbyteorder(order)  # type: ignore[arg-type]
    except (TypeError, ValueError, SyntaxError):
        pass
    raise InputError(
        f"--dtype must be a type of number such as float32, uint8 or '>int16', not {text!r}"
    )
