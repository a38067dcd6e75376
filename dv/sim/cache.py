"""A cache of folders, named by their content and shared between processes."""

import fcntl
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from tucker_fpga.dv.errors import ToolError
from tucker_fpga.dv.sim.processes import hurry

FORMAT_VERSION = 1  # part of every key, so an entry in another format is never read
# What marks a virtual environment, the output folder of a command, and a cache.
_NOT_SOURCES = ("pyvenv.cfg", ".lock", "history/.lock", "CACHEDIR.TAG")
_SIZES = ".sizes"
_TAG = "Signature: 8a477f597d28d172789f06886806bc55\n"  # by which backup tools know a cache


def root() -> Path:
    return Path(os.environ.get("TUCKER_CACHE") or "build/cache").absolute()


def digest(*parts: object) -> str:
    """A hash of values whose `repr` is stable: strings, bytes, numbers and lists of them."""
    return hashlib.sha256(repr((FORMAT_VERSION, parts)).encode()).hexdigest()[:20]


def source_files(folder: Path, links: bool = False, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Its files in order, less hidden ones, environments, and what tools have written.

    A link that leads back up is not followed. With `links`, it is given as well.
    """
    above += (folder.resolve(),)
    for path in sorted(folder.iterdir()):
        if is_output(path):
            continue
        if not path.is_dir():
            yield from [path] * path.is_file()
        elif not any(one.is_relative_to(path.resolve()) for one in above):
            yield from source_files(path, links, above)
        elif links:
            yield path


def is_output(path: Path) -> bool:
    if path.name.startswith(".") or path.name in ("__pycache__", "build"):
        return True
    return path.is_dir() and any((path / mark).exists() for mark in _NOT_SOURCES)


def entry(label: str, key: object, fill: Callable[[Path], object]) -> Path:
    """The folder for `key`, which `fill` makes if nobody has yet.

    A folder appears by a rename, once it is on the disk, and is made again if it loses a file or
    part of one. Whoever asks for one that is being made waits for it. The kernel drops the lock of
    a process that dies.
    """
    folder = root() / f"{label}-{digest(key)}"
    if _whole(folder):
        return folder
    try:
        (root() / "locks").mkdir(parents=True, exist_ok=True)
        if not (tag := root() / "CACHEDIR.TAG").exists():
            tag.write_text(_TAG)
        with (root() / "locks" / folder.name).open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB * bool(hurry.get()))
            if not _whole(folder):
                _make(folder, fill)
    except OSError as error:
        raise ToolError(
            f"cannot build in {root()}: {error}; set TUCKER_CACHE to use another folder"
        ) from error
    return folder


def _make(folder: Path, fill: Callable[[Path], object]) -> None:
    prefix = f"{folder.name}.partial-"
    for abandoned in (folder, *folder.parent.glob(f"{prefix}*")):
        shutil.rmtree(abandoned, ignore_errors=True)
    with tempfile.TemporaryDirectory("", prefix, folder.parent, ignore_cleanup_errors=True) as work:
        partial = Path(work) / "entry"
        partial.mkdir()
        fill(partial)
        files = [file for file in partial.rglob("*") if file.is_file()]
        sizes = {str(file.relative_to(partial)): file.stat().st_size for file in files}
        (partial / _SIZES).write_text(json.dumps(sizes), encoding="utf-8")
        for file in (*files, partial / _SIZES):
            with file.open("rb") as written:  # some file systems report a full disk only now
                os.fsync(written.fileno())
        partial.rename(folder)


def _whole(folder: Path) -> bool:
    try:
        sizes = json.loads((folder / _SIZES).read_bytes())
        return all((folder / name).stat().st_size == size for name, size in sizes.items())
    except (OSError, ValueError):
        return False
