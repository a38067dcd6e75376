"""MyHDL's converter, made repeatable and made to say where each line came from."""

import ast
import io
import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from myhdl import ToVerilogWarning, toVerilog
from myhdl.conversion import _toVerilog as converter
from myhdl.conversion._misc import _context

from tucker_fpga.dv.hdl import assertions
from tucker_fpga.dv.hdl.design import Module, Origin, Truncation
from tucker_fpga.dv.hdl.enumerations import DECLARATIONS, Enumerations
from tucker_fpga.dv.hdl.keywords import refuse_keywords
from tucker_fpga.dv.hdl.latches import refuse_latches
from tucker_fpga.dv.hdl.signals import Hardware, Ram
from tucker_fpga.dv.hdl.truncations import find_truncations

_MARKER = re.compile(r"\x00([^\x00]*)\x01(\d+)\x01([^\x00]*)\x00")
_MEMORY = re.compile(r"reg .*?(\w+) \[0:")
_PORT = re.compile(r"^(input|output) (?:signed )?(?:\[.*\] )?(\w+);$", re.MULTILINE)


class Style(NamedTuple):
    """What a project's generated Verilog has in common."""

    folder: Path  # of the MyHDL sources, resolved; origins are relative to it
    prefix: str = ""  # of each `@module`'s name
    licence: str = ""  # an SPDX identifier, for each file's header

    def origin(self, tree: Any, line: int) -> Origin:
        """Of a line of a process, as MyHDL has parsed it."""
        file = self._name(tree.sourcefile)
        return Origin(file, tree.lineoffset + line, tree.body[0].name)

    def marker(self, file: str, line: int) -> str:
        return _marker(Origin(self._name(file), line, ""))

    def _name(self, file: str) -> str:
        return os.path.relpath(Path(file).resolve(), self.folder)


def _marker(origin: Origin) -> str:
    """Text that tags a Verilog line with its origin, and is taken out again."""
    return "\x00{}\x01{}\x01{}\x00".format(*origin)


def translate(body: Hardware, name: str, style: Style) -> Module:
    """Convert one elaborated block. An undriven signal is an error."""
    header = ["Generated from MyHDL by tucker-fpga. Do not edit."]
    header += [f"SPDX-License-Identifier: {style.licence}"] * bool(style.licence)
    names = Enumerations(style.origin)
    truncations: list[Truncation] = []
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(),
        _patched(style, truncations),
        names.patched(),
    ):
        warnings.simplefilter("ignore", ToVerilogWarning)  # unread signals are lint's business
        warnings.filterwarnings("error", "Signal is not driven", ToVerilogWarning)
        toVerilog.name, toVerilog.directory = name, folder
        toVerilog.header = "\n".join(f"// {line}" for line in header)
        toVerilog.no_myhdl_header = toVerilog.no_testbench = True
        toVerilog.timescale = "1ns/1ps"
        try:
            toVerilog(body)
        except ToVerilogWarning as undriven:
            code = body.func.__code__
            place = f"in file {code.co_filename}, line {code.co_firstlineno}:"
            raise ToVerilogWarning(f"{place} {undriven}") from None
        finally:
            toVerilog.directory = None
        marked = (Path(folder) / f"{name}.v").read_text(encoding="utf-8")
    marked, code = marked.replace(DECLARATIONS, names.declarations()), body.func.__code__
    lines = re.sub(r"\n{3,}", "\n\n", re.sub(r" +\n", "\n", marked)).split("\n")[:-1]
    lines[0] = style.marker(code.co_filename, code.co_firstlineno) + lines[0]
    text = "".join(_MARKER.sub("", line) + "\n" for line in lines)
    ports = {port: direction for direction, port in _PORT.findall(text)}
    found = _origins(lines), names.signals, names.machines
    module = Module(name, text, ports, *found, truncations=truncations)
    refuse_keywords(module, style.folder)
    return module


