"""The bodies of the C functions that a model gives to the solver loops."""

from collections.abc import Iterable, Sequence

from epic.codegen.layout import Layout, Region
from epic.codegen.printer import Printer
from epic.codegen.range_printer import RangePrinter
from epic.dsl import boxes
from epic.dsl.expr import ZERO, Expr, Loop, Reduce, Ref, Scope, Time, call, free_counters, walk
from epic.dsl.functions import IDENTITIES
from epic.dsl.model import is_internal, tangent_name
from epic.dsl.passes.arithmetic import fused
from epic.dsl.passes.derivative import Term, differential
from epic.dsl.passes.indices import is_safe
from epic.dsl.passes.program import Program, only_for
from epic.dsl.passes.stages import Stage, stage_of
from epic.dsl.passes.statements import Latch, Statement

Code = list[str]


def block(head: str, body: Code) -> Code:
    return [f"{head} {{".lstrip(), *(f"  {line}" for line in body), "}"]


def over_elements(printer: Printer, statement: Statement, body: Code) -> Code:
    if statement.directions:
        nest = list(zip(statement.loops, statement.directions, strict=True))
    else:
        nest = [(loop, 1) for loop in reversed(statement.loops)]
    for loop, direction in reversed(nest):
        body = block(printer.loop(loop, direction), body)
    return body


def within(printer: Printer, scope: Scope, body: Code) -> Code:
    for step in reversed(scope):
        body = block(printer.loop(step) if isinstance(step, Loop) else f"if {printer.condition(step)}", body)
    return body


def declarations(printer: Printer) -> Code:
    scalars = (name for name in printer.local if not printer.program.extents[name])
    return [f"SPARE {printer.scalar_type} {printer.local_name(name)};" for name in scalars]


def store(printer: Printer, statement: Statement) -> Code:
    return [f"{printer.place(statement.element)} = {printer.value(statement.value)};"] if statement.target else []


def runs_across_rows(statement: Statement, total: Reduce) -> bool:
    if statement.directions or not statement.box or free_counters(total.loop.low) | free_counters(total.loop.high):
        return False
    parts = (part for part in walk(total.body) if isinstance(part, Ref) and len(part.indices) > 1)
    return any(free_counters(part.indices[0]) == {statement.counters[0]} for part in parts)


