"""Lines that give values to some or all of a stratified variable: equations, and the assignments of events."""

from collections.abc import Sequence
from typing import NamedTuple

from epic.dsl.expr import Expr, Loop, substitute
from epic.dsl.model import Line
from epic.dsl.readers.mdl.expressions import MdlExpressions
from epic.dsl.readers.mdl.strata import Slot, axes_in_words, counters_for, slots_in
from epic.dsl.readers.parsing import Node


class Selection(NamedTuple):
    name: str
    subscripts: Sequence[Node]
    target: Node
    value: Node


def named_slots(reader: MdlExpressions, selection: Selection) -> list[Slot]:
    """Those that the subscripts on the left speak of."""
    known, slots = [slot.axis for slot in reader.strata.slots.get(selection.name, ())], list[Slot]()
    for node in selection.subscripts:
        is_elsewhere = set(known).isdisjoint(reader.strata.owners(reader.subscripts.text(node)) or known)
        axes = list(reader.strata.axes) if is_elsewhere and reader.subscripts.names_strata(node) else known
        if node.data != "everything" and (pick := reader.subscripts.pick(node, axes, selection.name)):
            slots.append(Slot(pick.axis, Slot(pick.axis) in slots))
    return slots


def selected(reader: MdlExpressions, selection: Selection) -> tuple[tuple[Loop, ...], Expr] | None:
    """The loops over the chosen strata, and the value in terms of slots."""
    name, strata = selection.name, reader.strata
    slots = strata.slots.get(name, ())
    reader.begin_line(0)
    if (picks := reader.subscripts.picks(name, slots, selection.subscripts)) is None:
        return None
    loops = []
    for slot, whole in zip(slots, strata.whole_loops(slots), strict=False):
        pick = picks.get(slot)
        if pick and not pick.is_whole and slots_in(pick.at):
            reader.fail("E105", "left of `=`, a subscript is an axis, a label or a range", pick.node)
            return None
        loops.append(Loop(whole.counter, pick.at, pick.high or pick.at) if pick and not pick.is_whole else whole)
    named = sorted(
        (slot for slot, pick in picks.items() if pick.is_whole), key=lambda slot: picks[slot].node.meta.start_pos
    )
    reader.tables.subject = name.rstrip("'")
    return tuple(loops), reader.value(selection.value, named or [slot for slot in slots if slot not in picks])


def selected_line(reader: MdlExpressions, selection: Selection) -> Line | None:
    if not (found := selected(reader, selection)):
        return None
    (loops, value), name = found, selection.name
    slots = reader.strata.slots.get(name, ())
    for slot in reader.strata.ordered(slots_in(value) - set(slots))[:1]:
        hint = f"Give `{name}` that axis, name a label, or add up with sum(... over {slot.axis})."
        message = f"this value has the axis `{slot}`, but `{name}` has {axes_in_words(slots)}"
        value = reader.fail("E222", message, selection.value, hint)
    return Line(loops, substitute(value, counters_for(slots)), reader.span(selection.target))
