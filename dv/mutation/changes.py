"""Faults in a design's logic: in the statements of its processes."""

import ast
from collections import Counter
from collections.abc import Iterator

Change = tuple[str, ast.expr | ast.stmt, ast.expr | ast.stmt]  # a kind, a node, its replacement

_PROCESSES = ("always", "always_comb", "always_seq")
_DECLARATIONS = ("modbv", "intbv")
SWAPS: dict[type, type] = {
    **{ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Add},
    **{ast.LShift: ast.RShift, ast.RShift: ast.LShift},
    **{ast.BitAnd: ast.BitOr, ast.BitOr: ast.BitAnd, ast.BitXor: ast.BitOr},
    **{ast.And: ast.Or, ast.Or: ast.And, ast.Eq: ast.NotEq, ast.NotEq: ast.Eq},
    **{ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt},
}


def logic_changes(tree: ast.Module) -> Iterator[tuple[str, ast.AST, Change]]:
    """Each with the name of its process, and its statement."""
    members = sorted({ast.unparse(node) for node in ast.walk(tree) if _is_member(node)})
    for process in (one for one in ast.walk(tree) if is_process(one) and not only_asserts(one)):
        assert isinstance(process, ast.FunctionDef)
        statements = [n for n in ast.walk(process) if isinstance(n, ast.Assign | ast.If)]
        targets = Counter(_target(n) for n in statements if isinstance(n, ast.Assign))
        for statement in sorted(statements, key=lambda node: node.lineno):
            for change in _statement_changes(statement, targets, members):
                yield process.name, statement, change


def called(node: ast.AST | None) -> str:
    """The name of the function that a node calls, if it does."""
    return getattr(node.func, "id", "") if isinstance(node, ast.Call) else ""


def _statement_changes(
    statement: ast.Assign | ast.If, targets: Counter[str], members: list[str]
) -> Iterator[Change]:
    roots: list[ast.expr]
    if isinstance(statement, ast.If):
        roots = [statement.test]
        yield from _negation(statement.test)
    elif any(getattr(node, "id", "") in _DECLARATIONS for node in ast.walk(statement)):
        return
    else:
        roots = [*statement.targets, statement.value]
        # MyHDL refuses a signal with no driver, so one that loses its only assignment reads 0.
        if targets[_target(statement)] > 1:
            yield "dropped", statement, ast.Pass()
        elif not isinstance(statement.value, ast.Constant):
            yield "dropped", statement.value, ast.Constant(0)
    for root in roots:
        for node in ast.walk(root):
            if isinstance(node, ast.expr):
                yield from _expression_changes(node, members)


def _expression_changes(node: ast.expr, members: list[str]) -> Iterator[Change]:
    match node:
        case ast.BinOp(left, op, right) if type(op) in SWAPS:
            yield "operator", node, ast.BinOp(left, SWAPS[type(op)](), right)
        case ast.Compare(left, [comparison], others) if type(comparison) in SWAPS:
            yield "operator", node, ast.Compare(left, [SWAPS[type(comparison)]()], others)
        case ast.UnaryOp(_, operand):
            yield "operator", node, operand
        case ast.BoolOp(joint, terms):
            yield "operator", node, ast.BoolOp(SWAPS[type(joint)](), terms)
            for term in terms:
                rest = [other for other in terms if other is not term]
                yield "condition", node, ast.BoolOp(joint, rest) if rest[1:] else rest[0]
        case ast.IfExp(test):
            yield from _negation(test)
        case ast.Constant(bool(value)):
            yield "constant", node, ast.Constant(not value)
        case ast.Constant(int(value)):
            yield "constant", node, ast.Constant(0 if value == 1 else value + 1)
        case ast.Name(name) if name.isupper():
            yield "constant", node, ast.BinOp(node, ast.Add(), ast.Constant(1))
        case ast.Attribute(ast.Name(owner)) if _is_member(node):
            peers = [member for member in members if member.startswith(f"{owner}.")]
            following = peers[(peers.index(ast.unparse(node)) + 1) % len(peers)]
            yield "constant", node, ast.parse(following, mode="eval").body


def _negation(test: ast.expr) -> Iterator[Change]:
    """Nothing where a changed operator already gives the opposite."""
    match test:
        case ast.UnaryOp(ast.Not()) | ast.Compare(_, [ast.Eq() | ast.NotEq()]):
            return
    yield "condition", test, ast.UnaryOp(ast.Not(), test)


def _target(statement: ast.Assign) -> str:
    return ast.unparse(statement.targets[0]).partition("[")[0].removesuffix(".next")


def _is_member(node: ast.AST) -> bool:
    """Of an enumeration, like `State.IDLE`."""
    match node:
        case ast.Attribute(ast.Name(owner), member):
            return owner[0].isupper() and member.isupper()
    return False


def is_process(node: ast.AST) -> bool:
    return isinstance(node, ast.FunctionDef) and any(
        ast.unparse(decorator).partition("(")[0] in _PROCESSES for decorator in node.decorator_list
    )


def only_asserts(process: ast.AST) -> bool:
    """Such a process makes no hardware, so a change to it is no fault of the design."""
    kinds = {type(node) for node in ast.walk(process)}
    return ast.Assert in kinds and not kinds & {ast.Assign, ast.AugAssign, ast.Expr}