class Routines:
    def __init__(self, program: Program, layout: Layout) -> None:
        self.program, self.layout = program, layout
        self.latches = [latch for statement in program.switching for latch in statement.latches]

    def local(self, statements: Iterable[Statement]) -> dict[str, None]:
        return dict.fromkeys(s.target for s in statements if s.target in self.layout.scratch.offsets)

    def printer(self, statements: Sequence[Statement]) -> Printer:
        return Printer(self.program, self.layout, self.local(statements))

    def assignments(self, printer: Printer, statements: Sequence[Statement]) -> Code:
        return [line for statement in statements for line in self.assignment(printer, statement)]

    def assignment(self, printer: Printer, statement: Statement) -> Code:
        value = statement.value
        if not isinstance(value, Reduce) or not runs_across_rows(statement, value):
            return over_elements(printer, statement, store(printer, statement))
        # Each element still adds its terms in order, but all elements advance together, which vectorises.
        total = printer.place(statement.element)
        clear = over_elements(printer, statement, [f"{total} = {printer.literal(IDENTITIES[value.op])};"])
        gather = over_elements(printer, statement, [f"{total} = {printer.gathered(value, total)};"])
        return clear + block(printer.loop(value.loop), gather)

    def _moving(self, statements: Iterable[Statement]) -> dict[str, None]:
        return self.local(s for s in statements if self.program.stages.get(s.target, Stage.STATE) > Stage.SEGMENT)

    def setup(self) -> Code:
        printer = Printer(self.program, self.layout, self.local(self.program.plan.start), y="c")
        code = declarations(printer)
        for statement in self.program.setup:
            body = store(printer, statement)
            if statement.target not in printer.local and not is_internal(
                statement.target.removesuffix(tangent_name(""))
            ):
                slot = printer.offset(statement.element, self.layout.kept.offsets[statement.target])
                body = [f"if (!run->given[{slot}]) {body[0]}"]
            code += over_elements(printer, statement, body)
        return code

    def rates(self) -> Code:
        printer = self.printer(self.program.rates)
        printer.fuses = (
            self.program.adaptive and not self.program.plan.model.jumps
        )  # a rate of 0 must not become -1e-17
        statements = (s._replace(value=fused(s.value)) if printer.fuses else s for s in self.program.rates)
        return declarations(printer) + self.assignments(printer, list(statements))

    def plain(self, statements: Sequence[Statement]) -> Code:
        printer = self.printer(statements)
        return declarations(printer) + self.assignments(printer, list(statements))

    def row(self, statements: Sequence[Statement], row: Region) -> Code:
        """Runs the statements, then lays the variables of a region out in `row`."""
        printer, code = self.printer(statements), self.plain(statements)
        for name, start in row.offsets.items():
            copy = Statement(name, self.program.extents[name], Ref(name))
            body = [f"row[{printer.offset(copy.element, start)}] = {printer.value(copy.element)};"]
            code += over_elements(printer, copy, body)
        return code

    def firings(self) -> Code:
        events = enumerate(self.program.firings, 1)
        return [line for number, own in events for line in block(f"if (event == {number})", self.plain(own))]

    def pin(self, printer: Printer, latch: Latch) -> str:
        return f"run->given[{printer.offset(latch.slot, self.layout.kept.offsets[latch.slot.name])}]"

    def latch(self) -> Code:
        printer = Printer(self.program, self.layout, self._moving(self.program.switching))
        code = declarations(printer)
        for statement in self.program.switching:
            body = []
            for latch in statement.latches:
                tests = ["timers_too"] * latch.of_time
                if self.program.timing:  # sensitivities.h lets latches change one cause at a time
                    tests.append(f"!{self.pin(printer, latch)}")
                hold = f"{printer.place(latch.slot)} = {printer.value(latch.value)};"
                body += within(printer, latch.scope, [f"if ({' && '.join(tests)}) {hold}" if tests else hold])
            code += over_elements(printer, statement, body + store(printer, statement))
        return code

    def may_change(self, of_time: bool) -> Code:
        """Whether any latch of one kind could differ from its held value."""
        moving = self._moving(self.program.switching)
        watched = [
            Statement(
                s.target if s.target in moving else "",
                *s[1:5],
                latches=tuple(latch for latch in s.latches if latch.of_time == of_time),
            )
            for s in self.program.switching
        ]
        statements = only_for(watched, [])
        printer = RangePrinter(self.program, self.layout, self.local(statements))
        code = declarations(printer)
        for statement in statements:
            body = [line for latch in statement.latches for line in self._comparison(printer, latch)]
            code += over_elements(printer, statement, body + store(printer, statement))
        return code

    def _comparison(self, printer: RangePrinter, latch: Latch) -> Code:
        test = f"departs({printer.value(latch.value)}, {printer.place(latch.slot)})"
        return within(printer, latch.scope, [f"if ({test}) return {self.latches.index(latch) + 1};"])

    def linearise(self) -> tuple[Code, int]:
        """Lists the Jacobian's edges; also returns how many nodes there are. jacobian.h explains both."""
        statements = self.program.own_rates
        printer = self.printer(statements)
        active = {*self.layout.states.offsets, *printer.local}
        code, nodes = declarations(printer), max(1, self.layout.own_size) + 1
        for statement in statements:
            terms = differential(statement.value, active)
            edges = [line for term in terms for line in self.edge(printer, statement, term)]
            if statement.target in self.layout.rates:
                row = printer.offset(statement.element, self.layout.rates[statement.target])
                body = [f"SPARE const count node = {row};", *edges]
            else:
                remember = f"{self.node(printer, statement.element)} = node;"
                body = [
                    f"const count node = {'nodes++' if terms else -1};",
                    *edges,
                    *store(printer, statement),
                    remember,
                ]
                nodes += boxes.size(statement.box) * bool(terms)
            code += over_elements(printer, statement, body if statement.box else block("", body))
        return code, nodes

    def node(self, printer: Printer, source: Ref | Time) -> str:
        if isinstance(source, Time):
            return "OWN"
        if source.name in self.layout.states.offsets:
            return printer.offset(source, self.layout.states.offsets[source.name])
        return f"node_of[{printer.offset(source, self.layout.scratch.offsets[source.name])}]"

    def edge(self, printer: Printer, statement: Statement, term: Term) -> Code:
        scope, weight = term.scope, term.weight
        changing = self._changing_conditions(scope)
        if changing and is_safe(term.source, statement.loops + scope, self.program.extents):
            # An edge that is there whichever branch is taken keeps the sparsity pattern steady.
            scope = scope[: -len(changing)]
            for condition in reversed(changing):
                weight = call("if", condition, weight, ZERO)
        edge = f"add_edge(run, node, {self.node(printer, term.source)}, {printer.value(weight)});"
        return within(printer, scope, [edge])

    def _changing_conditions(self, scope: Scope) -> Sequence[Expr]:
        """The innermost conditions of a scope, as far as they can change during a run."""
        found: list[Expr] = []
        for step in reversed(scope):
            if isinstance(step, Loop) or stage_of(step, self.program.stages) == Stage.CONSTANT:
                break
            found.insert(0, step)
        return found
