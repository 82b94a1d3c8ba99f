"""A model with flows, strata or events as .mdl: its own text in one piece, with the user's values put in."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from epic.dsl import boxes
from epic.dsl.boxes import Box, Point
from epic.dsl.constants import Constants, Given
from epic.dsl.expr import Num, Ref
from epic.dsl.model import Limits, Model, Table, Variable
from epic.dsl.readers.madonna_syntax import madonna_statements
from epic.dsl.source import Source, Span
from epic.dsl.writers.conversion import Conversion
from epic.dsl.writers.madonna_expressions import MadonnaInfix

Edit = tuple[int, int, str]  # a stretch of the text, and what takes its place


def uses_own_statements(model: Model) -> bool:
    """Whether the model has anything that only .mdl can say as it was written."""
    has_totals = any(model.variables[state].title for state in model.states)
    return bool(model.axes or model.flows or model.events or model.table_files or has_totals)


def write_as_written(conversion: Conversion, given: Given, copies_tables: bool) -> str:
    model = conversion.model
    source = next(variable.span.source for variable in model.variables.values() if variable.span)
    edits = list(_Values(conversion, given, source).edits())
    for span, path in model.table_files:
        if not any(start <= span.start < end for start, end, _ in edits):
            edits.append(
                (span.start, span.end, f'"{_copied(conversion, Path(path), span) if copies_tables else path}"')
            )
    for name, variable in model.variables.items():
        if variable.role == "dataset" and (data := given.tables.get(name, variable.data)):
            conversion.datasets[f"{name[1:]}.csv"] = variable._replace(data=data)
    text = source.text
    for start, end, new in sorted(edits, key=lambda edit: edit[0])[::-1]:
        text = text[:start] + new + text[end:]
    return text.rstrip() + "\n"


def _copied(conversion: Conversion, path: Path, span: Span) -> str:
    name, count = path.name, 1
    while conversion.copies.setdefault(name, path).resolve() != path.resolve():
        name, count = f"{path.stem}_{count + 1}{path.suffix}", count + 1
    conversion.note(f"the table is read from {name}, beside the new model", span)
    return name


class _Values:
    def __init__(self, conversion: Conversion, given: Given, source: Source) -> None:
        self.model, self.given, self.source = conversion.model, given, source
        self.constants = Constants(conversion.core, given)
        self.printer = MadonnaInfix(conversion, {}, "TIME")
        statements = madonna_statements(source)[0] if given.names() else []
        self.equations = [
            (one.meta.start_pos, one.meta.end_pos) for one in statements if one.data in ("equation", "initial")
        ]
        self.conversion = conversion

    def edits(self) -> Iterator[Edit]:
        for name, variable in self.model.variables.items():
            if name not in self.given.names() or variable.role == "dataset":
                continue
            if any(flow.name == name for flow in self.model.flows):
                self.conversion.refuse(f"a value in place of the flow `{name}`", variable.span, "Edit its rate.")
            places = self._statements([variable.span, *(line.span for line in variable.lines)], variable)
            if name in self.given.numbers or name in self.given.tables:
                first, *others = places or [(len(self.source.text), len(self.source.text))]
                yield *first, "\n" * (not places) + "\n".join(self._whole(variable))
                yield from ((*place, "") for place in others)
            yield from self._elements(variable, places)

    def _statements(self, spans: Sequence[Span | None], variable: Variable) -> list[tuple[int, int]]:
        """A state's own place is its derivative or its first flow, neither of which is an equation here."""
        starts = {span.start for span in spans[variable.role == "state" :] if span}
        return [(start, end) for start, end in self.equations if any(start <= own < end for own in starts)]

    def _elements(self, variable: Variable, places: Sequence[tuple[int, int]]) -> Iterator[Edit]:
        """Each is a narrower line after the others. One for the very same element makes way."""
        text, is_replaced = self.source.text, variable.name in self.given.numbers or variable.name in self.given.tables
        line_end = text.find("\n", places[-1][1]) if places else -1
        end = line_end if line_end >= 0 else len(text)
        for (name, point), number in self.given.elements.items():
            if name == variable.name:
                self.constants.variable(Ref(name), point)  # refuses an element that is not there
                same = [line.span for line in variable.lines if self.constants.line_box(line) == boxes.single(point)]
                yield from ((*place, "") for place in self._statements([None, *same], variable) if not is_replaced)
                yield end, end, "\n" + self._line(variable, self._subscripts(variable, point), self._number(number))

    def _whole(self, variable: Variable) -> Iterator[str]:
        box, table = self.constants.box(variable.name), self.given.tables.get(variable.name)
        whole = [axis.name for axis in variable.axes] or [
            "*" if variable.shape else f"{low}..{high}" for low, high in box
        ]
        if not table:
            yield self._line(variable, whole, self._declared(variable, self.given.numbers[variable.name]))
        elif variable.axes:
            yield self._line(variable, whole, self._nested(table, box, ()))
        else:
            for point, value in zip(boxes.points(box), table.values, strict=True):
                yield self._line(variable, list(map(str, point)), self._number(value))

    def _line(self, variable: Variable, subscripts: Sequence[str], value: str) -> str:
        name = variable.name + f"[{', '.join(subscripts)}]" * bool(subscripts)
        return f"{'init ' * (variable.role == 'state')}{name} = {value}"

    def _subscripts(self, variable: Variable, point: Point) -> list[str]:
        def subscript(axis_name: str, label: str, is_numbered: bool) -> str:
            owners = [axis for axis in self.model.axes if label in axis.labels]
            label = label if is_numbered or label.isidentifier() else f'"{label}"'
            return label if len(owners) == 1 and not is_numbered else f"{axis_name} = {label}"

        labelled = zip(variable.axes, point, strict=False)
        return [subscript(axis.name, axis.label(n), not axis.labels) for axis, n in labelled] or list(map(str, point))

    def _number(self, value: float) -> str:
        return self.printer.text(Num(value))

    def _declared(self, variable: Variable, value: float) -> str:
        low, high, integer = variable.limits
        ends = [f"{key} = {self._number(end)}" for key, end in (("min", low), ("max", high)) if math.isfinite(end)]
        args = ", ".join([self._number(value), *ends, *["integer = 1"] * integer])
        return args if variable.limits == Limits() else f"PARAMETER({args})"

    def _nested(self, table: Table, box: Box, point: Point) -> str:
        if len(point) == len(box):
            return self._number(table.values[boxes.offset(box, point)])
        low, high = box[len(point)]
        return f"[{', '.join(self._nested(table, box, (*point, n)) for n in range(low, high + 1))}]"
