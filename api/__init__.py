"""Tucker decomposition on an open FPGA engine. docs/python-api.md states what is public."""

from typing import TYPE_CHECKING

from tucker_fpga.result import Result, RunError
from tucker_fpga.rtl.config import InputError

if TYPE_CHECKING:
    from tucker_fpga.decomposition import decompose

__all__ = ["InputError", "Result", "RunError", "decompose"]


def __getattr__(name: str) -> object:
    """NumPy is imported only when it is needed, so that the command starts quickly."""
    if name != "decompose":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from tucker_fpga.decomposition import decompose

    return decompose


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
