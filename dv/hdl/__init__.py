"""From MyHDL to Verilog. These names are public; docs/projects.md describes them."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tucker_fpga.dv.hdl.hierarchy import module, parts
    from tucker_fpga.dv.hdl.signals import (
        Bundle,
        Flow,
        Hardware,
        Sig,
        Stream,
        bit,
        enumerated,
        index,
        like,
        reset,
        signed,
        unsigned,
        upto,
    )

__all__ = [
    "Bundle",
    "Flow",
    "Hardware",
    "Sig",
    "Stream",
    "bit",
    "enumerated",
    "index",
    "like",
    "module",
    "parts",
    "reset",
    "signed",
    "unsigned",
    "upto",
]


def __getattr__(name: str) -> object:
    """A design in Verilog needs this package too, and should not wait for MyHDL's import."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "hierarchy" if name in ("module", "parts") else "signals"
    return getattr(import_module(f"{__name__}.{home}"), name)
