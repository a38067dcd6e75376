"""A quicker `inspect` for MyHDL, which spends over half of a conversion in the standard one."""

import inspect
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from types import CodeType, FrameType, FunctionType, SimpleNamespace
from unittest.mock import patch

from myhdl import _util

_USERS = ("myhdl._block", "myhdl._instance", "myhdl._util")


@contextmanager
def quick_inspection() -> Iterator[None]:
    """MyHDL reads each process's source four times, and that of every frame above it twice."""
    known: dict[tuple[str, CodeType], tuple[list[str], int]] = {}

    def source_lines(function: FunctionType) -> tuple[list[str], int]:
        code = inspect.unwrap(function).__code__
        if (key := (code.co_filename, code)) not in known:  # equal code may lie in two files
            known[key] = inspect.getsourcelines(code)
        return known[key]

    quick = SimpleNamespace(**vars(inspect))
    quick.stack, quick.getsourcelines = _stack, source_lines
    quick.getsource = lambda function: "".join(source_lines(function)[0])
    quick.getsourcefile = lambda function: function.__code__.co_filename
    with ExitStack() as patches:
        patches.enter_context(patch.object(_util, "_dedent", cache(_util._dedent)))
        for name in _USERS:
            patches.enter_context(patch.object(sys.modules[name], "inspect", quick))
        yield


def _stack() -> list[tuple[FrameType, str, int, str]]:
    """`inspect.stack`, without the lines of source."""
    frame: FrameType | None = sys._getframe(1)
    found = []
    while frame:
        found.append((frame, frame.f_code.co_filename, frame.f_lineno, frame.f_code.co_name))
        frame = frame.f_back
    return found
