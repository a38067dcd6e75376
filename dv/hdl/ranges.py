"""The least and the most that an expression of a process can be, whatever its signals hold."""

import ast
import itertools
import operator
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

from myhdl import SignalType, intbv

_WIDEST = 1 << 16  # bits; a longer shift or slice would only fill the memory


class Range(NamedTuple):
    low: int
    high: int

    def hull(self, other: "Range") -> "Range":
        return Range(min(self.low, other.low), max(self.high, other.high))

    def bits(self) -> int:
        return max(self.high, ~self.low, 0).bit_length() + (self.low < 0)


class UnknownError(Exception):
    """An expression that has no range: an enumeration's item, or a call of a function."""


Facts: TypeAlias = dict[str, Range]  # what a path has shown, by the text of each expression

TRUTH = Range(0, 1)
_VECTORS = SignalType, intbv
_MONOTONIC: dict[type, Callable[[int, int], int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.LShift: lambda a, b: a << min(max(b, 0), _WIDEST),
    ast.RShift: lambda a, b: a >> max(b, 0),
}
_OPPOSITE: dict[type, type] = {ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Eq: ast.NotEq}
_OPPOSITE |= {opposite: one for one, opposite in _OPPOSITE.items()}


def of_width(width: int, signed: bool = False) -> Range:
    width = min(max(width, signed), _WIDEST)
    low = -(1 << width - 1) if signed else 0
    return Range(low, low + (1 << width) - 1)


def held(thing: Any) -> Range:
    """By a signal, a variable, a constant, or any member of a list or a table."""
    if isinstance(thing, int):
        return Range(int(thing), int(thing))
    if isinstance(thing, list):
        return held(thing[0])
    if isinstance(thing, tuple):
        return Range(min(thing), max(thing))
    value = thing.val if isinstance(thing, SignalType) else thing
    if isinstance(value, bool):
        return TRUTH
    if isinstance(value, intbv) and len(value):
        return of_width(len(value), value.min is not None and value.min < 0)
    raise UnknownError


def merged(first: Facts, second: Facts) -> Facts:
    """What holds after either of two paths."""
    return {text: one.hull(second[text]) for text, one in first.items() if text in second}


class Ranges:
    """For one process, as MyHDL's converter has analysed it."""

    def __init__(self, tree: Any) -> None:
        self._tree = tree

    def of(self, node: ast.expr, facts: Facts) -> Range:
        return facts.get(ast.unparse(node)) or self._computed(node, facts)

    def room(self, target: ast.expr, facts: Facts) -> Range:
        """What the target of an assignment holds."""
        match target:
            case ast.Attribute(signal, "next"):
                return self.room(signal, facts)
            case ast.Subscript():
                return self._part(target, facts)
        return self._computed(target, facts)

    def given(self, test: ast.expr, truth: bool, facts: Facts) -> Facts:
        """The facts on the path where `test` has that truth."""
        match test:
            case ast.UnaryOp(ast.Not(), operand):
                return self.given(operand, not truth, facts)
            case ast.BoolOp(op, terms) if isinstance(op, ast.And) == truth:
                for term in terms:
                    facts = self.given(term, truth, facts)
            case ast.Compare(left, [op], [right]) if type(op) in _OPPOSITE:
                with suppress(UnknownError):
                    relation = type(op) if truth else _OPPOSITE[type(op)]
                    return facts | self._related(left, relation, right, facts)
            case ast.Name() | ast.Subscript():
                return self.given(ast.Compare(test, [ast.NotEq()], [ast.Constant(0)]), truth, facts)
        return facts

    def _related(self, left: ast.expr, relation: type, right: ast.expr, facts: Facts) -> Facts:
        if relation in (ast.Lt, ast.LtE):
            left, right = right, left
        a, b = self.of(left, facts), self.of(right, facts)
        if relation is ast.NotEq:
            trimmed = Range(a.low + (b == (a.low, a.low)), a.high - (b == (a.high, a.high)))
            found = [(left, trimmed)]
        elif relation is ast.Eq:
            found = [(left, Range(max(a.low, b.low), min(a.high, b.high)))]
            found += self._below(left, facts) if b == (0, 0) else []
        else:
            gap = relation in (ast.Lt, ast.Gt)
            found = [
                (left, Range(max(a.low, b.low + gap), a.high)),
                (right, Range(b.low, min(b.high, a.high - gap))),
                (
                    ast.BinOp(left, ast.Sub(), right),
                    Range(max(a.low - b.high, gap), a.high - b.low),
                ),
            ]
        return {ast.unparse(node): Range(min(one), one.high) for node, one in found}

    def _below(self, zero: ast.expr, facts: Facts) -> list[tuple[ast.expr, Range]]:
        """A vector whose top bits are 0 lies below them."""
        if isinstance(zero, ast.Subscript) and isinstance(self._named(zero.value), _VECTORS):
            lowest = zero.slice.upper if isinstance(zero.slice, ast.Slice) else zero.slice
            place = self.of(lowest or ast.Constant(0), facts)
            fixed = place.low == place.high
            if fixed and place.low + self._part(zero, facts).bits() >= len(self._named(zero.value)):
                return [(zero.value, of_width(place.low))]
        return []

    def _named(self, node: ast.AST) -> Any:
        """The signal, variable or constant behind a name."""
        if not isinstance(node, ast.Name):
            return None
        return self._tree.vardict.get(node.id, self._tree.symdict.get(node.id))

    def _computed(self, node: ast.expr, facts: Facts) -> Range:
        match node:
            case ast.Constant(value):
                return held(value)
            case ast.Name(name):
                thing = self._named(node)
                if name in self._tree.vardict and isinstance(thing, int):
                    return TRUTH if isinstance(thing, bool) else of_width(32, signed=True)
                return held(thing)
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()):
                return TRUTH
            case ast.IfExp(test, yes, no):
                if_true = self.of(yes, self.given(test, True, facts))
                return if_true.hull(self.of(no, self.given(test, False, facts)))
            case ast.UnaryOp(op, operand):
                return _unary(op, self.of(operand, facts), getattr(operand, "obj", None))
            case ast.BinOp(left, op, right):
                return _binary(self.of(left, facts), op, self.of(right, facts))
            case ast.Subscript():
                return self._part(node, facts)
            case ast.Call(ast.Name("bool")):
                return TRUTH
            case ast.Call(ast.Name("range" | "downrange"), ends):
                span = [self.of(end, facts) for end in ends[:2]]
                low = min(span).low if len(span) > 1 else 0
                return Range(low, max(low, *(end.high - 1 for end in span)))
            case ast.Call(ast.Name("int"), [operand]):
                return self.of(operand, facts)
            case ast.Call(ast.Attribute(whole, "signed")):
                return of_width(self.room(whole, facts).bits(), signed=True)
            case ast.Call(ast.Name("len"), [ast.Name() as whole]):
                return held(len(self._named(whole)))
            case ast.Call(ast.Name("concat")):
                return held(getattr(node, "obj", None))
        raise UnknownError

    def _part(self, node: ast.Subscript, facts: Facts) -> Range:
        """What a word of a list, a bit or a slice holds."""
        whole = node.value
        if isinstance(whole, ast.Attribute) and whole.attr == "next":
            whole = whole.value
        if isinstance(thing := self._named(whole), list | tuple):
            return held(thing)
        if not isinstance(node.slice, ast.Slice):
            return TRUTH
        top, bottom = node.slice.lower, node.slice.upper
        match top:
            case None if bottom is None:
                return self.of(whole, {})
            case ast.BinOp(base, ast.Add(), width) if bottom and _same(base, bottom):
                return of_width(self.of(width, facts).high)
        most = self.of(top, facts).high if top else self.of(whole, {}).bits()
        return of_width(max(most - (self.of(bottom, facts).low if bottom else 0), 1))


