"""Faults in a design's structure: in the code that declares, connects and sizes things."""

import ast
import copy
import itertools
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

from myhdl import Signal, SignalType, modbv

from tucker_fpga.dv.mutation.changes import SWAPS, Change, called, is_process, only_asserts

KINDS = ("narrower", "reset", "swapped", "parameter", "table")

_SIZED = ("unsigned", "signed", "upto", "index", "ordinal", "like", "Signal")
_RESETS = ("reset", "ResetSignal")
_BUNDLES = ("Bundle", "Flow", "Stream")
_OPERATORS = SWAPS | {ast.FloorDiv: ast.Mult}


class Vocabulary(NamedTuple):
    """The names of the design's functions of two sorts."""

    sized: Collection[str] = _SIZED  # that give a signal
    blocks: Collection[str] = ()


def vocabulary(trees: Iterable[ast.Module]) -> Vocabulary:
    functions = [node for tree in trees for node in tree.body if isinstance(node, ast.FunctionDef)]
    sized = set(_SIZED)
    while True:
        returns = {one.name: one.body[-1] for one in functions if one.name not in sized}
        more = {
            name
            for name, last in returns.items()
            if isinstance(last, ast.Return) and called(last.value) in sized
        }
        if not more:
            break
        sized |= more
    blocks = {
        one.name
        for one in functions
        if {"module", "block"} & {*map(ast.unparse, one.decorator_list)}
    }
    return Vocabulary(sized, blocks)


def structural_changes(
    tree: ast.Module, words: Vocabulary
) -> Iterator[tuple[str, ast.AST, Change]]:
    """Each with the name of its function, and the statement or decorator to show for it."""
    for top in tree.body:
        name = top.name if isinstance(top, ast.FunctionDef) else "<module>"
        if isinstance(top, ast.FunctionDef | ast.Assign):
            resets = _resets(top)
            for shown, root in _elaborated(top):
                for node in _walk(root):
                    yield from ((name, shown, one) for one in _changes(node, words, resets))


def narrower(signal: Any) -> Any:
    """What a mutant calls: the same signal, without its top bit."""
    if not isinstance(signal, SignalType) or not hasattr(signal.val, "min") or len(signal) < 2:
        return signal
    low = -(1 << len(signal) - 2) if signal.min < 0 else 0
    return Signal(modbv(int(signal.val), min=low, max=low + (1 << len(signal) - 1)))


def altered(table: Any) -> Any:
    """What a mutant calls: the same table, with the lowest bit of its middle entry inverted."""
    at = len(table) // 2
    return (*table[:at], table[at] ^ 1, *table[at + 1 :]) if type(table[at]) is int else table


def _elaborated(node: ast.stmt) -> Iterator[tuple[ast.AST, ast.expr]]:
    """The expressions that Python evaluates, as against those that become Verilog."""
    if is_process(node):
        assert isinstance(node, ast.FunctionDef)
        yield from ((one, one) for one in node.decorator_list if not only_asserts(node))
        for inner in ast.walk(node):  # a variable's declaration
            match inner:
                case ast.Assign(_, ast.Subscript(value, ast.Slice(lower=ast.expr()))) if called(
                    value
                ) in ("modbv", "intbv"):
                    yield inner, inner.value
    elif isinstance(node, ast.Assign | ast.AugAssign | ast.Return | ast.Expr):
        if node.value:
            yield node, node.value
    elif isinstance(node, ast.FunctionDef | ast.If | ast.For):
        for inner in (*node.body, *getattr(node, "orelse", ())):
            yield from _elaborated(inner)


def _walk(node: ast.AST) -> Iterator[ast.expr]:
    if isinstance(node, ast.expr):
        yield node
    if not isinstance(node, ast.JoinedStr):
        for child in ast.iter_child_nodes(node):
            yield from _walk(child)


def _resets(function: ast.AST) -> list[str]:
    names = []
    for node in ast.walk(function):
        match node:
            case ast.arg(name) if name in ("rst", "reset") or name.endswith(("_rst", "_reset")):
                names.append(name)
            case ast.Call(ast.Name("always_seq"), [_, ast.Name(name)]):
                names.append(name)
            case ast.Assign([target], value):
                pairs = zip(
                    getattr(target, "elts", [target]), getattr(value, "elts", [value]), strict=False
                )
                names += [ast.unparse(name) for name, made in pairs if called(made) in _RESETS]
    return list(dict.fromkeys(names))


def _changes(node: ast.expr, words: Vocabulary, resets: list[str]) -> Iterator[Change]:
    match node:
        case ast.Call(ast.Name(name), arguments, keywords):
            if name in words.sized:
                yield "narrower", node, ast.Call(ast.Name("narrower"), [node], [])
            elif name == "tuple":
                yield "table", node, ast.Call(ast.Name("altered"), [node], [])
            elif name == "always_seq" or name in words.blocks:
                values = [*arguments, *(keyword.value for keyword in keywords)]
                yield from _connections(node, values, resets, name == "always_seq")
            elif name in _BUNDLES:
                yield from _swaps(node, [keyword.value for keyword in keywords])
        case ast.Subscript(value, ast.Slice(lower=ast.expr() as width)) if called(value) in (
            "modbv",
            "intbv",
        ):
            yield "narrower", width, ast.BinOp(width, ast.Sub(), ast.Constant(1))
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            yield "parameter", node, ast.BinOp(left, _OPERATORS[type(op)](), right)
            for operand in (left, right):
                if not isinstance(operand, ast.Constant):
                    yield "parameter", node, operand
        case ast.Tuple(entries) | ast.List(entries) | ast.Dict(_, entries) if len(entries) > 2:
            for entry in entries:
                match entry:
                    case ast.Constant(int(number)):
                        yield "table", entry, ast.Constant(number ^ 1)


def _connections(
    call: ast.Call, values: list[ast.expr], resets: list[str], process: bool
) -> Iterator[Change]:
    for value in values:
        if ast.unparse(value) in resets:
            others = [ast.Name(one) for one in resets if one != ast.unparse(value)]
            missing = [ast.Constant(None)] * process
            yield from (("reset", value, wrong) for wrong in (*others, *missing))
    if not process:
        ignored = (*resets, "clk", "clock", "config")
        yield from _swaps(call, [one for one in values if ast.unparse(one) not in ignored])


def _swaps(call: ast.Call, values: list[ast.expr]) -> Iterator[Change]:
    """Of neighbours. Most that differ in shape do not convert, and are drawn again."""
    wires = [one for one in values if isinstance(one, ast.Name | ast.Attribute | ast.Subscript)]
    for first, second in itertools.pairwise(wires):
        yield "swapped", call, copy.deepcopy(call, {id(first): second, id(second): first})
