"""What stands on the two sides of an arrow: compartments, or the strata that a move goes between."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from lark import Token

from epic.dsl.readers.mdl.expressions import MdlExpressions
from epic.dsl.readers.mdl.strata import label_text
from epic.dsl.readers.parsing import Node, subscripts_of, subtrees


class Term(NamedTuple):
    head: Token  # a compartment; in a move, a label or an axis
    amount: float
    node: Node


class Sides(NamedTuple):
    sources: tuple[Term, ...]
    targets: tuple[Term, ...]
    is_move: bool

    @property
    def terms(self) -> tuple[Term, ...]:
        return (*self.sources, *self.targets)


def read_sides(reader: MdlExpressions, left: Node, right: Node | None, known: Collection[str]) -> Sides | None:
    """`known` has the names that are surely compartments, even if a label is spelt the same."""
    sources, targets = (tuple(_terms(reader, side)) if side else () for side in (left, right))
    terms = (*sources, *targets)
    strata = [term for term in terms if _names_strata(reader, term)]
    if len(strata) < len(terms) or all(term.head in known for term in strata):
        strata = [term for term in strata if term.head not in known]
    for term in terms:
        if term not in strata and (strata or term.head.type != "NAME"):
            text = label_text(term.head)
            hint = reader.strata.label_hint(text, reader.strata.axes)
            if term.head in known:
                hint = f"To move within one compartment, write {text}[a] -> {text}[b]."
                reader.fail("E223", f"`{text}` is a compartment, but `{strata[0].head}` names strata", term.node, hint)
            else:
                numbered = [axis.name for axis in reader.strata.axes.values() if not axis.labels and text.isdigit()]
                hint = f"On a numbered axis, write {numbered[0]}[{text}]." if numbered else hint
                reader.fail("E221", f"there is no label `{text}`", term.node, hint)
            return None
    if strata and (len(sources) != 1 or len(targets) > 1 or any(term.amount != 1 for term in terms)):
        hint = "For births, name the compartment: -> S[child] @ ..."
        reader.fail("E223", "a move between strata has one source, and one target or none", strata[0].node, hint)
        return None
    return Sides(sources, targets, bool(strata))


def _terms(reader: MdlExpressions, side: Node) -> Sequence[Term]:
    terms = []
    for node in side.find_data("term"):
        *count, head = [token for token in node.children if isinstance(token, Token)] or subtrees(node)[0].children[1:]
        assert isinstance(head, Token)
        amount = float(str(count[0]).rstrip("* \t")) if count else 1.0
        if head.type == "SIDE_LABEL" and not reader.strata.owners(label_text(head)):
            if head in ("0", "∅"):
                continue
            if joined := re.fullmatch(r"([0-9]+)([^\W\d]\w*)", head):  # as in S + I -> 2I
                amount, head = float(joined[1]), head.update("NAME", joined[2])
        terms.append(Term(head, amount, node))
    return sorted(terms, key=lambda term: term.node.meta.start_pos)


def _names_strata(reader: MdlExpressions, term: Term) -> bool:
    is_label = not subscripts_of(term.node) and reader.strata.owners(label_text(term.head))
    return bool(is_label) or term.head in reader.strata.axes
