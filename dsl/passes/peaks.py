"""The highest value that a variable has reached, and when. Each peak is made a discontinuity, so that the solver
locates it and the tangents learn how it moves."""

import math
from collections.abc import Sequence

from epic.dsl.expr import ONE, ZERO, Expr, Num, Past, Ref, Time, add, call, mul
from epic.dsl.model import Copy, Variable
from epic.dsl.passes.plan import Plan
from epic.dsl.passes.statements import Statement, needed_names
from epic.dsl.passes.tangents import derived


def peak_name(name: str) -> str:
    return f"peak#{name}"


def peak_time_name(name: str) -> str:
    return f"time of peak#{name}"


def _slope_name(name: str) -> str:
    return f"slope#{name}"


def with_peaks(plan: Plan, names: Sequence[str]) -> Plan:
    """`names` are formulas. In a model that takes whole steps, only the values at those steps count."""
    model, variables, extents = plan.model, dict(plan.model.variables), dict(plan.extents)
    is_stepped = model.discrete or bool(model.stepwise)
    dynamics, start = (list(plan.dynamics) if is_stepped else _with_slopes(plan, names, extents)), list(plan.start)
    states, copies, turning = list(model.states), [], []
    for name in names:
        own = Statement(name, extents[name], ZERO, variables[name].span)
        value, places = own.element, own.element.indices
        highest, moment = (Ref(f"{kind}#{name}", places) for kind in ("highest", "moment of highest"))
        # Both sides of a discontinuity may be equal but for rounding, and the earlier one knows how it moves.
        is_higher = call("gt", add(value, mul(Num(-1e-13), call("abs", value))), highest)
        for kept, result, first, new in (
            (highest, peak_name(name), Num(-math.inf), value),
            (moment, peak_time_name(name), ZERO, Time()),
        ):
            extents[kept.name] = extents[result] = own.box
            like = Variable(result, "formula", (), own.span, len(own.box), axes=variables[name].axes, title=name)
            variables[result], variables[kept.name] = like, like._replace(name=kept.name, role="held")
            start.append(own._replace(target=kept.name, value=first))
            dynamics.append(own._replace(target=result, value=call("if", is_higher, new, kept)))
            if is_stepped:
                variables[kept.name] = like._replace(name=kept.name, role="state", change=result, stepped=True)
                states.append(kept.name)
            else:
                copies.append(Copy(kept.name, result))
        if not is_stepped and _slope_name(name) in extents:
            turning.append(f"falling#{name}")
            extents[turning[-1]] = own.box
            dynamics.append(own._replace(target=turning[-1], value=call("lt", Ref(_slope_name(name), places), ZERO)))
    updates = model.updates._replace(peaks=tuple(copies), turning=tuple(turning))
    return plan._replace(
        model=model._replace(variables=variables, states=tuple(states), updates=updates),
        extents=extents,
        start=start,
        dynamics=dynamics,
        tangled={*plan.tangled, *map(_slope_name, plan.tangled)},
    )


def _with_slopes(plan: Plan, names: Sequence[str], extents: dict[str, tuple[tuple[int, int], ...]]) -> list[Statement]:
    """The slopes come after all else, since they read the derivatives of the states."""
    moving = {statement.target for statement in plan.dynamics} & needed_names(plan.dynamics, names)
    extents |= {_slope_name(name): extents[name] for name in moving}

    def of(node: Ref | Time | Past) -> Expr:
        if not isinstance(node, Ref):
            return ONE if isinstance(node, Time) else ZERO
        if node.name in plan.model.states:
            state = plan.model.variables[node.name]
            return Ref(state.pinned or state.change, node.indices)
        return Ref(_slope_name(node.name), node.indices) if node.name in moving else ZERO

    needed = [statement for statement in plan.dynamics if statement.target in moving]
    both = list(derived(needed, plan, moving, _slope_name, lambda _: of, extents))
    # An array that is written in place is worked out again beside its slopes, which read it as it was.
    return [*plan.dynamics, *(s for s in both if s.target not in moving or s.target in plan.tangled)]
