"""Lists in the text and tables in files, as arrays over axes."""

from array import array
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from epic.dsl import boxes
from epic.dsl.diagnostics import InputError, counted
from epic.dsl.evaluate import static_value
from epic.dsl.expr import COUNTERS, ONE, Edge, Expr, Index, Lookup, Loop, Num, Ref, Time, free_counters
from epic.dsl.model import Axis, Line, Table, Variable
from epic.dsl.readers.expressions import INVALID
from epic.dsl.readers.madonna_expressions import MadonnaExpressions
from epic.dsl.readers.mdl.includes import beside
from epic.dsl.readers.mdl.strata import Slot, Strata, axes_in_words
from epic.dsl.readers.parsing import Node, subtrees
from epic.dsl.source import Span

if TYPE_CHECKING:
    from epic.dsl.labelled_tables import LabelledFile

_MODES = ("linear", "constant", "spline")


class Tables:
    """Each becomes a hidden variable. `slots` are those that the left side of the line being read has."""

    def __init__(self, reader: MadonnaExpressions, strata: Strata) -> None:
        self.reader, self.strata, self.fail = reader, strata, reader.fail
        self.slots: tuple[Slot, ...] = ()
        self.subject = ""  # the name on that left side
        self.number: Callable[[Expr], float | None] = static_value  # of a size, with the model's own values
        self.variables: dict[str, Variable] = {}
        self.files: dict[Span, str] = {}
        self._opened: dict[str, LabelledFile] = {}

    def _box(self, node: Node) -> boxes.Box | None:
        ends = [(self.number(axis.low), self.number(axis.high)) for axis in self.strata.of(self.slots)]
        box = tuple((int(low), int(high)) for low, high in ends if low is not None and high is not None)
        if len(box) < len(ends):
            self.fail("E310", "the sizes of these axes must be known from plain numbers in the model", node)
            return None
        return box

    def _stored(self, node: Node, variable: Variable, purpose: str = "values") -> str:
        name = f"{self.subject} {purpose}#{node.meta.start_pos}"
        self.variables[name] = variable._replace(name=name, span=self.reader.span(node), title=self.subject)
        return name

    def _array(self, node: Node, lines: tuple[Line, ...], data: Table | None) -> Expr:
        axes = self.strata.of(self.slots)
        variable = Variable("", "formula" if lines else "parameter", lines, None, len(axes), data=data, axes=axes)
        return Ref(self._stored(node, variable), tuple(slot.position for slot in self.slots), self.reader.span(node))

    def literal(self, node: Node) -> Expr:
        if not self.slots:
            example = f"{self.subject or 'x'}[age] = [0.25, 0.2]"
            hint = f"Name them on the left, as in {example}, after: strata age = child, adult"
            return self.fail("E222", "a list needs axes to go with", node, hint)
        if not (box := self._box(node)):
            return INVALID
        items = dict(self._items(node, box, ()))
        if len(items) < boxes.size(box):
            return INVALID
        values = {point: self.reader.read(item) for point, item in items.items()}
        if odd := next((point for point, value in values.items() if free_counters(value)), None):
            return self.fail(
                "E222", "an item of a list must be a single number", items[odd], "Name a label for each axis."
            )
        numbers = [number for point in boxes.points(box) if (number := static_value(values[point])) is not None]
        if len(numbers) == len(values):
            return self._array(node, (), Table(boxes.shape(box), array("d", numbers)))
        lines = (
            Line(
                tuple(Loop(counter, Num(float(n)), Num(float(n))) for counter, n in zip(COUNTERS, point, strict=False)),
                value,
                self.reader.span(items[point]),
            )
            for point, value in values.items()
        )
        return self._array(node, tuple(lines), None)

    def _items(self, node: Node, box: boxes.Box, point: boxes.Point) -> Iterator[tuple[boxes.Point, Node]]:
        """The first axis is outermost."""
        if (node.data == "list") != (len(point) < len(box)):
            wanted = "a plain list" if len(box) == 1 else f"lists nested {len(box)} deep"
            self.fail("E310", f"`{self.subject}` has {axes_in_words(self.slots)} here, so it needs {wanted}", node)
        elif node.data != "list":
            yield point, node
        else:
            (low, high), axis, items = box[len(point)], self.strata.of(self.slots)[len(point)], subtrees(node)
            if len(items) != high - low + 1:
                shown = ", ".join(axis.labels[:8]) + ", ..." * (len(axis.labels) > 8) or f"{low}..{high}"
                message = f"this list has {counted(len(items), 'item')}, but `{axis.name}` has {high - low + 1}"
                self.fail("E310", message, node, f"Give one for each of {shown}.")
                return
            for index, item in enumerate(items, low):
                if not (found := list(self._items(item, box, (*point, index)))):
                    return  # its neighbours most likely have the same fault
                yield from found

    def from_file(self, node: Node) -> Expr:
        """table("file"), then perhaps a column's name, then perhaps what its rows are looked up by, and how."""
        args = subtrees(node)
        words = [self.reader.span(arg).text for arg in args]
        strings = [word[1:-1] for word, arg in zip(words[:2], args, strict=False) if arg.data == "string"]
        rest, mode = args[len(strings) :], words[-1].lower() if len(args) == len(strings) + 2 else "linear"
        if not args or args[0].data != "string" or len(rest) > 2 or mode not in _MODES:
            hint = 'As in table("contact.csv"), table("ages.csv", "deaths") or table("rates.csv", TIME, constant).'
            return self.fail(
                "E203", "table takes a file's name in quotes, then perhaps a column, a time and a mode", node, hint
            )
        if not self.slots and not rest:
            over_time = f'or read it over time: table("{strings[0]}", TIME)'
            hint = f"Name its axes on the left, as in {self.subject or 'x'}[age] = ..., {over_time}"
            return self.fail("E222", "a table needs axes to go with", node, hint)
        if (box := self._box(node)) is None:
            return INVALID
        span, axes = self.reader.span(args[0]), self.strata.of(self.slots)
        path = self.files[span] = str(beside(span, strings[0]))
        column = strings[1] if len(strings) > 1 else None
        try:
            if not rest:
                return self._array(node, (), self._open(path).values(axes, box, column, self.subject))
            times, values = self._open(path).series(axes, box, column, self.subject)
        except InputError as error:
            self.reader.report.extend(found._replace(span=span) for found in error.diagnostics)
            return INVALID
        return self._over_time(node, self.reader.read(rest[0]), times, values, mode)

    def _open(self, path: str) -> "LabelledFile":
        from epic.dsl.labelled_tables import LabelledFile

        if path not in self._opened:
            self._opened[path] = LabelledFile(path)
        return self._opened[path]

    def _over_time(self, node: Node, at: Expr, times: Sequence[float], values: Table, mode: str) -> Expr:
        if free_counters(at):
            return self.fail("E222", "a table's rows must be looked up by one number for all strata", node)
        span, axes = self.reader.span(node), self.strata.of(self.slots)
        rows = Axis("row", (), ONE, Num(float(len(times))), span)
        knots = self._stored(
            node, Variable("", "parameter", (), None, 1, data=Table((len(times),), times), axes=(rows,)), "times"
        )
        table = self._stored(node, Variable("", "parameter", (), None, 1 + len(axes), data=values, axes=(rows, *axes)))
        loop = self.reader.new_loop(Edge(knots, 0, False), Edge(knots, 0, True))
        row, loops = Index(loop.counter), self.strata.whole_loops(self.slots)
        value = Ref(table, (row, *(Index(own.counter) for own in loops)))
        lookup = Lookup(at, loop, Ref(knots, (row,)), value, mode, at == Time(), span)
        variable = Variable("", "formula", (Line(loops, lookup, span),), None, len(axes), axes=axes)
        return Ref(self._stored(node, variable, "table"), tuple(slot.position for slot in self.slots), span)
