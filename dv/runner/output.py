"""The output folder.

Each regression works in a folder of its own under history/, so two at once never share a file.
When it ends, its reports replace those at the top. The last few folders stay, and so does the
last of each whole suite: reproducing a failure does not lose the report that showed it.
"""

import contextlib
import fcntl
import re
import shutil
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from tucker_fpga.dv.errors import InputError

LOGS = "logs"
KEPT = 10
PARTIAL = "partial"  # the label of anything less than a suite
_HISTORY, _LOCK = "history", ".lock"
_NAME = re.compile(r"\d{8}-\d{6}\.\d{3,6}-([a-z]+)-\w+")
_REPORTS = (
    *("results.json", "junit.xml", "index.html", "holes.txt", "summary.md"),
    *("coverage.json.gz", "coverage.info", "coverage.xml"),
)


def withdraw(out: Path) -> None:
    """Take the last reports off the top, where they would pass for those of a command that fails.

    They stay in history/.
    """
    if (out / _HISTORY / _LOCK).exists():
        with contextlib.suppress(OSError), _locked(out / _HISTORY):  # `workspace` will complain
            for name in _REPORTS:
                (out / name).unlink(missing_ok=True)
            if (out / LOGS).is_symlink():
                (out / LOGS).unlink()


@contextlib.contextmanager
def workspace(out: Path, label: str) -> Iterator[Path]:
    """A new folder for one regression, whose reports are published when the block ends."""
    history = out / _HISTORY
    taken = [name for name in (*_REPORTS, LOGS) if (out / name).exists()]
    if taken and not (history / _LOCK).exists():
        raise InputError(
            f"{out} holds a {taken[0]} that no regression put there: use another --out"
        )
    with contextlib.ExitStack() as stack:
        try:
            history.mkdir(parents=True, exist_ok=True)
            with _locked(history):
                stamp = datetime.now(UTC).strftime("%Y%m%d-%H%M%S.%f")
                folder = Path(tempfile.mkdtemp(prefix=f"{stamp}-{label}-", dir=history))
                folder.chmod(history.stat().st_mode)
                stack.enter_context(_locked(folder))
            (folder / LOGS).mkdir()
        except OSError as error:
            raise InputError(f"cannot write to {out}: {error.strerror}") from None
        yield folder
        with _locked(history):
            _publish(folder, out)
            _prune(history)


@contextlib.contextmanager
def _locked(folder: Path, flags: int = 0) -> Iterator[None]:
    with (folder / _LOCK).open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | flags)
        yield


def _publish(folder: Path, out: Path) -> None:
    staged = folder / ".staged"
    staged.symlink_to(Path(_HISTORY, folder.name, LOGS))
    if (out / LOGS).is_dir() and not (out / LOGS).is_symlink():  # an archive unpacks links so
        shutil.rmtree(out / LOGS)
    staged.replace(out / LOGS)
    for name in _REPORTS:
        if (folder / name).exists():
            shutil.copyfile(folder / name, staged)
            staged.replace(out / name)
        else:
            (out / name).unlink(missing_ok=True)


def _prune(history: Path) -> None:
    labels = {
        folder: found[1]
        for folder in sorted(history.iterdir())
        if (found := _NAME.fullmatch(folder.name))
    }
    latest = {label: folder for folder, label in labels.items() if (folder / _REPORTS[0]).exists()}
    for folder in list(labels)[:-KEPT]:
        if folder not in latest.values():
            with contextlib.suppress(OSError), _locked(folder, fcntl.LOCK_NB):
                shutil.rmtree(folder)
