"""NIfTI-1 and NIfTI-2, with the scaling applied."""

import gzip
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from numpy.typing import NDArray

from tucker_fpga.host.files.entry import NUMERIC_KINDS, Entries, Entry
from tucker_fpga.models.job import Floats

_SPACE_AXES = 3
_GZIP_MAGIC = b"\x1f\x8b"


@contextmanager
def entries(path: Path) -> Iterator[Entries]:
    # Through a stream, because nibabel.load misses names such as scan.Nii.Gz.
    with path.open("rb") as raw, _quiet():
        stream: Any = gzip.open(raw) if raw.peek(2).startswith(_GZIP_MAGIC) else raw  # noqa: SIM115
        head = stream.read(nibabel.Nifti2Header.sizeof_hdr)
        stream.seek(0)
        second = nibabel.Nifti2Header.may_contain_header(head)
        kind = nibabel.Nifti2Image if second else nibabel.Nifti1Image
        image = kind.from_file_map(kind.make_file_map({"image": stream}), mmap=False)
        shape = tuple(map(int, image.shape))
        while len(shape) > _SPACE_AXES and shape[-1] == 1:
            shape = shape[:-1]

        def load() -> NDArray[Any]:
            values = np.asarray(image.dataobj).reshape(shape)
            stream.read()  # gzip checks its CRC only at the end
            return values

        numeric = image.get_data_dtype().kind in NUMERIC_KINDS
        yield {"": Entry(shape, load, image.affine) if numeric else "colour voxels"}


def write(path: Path, tensor: NDArray[Any], affine: Floats | None, compress: bool) -> None:
    image = nibabel.Nifti1Image(tensor, np.eye(4) if affine is None else affine)
    with path.open("wb") as raw:
        if compress:
            with gzip.GzipFile("", "wb", compresslevel=1, fileobj=raw, mtime=0) as stream:
                image.to_stream(stream)
        else:
            image.to_stream(raw)


@contextmanager
def _quiet() -> Iterator[None]:
    """nibabel logs each fault of a header before it raises."""
    logger = nibabel.imageglobals.logger
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled
