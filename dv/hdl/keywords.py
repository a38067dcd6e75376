"""Refuse a name that is legal in Python and a keyword of SystemVerilog, such as `inside`."""

import re
from functools import cache
from pathlib import Path

from myhdl import ToVerilogError

from tucker_fpga.dv.hdl.design import Module

_DECLARED = re.compile(
    r" *(?:module|input|output|inout|reg|wire|integer)(?: +signed)?(?: +\[[^]]*\])? +(\w+)"
)


def refuse_keywords(module: Module, folder: Path) -> None:
    """The place is that of the process or the block, whose file is relative to `folder`."""
    for line, origin in zip(module.text.splitlines(), module.origins, strict=True):
        if (found := _DECLARED.match(line)) and _is_keyword(found[1]):
            raise ToVerilogError(
                "a reserved name",
                f"{found[1]} is a keyword of SystemVerilog: rename it",
                f"in file {(folder / origin.file).resolve()}, line {origin.line}:",
            )


@cache
def _is_keyword(name: str) -> bool:
    import pyslang  # here, or every bench that imports a design's ports would wait for it
    from pyslang import parsing

    sources, memory, ignored = (
        pyslang.SourceManager(),
        pyslang.BumpAllocator(),
        pyslang.Diagnostics(),
    )
    lexer = parsing.Lexer(sources.assignText(name), memory, ignored, sources)
    return bool(lexer.lex().kind.name.endswith("Keyword"))
