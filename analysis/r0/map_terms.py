"""The terms of a map's infected equations. A map has no losses to pair, so new infections are told by their form."""

from collections.abc import Callable, Collection, Iterator

from epic.dsl import boxes
from epic.dsl.boxes import Point
from epic.dsl.constants import Given
from epic.dsl.expr import Call, Ref
from epic.dsl.model import Flow, Model
from epic.dsl.recovery.elements import Elements, element, point_of
from epic.dsl.recovery.loops import Looper, Single
from epic.dsl.recovery.recover import Recovered
from epic.dsl.recovery.terms import Algebra, Term


def map_flows(model: Model, given: Given, infected: Collection[tuple[str, Point]]) -> Recovered:
    """A term is a new infection if it needs the uninfected. Survival does not, even where crowding lowers it."""
    elements = Elements(model, given)
    algebra, chosen = Algebra(elements), set(infected)

    def among(wanted: bool) -> Callable[[Ref], bool]:
        def is_empty(ref: Ref) -> bool:
            if ref.name not in model.states:
                return False
            points = boxes.points(elements.constants.box(ref.name)) if (point := point_of(ref)) is None else [point]
            return all(((ref.name, own) in chosen) == wanted for own in points)

        return is_empty

    def needs_uninfected(term: Term) -> bool:
        value = term.expression()
        is_loss = algebra.opened(term).number < 0 and elements.vanishes_without(value, among(True))
        return not is_loss and elements.vanishes_without(value, among(False))

    def is_product(term: Term) -> bool:
        """As b * I * (N - I), which has a difference for those who are left."""
        opened = algebra.opened(term)
        moving = [own for own, power in opened.factors if power > 0 and elements.reads_states(own)]
        return opened.number > 0 and len(moving) > 1 and any(algebra.parts(own) for own in moving)

    def split(term: Term, is_new: Callable[[Term], bool]) -> Iterator[tuple[Term, bool]]:
        opened = algebra.opened(term)
        is_sum = (
            len(opened.factors) == 1
            and isinstance(opened.factors[0][0], Call | Ref)
            and algebra.parts(opened.factors[0][0])
        )
        if not is_sum and is_new(term):
            yield term, True
            return
        for place, (factor, power) in enumerate(opened.factors):
            if power == 1 and elements.reads_states(factor) and algebra.parts(factor):
                yield from (own for piece in algebra.distributed(opened, place) for own in split(piece, is_new))
                return
        yield term, False

    states = [element(*own) for own in infected]
    changes = [Ref(model.variables[state.name].change, state.indices) for state in states]
    wholes = [algebra.term(elements.definition(change) or change) for change in changes]
    for rule in (needs_uninfected, is_product):  # the second is for a model that has no equation for its susceptibles
        terms = [(state, *own) for state, whole in zip(states, wholes, strict=True) for own in split(whole, rule)]
        if any(is_new for *_, is_new in terms):
            break
    kinds = {is_new: Flow("", (), None, kind="infection" if is_new else "transition") for is_new in (True, False)}
    looper = Looper(elements)
    singles = [Single(term.expression(), [(state, 1.0)], kinds[is_new]) for state, term, is_new in terms if term.number]
    found = list(looper.flows(singles))
    flows = tuple(
        flow._replace(span=model.variables[model.variables[flow.changes[0].state].change].span) for flow, _ in found
    )
    extended = model._replace(variables={**model.variables, **looper.variables}, flows=flows)
    return Recovered(extended, {flow.rate: example for flow, example in found}, (), ())
