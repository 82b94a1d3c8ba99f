"""Flow statements, as flows and the variables with their rates."""

from collections.abc import Iterator
from typing import NamedTuple

from lark import Token

from epic.dsl.expr import Expr, Index, Loop, Reduce, Ref, add
from epic.dsl.model import Flow, Line, Variable
from epic.dsl.readers.mdl.arrows import Arrow, Arrows
from epic.dsl.readers.mdl.sides import Sides
from epic.dsl.readers.mdl.strata import Slot, counters_for
from epic.dsl.readers.parsing import Node, subtrees


def token_of(statement: Node, kind: str) -> Token | None:
    return next((child for child in statement.children if isinstance(child, Token) and child.type == kind), None)


class ReadFlow(NamedTuple):
    slots: tuple[Slot, ...]  # of its name
    variables: list[Variable]
    flows: list[Flow]


def read_flow(arrows: Arrows, statement: Node, sides: Sides, name: str) -> ReadFlow:
    reader, rate, per_capita = arrows.reader, subtrees(statement)[-1], token_of(statement, "PER_CAPITA")
    span = reader.span(statement)
    if not _is_sound(arrows, statement, sides, per_capita):
        return ReadFlow((), [], [])
    found = arrows.read(sides, rate, bool(per_capita))
    kind = (token_of(statement, "KIND") or "").lower().split()[1:]
    rate_text = " ".join([*reader.span(rate).text.split(), *["per capita"] * bool(per_capita)])
    arrow_text = " ".join(span.text.partition("@")[0].split())
    variables, flows = [], []
    for arrow in found:
        ends = [next((change.state for change in arrow.changes if change.amount * sign > 0), "") for sign in (-1, 1)]
        purpose = (
            f"{name or 'move'}_{ends[0]}"
            if sides.is_move
            else "_".join(filter(None, ["to" if not ends[0] else ends[0], "to" * all(ends), ends[1] or "out"]))
        )
        own = name if name and not sides.is_move else f"{purpose}#{span.start}"
        title = "" if own == name else f"{name or arrow_text} in {ends[0]}" if sides.is_move else arrow_text
        lines = tuple(line._replace(span=line.span and span) for line in arrow.rate.lines)
        variables.append(arrow.rate._replace(name=own, title=title, span=span, lines=lines))
        flows.append(Flow(own, arrow.changes, span, name, "".join(kind), rate_text))
    if not (name and sides.is_move and found):
        return ReadFlow(found[0].slots if found else (), variables, flows)
    slots = tuple(slot for slot in found[0].slots if all(slot in arrow.slots for arrow in found))
    total = Line(arrows.strata.whole_loops(slots), add(*_summed_to(slots, found, variables)), span)
    return ReadFlow(
        slots, [*variables, Variable(name, "formula", (total,), span, len(slots), axes=arrows.strata.of(slots))], flows
    )


def _is_sound(arrows: Arrows, statement: Node, sides: Sides, per_capita: Token | None) -> bool:
    if not sides.terms:
        arrows.fail("E223", "this flow has neither a source nor a target", statement)
    elif per_capita and len(sides.sources) != 1:
        message = f"`per capita` needs one source, and this flow has {len(sides.sources) or 'none'}"
        arrows.fail("E223", message, per_capita, "Write the total rate.")
    elif sides.is_move and not per_capita:
        hint = "Add `per capita`, or name the compartment, as in S[a] -> S[b]."
        arrows.fail("E223", "a move takes place in every compartment, so its rate must be per capita", statement, hint)
    else:
        return True
    return False


def _summed_to(slots: tuple[Slot, ...], arrows: list[Arrow], rates: list[Variable]) -> Iterator[Expr]:
    """A move's name stands for its rate in all compartments together, on the axes that they share."""
    counters = counters_for(slots)
    for arrow, rate in zip(arrows, rates, strict=True):
        total: Expr = Ref(
            rate.name, tuple(counters.get(slot.counter, Index(f"s{n}")) for n, slot in enumerate(arrow.slots))
        )
        for n, (slot, axis) in enumerate(zip(arrow.slots, rate.axes, strict=True)):
            total = total if slot in slots else Reduce("add", Loop(f"s{n}", axis.low, axis.high), total)
        yield total
