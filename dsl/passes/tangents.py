"""The sensitivity equations: a plan in which each variable has its tangent beside it.

A tangent has one more axis than its variable, with a place for each direction. The result is a plan like any other,
so every solver runs it. Which parameter a direction stands for is data: see runtime/seeds.py.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

from epic.dsl import boxes
from epic.dsl.boxes import Box
from epic.dsl.diagnostics import Diagnostic, ModelError
from epic.dsl.distributions import is_draw
from epic.dsl.expr import COUNTERS, ZERO, Expr, Index, Past, Ref, Time, call, map_children, names_read, walk
from epic.dsl.lowering.events import COMING, WAITING
from epic.dsl.model import MOMENT, Copy, Model, Variable, downstream, reachable, tangent_name
from epic.dsl.passes.derivative import tangent
from epic.dsl.passes.inline import inlined
from epic.dsl.passes.plan import Plan
from epic.dsl.passes.statements import Statement

Leaf = Callable[[Ref | Time | Past], Expr]


def needs_of(statement: Statement) -> list[str]:
    return [*names_read(statement.value), *(part.source for part in walk(statement.value) if isinstance(part, Past))]


def trimmed(plan: Plan, columns: Collection[str]) -> Plan:
    """With only what a run that reports these columns works out. A draw among that is refused."""
    model = plan.model
    needs: dict[str, list[str]] = {}
    for statement in (*plan.constants, *plan.start, *plan.dynamics):
        needs.setdefault(statement.target, []).extend(needs_of(statement))
    roots = read_from_outside(model, columns)
    needed = reachable([*roots, *model.states, *model.held], lambda name: needs.get(name, ()))
    dynamics = [statement for statement in plan.dynamics if statement.target in needed]
    parts = [part for statement in (*plan.start, *dynamics) for part in walk(statement.value)]
    for draw in filter(is_draw, parts):
        hint = "Put its mean in the place of the draw."
        raise ModelError(Diagnostic("E801", "a random draw has no derivative", getattr(draw, "span", None), hint))
    # An array that only feeds one sum goes into it now: the tangents would read it a second time.
    kept = {*roots, *plan.tangled, *(part.source for part in parts if isinstance(part, Past))}
    return plan._replace(dynamics=inlined(dynamics, kept, plan.extents))


def read_from_outside(model: Model, columns: Collection[str]) -> list[str]:
    updates = model.updates
    copies = (
        *updates.marking,
        *updates.after_row,
        *updates.peaks,
        *(own for group in updates.firings for own in group),
    )
    states = map(model.variables.__getitem__, model.states)
    of_states = [name for state in states for name in (state.change, state.limited, state.pinned) if name]
    return [*columns, *of_states, *(copy.source for copy in copies), *updates.turning, WAITING, COMING]


def with_tangents(plan: Plan, parameters: Collection[str], directions: int, columns: Collection[str]) -> Plan:
    """`parameters` are the constants that a direction may move. States, held values and columns all get tangents."""
    model, updates = plan.model, plan.model.updates
    marks = {copy.target for copy in updates.marking}
    held = [name for name in model.held if name not in marks]
    groups = [[copy for copy in group if copy.target not in marks] for group in updates.firings]
    copied = [copy.source for group in (*groups, updates.after_row, updates.peaks) for copy in group]
    states = [model.variables[name] for name in model.states]
    changes = [name for state in states for name in (state.change, state.limited, state.pinned) if name]
    has_moment = bool(model.events or updates.peaks)
    statements = (*plan.constants, *plan.start, *plan.dynamics)
    timed = [s.target for s in plan.dynamics if Time() in walk(s.value)] if has_moment else []
    roots = [*parameters, *model.states, *held, *columns, *copied, *changes, *timed]
    active = downstream(roots, ((statement.target, needs_of(statement)) for statement in statements)) - marks

    extents, axis = dict(plan.extents), (1, directions)
    extents |= {tangent_name(name): (*plan.extents[name], axis) for name in active} | {MOMENT: (axis,)}
    variables = dict(model.variables)
    variables |= {tangent_name(name): _tangent_of(own) for name, own in model.variables.items() if name in active}
    variables[MOMENT] = Variable(MOMENT, "held", (), rank=1)

    def beside(own: Sequence[Statement], with_time: bool = False) -> list[Statement]:
        def leaf(statement: Statement) -> Leaf:
            if len(statement.box) == len(COUNTERS):
                raise ModelError(Diagnostic("E801", "an array of 8 axes has no room for derivatives", statement.span))
            return along(Index(COUNTERS[len(statement.box)]), active.__contains__, with_time)

        return list(derived(own, plan, active, tangent_name, leaf, extents, (axis,)))

    def both(copies: Iterable[Copy]) -> tuple[Copy, ...]:
        return (*copies, *(Copy(*map(tangent_name, copy)) for copy in copies if copy.target not in marks))

    constants, start = beside(plan.constants), [Statement(MOMENT, (axis,), ZERO), *beside(plan.start)]
    dynamics = beside(plan.dynamics, has_moment)
    updates = updates._replace(
        firings=tuple(map(both, updates.firings)), after_row=both(updates.after_row), peaks=both(updates.peaks)
    )
    return plan._replace(
        model=model._replace(
            variables=variables, states=(*model.states, *map(tangent_name, model.states)), updates=updates
        ),
        extents=extents,
        inputs=(*plan.inputs, *(tangent_name(name) for name in plan.inputs if name in active)),
        constants=constants,
        start=start,
        dynamics=dynamics,
        tangled={*plan.tangled, *map(tangent_name, plan.tangled), *(extents.keys() - variables.keys()) & _copies(plan)},
        directions=directions,
    )


def along(direction: Expr, has_tangent: Callable[[str], bool], with_time: bool) -> Leaf:
    """What a tangent reads in the place of each thing that its variable does."""

    def of(node: Ref | Time | Past) -> Expr:
        if isinstance(node, Time):
            return Ref(MOMENT, (direction,)) if with_time else ZERO
        name, indices = node.name if isinstance(node, Ref) else node.source, (*node.indices, direction)
        if not has_tangent(name):
            return ZERO
        if isinstance(node, Ref):
            return Ref(tangent_name(name), indices, node.span)
        return Past(tangent_name(name), indices, node.at, node.segment, node.slope, node.span)

    return of


def _tangent_of(variable: Variable) -> Variable:
    change, limited, pinned = (
        name and tangent_name(name) for name in (variable.change, variable.limited, variable.pinned)
    )
    return Variable(
        tangent_name(variable.name),
        variable.role if variable.role in ("state", "held") else "formula",
        (),
        variable.span,
        variable.rank + 1,
        axes=variable.axes,
        change=change,
        limited=limited,
        pinned=pinned,
        stepped=variable.stepped,
        reset_every=variable.reset_every,
        title=f"the sensitivity of {variable.title or variable.name}",
    )


def _before(name: str) -> str:
    return f"{name}#before"


def _copies(plan: Plan) -> set[str]:
    return set(map(_before, plan.tangled))


def derived(
    statements: Sequence[Statement],
    plan: Plan,
    active: Collection[str],
    rename: Callable[[str], str],
    leaf: Callable[[Statement], Leaf],
    extents: dict[str, Box],
    more_axes: Box = (),
) -> Iterator[Statement]:
    """Each statement, followed by its derivative if its target is active. Adds what else it needs to `extents`."""
    for statement in statements:
        name = statement.target
        if name not in active:
            yield statement
            continue
        value, variable = tangent(statement.value, leaf(statement)), plan.model.variables.get(name)
        if (not variable or variable.in_place) and name in names_read(value):
            # The derivative must see the elements as its statement did, some of which are overwritten by then.
            whole = Statement(name, plan.extents[name], ZERO, statement.span)
            extents[_before(name)] = whole.box
            yield whole._replace(target=_before(name), value=whole.element)
            value = _as_it_was(value, statement)
        yield statement
        directions = (*statement.directions, *[1] * len(more_axes)) if statement.directions else ()
        if boxes.size(box := (*statement.box, *more_axes)):
            yield Statement(rename(name), box, value, statement.span, directions)


def _as_it_was(node: Expr, statement: Statement) -> Expr:
    node = map_children(node, lambda child: _as_it_was(child, statement))
    if not (isinstance(node, Ref) and node.name == statement.target):
        return node
    is_written: Expr = ZERO
    for index, counter, direction in reversed(
        list(zip(node.indices, statement.counters, statement.directions, strict=False))
    ):
        is_level = call("and", call("eq", index, Index(counter)), is_written)
        is_written = call("or", call("lt" if direction > 0 else "gt", index, Index(counter)), is_level)
    return call("if", is_written, node, Ref(_before(node.name), node.indices, node.span))
