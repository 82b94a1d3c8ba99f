"""Which flows are new infections and which compartments are infected, told from the flows alone."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from epic.dsl.expr import Call, Expr, Ref, children
from epic.dsl.model import Flow, Model, downstream, is_internal, net_changes, reachable, running_inputs
from epic.dsl.vanishing import by_lines, vanishes


class Infection(NamedTuple):
    flows: Collection[Flow]
    compartments: tuple[str, ...]


def _ends(flow: Flow, sign: int) -> set[str]:
    return {
        change.state
        for change in net_changes(flow.changes)
        if change.amount * sign > 0 and not is_internal(change.state)
    }


def self_renewing(model: Model) -> set[str]:
    """The compartments with an inflow that needs no other compartment, as births do not."""
    definitions, found = by_lines(model), set()
    for flow in model.flows:
        for state in () if _ends(flow, -1) else _ends(flow, 1):
            others = set(model.states) - {state}
            if not vanishes(model.variables[flow.rate].element, lambda ref: ref.name in others, definitions):  # noqa: B023
                found.add(state)
    return found


def _drivers(model: Model, flow: Flow, renewing: Collection[str]) -> set[str]:
    """The compartments, other than its sources, without all of which a flow stops; none if it does not."""
    rate, variables, definitions = model.variables[flow.rate].element, model.variables, by_lines(model)
    read = reachable([flow.rate], lambda name: running_inputs(variables[name]))
    drivers = [state for state in model.states if state in read and state not in _ends(flow, -1)]

    def stops_without(names: Collection[str]) -> bool:
        def is_empty(ref: Ref) -> bool:
            return ref.name in names

        return vanishes(rate, is_empty, definitions)

    if not drivers or not stops_without(drivers) or stops_without(()):
        return set()
    needed = set(drivers)
    for state in sorted(drivers, key=lambda state: state not in renewing):  # of several that would do, these are hosts
        needed -= {state} if stops_without(needed - {state}) else set()
    return needed


def _raisers(model: Model, flow: Flow) -> set[str]:
    """The compartments, other than its sources, that a rate reads outside its divisors and conditions."""

    def above(node: Expr) -> Iterator[str]:
        yield from [node.name] if isinstance(node, Ref) else ()
        parts = children(node)
        if isinstance(node, Call) and node.op in ("div", "if"):
            parts = parts[:1] if node.op == "div" else parts[1:]
        yield from (name for part in parts for name in above(part))

    def inputs(name: str) -> Iterator[str]:
        own = model.variables[name]
        return (read for value in own.expressions() for read in above(value) if own.role == "formula")

    return reachable([flow.rate], inputs).intersection(model.states) - _ends(flow, -1)


def find_infection(model: Model) -> Infection:
    """An infection takes from one compartment at a rate that others drive. The infected are those between it and
    whoever drives it. In a model with no susceptibles, an inflow that its own offspring drive will do."""
    renewing, gains = self_renewing(model), [flow for flow in model.flows if _ends(flow, 1)]
    drivers = {flow: _drivers(model, flow, renewing) for flow in gains if flow.kind != "transition"}
    marked = [flow for flow in drivers if flow.kind == "infection"]
    # With infection from outside as well, a flow never stops.
    for flow in marked or [flow for flow in drivers if _ends(flow, -1) and not any(drivers.values())]:
        drivers[flow] = drivers[flow] or _raisers(model, flow)
    driven = [flow for flow, own in drivers.items() if own and _ends(flow, 1) != _ends(flow, -1)]
    candidates = marked or [flow for flow in driven if _ends(flow, -1)] or driven
    # Shedding leads on from whoever drives it, as other flows do from their sources.
    steps = [
        (_ends(flow, -1) or drivers.get(flow, set()), _ends(flow, 1))
        for flow in model.flows
        if flow not in candidates and (_ends(flow, -1) or not _ends(flow, 1) & drivers.get(flow, set()))
    ]
    reaching = downstream(
        _union(drivers[flow] for flow in candidates), ((name, ends) for starts, ends in steps for name in starts)
    )
    flows = marked or [flow for flow in candidates if _ends(flow, 1) & reaching]
    # Whoever has been infected stays so, though open to reinfection.
    carrying = _union(drivers[flow] | (_ends(flow, 1) - _ends(flow, -1)) for flow in flows)
    susceptible = _union(_ends(flow, -1) for flow in flows) - carrying
    edges = [(starts - susceptible, ends - susceptible) for starts, ends in steps]
    after = downstream(
        _union(_ends(flow, 1) for flow in flows), ((name, starts) for starts, ends in edges for name in ends)
    )
    before = downstream(
        _union(drivers[flow] for flow in flows), ((name, ends) for starts, ends in edges for name in starts)
    )
    return Infection(flows, tuple(state for state in model.states if state in after and state in before))


def _union(sets: Iterable[set[str]]) -> set[str]:
    return set().union(*sets)
