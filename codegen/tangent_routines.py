"""The routines that only the sensitivity equations need. tangents.h and sensitivities.h call them."""

from epic.codegen.printer import Printer
from epic.codegen.routines import Code, Routines, block, declarations, over_elements, store, within
from epic.dsl.boxes import Box
from epic.dsl.expr import ONE, ZERO, Call, Expr, Index, Locate, Past, Ref, Time, call, div, sub
from epic.dsl.functions import COMPARISONS
from epic.dsl.model import MOMENT, is_tangent, tangent_name
from epic.dsl.passes.derivative import tangent
from epic.dsl.passes.statements import Latch, Statement
from epic.dsl.passes.tangents import along

_SLOPE = "slope of#"


class SlopePrinter(Printer):
    """Also knows the derivatives along one direction, in which the time moves by `dt` and the states by `v`."""

    def of(self, node: Ref | Time | Past) -> Expr:
        if isinstance(node, Time):
            return Index("dt")
        moves = isinstance(node, Ref) and (node.name in self.local or node.name in self.layout.states.offsets)
        return Ref(_SLOPE + node.name, node.indices) if moves and isinstance(node, Ref) else ZERO

    def address(self, ref: Ref) -> tuple[str, int]:
        name, layout = ref.name.removeprefix(_SLOPE), self.layout
        if name == ref.name:
            return super().address(ref)
        return (
            ("v", layout.states.offsets[name])
            if name in layout.states.offsets
            else ("dw", layout.scratch.offsets[name])
        )

    def extents_of(self, ref: Ref) -> Box:
        return self.program.extents[ref.name.removeprefix(_SLOPE)]

    def with_slope(self, statement: Statement) -> Code:
        """A rate is replaced by its slope. Another slope comes first, while an array still has its old element."""
        if not statement.target:
            return []
        slope = statement._replace(value=tangent(statement.value, self.of))
        if statement.target in self.layout.rates:
            return store(self, slope)
        return store(self, slope._replace(target=_SLOPE + statement.target)) + store(self, statement)


def slopes(printer: SlopePrinter) -> Code:
    bodies = (over_elements(printer, statement, printer.with_slope(statement)) for statement in printer.program.rates)
    return declarations(printer) + [line for body in bodies for line in body]


def _gap(latch: Latch) -> Expr:
    """What stays the same at the moment of a switch, however that moves."""
    match latch.value:
        case Locate(knots, size, at):
            return sub(at, Ref(knots, (call("clamped", call("max", latch.value, latch.slot), ONE, size),)))
        case Call(op="quotient", args=(top, bottom)):
            return div(top, bottom)
        case Call(args=(left, right)) if latch.value.op in COMPARISONS:
            return sub(left, right)
    assert isinstance(latch.value, Call)
    return latch.value.args[0]


class TangentRoutines:
    def __init__(self, routines: Routines) -> None:
        self.routines, self.program, self.layout = routines, routines.program, routines.layout
        self.starts = [start for name, start in self.layout.states.offsets.items() if not is_tangent(name)]

    def sizes(self) -> dict[str, int]:
        offsets = self.layout.kept.offsets
        slots = [latch.slot.name for latch in self.routines.latches]
        first = min(map(offsets.__getitem__, slots), default=self.layout.kept.size)
        return {"ARRAYS": len(self.starts), "MOMENT": offsets[MOMENT], "FIRST_LATCH": first}

    def bodies(self, with_slopes: bool) -> dict[str, Code]:
        found = {"starts": [", ".join(map(str, [*self.starts, self.layout.own_size]))]}
        if with_slopes:
            found["slopes"] = slopes(SlopePrinter(self.program, self.layout, self.routines.local(self.program.rates)))
        if self.program.adaptive:
            found["timing"], found["peaks"] = self._timing(), self.routines.plain(self.program.peaks)
        return found

    def _timing(self) -> Code:
        printer = SlopePrinter(self.program, self.layout, self.routines.local(self.program.timing))
        code = declarations(printer)
        for statement in self.program.timing:
            body = [line for latch in statement.latches for line in self._latch(printer, latch)]
            is_own = not is_tangent(statement.target)
            code += over_elements(
                printer, statement, body + (printer.with_slope(statement) if is_own else store(printer, statement))
            )
        return code

    def _latch(self, printer: SlopePrinter, latch: Latch) -> Code:
        """With no cause to fill in, pins the latch if it is about to change. Else frees it if it goes with that."""
        gap, pin = _gap(latch), self.routines.pin(printer, latch)
        moved = tangent(gap, along(Index("p"), lambda name: tangent_name(name) in self.program.extents, False))
        kind = "KINK" if latch.is_kink else "DELAYED" if getattr(latch.value, "op", "") == "past_segment" else "JUMP"
        speed, number = printer.value(tangent(gap, printer.of)), self.routines.latches.index(latch) + 1
        free = [
            f"for (count p = 1; p <= DIRECTIONS; p++) gap[p - 1] = {printer.value(moved)};",
            f"{pin} = !goes_with(run, by, gap, {speed}, {number}, {kind});",
        ]
        changes = f"if ({printer.place(latch.slot)} != {printer.value(latch.value)})"
        return within(printer, latch.scope, block(changes, [f"if (!by) {pin} = 1;", *block(f"else if ({pin})", free)]))