def _same(first: ast.expr, second: ast.expr) -> bool:
    return ast.unparse(first) == ast.unparse(second)


def _unary(op: ast.unaryop, a: Range, operand: Any) -> Range:
    if isinstance(op, ast.USub):
        return Range(-a.high, -a.low)
    if isinstance(op, ast.UAdd):
        return a
    if a.low >= 0 and isinstance(operand, _VECTORS):
        return held(operand)  # MyHDL inverts an unsigned vector within its width
    return Range(~a.high, ~a.low)


def _binary(a: Range, op: ast.operator, b: Range) -> Range:
    if function := _MONOTONIC.get(type(op)):
        corners = list(itertools.starmap(function, itertools.product(a, b)))
        return Range(min(corners), max(corners))
    if isinstance(op, ast.FloorDiv) and b.low >= 0:
        quotients = [one // max(divisor, 1) for one, divisor in itertools.product(a, b)]
        return Range(min(quotients), max(quotients))
    if isinstance(op, ast.Mod) and b.low >= 0:
        return Range(0, max(b.high - 1, 0))
    if isinstance(op, ast.BitAnd) and (masks := [one.high for one in (a, b) if one.low >= 0]):
        return Range(0, min(masks))
    if isinstance(op, ast.BitAnd | ast.BitOr | ast.BitXor):
        both = a.hull(b)
        return of_width(both.bits(), both.low < 0)
    raise UnknownError
