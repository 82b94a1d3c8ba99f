"""Works out which axes each variable has: those named on its left sides, then those of its terms."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager

from epic.dsl.diagnostics import Report
from epic.dsl.readers.mdl.expressions import MdlExpressions
from epic.dsl.readers.mdl.flows import ReadFlow
from epic.dsl.readers.mdl.selections import Selection, named_slots, selected
from epic.dsl.readers.mdl.strata import Slot, slots_in


def infer_axes(
    reader: MdlExpressions,
    equations: Sequence[Selection],
    assignments: Sequence[Selection],
    flows: Mapping[str, Callable[[], ReadFlow]],
    changes: Mapping[str, str],
    settled: Collection[str],
) -> None:
    """Reads every line again and again until nothing grows. A state and its change have the same axes, and the
    `settled` keep theirs. `flows` gives, for each named one, a function that reads it."""
    strata, leader = reader.strata, dict[str, str]()
    for state in sorted(changes, key=len):
        leader[changes[state]] = leader.get(state, state)
    named: dict[str, list[Slot]] = {}

    def extend(name: str, on_the_left: Sequence[Slot], others: Collection[Slot]) -> None:
        name = leader.get(name, name)
        if name not in settled and (on_the_left or others):
            first = named[name] = list(dict.fromkeys([*named.get(name, ()), *on_the_left]))
            strata.slots[name] = tuple(dict.fromkeys([*first, *strata.ordered([*strata.slots.get(name, ()), *others])]))

    def is_whole(selection: Selection) -> bool:
        return all(reader.subscripts.text(node) in strata.axes for node in selection.subscripts)

    with _unreported(reader):
        for _ in range(len(equations) + len(flows) + 2):
            before = dict(strata.slots)
            for equation in equations:
                slots = named_slots(reader, equation)
                extend(equation.name, slots if is_whole(equation) else (), slots)
                strata.slots.update(
                    (name, strata.slots[own])
                    for name, own in leader.items()
                    if name == equation.name and own in strata.slots
                )
                if line := selected(reader, equation):
                    extend(equation.name, (), slots_in(line[1]))
            for assignment in assignments:
                extend(assignment.name, (), named_slots(reader, assignment))
            strata.slots.update((name, found) for name, read in flows.items() if (found := read().slots))
            strata.slots.update((name, strata.slots[own]) for name, own in leader.items() if own in strata.slots)
            if strata.slots == before:
                break


@contextmanager
def _unreported(reader: MdlExpressions) -> Iterator[None]:
    """A line that is read before its terms have their axes seems faulty, and may not be."""
    report, names = reader.report, reader.names
    forgiven, doubted = set(names.forgiven), set(reader.doubted)
    reader.report = names.report = Report()
    try:
        yield
    finally:
        reader.report = names.report = report
        names.forgiven, reader.doubted = forgiven, doubted
        reader.tables.variables.clear()
