"""Write a file whole or not at all, and never over the input."""

import importlib
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from tucker_fpga.host.files.formats import MODULES, extension
from tucker_fpga.host.files.header import Header
from tucker_fpga.rtl.config import InputError

DEFAULT_KEY = "tensor"
WRITTEN = (
    *(".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf", ".nc", ".nc4", ".nii", ".nii.gz"),
    *(".hdr", ".img", ".png", ".jpg", ".jpeg", ".tif", ".tiff"),
)
_V5_BYTES = 2**31 - 2**10  # MATLAB reads no v5 variable of 2 GiB, headers included


def check_output(path: Path, source: Path | None = None) -> None:
    """Refuse, before any work is done, a path that cannot be written or that is the source."""
    target = Path(os.path.realpath(path))
    try:
        if target.exists():
            if source and source.exists() and target.samefile(source):
                raise InputError(f"{path} is the input file: choose another output")
            if source and source.resolve() in target.parents and extension(target) == ".png":
                raise InputError(f"{path} is in the input folder: choose another output")
            if not target.is_file():
                what = "a folder" if target.is_dir() else "not a regular file"
                raise InputError(f"cannot write {path}: it is {what}")
            if not os.access(target, os.W_OK):
                raise InputError(f"cannot write {path}: it is read-only")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {target.parent}")
        _create_beside(target).unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path}: {error.strerror}") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to fill, which replaces `path`, or what it links to, if the block ends well."""
    target = Path(os.path.realpath(path))
    draft = _create_beside(target)
    try:
        yield draft
        with draft.open("r+b") as stream:
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def check_tensor_output(path: Path, source: Path | None, key: str | None) -> None:
    """Refuse, before any work is done, what `write_tensor` could not write."""
    if key is not None and not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", key):
        raise InputError(f"the key must be a letter, then up to 62 letters, digits or _: {key!r}")
    for part in _parts(path).values():
        check_output(part, source)
    if extension(path) not in WRITTEN:
        raise InputError(f"cannot write {path}: the name must end in one of {' '.join(WRITTEN)}")


def write_tensor(
    path: Path,
    tensor: NDArray[Any],
    key: str | None = None,
    header: Header | None = None,
    v73: bool = False,
) -> str:
    """Write the format that the name asks for. Returns a note for the user, or "".

    A .mat is v5 unless `v73` or its size says not.
    """
    kind, header = extension(path), header or Header()
    format_name = MODULES[kind]
    if format_name == "image" and tensor.dtype.kind == "c":
        raise InputError(f"a {kind} picture cannot hold complex values: write .npy, .mat or .tif")
    module = importlib.import_module(f"tucker_fpga.host.files.{format_name}")
    if key is None:
        key = (format_name == "netcdf" and module.own_name(header)) or DEFAULT_KEY
    with ExitStack() as stack:
        drafts = {name: stack.enter_context(replacing(part)) for name, part in _parts(path).items()}
        draft = drafts["image"]
        match format_name:
            case "npy" if kind == ".npy":
                module.write_array(draft, tensor)
            case "npy":
                module.write_archive(draft, {key: tensor})
            case "matlab":
                write = module.write_v73 if v73 or tensor.nbytes > _V5_BYTES else module.write_v5
                write(draft, tensor, key)
            case "hdf5":
                module.write(draft, tensor, key)
            case "netcdf":
                module.write(draft, tensor, key, header)
            case "nifti":
                module.write(drafts, tensor, header, compress=kind.endswith(".gz"))
            case "tiff":
                module.write(draft, tensor, header)
            case "image":
                return module.write(draft, tensor, header, jpeg=kind != ".png")
    return ""


def _parts(path: Path) -> dict[str, Path]:
    """The file of values, and for a NIfTI pair that of the header."""
    if extension(path) not in (".hdr", ".img"):
        return {"image": path}
    case = str.upper if path.suffix.isupper() else str.lower
    return {"header": path.with_suffix(case(".hdr")), "image": path.with_suffix(case(".img"))}


def _create_beside(target: Path) -> Path:
    """Not `tempfile`, whose files only their owner may read."""
    draft = target.with_name(f".tucker-{secrets.token_hex(8)}.tmp")
    draft.touch(exist_ok=False)
    return draft
