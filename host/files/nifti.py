"""NIfTI-1 and NIfTI-2, as one file or as a .hdr and .img pair, with the scaling applied.

A pair may also be Analyze 7.5, from which NIfTI grew.
"""

import gzip
import io
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from numpy.typing import NDArray

from tucker_fpga.host.files.entry import Entries, Entry, Other, Request
from tucker_fpga.host.files.formats import beside, extension
from tucker_fpga.host.files.header import NIFTI_AXES, Header
from tucker_fpga.host.files.text import GZIP_MAGIC
from tucker_fpga.host.prepare.values import NUMERIC_KINDS
from tucker_fpga.rtl.config import InputError

_SPACE_AXES = 3
_LONGEST_IN_NIFTI1 = 2**15 - 1
# Numbers alone: `descrip`, `aux_file`, `db_name` and the extensions can name the patient.
_FIELDS = ("xyzt_units", "qform_code", "sform_code", "toffset", "sizeof_hdr")
_INTENT = ("intent_code", "intent_p1", "intent_p2", "intent_p3")
_SLICE_TIMING = ("dim_info", "slice_code", "slice_start", "slice_end", "slice_duration")


@contextmanager
def entries(path: Path, request: Request) -> Iterator[Entries]:
    paired = not extension(path).startswith(".nii")
    files = {"header": ".hdr", "image": ".img"} if paired else {"image": ""}
    # Through streams, because nibabel.load misses names such as scan.Nii.Gz.
    with ExitStack() as stack:
        stack.enter_context(_quiet())
        streams = {}
        for part, suffix in files.items():
            raw = stack.enter_context((_of_pair(path, suffix) if paired else path).open("rb"))
            streams[part] = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == GZIP_MAGIC else raw
        image = _image(streams)
        shape = tuple(map(int, image.shape))
        while len(shape) > _SPACE_AXES and shape[-1] == 1:
            shape = shape[:-1]

        def load() -> NDArray[Any]:
            values = np.asarray(image.dataobj).reshape(shape)
            streams["image"].read()  # gzip checks its CRC only at the end
            return values

        entry = Entry(shape, load, NIFTI_AXES[: len(shape)], lambda: _header(image))
        numeric = image.get_data_dtype().kind in NUMERIC_KINDS
        yield {"": entry if numeric else Other("colour voxels")}


def write(paths: dict[str, Path], tensor: NDArray[Any], header: Header, compress: bool) -> None:
    """Write the "image" of `paths`, and its "header" if it is one of a pair."""
    tensor, columns = _in_space_order(tensor, header)
    fields = header.get("nifti", {}) | header.get("slice_timing", {})
    second = fields.pop("sizeof_hdr", 0) == nibabel.Nifti2Header.sizeof_hdr
    second |= max(tensor.shape) > _LONGEST_IN_NIFTI1
    kind = getattr(nibabel, f"Nifti{1 + second}{'Pair' if 'header' in paths else 'Image'}")
    image = kind(tensor, header.get("affine", np.eye(4))[:, columns])
    if "qform" in header:
        image.header.set_qform(header["qform"][:, columns])
    if "nifti" in header:
        image.header["pixdim"][4] = fields.pop("time_step")
        for name, value in fields.items():
            image.header[name] = value
    with ExitStack() as stack:
        streams: dict[str, Any] = {}
        for part, path in paths.items():
            streams[part] = stack.enter_context(path.open("wb"))
            if compress:
                packed = gzip.GzipFile("", "wb", compresslevel=1, fileobj=streams[part], mtime=0)
                streams[part] = stack.enter_context(packed)
        # Without an affine of its own the image leaves the header's maps and codes alone.
        kind(tensor, None, image.header).to_file_map(kind.make_file_map(streams))


def _of_pair(path: Path, suffix: str) -> Path:
    stem = path.name[: -len(extension(path))]
    endings = (suffix, f"{suffix}.gz")
    if extension(path) in endings:
        return path
    for ending in endings:
        if other := beside(path.parent / stem, ending):
            return other
    raw = ", or --shape and --dtype if it is raw binary" * (suffix == ".hdr")
    raise InputError(f"{path} needs {stem}{suffix} beside it{raw}")


def _image(streams: dict[str, Any]) -> Any:
    stream = streams.get("header", streams["image"])
    head = stream.read(nibabel.Nifti2Header.sizeof_hdr)
    stream.seek(0)
    second = nibabel.Nifti2Header.may_contain_header(head)
    kind: Any = nibabel.Nifti2Image if second else nibabel.Nifti1Image
    if "header" in streams:
        kind = nibabel.Nifti2Pair if second else nibabel.Nifti1Pair
        if not kind.header_class.may_contain_header(head):
            kind, streams = nibabel.Spm2AnalyzeImage, streams | {"mat": io.BytesIO()}
    return kind.from_file_map(kind.make_file_map(streams), mmap=False)


def _header(image: Any) -> Header:
    stored = image.header
    header = Header(affine=image.affine, space=list(NIFTI_AXES[:_SPACE_AXES]))
    fields = {"time_step": float(stored["pixdim"][4]), "toffset": 0.0}
    if isinstance(stored, nibabel.Nifti1Header):
        fields |= {name: stored[name].item() for name in (*_FIELDS, *_INTENT)}
        header["slice_timing"] = {name: stored[name].item() for name in _SLICE_TIMING}
        if stored["qform_code"]:
            header["qform"] = stored.get_qform()
    header["nifti"] = fields
    return header


def _in_space_order(tensor: NDArray[Any], header: Header) -> tuple[NDArray[Any], list[int]]:
    """The tensor with space first, as NIfTI needs, and the order of the affine's columns."""
    if "space" not in header:
        return np.atleast_1d(tensor), [0, 1, 2, 3]
    space, axes = header["space"], header["axes"]
    absent = [axis for axis in space if axis not in axes]
    others = [axis for axis in axes if axis not in space]
    # A plane or a line stands alone, but beside time its absent axes must keep their places.
    order = space if others else sorted(space, key=lambda axis: axis in absent)
    whole = tensor.reshape(*tensor.shape, *[1] * len(absent))
    whole = whole.transpose([[*axes, *absent].index(axis) for axis in (*order, *others)])
    if not others:
        whole = whole.reshape(whole.shape[: max(len(axes), 1)])
    return whole, [*map(space.index, order), 3]


@contextmanager
def _quiet() -> Iterator[None]:
    """nibabel logs each fault of a header before it raises."""
    logger = nibabel.imageglobals.logger
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled
