"""What a file's headers say of each thing in it, before any is loaded.

A format's module has a context manager `entries(path, request)`, which yields `Entries`.
"""

import math
from collections.abc import Callable, Sequence
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from tucker_fpga.host.files.header import Header


class Request(NamedTuple):
    """What the user said of the file, by the flags of these names."""

    key: str | None = None
    shape: str | None = None
    dtype: str | None = None
    order: str | None = None
    offset: int | None = None
    columns: str | None = None
    decimal: str | None = None
    impute: bool = False


class Role(Enum):
    """When an array is a candidate for the tensor. `--key` takes any."""

    DATA = auto()  # always
    SPARE = auto()  # unless a data array outdoes it in size and matches it in order
    AUXILIARY = auto()  # never: coordinates, bounds, thumbnails


class Entry(NamedTuple):
    """An array of numbers. Its missing values are loaded as NaN."""

    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]]
    axes: Sequence[str] = ()
    header: Callable[[], Header] = Header
    role: Role = Role.DATA
    about: str = ""  # helps the user to choose, and is not stored
    notes: Sequence[str] = ()  # what the file says and we do not apply; loading may add more
    files: frozenset[Path] = frozenset()  # all that hold it, where the one opened names others

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def order(self) -> int:
        """The axes that count: MATLAB stores scalars and vectors as matrices."""
        return sum(size > 1 for size in self.shape) if self.size else 0


class Other(NamedTuple):
    """Something that is not read. With a size or an order it may hide the tensor, as a spare."""

    what: str
    size: float = 0
    order: int = 0


Entries = dict[str, Entry | Other]
