"""`at` and `when` statements. Their conditions, times and new values become hidden variables."""

from collections.abc import Collection, Iterator, Mapping

from epic.dsl.expr import Expr, substitute
from epic.dsl.model import Action, Event, Line, Variable
from epic.dsl.readers.mdl.arrows import Arrows
from epic.dsl.readers.mdl.selections import Selection, selected_line
from epic.dsl.readers.mdl.sides import read_sides
from epic.dsl.readers.mdl.strata import Slot, counters_for, slots_in
from epic.dsl.readers.parsing import Node, first_token, subscripts_of, subtrees


class Events:
    def __init__(self, arrows: Arrows, states: Collection[str]) -> None:
        self.arrows, self.reader, self.strata, self.fail = arrows, arrows.reader, arrows.strata, arrows.fail
        self.states = states
        self.variables: dict[str, Variable] = {}

    def read(self, statement: Node) -> Iterator[Event]:
        """`at 10, 20:` is two events."""
        trigger, *repeats, actions = subtrees(statement)
        is_timed = statement.data == "at"
        self.reader.begin_line(0)
        self.reader.tables.subject = ""
        later = [self.reader.value(node) for node in repeats]
        for node in subtrees(trigger) if is_timed else [trigger]:
            value = self.reader.value(node)
            slots = self.strata.ordered(slots_in(value, *later))
            first, *rest = (
                self._stored(place, expression, slots)
                for place, expression in zip([node, *repeats], [value, *later], strict=True)
            )
            found = (action for one in subtrees(actions) for action in self._actions(one, slots))
            yield Event(first, is_timed, tuple(found), self.reader.span(statement), *rest)

    def _stored(self, node: Node, value: Expr, slots: tuple[Slot, ...]) -> str:
        line = Line(self.strata.whole_loops(slots), substitute(value, counters_for(slots)), self.reader.span(node))
        return self._added(Variable("", "formula", (line,), line.span, len(slots), axes=self.strata.of(slots)))

    def _added(self, variable: Variable) -> str:
        name, text = f"event#{len(self.variables)}", variable.span.text if variable.span else ""
        self.variables[name] = variable._replace(name=name, title=" ".join(text.split()))
        return name

    def _actions(self, node: Node, slots: tuple[Slot, ...]) -> Iterator[Action]:
        if node.data == "assignment":
            yield from self._assignment(node, slots)
            return
        share, source, *target = subtrees(node)
        if not (sides := read_sides(self.reader, source, target[0] if target else None, self.states)):
            return
        for term in () if sides.is_move else sides.terms:
            if self.reader.names.exact(term.head) not in self.states:
                hint = self.reader.names.hint_for(term.head) or f"Add init {term.head} = 0 and a flow that names it."
                self.fail("E224", f"`{term.head}` is not a compartment", term.head, hint)
                return
        if len(sides.sources) != 1 or sides.sources[0].amount != 1:
            self.fail("E224", "a share is taken of one compartment", source)
            return
        for arrow in self.arrows.read(sides, share, per_capita=False):
            if (stratum := self._stratum(slots, arrow.places, arrow.changes[0].state, source)) is not None:
                yield Action(self._added(arrow.rate), stratum, changes=arrow.changes)

    def _assignment(self, node: Node, slots: tuple[Slot, ...]) -> Iterator[Action]:
        (target, value), reader = subtrees(node), self.reader
        token = first_token(target)
        if not (name := reader.names.find(token)):
            hint = reader.names.hint_for(token) or f"Give it its first value: {token} = ..."
            self.fail("E201", f"`{token}` is not defined", token, hint)
            return
        own, rank, line = self.strata.slots.get(name, ()), reader.names.ranks[name], None
        if own or not rank:
            line = selected_line(reader, Selection(name, subscripts_of(target), target, value))
        elif len(subscripts_of(target)) != rank:
            reader.wrong_rank(name, rank, len(subscripts_of(target)), target, f"Give a range, as in {name}[1..n].")
        else:
            loops = reader.loops(name, target)
            reader.begin_line(rank)
            line = Line(loops, reader.without_axes(reader.value(value), value), reader.span(target))
        if line and (stratum := self._stratum(slots, counters_for(own), name, target)) is not None:
            yield Action(self._added(Variable("", "formula", (line,), reader.span(node), rank)), stratum, name)

    def _stratum(
        self, slots: tuple[Slot, ...], places: Mapping[str, Expr], name: str, node: Node
    ) -> tuple[Expr, ...] | None:
        """An event whose trigger has axes fires in each stratum on its own."""
        for slot in slots:
            if slot.counter not in places:
                message = f"this event fires in each `{slot}` on its own, but `{name}` does not have that axis"
                hint = f"For one event in all, add up with sum(...). Otherwise give `{name}` the axis."
                self.fail("E222", message, node, hint)
                return None
        return tuple(places[slot.counter] for slot in slots)
