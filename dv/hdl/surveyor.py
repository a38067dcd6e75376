"""Makes a `Survey` of a design from Verilog sources."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator

from pyslang import ast, parsing, syntax

from tucker_fpga.dv.hdl.design import Design
from tucker_fpga.dv.hdl.elaboration import Elaboration, Node, edges, found, members, text_of
from tucker_fpga.dv.hdl.outcomes import Logic
from tucker_fpga.dv.hdl.survey import MEMORY, Edit, Part, Survey, Unit, Watch, indices
from tucker_fpga.dv.hdl.verilog_machines import Machine, find_machines, unfollowed

_STOPS = ("$stop", "$error", "$fatal")
_COVERS = (ast.AssertionKind.CoverProperty, ast.AssertionKind.CoverSequence)
_IMPLIES = {"|->": "(", "|=>": "$past("}
_ANY = ("*",)
_MOST_LETTERS = 80  # of a name that is made from the source


class Surveyor:
    def __init__(self, design: Design) -> None:
        self._source = Elaboration(design)
        self._edits: dict[Edit, None] = {}

    def survey(self) -> Survey:
        units: dict[tuple[str, tuple[str, ...]], Unit] = {}
        for instance in self._source.instances():
            key = instance.definition.name, tuple(_parameters(instance))
            if key not in units:
                units[key] = self._unit(*key, instance.definition.syntax, instance.body)
            units[key].instances.append(instance.hierarchicalPath)
        for package in self._source.compilation.getPackages():
            if package.syntax and self._source.start(package).file:
                units[package.name, ()] = self._unit(package.name, (), package.syntax, package)
                units[package.name, ()].instances.append(package.name)
        used = {name for name, _ in units}
        for one in self._source.compilation.getDefinitions():
            if one.name not in used and (file := self._source.start(one).file):
                units[one.name, ()] = Unit(one.name, file, self._source.lines(one))
        return Survey(list(units.values()), list(self._edits))

    def _unit(self, name: str, parameters: tuple[str, ...], text: Node, body: Node) -> Unit:
        source = self._source
        expansion = hashlib.sha256(text_of(text).encode()).hexdigest()
        unit = Unit(name, source.start(text).file, source.lines(text), parameters, expansion)
        try:
            self._fill(unit, text, body)
        except Exception as error:
            # A design that Verilator takes must run, whatever slang makes of it.
            why = f"it could not be read ({type(error).__name__}), so more may be left out"
            unit.parts.append(Part("text", unit.file, unit.lines, "some of it", (), why))
        return unit

    def _fill(self, unit: Unit, text: Node, body: Node) -> None:
        source = self._source
        unit.parts += self._disabled(text)
        logic: list[tuple[str, range, bool]] = []
        for symbol in members(body):
            if not symbol.syntax:
                continue
            if isinstance(symbol, ast.NetSymbol | ast.VariableSymbol):
                self._signal(unit, symbol, _scope(symbol, body))
            elif isinstance(symbol, ast.GenerateBlockSymbol) and symbol.isUninstantiated:
                why = "these parameters do not build it"
                unit.parts.append(self._part("text", symbol, "a generate block", (), why))
            elif isinstance(symbol, ast.CovergroupType):
                why = "Verilator does not sample covergroups"
                unit.parts.append(self._part("covergroup", symbol, symbol.name, (), why))
            if isinstance(symbol, ast.CovergroupType | ast.PropertySymbol | ast.SequenceSymbol):
                unit.passive.append((source.start(symbol).file, source.lines(symbol)))
            if code := _code(symbol):
                file, lines = source.start(symbol).file, source.lines(symbol)
                unit.scopes.append((file, lines, _scope(symbol, body)))
                unit.parts += self._code(symbol, code)
                logic.append((file, lines, _is_combinational(symbol)))
        unit.combinational = list(_alone(logic))
        if isinstance(body, ast.InstanceBodySymbol):
            self._machines(unit, body)

    def _part(self, kind: str, node: Node, name: str, labels: tuple[str, ...], why: str) -> Part:
        file, lines = self._source.start(node).file, self._source.lines(node)
        return Part(kind, file, lines, name, labels, why)

    def _signal(self, unit: Unit, symbol: Node, scope: str) -> None:
        file, line, _ = self._source.place(symbol.location)
        why = ""
        if symbol.type.isUnpackedArray and not _is_port(symbol):
            why = MEMORY
            unit.memories.append((file, line))
        elif symbol.name.startswith("_"):
            why = "Verilator skips names that start with an underscore"
        elif not symbol.type.isIntegral or symbol.type.canonicalType.isPredefinedInteger:
            why = "Verilator counts no toggles of its type"
        if not symbol.type.isHandleType:
            name = f"{scope}.{symbol.name}".lstrip(".")
            unit.parts.append(
                Part("signal", file, range(line, line + 1), name, (symbol.name,), why)
            )

    def _code(self, symbol: Node, code: Node) -> Iterator[Part]:
        kinds = ast.StatementKind.ConcurrentAssertion, ast.StatementKind.ImmediateAssertion
        yield from (self._cover(one) for one in found(code, *kinds) if one.assertionKind in _COVERS)
        if _is_assertion(symbol):
            return
        if isinstance(symbol, ast.SubroutineSymbol):
            why = "nothing calls it, or only while the design is elaborated"
            why = why if symbol.parentScope.containingInstance else "Verilator skips packages"
            yield self._part("process", symbol, f"the function {symbol.name}", ("block",), why)
        if isinstance(symbol, ast.ProceduralBlockSymbol):
            yield self._part("process", symbol, "a process", ("block",), _why(code))
        for one in found(code, ast.StatementKind.Conditional):
            yield self._arm(one, one.ifTrue, "if", ("if", "elsif"))
            if one.ifFalse and not isinstance(_only(one.ifFalse), ast.ConditionalStatement):
                yield self._arm(one, one.ifFalse, "else", ("else",))
        for one in found(code, ast.StatementKind.Case):
            for arm in filter(None, [*(item.stmt for item in one.items), one.defaultCase]):
                item = arm.syntax.parent if arm.syntax else arm
                yield self._part("arm", item, "a case item", ("case",), _why(arm))
        for one in found(code, ast.ExpressionKind.ConditionalOp):
            yield self._part("arm", one, "a conditional expression", ("cond_then",), "")
        for one in found(code, ast.StatementKind.VariableDeclaration):
            if not one.symbol.type.canonicalType.isPredefinedInteger:
                why = "Verilator counts no toggles inside a process"
                yield self._part("signal", one, one.symbol.name, (), why)

    def _arm(self, statement: Node, arm: Node, name: str, labels: tuple[str, ...]) -> Part:
        condition = self._source.lines(statement.conditions[0].expr)
        part = self._part("arm", statement, f"an `{name}` arm", labels, _why(arm))
        return part._replace(lines=range(part.lines.start, condition.stop))

    def _cover(self, statement: Node) -> Part:
        written = statement.syntax
        spec = written.propertySpec.expr if hasattr(written, "propertySpec") else written.expr
        name = written.label.name.valueText if written.label else text_of(spec)[:_MOST_LETTERS]
        part = self._part("property", statement, name, _ANY, "Verilator does not support it")
        kinds = [ast.AssertionExprKind.Binary] * hasattr(statement, "propertySpec")
        implied = any("Implication" in one.op.name for one in found(statement, *kinds))
        if implied and not self._without_vacuity(spec):
            why = "its implication would count whenever the condition is false: use && and $past"
            return part._replace(labels=(), why=why)
        return part

    def _without_vacuity(self, spec: Node) -> bool:
        """Make `a |-> b` count only when `a` holds, if it is written out in the cover."""
        while spec.kind == syntax.SyntaxKind.ParenthesizedPropertyExpr:
            spec = spec.expr
        if spec.kind != syntax.SyntaxKind.ImplicationPropertyExpr:
            return False
        ends = spec.sourceRange.start, spec.op.location, spec.sourceRange.end
        simple = spec.right.kind == syntax.SyntaxKind.SimplePropertyExpr
        sides = text_of(spec.left) + text_of(spec.right)
        if not simple or "##" in sides or not all(map(self._source.is_written_out, ends)):
            return False
        (file, _, start), (*_, middle), (*_, end) = map(self._source.place, ends)
        self._edits[Edit(file, start, start, _IMPLIES[spec.op.rawText])] = None
        self._edits[Edit(file, middle, middle + 3, ")&&(")] = None
        self._edits[Edit(file, end, end, ")")] = None
        return True

    def _disabled(self, text: Node) -> Iterator[Part]:
        directives: list[Node] = []

        def note(one: Node) -> None:
            for trivia in one.trivia if isinstance(one, parsing.Token) else ():
                directives.extend([trivia.syntax()] * (trivia.kind == parsing.TriviaKind.Directive))

        text.visit(note)
        for one in directives:
            if tokens := list(getattr(one, "disabledTokens", ())):
                first, last = (
                    self._source.place(token.location) for token in (tokens[0], tokens[-1])
                )
                lines, why = range(first.line, last.line + 1), "an `ifdef leaves it out"
                yield Part("text", first.file, lines, "some source", (), why)

    def _machines(self, unit: Unit, body: Node) -> None:
        logic = Logic(body)
        machines = list(find_machines(logic))
        why = "its state is not a plain register that is set as a whole"
        for subject in unfollowed(logic, machines):
            unit.parts.append(self._part("machine", subject, text_of(subject.syntax), (), why))
        for machine in machines:
            end = _end_of_scope(machine.process)
            if end is not None and self._source.is_written_out(end.location):
                self._watch(unit, machine, _scope(machine.process, body), end.location)
            else:
                why = "its generate block has no `end` of its own to watch it from"
                unit.parts.append(
                    self._part("machine", machine.process, machine.signal.name, (), why)
                )

    def _watch(self, unit: Unit, machine: Machine, scope: str, end: Node) -> None:
        file, _, offset = self._source.place(end)
        declared, names = self._source.place(machine.signal.location), machine.states
        name, running = machine.signal.name, machine.running
        signal = name if re.fullmatch(r"[A-Za-z_][\w$]*", name) else f"\\{name} "

        def holds(code: int) -> str:
            return f"$unsigned({signal}) == {max(code.bit_length(), 32)}'d{code}"

        nodes = machine.transitions.items()
        made = {ends: self._source.start(node or machine.process) for ends, node in nodes}
        entered = {after: place for (_, after), place in made.items()}
        wanted = [
            ("state", names[code], entered.get(code, declared), f"{running} && {holds(code)}")
            for code in names
        ]
        for (a, b), place in made.items():
            condition = f"$past({running} && {holds(a)}) && {holds(b)}"
            condition += f" && {running}" * machine.asynchronous
            wanted.append(("transition", f"{names[a]}->{names[b]}", place, condition))
        for kind, label, place, condition in wanted:
            check = f"cover property (@({machine.clock}) {condition}); "
            cover = "dv_cover_" + hashlib.sha256(f"{offset}{check}".encode()).hexdigest()[:12]
            self._edits[Edit(file, offset, offset, f"{cover}: {check}")] = None
            inside = place.file == unit.file and place.line in unit.lines
            shown = place if inside else declared
            watch = Watch(kind, shown.file, shown.line, f"{name}:{label}", scope)
            unit.watches[cover, indices(scope)] = watch


def _parameters(instance: Node) -> Iterator[str]:
    """Its own, and those of the interfaces that it is given."""
    for one in instance.body.parameters:
        if not one.isLocalParam:
            yield f"{one.name}={_value(one)}"
    for port in instance.body.portList:
        given = port.connection[0] if isinstance(port, ast.InterfacePortSymbol) else None
        while isinstance(given, ast.InstanceArraySymbol):
            given = next(iter(given.elements), None)
        if isinstance(given, ast.InstanceSymbol):
            yield from (f"{port.name}.{one}" for one in _parameters(given))


def _value(parameter: Node) -> str:
    if isinstance(parameter, ast.TypeParameterSymbol):
        # The name of a local type holds its instance's path, which is no difference.
        text = re.sub(r"\}[\w.$:\[\]]*\$\d+", "}", str(parameter.targetType.type.canonicalType))
    else:
        value = parameter.value.value
        whole = hasattr(value, "bitWidth") and not value.hasUnknown
        text = str(int(value)) if whole else str(parameter.value)
    digest = hashlib.sha256(text.encode()).hexdigest()[:8]
    return text if len(text) <= 40 else f"{text[:24]}...{digest}"


def _scope(symbol: Node, body: Node) -> str:
    """The generate block that a symbol is in."""
    path = symbol.hierarchicalPath.removeprefix(body.hierarchicalPath)
    return str(path.removesuffix(symbol.name).strip(".:"))


def _code(symbol: Node) -> Node | None:
    if isinstance(symbol, ast.ProceduralBlockSymbol | ast.SubroutineSymbol):
        return symbol.body
    if isinstance(symbol, ast.ContinuousAssignSymbol):
        return symbol.assignment
    return symbol.initializer if isinstance(symbol, ast.NetSymbol) else None


def _is_port(signal: Node) -> bool:
    return signal.parentScope.containingInstance is not None and any(
        getattr(port, "internalSymbol", None) is signal
        for port in signal.parentScope.containingInstance.portList
    )


def _is_assertion(symbol: Node) -> bool:
    """slang makes a process of one that stands alone."""
    kinds = syntax.SyntaxKind.ConcurrentAssertionMember, syntax.SyntaxKind.ImmediateAssertionMember
    return symbol.syntax.kind in kinds


def _is_combinational(symbol: Node) -> bool:
    if not isinstance(symbol, ast.ProceduralBlockSymbol):
        return not isinstance(symbol, ast.SubroutineSymbol)
    if _is_assertion(symbol):
        return False
    body, kind = symbol.body, symbol.procedureKind
    if kind != ast.ProceduralBlockKind.Always or not isinstance(body, ast.TimedStatement):
        return bool(kind == ast.ProceduralBlockKind.AlwaysComb)
    delayed = isinstance(body.timing, ast.DelayControl) or found(body.stmt, ast.StatementKind.Timed)
    return not delayed and not edges(symbol)


def _alone(logic: list[tuple[str, range, bool]]) -> Iterator[tuple[str, range]]:
    """The combinational ones that share no line, except with their copies in a generate loop."""
    distinct = dict.fromkeys(logic)
    users = Counter((file, line) for file, lines, _ in distinct for line in lines)
    for file, lines, combinational in distinct:
        if combinational and all(users[file, line] == 1 for line in lines):
            yield file, lines


def _only(statement: Node) -> Node:
    """What a block of one statement holds."""
    while isinstance(statement, ast.BlockStatement):
        statement = statement.body
    return statement


def _why(statement: Node) -> str:
    calls = {call.subroutineName for call in found(statement, ast.ExpressionKind.Call)}
    return "Verilator skips what holds $error, $fatal or $stop" if calls & set(_STOPS) else ""


def _end_of_scope(process: Node) -> Node | None:
    parent = process.syntax.parent
    while parent.kind.name in ("GenerateRegion", "HierarchyInstantiation"):
        parent = parent.parent
    return getattr(parent, "endmodule", None) or getattr(parent, "end", None)
