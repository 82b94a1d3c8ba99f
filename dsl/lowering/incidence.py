"""incidence(), from the totals that the reader has made states of; and the checks on flows that need the core."""

from epic.dsl.expr import ZERO, Call, Expr, Index, Past, Ref, add, free_counters, sub, walk
from epic.dsl.lowering.draft import Draft, calls
from epic.dsl.model import Copy, Line, Variable, Window, inputs_of, reachable, varying


def lower_incidence(draft: Draft, as_counts: bool = False) -> None:
    """With `as_counts`, for a stochastic run, a window is a state; otherwise it is the total less its delay."""
    windows: dict[tuple[str, Expr], str] = {}

    def window(node: Expr, *_: object) -> Expr:
        assert isinstance(node, Call) and isinstance(node.args[0], Ref)
        place, period = node.args[0], node.args[1]
        if draft.changes(period) or free_counters(period):
            draft.report.add("E210", "the period of an incidence must be a constant", node.span)
        if (place.name, period) not in windows:
            total = draft.variables[place.name]
            name = windows[place.name, period] = f"window of {total.name.partition('#')[2]}#{len(draft.variables)}"
            if as_counts:
                _counted_window(draft, total, name, Call("period", (period,), node.span))
            else:
                draft.like(total, name, sub(total.element, Call("delay", (total.element, period, ZERO), node.span)))
        return Ref(windows[place.name, period], place.indices, node.span)

    draft.changing = varying(draft.variables)
    draft.rewrite(window, calls("window"))


def _counted_window(draft: Draft, total: Variable, name: str, period: Call) -> None:
    draft.like(total, name, ZERO, "state")
    change = draft.like(total, f"{name}'", ZERO).name
    draft.variables[name] = draft.variables[name]._replace(change=change)
    draft.variables[f"{name}period"] = Variable(f"{name}period", "formula", (Line((), period, period.span),))
    draft.states.append(name)
    draft.update(windows=(*draft.model.windows, Window(name, total.name, f"{name}period")))


def lower_since_row(draft: Draft) -> None:
    def since_row(node: Expr, *_: object) -> Expr:
        assert isinstance(node, Call) and isinstance(node.args[0], Ref)
        total = node.args[0]
        copy = Copy(f"{total.name}#at last row", total.name)
        if copy not in draft.model.updates.after_row:
            draft.like(draft.variables[total.name], copy.target, ZERO, "held")
            draft.update(updates=draft.model.updates._replace(after_row=(*draft.model.updates.after_row, copy)))
        return sub(total, Ref(copy.target, total.indices, node.span))

    draft.rewrite(since_row, calls("since_row"))


def check_since_row(draft: Draft) -> None:
    """Output times must never change the dynamics."""
    variables, updates = draft.variables, draft.model.updates
    if not updates.after_row:
        return
    roots = [*draft.states, *(variables[state].change for state in draft.states)]
    roots += [copy.source for group in (updates.marking, *updates.firings) for copy in group]
    roots += [part.source for part in draft.parts() if isinstance(part, Past)]
    of_rows = {copy.target for copy in updates.after_row}
    for name in reachable(roots, lambda name: inputs_of(variables[name])):
        for part in (part for value in variables[name].expressions() for part in walk(value)):
            if isinstance(part, Ref) and part.name in of_rows:
                message = (
                    "incidence without a period depends on the output times, so no rate, event or delay can use it"
                )
                draft.report.add("E225", message, part.span, "Give it a period, as in incidence(infection, 7).")


def check_flow_ends(draft: Draft) -> None:
    """Nothing reads these variables, but the check on their indices shows a flow to an element that is not there."""
    actions = (action for event in draft.model.events for action in event.actions)
    for rate, changes in (
        *((flow.rate, flow.changes) for flow in draft.model.flows),
        *((a.value, a.changes) for a in actions),
    ):
        line, name = draft.variables[rate].lines[-1], f"ends#{len(draft.variables)}"
        ends = [
            Ref(own.state, own.indices, line.span)
            for own in changes
            if not all(isinstance(i, Index) for i in own.indices)
        ]
        if ends:
            draft.variables[name] = Variable(name, "formula", (line._replace(value=add(*ends)),), rank=len(line.loops))
