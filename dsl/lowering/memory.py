"""What looks back in time: initial values, delays and conveyors."""

from epic.dsl.expr import (
    ZERO,
    Call,
    Expr,
    Index,
    Loop,
    Num,
    Past,
    Ref,
    Scope,
    Time,
    add,
    call,
    children,
    map_children,
    mul,
    names_read,
    sub,
    walk,
    whole_loops,
)
from epic.dsl.lowering.draft import Draft, calls
from epic.dsl.model import Line, Variable, reachable, varying

OPS = ("initial", "delay", "lagged")
_START = call("start")


def lower_conveyors(draft: Draft) -> None:
    """A conveyor is what has entered so far, less what had entered one transit time ago."""
    written = dict(draft.variables)

    def outflow(node: Expr, line: Line, scope: Scope) -> Expr:
        assert isinstance(node, Call)
        conveyor = node.args[0]
        lines = written[conveyor.name].lines if isinstance(conveyor, Ref) else ()
        value = lines[0].value if len(lines) == 1 else None
        if not isinstance(conveyor, Ref) or not isinstance(value, Call) or value.op != "conveyor":
            draft.report.add("E203", "OUTFLOW takes a variable whose whole right side is a CONVEYOR", node.span)
            return ZERO
        name, delayed = f"outflow#{conveyor.name}", Call("delay", (*value.args, ZERO), node.span)
        own = Variable(name, "formula", (lines[0]._replace(value=delayed),), lines[0].span, len(lines[0].loops))
        draft.variables.setdefault(name, own)
        return Ref(name, conveyor.indices, node.span)

    def contents(node: Expr, line: Line, scope: Scope) -> Expr:
        assert isinstance(node, Call)
        if draft.changes(node.args[1]):
            draft.report.add("E104", "epic does not support a CONVEYOR whose transit time changes", node.span)
        entered = draft.state("entered", ZERO, node.args[0], line, scope)
        return sub(entered, Call("delay", (entered, node.args[1], ZERO), node.span))

    while any(map(calls("outflow"), draft.parts())):  # one outflow may be the inflow of the next
        draft.rewrite(outflow, calls("outflow"))
    draft.changing = varying(draft.variables)
    draft.rewrite(contents, calls("conveyor"))


def lower_initials(draft: Draft) -> None:
    draft.changing = varying(draft.variables)
    draft.rewrite(lambda node, *place: draft.at_start(children(node)[0], *place), calls("initial"))


def lower_memory(draft: Draft) -> None:
    lower_initials(draft)
    draft.rewrite(lambda node, *place: _delay(draft, node, *place), calls("delay", "lagged"))
    # A copy may hold an earlier delay's own look before the start, so go on until there is none.
    while any(map(calls("rewound"), draft.parts())):
        draft.changing = varying(draft.variables)
        draft.rewrite(lambda node, *place: _rewound(draft, node, *place), calls("rewound"))


def _sums(scope: Scope) -> Scope:
    return tuple(step for step in scope if isinstance(step, Loop))


def _delay(draft: Draft, node: Expr, line: Line, scope: Scope) -> Expr:
    """Before the start, `delay` has its default or its first value. `lagged`, odin's, counts the start itself as
    before, and with no default takes the initial state at the earlier time."""
    assert isinstance(node, Call)
    value, lag, *default = node.args
    source = draft.formula("delayed", value, line, scope)
    then = sub(Time(), lag)
    if node.op == "lagged":
        is_early = call("le", then, _START)
        before = default[0] if default else call("rewound", source, call("min", then, _START))
    else:
        # A map's clock carries rounding errors, which must not cost a whole step.
        is_early = call("lt", add(then, mul(Num(1e-9), lag)) if draft.model.discrete else then, _START)
        before = default[0] if default else draft.at_start(source, line, _sums(scope))
    past: Expr = Past(source.name, source.indices, then, call("past_segment", then), 0, node.span)
    holder = {name for name, variable in draft.variables.items() if line in variable.lines}
    feeds_itself = holder & reachable(names_read(value), draft.running_inputs)
    if not feeds_itself:
        past = call("if", call("eq", lag, ZERO), source, past)
    return call("if", is_early, before, past)


def _rewound(draft: Draft, node: Expr, line: Line, scope: Scope) -> Expr:
    assert isinstance(node, Call)
    source, then = node.args
    needed = reachable(names_read(source), draft.running_inputs) & draft.changing
    formulas = [draft.variables[name] for name in sorted(needed) if draft.variables[name].role != "state"]
    if not any(Time() in walk(value) for variable in formulas for value in variable.expressions()):
        return draft.at_start(source, line, _sums(scope))
    if any(node in walk(value) for variable in formulas for value in variable.expressions()):
        draft.report.add(
            "E205", "this delay needs its own value from before the start", line.span, "Give it a default."
        )
        return ZERO
    copies = {variable.name: f"{variable.name}#{len(draft.variables)}" for variable in formulas}
    for name in sorted(needed - copies.keys()):
        loops = whole_loops(name, draft.variables[name].rank)
        copies[name] = draft.state(
            "initial value", Ref(name, tuple(Index(loop.counter) for loop in loops)), ZERO, Line(loops, ZERO, line.span)
        ).name

    def earlier(part: Expr) -> Expr:
        if isinstance(part, Time):
            return then
        part = map_children(part, earlier)
        return (
            Ref(copies[part.name], part.indices, part.span) if isinstance(part, Ref) and part.name in copies else part
        )

    for variable in formulas:
        lines = tuple(own._replace(value=earlier(own.value)) for own in variable.lines)
        draft.variables[copies[variable.name]] = variable._replace(name=copies[variable.name], lines=lines)
    return earlier(source)
