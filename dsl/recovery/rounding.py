"""The order in which a stochastic run rounds the counts that an event sets.

Rounding carries each remainder on to the next count, so a sum of neighbours that was whole stays so. Counts whose new
values read each other are made neighbours.
"""

from collections.abc import Collection, Iterator

from epic.dsl import boxes
from epic.dsl.boxes import Point
from epic.dsl.constants import Given
from epic.dsl.expr import Call, Expr, Reduce, Ref, children
from epic.dsl.model import Event, Model
from epic.dsl.recovery.elements import Elements, element, point_of


def counted_states(model: Model) -> set[str]:
    """A state that no flow or move changes may hold any number."""
    moved = (change for event in model.events for action in event.actions for change in action.changes)
    return {change.state for change in (*moved, *(change for flow in model.flows for change in flow.changes))}


def rounding_orders(model: Model, given: Given) -> tuple[tuple[tuple[str, Point], ...], ...]:
    elements, counted = Elements(model, given), counted_states(model)
    return tuple(_order(elements, event, counted) for event in model.events)


def _order(elements: Elements, event: Event, counted: Collection[str]) -> tuple[tuple[str, Point], ...]:
    places: dict[Ref, tuple[int, int]] = {}
    links: list[tuple[Ref, Ref]] = []
    for number, action in enumerate(event.actions):
        for place, value in enumerate(elements.each(action.value) if action.target in counted else ()):
            places.setdefault(state := element(action.target, point_of(value) or ()), (place, number))
            links.append((state, value))
    leaders: dict[Ref, Ref] = {}

    def leader(ref: Ref) -> Ref:
        while (above := leaders.get(ref, ref)) != ref:
            leaders[ref] = leaders.get(above, above)
            ref = leaders[ref]
        return ref

    seen = set()
    for reader, read in links:  # grows as formulas are followed
        if read in places or elements.definition(read):
            leaders[leader(reader)] = leader(read)
        if read not in seen and (formula := elements.definition(read)):
            seen.add(read)
            links += [(read, ref) for ref in _carried(elements, formula) if ref.name in elements.of_states]
    groups = {own: number for number, own in enumerate(dict.fromkeys(map(leader, places)))}
    ordered = sorted(places, key=lambda state: (groups[leader(state)], places[state]))
    return tuple(
        (state.name, point_of(state) or ())
        for state in ordered
        if boxes.contains(elements.constants.box(state.name), point_of(state) or ())
    )


def _carried(elements: Elements, node: Expr) -> Iterator[Ref]:
    """What a value takes individuals from: not its conditions or its divisors."""
    parts = children(node)
    if isinstance(node, Ref):
        yield node
        return
    if isinstance(node, Reduce):
        parts = tuple(elements.terms(node) or ())
    elif isinstance(node, Call) and node.op in ("if", "div"):
        parts = parts[1:] if node.op == "if" else parts[:1]
    for part in parts:
        yield from _carried(elements, part)
