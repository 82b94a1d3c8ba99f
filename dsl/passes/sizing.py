"""Gives arrays their sizes, and turns each variable's lines into statements."""

from collections.abc import Collection

from epic.dsl import boxes
from epic.dsl.boxes import Box
from epic.dsl.constants import Constants
from epic.dsl.diagnostics import Report
from epic.dsl.evaluate import fold
from epic.dsl.expr import ZERO, Edge, Expr, Num, Ref, map_children
from epic.dsl.model import Change, Line, Variable, inputs_of
from epic.dsl.passes.statements import Statement
from epic.dsl.unconfirmed import unconfirmed


class Sizing:
    """The scalars in `compiled_in` are replaced by their values. `gaps` has the elements that no line defines."""

    def __init__(self, constants: Constants, compiled_in: Collection[str], report: Report) -> None:
        self.constants, self.compiled_in, self.report = constants, compiled_in, report
        self._doubted = False
        self.gaps: dict[str, list[Box]] = {}

    def statements(self, variable: Variable) -> list[Statement]:
        name, whole = variable.name, self.constants.box(variable.name)
        lines = [
            (line, box) for line in variable.lines if self._fits(variable, line, box := self.constants.line_box(line))
        ]
        gaps = self.gaps[name] = boxes.without(whole, (box for _, box in lines))
        for gap in gaps[: bool(variable.axes) and variable.role != "state"]:
            hint = f"Give all strata a value first, and the exceptions after it: {name} = ..."
            self.report.add("E305", f"no equation defines {variable.box_name(gap)}", variable.span, hint)
        if variable.in_place and name in inputs_of(variable):
            forward = (1,) * variable.rank
            in_order = [Statement(name, box, self.sized(line.value), line.span, forward) for line, box in lines]
            return [Statement(name, whole, ZERO, variable.span), *in_order]
        found = []
        later: list[Box] = []
        later_singles: dict[Box, None] = {}  # apart, so that a table written element by element stays quick
        for line, box in reversed(lines):
            is_single = boxes.size(box) == 1
            pieces = (
                [] if box in later_singles else boxes.without(box, later if is_single else [*later, *later_singles])
            )
            if not pieces and line.span:
                message = f"later lines replace all of {variable.box_name(box)}, so this one has no effect"
                self.report.add("W301", message, line.span)
            elif pieces != [box] and self.constants.model.doubts_overlaps and not self._doubted:
                self._doubted = True
                self.report.extend([unconfirmed("overlap", line.span)])
            value = self.sized(line.value)
            found += [Statement(name, piece, value, line.span) for piece in reversed(pieces)]
            if is_single:
                later_singles[box] = None
            else:
                later.append(box)
        return [*(Statement(name, gap, ZERO, variable.span) for gap in gaps), *reversed(found)]

    def check_coverage(self, state: Variable, change: Variable, discrete: bool) -> None:
        """Every element of a state needs both an initial value and an equation."""
        if state.axes:  # a stratum with no initial value starts empty
            return
        if state.in_place:
            for variable, lack in (
                (state, "no initial value, so it starts at 0"),
                (change, "no update, so it becomes 0"),
            ):
                for gap in self.gaps.get(variable.name, [])[: discrete or variable is state]:
                    self.report.add("W302", f"{boxes.box_name(state.name, gap)} has {lack}", variable.span)
            return
        for code, defined, other, lack in (
            ("E206", change, state, "no initial value"),
            ("E207", state, change, "an initial value, but no equation for its change"),
        ):
            covered = [self.constants.line_box(line) for line in other.lines]
            for line in defined.lines:
                for box in boxes.without(self.constants.line_box(line), covered)[:1]:
                    self.report.add(code, f"{boxes.box_name(state.name, box)} has {lack}", line.span)

    def check_data(self, variable: Variable) -> None:
        """A list has one length, but a numbered axis may be given another."""
        wanted = boxes.shape(self.constants.box(variable.name))
        given = self.constants.given
        if variable.data and variable.data.shape != wanted and variable.name not in {*given.tables, *given.numbers}:
            found, needed = (" by ".join(map(str, shape)) for shape in (variable.data.shape, wanted))
            message = f"`{variable.element_name()}` has {found} values, but its axes now need {needed}"
            self.report.add("E310", message, variable.span, "Give it new values as well.")

    def _fits(self, variable: Variable, line: Line, box: Box) -> bool:
        whole = self.constants.box(variable.name)
        for outside in boxes.without(box, [whole]):
            element = variable.element_name(boxes.corner(outside))
            message = f"there is no {element}: the array is {variable.box_name(whole)}"
            self.report.add("E301", message, line.span)
            return False
        return boxes.size(box) > 0

    def sized_change(self, change: Change) -> Change:
        return change._replace(indices=tuple(map(self.sized, change.indices)))

    def sized(self, expression: Expr) -> Expr:
        def resolved(node: Expr) -> Expr:
            if isinstance(node, Edge):
                return Num(self.constants.edge(node))
            if isinstance(node, Ref) and not node.indices and node.name in self.compiled_in:
                return Num(self.constants.scalar(node.name))
            return map_children(node, resolved)

        return fold(resolved(expression))
