"""Write a file whole or not at all, and never over the input."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tucker_fpga.host.files import npy
from tucker_fpga.host.files.formats import extension
from tucker_fpga.models.job import Floats
from tucker_fpga.rtl.config import InputError

DEFAULT_KEY = "tensor"
_V5_BYTES = 2**31 - 2**10  # MATLAB reads no v5 variable of 2 GiB, headers included


def check_output(path: Path, source: Path | None = None) -> None:
    """Refuse, before any work is done, a path that cannot be written or that is the source."""
    target = Path(os.path.realpath(path))
    try:
        if target.exists():
            if source and source.exists() and target.samefile(source):
                raise InputError(f"{path} is the input file: choose another output")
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


def write_tensor(
    path: Path,
    tensor: Floats,
    key: str = DEFAULT_KEY,
    affine: Floats | None = None,
    v73: bool = False,
) -> None:
    """Write the format that the name asks for. A .mat is v5 unless `v73` or its size says not."""
    kind = extension(path)
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", key):
        raise InputError(f"the key must be a letter, then up to 62 letters, digits or _: {key!r}")
    with replacing(path) as draft:
        if kind == ".npy":
            npy.write_array(draft, tensor)
        elif kind == ".npz":
            npy.write_archive(draft, {key: tensor})
        elif kind == ".mat":
            from tucker_fpga.host.files import matlab

            write = matlab.write_v73 if v73 or tensor.nbytes > _V5_BYTES else matlab.write_v5
            write(draft, tensor, key)
        elif kind in (".nii", ".nii.gz"):
            from tucker_fpga.host.files import nifti

            nifti.write(draft, tensor, affine, compress=kind == ".nii.gz")
        else:
            from tucker_fpga.host.files import hdf5

            hdf5.write(draft, tensor, key)


def _create_beside(target: Path) -> Path:
    """Not `tempfile`, whose files only their owner may read."""
    draft = target.with_name(f".tucker-{secrets.token_hex(8)}.tmp")
    draft.touch(exist_ok=False)
    return draft