def _origins(lines: list[str]) -> list[Origin]:
    origins: list[Origin] = []
    for number, line in enumerate(lines):
        # An `else` or a case item has no statement of its own: it takes the first of its branch.
        source = lines[number + 1] if line.endswith("begin") and "\x00" not in line else line
        found = _MARKER.search(source)
        origins.append(Origin(found[1], int(found[2]), found[3]) if found else origins[-1])
    return origins


@contextmanager
def _patched(style: Style, truncations: list[Truncation]) -> Iterator[None]:
    base = converter._ConvertVisitor
    write_header, write_branches = base.writeAlwaysHeader, base.mapToIf
    write_declarations = converter._writeSigDecls
    annotate = converter._annotateTypes

    def tag(visitor: Any, line: int) -> None:
        visitor.write(_marker(style.origin(visitor.tree, line)))

    def statements(visitor: Any, body: list[Any]) -> None:
        for statement in body:
            visitor.writeline()
            start = visitor.buf.tell()
            tag(visitor, statement.lineno)
            tagged = visitor.buf.tell()
            visitor.visit(statement)
            if visitor.buf.tell() == tagged:  # a variable's declaration writes nothing here
                visitor.buf.seek(start)
                visitor.buf.truncate()

    def visit(visitor: Any, node: Any) -> None:
        if getattr(node, "opens_branch", False):
            tag(visitor, node.lineno)
        ast.NodeVisitor.visit(visitor, node)

    def branches(visitor: Any, node: Any, *args: Any) -> None:
        for test, _ in node.tests[1:]:
            test.opens_branch = True
        write_branches(visitor, node, *args)

    def header(visitor: Any) -> None:
        # MyHDL keeps these in sets, whose order follows the hash seed.
        getattr(visitor.tree, "sigregs", []).sort(key=str)
        tag(visitor, visitor.tree.body[0].lineno)
        assertions.arm(visitor)
        write_header(visitor)

    def any_input(visitor: Any, _signals: list[Any]) -> None:
        visitor.write("@*")

    def conditional(visitor: Any, node: Any) -> None:
        # MyHDL leaves out the brackets, and lets an unsigned arm make the other one unsigned.
        context = _context.SIGNED if node.signed else None
        for text, part in (("(", node.test), (" ? ", node.body), (" : ", node.orelse)):
            visitor.write(text)
            visitor.context = None if part is node.test else context
            visitor.visit(part)
        visitor.write(")")
        visitor.context = None

    def conditional_sign(visitor: Any, node: Any) -> None:
        visitor.generic_visit(node)
        node.signed = any(getattr(arm, "signed", False) for arm in (node.body, node.orelse))

    def declarations(file: Any, ports: Any, signals: list[Any], memories: list[Any]) -> None:
        styles = {ram.name: ram.mem.style for ram in memories if isinstance(ram.mem, Ram)}
        write_declarations(plain := io.StringIO(), ports, signals, memories)
        for line in plain.getvalue().splitlines(keepends=True):
            if (found := _MEMORY.match(line)) and found[1] in styles:
                file.write(f'(* ram_style = "{styles[found[1]]}" *)\n')
            file.write(line)

    def checked(trees: list[Any]) -> None:
        refuse_latches(trees)
        truncations.extend(find_truncations(trees, style.origin))
        annotate(trees)

    def open_utf8(path: str, mode: str) -> Any:
        return Path(path).open(mode, encoding="utf-8", newline="\n")

    with ExitStack() as stack:
        for owner, name, replacement in (
            (base, "visit_stmt", statements),
            (base, "visit", visit),
            (base, "mapToIf", branches),
            (
                base,
                "visit_Assert",
                lambda visitor, node: assertions.write(visitor, node, style.origin),
            ),
            (base, "writeAlwaysHeader", header),
            (converter._ConvertAlwaysCombVisitor, "writeSensitivityList", any_input),
            (base, "visit_IfExp", conditional),
            (converter._AnnotateTypesVisitor, "visit_IfExp", conditional_sign),
            (converter, "_writeSigDecls", declarations),
            (converter, "_annotateTypes", checked),
            (converter, "open", open_utf8),
        ):
            stack.enter_context(patch.object(owner, name, replacement, create=True))
        yield
