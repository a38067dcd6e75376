"""Find the assignments whose value may not fit their target."""

import ast
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from tucker_fpga.dv.hdl.design import Origin, Truncation
from tucker_fpga.dv.hdl.ranges import Facts, Range, Ranges, UnknownError, merged


def find_truncations(trees: list[Any], origin: Callable[..., Origin]) -> list[Truncation]:
    found = (
        Truncation(origin(tree, line), target, needed, held)
        for tree in trees
        if isinstance(tree, ast.AST)
        for line, target, needed, held in _Process(tree).found
    )
    return list(dict.fromkeys(found))


class _Process:
    def __init__(self, tree: Any) -> None:
        self._ranges, self._variables = Ranges(tree), tree.vardict
        self.found: list[tuple[int, str, int, int]] = []
        self._run(tree.body[0].body, {})

    def _run(self, body: list[Any], facts: Facts) -> Facts:
        for statement in body:
            match statement:
                case ast.If(test, yes, no):
                    if_true = self._run(yes, self._ranges.given(test, True, facts))
                    facts = merged(if_true, self._run(no, self._ranges.given(test, False, facts)))
                case ast.Assign([target], value):
                    facts = self._assign(target, value, facts)
                case ast.AugAssign(target, op, value):
                    facts = self._assign(target, ast.BinOp(target, op, value), facts)
                case ast.For() | ast.While() | ast.Match():
                    facts = self._enter(statement, facts)
        return facts

    def _enter(self, statement: Any, facts: Facts) -> Facts:
        """Nothing is known of the variables that it assigns, but for a loop's own index."""
        for node in ast.walk(statement):
            if isinstance(getattr(node, "ctx", None), ast.Store):
                facts = self._forget(_name(node), facts)
        inside = dict(facts)
        if isinstance(statement, ast.For):
            with suppress(UnknownError):
                inside[ast.unparse(statement.target)] = self._ranges.of(statement.iter, facts)
        for arm in getattr(statement, "cases", [statement]):
            self._run(arm.body, inside)
        return facts

    def _assign(self, target: ast.expr, value: ast.expr, facts: Facts) -> Facts:
        name, text = _name(target), re.sub(r"\.next\b|\[:\]", "", ast.unparse(target))
        later = self._forget(name, facts)
        with suppress(UnknownError):
            given, room = self._ranges.of(value, facts), self._ranges.room(target, facts)
            if given.hull(room) == room:
                return later | {name: given} if text in self._variables else later
            if name not in self._variables and name in _names(value):
                # A counter or an accumulator may wrap, so only what is added to it has to fit.
                step = self._ranges.of(value, facts | {text: Range(0, 0)})
                given = step if room.low < 0 else Range(0, max(-step.low, step.high))
            # A plain copy keeps all its bits, even if the target reads the sign differently.
            needed = (given if isinstance(value, ast.Name) else given.hull(room)).bits()
            if needed > room.bits():
                self.found.append((target.lineno, name, needed, room.bits()))
        return later

    def _forget(self, name: str, facts: Facts) -> Facts:
        """A signal keeps its value to the end of the process, and a variable does not."""
        if name not in self._variables:
            return facts
        return {text: one for text, one in facts.items() if name not in re.findall(r"\w+", text)}


def _name(target: Any) -> str:
    return target.id if isinstance(target, ast.Name) else _name(target.value)


def _names(value: ast.expr) -> set[str]:
    return {node.id for node in ast.walk(value) if isinstance(node, ast.Name)}
