"""The routines that the loops in lanes call, and the lists of what they exchange with each lane's own run."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from epic.codegen.lane_printer import LanePrinter, NotInLanes, require_lanes
from epic.codegen.layout import Layout
from epic.codegen.printer import Printer, number
from epic.codegen.routines import Code, Routines, block, declarations, over_elements, runs_across_rows, store, within
from epic.codegen.tangent_routines import SlopePrinter, slopes
from epic.dsl import boxes
from epic.dsl.distributions import is_draw
from epic.dsl.expr import ZERO, Expr, Locate, Loop, Reduce, Ref, Time, call, names_read, walk
from epic.dsl.functions import IDENTITIES
from epic.dsl.model import downstream
from epic.dsl.passes.derivative import Term
from epic.dsl.passes.program import Program
from epic.dsl.passes.stages import Stage
from epic.dsl.passes.statements import Statement, latch_reads, reads

_ROWS_AT_ONCE, _STATEMENTS_IN_A_LOOP = 8, 8


class _LaneSlopePrinter(SlopePrinter, LanePrinter):
    pass


def _in_indices(statements: Iterable[Statement]) -> Iterator[str]:
    for part in (part for statement in statements for part in walk(statement.value)):
        if isinstance(part, Reduce):
            yield from (*names_read(part.loop.low), *names_read(part.loop.high))
        elif isinstance(part, Ref | Locate):
            yield from (
                name for at in (part.indices if isinstance(part, Ref) else [part.size]) for name in names_read(at)
            )


def _sharing_loops(statements: Sequence[Statement]) -> list[list[Statement]]:
    def is_simple(statement: Statement) -> bool:
        return bool(statement.box) and not statement.directions and not isinstance(statement.value, Reduce)

    def reads_across(reader: Statement, writer: Statement) -> bool:
        return any(
            isinstance(own, Ref) and own.name == writer.target and own != writer.element for own in walk(reader.value)
        )

    groups: list[list[Statement]] = []
    for new in statements:
        group = groups[-1] if groups and is_simple(new) and len(groups[-1]) < _STATEMENTS_IN_A_LOOP else []
        if group and all(
            is_simple(old) and old.box == new.box and not reads_across(new, old) and not reads_across(old, new)
            for old in group
        ):
            group.append(new)
        else:
            groups.append([new])
    return groups


def shared_names(program: Program, layout: Layout, varied: Collection[str]) -> frozenset[str]:
    """What is kept once for all members. Scalars get lanes where they can, so that most sweeps share one library."""
    drawn = [statement.target for statement in program.setup if any(map(is_draw, walk(statement.value)))]
    differing = downstream([*varied, *drawn], ((own.target, names_read(own.value)) for own in program.setup))
    differing |= {*program.plan.model.states, *program.plan.model.held, *(own.target for own in program.per_step)}
    differing |= {name for name, stage in program.stages.items() if stage > Stage.CONSTANT}
    indices = (at for flow in program.plan.flows for change in flow.changes for at in change.indices)
    needed = {*_in_indices(program.per_step), *(name for at in indices for name in names_read(at))}
    return frozenset(
        name for name in layout.kept.offsets if name not in differing and (program.extents[name] or name in needed)
    )


class LaneRoutines(Routines):
    def __init__(self, program: Program, layout: Layout, shared: Collection[str]) -> None:
        super().__init__(program, layout)
        self.shared = shared
        self._used: list[Statement] = []

    def printer(self, statements: Sequence[Statement]) -> LanePrinter:
        for statement in statements:
            require_lanes(statement.value)
        self._used += statements
        return LanePrinter(self.program, self.layout, self.local(statements), self.shared)

    def bodies(self, solver: str) -> dict[str, Code]:
        program = self.program
        found = {"rates": self.rates()}
        if program.plan.model.jumps:
            found["changes"] = self._changes()
        else:
            found |= {
                "observe": self.row(program.observe, self.layout.row),
                "after_row": self._masked(program.after_row),
            }
        if not program.adaptive:
            found |= {name: self._masked(getattr(program, name)) for name in ("updates", "limits", "resets")}
        if solver == "stiff":
            found["jacobian"] = self.linearise()[0]
        if solver == "stiff" and program.plan.directions:
            found["slopes"] = slopes(_LaneSlopePrinter(program, self.layout, self.local(program.rates), self.shared))
        return found | self._lists()

    def _lists(self) -> dict[str, Code]:
        program, kept = self.program, self.layout.kept.offsets
        written = {statement.target for statement in self._used}
        read = {*reads(self._used), *written, *program.columns} - set(self.shared) - set(program.plan.model.states)
        slots = (latch.slot.name for latch in self.latches)
        changing = {*program.plan.model.held, *slots, *(statement.target for statement in program.per_step)}
        watched = {*reads(program.switching), *latch_reads(self.latches)}
        return {
            "OWN_PLACES": self._ranges(kept, read),
            "CHANGING_PLACES": self._ranges(kept, read & changing),
            "WRITTEN_PLACES": self._ranges(kept, read & {statement.target for statement in program.after_row}),
            "WATCHED_STATES": self._ranges(self.layout.states.offsets, watched),
        }

    def _ranges(self, offsets: Mapping[str, int], names: Collection[str]) -> Code:
        ends: list[int] = []
        for name, start in offsets.items():
            if name in names and (size := boxes.size(self.program.extents[name])):
                ends += [ends.pop() + size] if ends and ends[-1] == start else [start, start + size]
        return [", ".join(map(str, [*ends, 0, 0]))]

    def _masked(self, statements: Sequence[Statement]) -> Code:
        """What outlasts the routine changes only in the lanes that are `on`."""
        printer = self.printer(statements)
        code = declarations(printer)
        for statement in statements:
            if statement.target in printer.local:
                code += self.assignment(printer, statement)
            else:
                place = printer.place(statement.element)
                code += over_elements(
                    printer, statement, [f"{place} = chosen(on, {printer.value(statement.value)}, {place});"]
                )
        return code

    def assignments(self, printer: Printer, statements: Sequence[Statement]) -> Code:
        """Statements over the same box share a loop, so that what they have in common is loaded once."""
        code: Code = []
        for group in _sharing_loops(statements):
            body = [line for statement in group for line in store(printer, statement)]
            code += over_elements(printer, group[0], body) if len(group) > 1 else self.assignment(printer, group[0])
        return code

    def assignment(self, printer: Printer, statement: Statement) -> Code:
        """The sums of several rows advance together in registers."""
        total = statement.value
        if not isinstance(total, Reduce) or not runs_across_rows(statement, total):
            return super().assignment(printer, statement)
        (low, high), counter = statement.box[0], statement.counters[0]
        rest, code = (high - low + 1) % _ROWS_AT_ONCE, []
        for first, last, rows in ((low, high - rest, _ROWS_AT_ONCE), (high - rest + 1, high, rest)):
            each = f"UNROLL for (count row = 0; row < {rows}; row++) {{ SPARE const count {counter} = first + row;"
            body = [
                f"wide totals[{rows}];",
                f"{each} totals[row] = {printer.literal(IDENTITIES[total.op])}; }}",
                *block(
                    printer.loop(total.loop), [f"{each} totals[row] = {printer.gathered(total, 'totals[row]')}; }}"]
                ),
                f"{each} {printer.place(statement.element)} = totals[row]; }}",
            ]
            code += block(f"for (count first = {first}; first <= {last}; first += {rows})", body) * (first <= last)
        return within(printer, statement.loops[:0:-1], code)

    def _changes(self) -> Code:
        printer, code = self.printer([]), ["SPARE count channel = 0;"]
        for flow in self.program.plan.flows:
            amounts = [
                (Ref(own.state, own.indices), f"spread((real)(float){number(own.amount)})") for own in flow.changes
            ]
            changes = [f"{printer.place(state)} += only(fires[channel], {amount});" for state, amount in amounts]
            code += over_elements(
                printer, Statement("", self.program.extents[flow.rate], ZERO), [*changes, "channel++;"]
            )
        return code

    def edge(self, printer: Printer, statement: Statement, term: Term) -> Code:
        assert isinstance(printer, LanePrinter)
        if not isinstance(term.source, Time) and not all(map(printer.is_shared, term.source.indices)):
            raise NotInLanes("a state whose index differs between the members")
        weight: Expr = term.weight
        for step in reversed(term.scope):
            weight = weight if isinstance(step, Loop) or printer.is_shared(step) else call("if", step, weight, ZERO)
        edge = f"add_wide_edge(graph, node, {self.node(printer, term.source)}, {printer.value(weight)});"
        return within(printer, term.scope, [edge])
