"""Tucker decomposition on an open FPGA engine. docs/decompose.md states what is public.

A tensor comes in through `commands/` or `tensorly.py`, or straight to `calls/`. From there `runs/`
takes it to the engine through `host/`, and it comes back as the `Result` of `result.py`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from tucker_fpga.dv.errors import InputError
from tucker_fpga.result import Result, RunError

if TYPE_CHECKING:
    from tucker_fpga.calls.compress import compress
    from tucker_fpga.calls.decompose import decompose
    from tucker_fpga.calls.load import load

__all__ = ["InputError", "Result", "RunError", "compress", "decompose", "load"]


def __getattr__(name: str) -> object:
    """NumPy is imported only when it is needed, so that the command starts quickly."""
    if name == "tensorly":
        return import_module(f"{__name__}.{name}")
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.calls.{name}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
