"""The two errors that a command reports in one line, and the place of any other."""

import re
import traceback
from pathlib import Path


class InputError(ValueError):
    """Bad input or usage. The message is one line that names the cause."""


class ToolError(RuntimeError):
    """A tool or a run failed (exit code 1). The message is one line; `output` is the log."""

    def __init__(self, message: str, output: str = "") -> None:
        super().__init__(message)
        self.output = output


FRAMEWORK = Path(__file__).resolve().parent
_MYHDL_PLACE = re.compile(r"in file (.+), line (\d+):\s*")


def shown(path: Path | str, root: Path) -> str:
    """A path as the project's own people would write it."""
    path = Path(path).resolve()
    return path.relative_to(root).as_posix() if path.is_relative_to(root) else str(path)


def describe(error: BaseException, root: Path) -> str:
    """One line with the cause, after the last place in the project's files that led to it."""
    cause, place = str(error), _last_own_frame(error, root)
    if isinstance(error, SyntaxError) and error.filename:
        cause, place = error.msg, (error.filename, error.lineno or 1)
    elif found := _MYHDL_PLACE.match(cause):
        cause, place = cause[found.end() :], (found[1], int(found[2]))
    elif statement := _statement_in_hand(error):
        place = statement
    kind = "" if isinstance(error, InputError | ToolError) else f"{type(error).__name__}: "
    text = " ".join((kind + cause).split()).removesuffix(":")
    return f"{shown(place[0], root)}:{place[1]}: {text}" if place else text


def place_of(error: BaseException, root: Path) -> str:
    """The last line of the project's files that led to it, or nothing."""
    place = _last_own_frame(error, root)
    return f"{shown(place[0], root)}:{place[1]}" if place else ""


def _last_own_frame(error: BaseException, root: Path) -> tuple[str, int] | None:
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        path = Path(frame.filename).resolve()
        own = path.is_relative_to(root) and "site-packages" not in path.relative_to(root).parts
        if own and path.is_file() and not path.is_relative_to(FRAMEWORK):
            return frame.filename, frame.lineno or 1
    return None


def _statement_in_hand(error: BaseException) -> tuple[str, int] | None:
    """MyHDL reads a process without running it, so its line is in no frame but in their nodes."""
    tree, line = None, None
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if frame.f_globals.get("__name__", "").startswith(("myhdl.", "ast")):
            node = frame.f_locals.get("node")
            if hasattr(node, "lineoffset"):
                tree, line = node, None
            line = getattr(node, "lineno", line)
    return (tree.sourcefile, tree.lineoffset + line) if tree and line else None
