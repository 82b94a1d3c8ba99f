"""Puts flows of single elements back into loops: those that differ only in their numbers become one array."""

from array import array
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from epic.dsl.expr import (
    ONE,
    ZERO,
    Call,
    Expr,
    Index,
    Lookup,
    Loop,
    Num,
    Reduce,
    Ref,
    add,
    call,
    map_children,
    mul,
    sub,
)
from epic.dsl.model import Axis, Change, Flow, Line, Table, Variable
from epic.dsl.recovery.elements import Elements, point_of
from epic.dsl.source import Span

_HOLE = Index("#number")


class Single(NamedTuple):
    rate: Expr
    changes: Sequence[tuple[Ref, float]]
    origin: Flow | None


class Looper:
    """`variables` gathers the rates, and the tables of numbers that they read."""

    def __init__(self, elements: Elements) -> None:
        self.elements, self.model = elements, elements.model
        self.variables: dict[str, Variable] = {}
        self._tables: dict[tuple[float, ...], str] = {}

    def flows(self, singles: Sequence[Single]) -> Iterator[tuple[Flow, Single]]:
        """Each with the first of its members."""
        groups: dict[Hashable, list[tuple[Single, list[float]]]] = {}
        for single in singles:
            numbers: list[float] = []
            shape = tuple(_blank(part, numbers) for part in (single.rate, *(state for state, _ in single.changes)))
            groups.setdefault((shape, *(amount for _, amount in single.changes), single.origin), []).append(
                (single, numbers)
            )
        for (shape, *_), members in groups.items():  # type: ignore[misc]
            yield self._flow(shape, members), members[0][0]

    def _flow(self, shape: Sequence[Expr], members: Sequence[tuple[Single, list[float]]]) -> Flow:
        first, columns = members[0][0], iter(zip(*(numbers for _, numbers in members), strict=True))

        def filled(node: Expr) -> Expr:
            if node == _HOLE:
                return self._column(next(columns))
            node = map_children(node, filled)
            return _clamped_rest(*node.args) if isinstance(node, Call) and node.op == "rest" else node

        rate, *states = map(filled, shape)
        span = first.origin.span if first.origin else self._span(first)
        labels = tuple(self._subscripts(single.changes[0][0]) for single, _ in members)
        axes = (Axis("copy", labels, ONE, Num(float(len(labels)))),) if len(members) > 1 else ()
        title = self._title(first, with_subscripts=not axes)
        name = f"flow#{len(self.model.variables) + len(self.variables)}"
        loops = tuple(Loop("i", axis.low, axis.high) for axis in axes)
        self.variables[name] = Variable(
            name, "formula", (Line(loops, rate, span),), span, len(axes), axes=axes, title=title
        )
        changes = (
            Change(state.name, state.indices, amount)
            for state, (_, amount) in zip(states, first.changes, strict=True)
            if isinstance(state, Ref)
        )
        return (first.origin or Flow("", (), span))._replace(rate=name, changes=tuple(changes))

    def _column(self, values: tuple[float, ...]) -> Expr:
        if len(set(values)) == 1:
            return Num(values[0])
        stride, is_whole = values[1] - values[0], all(value.is_integer() for value in values)
        if is_whole and all(value == values[0] + stride * n for n, value in enumerate(values)):
            return add(mul(Num(stride), Index("i")), Num(values[0] - stride))
        name = self._tables.setdefault(values, f"numbers#{len(self.model.variables) + len(self.variables)}")
        self.variables.setdefault(
            name, Variable(name, "parameter", (), rank=1, data=Table((len(values),), array("d", values)))
        )
        number = Ref(name, (Index("i"),))
        return call("clamped", number, Num(min(values)), Num(max(values))) if is_whole else number

    def _span(self, single: Single) -> Span | None:
        change = self.model.variables[self.model.variables[single.changes[0][0].name].change]
        point, constants = point_of(single.changes[0][0]) or (), self.elements.constants
        lines = (
            line
            for line in reversed(change.lines)
            if all(low <= n <= high for n, (low, high) in zip(point, constants.line_box(line), strict=True))
        )
        return next((line.span for line in lines), change.span)

    def _subscripts(self, state: Ref) -> str:
        return self.model.variables[state.name].element_name(point_of(state) or ()).partition("[")[2][:-1]

    def _title(self, single: Single, with_subscripts: bool) -> str:
        def side(sign: int) -> str:
            states = (state for state, amount in single.changes if amount * sign > 0 and "#" not in state.name)
            return " + ".join(
                self.model.variables[state.name].element_name(point_of(state) or () if with_subscripts else ())
                for state in states
            )

        return (single.origin and single.origin.name) or f"{side(-1)} -> {side(1)}".strip()


def _blank(node: Expr, numbers: list[float]) -> Expr:
    """The expression with a hole for each number. The ends of a loop stay, since they must be the same for all."""
    if isinstance(node, Num):
        numbers.append(float(node.value))
        return _HOLE
    if isinstance(node, Reduce):
        return Reduce(node.op, node.loop, _blank(node.body, numbers))
    if isinstance(node, Lookup):
        return Lookup(_blank(node.at, numbers), node.loop, node.knot, node.value, node.mode, node.must_cover, node.span)
    return map_children(node, lambda child: _blank(child, numbers))


def _clamped_rest(whole: Expr, taken: Expr) -> Expr:
    """Shares that add up to 1 may leave -1e-17."""
    rest = sub(whole, taken)
    return call("if", call("le", call("abs", rest), mul(Num(1e-12), whole)), ZERO, rest)
