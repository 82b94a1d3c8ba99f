"""A model as the analyses take it."""

from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from epic.dsl.diagnostics import Diagnostic, ModelError, Report
from epic.dsl.model import Model
from epic.dsl.read import read_model
from epic.dsl.readers.stored import Stored
from epic.dsl.source import Piece, Source
from epic.runtime.simulate import Simulator

if TYPE_CHECKING:
    from epic.runtime.ensemble.journal import Journal

T = TypeVar("T")
_MOST_KEPT = 32


class Subject:
    """Keeps what has been prepared for earlier questions, so that a second one costs only its arithmetic."""

    def __init__(self, source: Source, stored: Stored | None, written: Model, model: Model) -> None:
        self._source, self._stored = source, stored
        self.written, self.model, self.simulator = written, model, Simulator(written, model)
        self.journal: Journal | None = None  # where a study keeps the runs that it has made
        self._prepared: dict[Hashable, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Subject, (self._source, self._stored, self.written, self.model)

    def prepared(self, key: Hashable, make: Callable[[], T]) -> T:
        found: T | None = self._prepared.get(key)
        if found is None:
            if len(self._prepared) >= _MOST_KEPT:
                self._prepared.clear()
            found = self._prepared[key] = make()
        return found

    def with_model(self, written: Model, model: Model) -> "Subject":
        return self._changed(self._source, written, model)

    def _changed(self, source: Source, written: Model, model: Model) -> "Subject":
        changed = Subject(source, self._stored, written, model)
        changed.journal = self.journal
        return changed

    def with_formulas(self, formulas: Sequence[tuple[str, str, str]]) -> "Subject":
        """The model with more lines, in its own dialect. Each is an option's name, a variable and its expression."""
        return self.prepared(tuple(formulas), lambda: self._extended(formulas)) if formulas else self

    def _extended(self, formulas: Sequence[tuple[str, str, str]]) -> "Subject":
        text, pieces = self._source.text + "\n", list(self._source.pieces)
        for option, name, expression in formulas:
            pieces.append(Piece(len(text), option, 1))
            text += f"{name} {'<-' if self.model.dialect == 'odin' else '='} {' '.join(expression.split())}\n"
        report, source = Report(), Source(self._source.name, text, pieces)
        written, model = read_model(source, self.model.dialect, report, self._stored)
        if report.failed:
            raise ModelError(*(found for found in report.diagnostics if found.severity == "error"))
        # Madonna lets a second equation follow on the same line.
        names = {*self.written.variables, *(name for _, name, _ in formulas)}
        for name in (name for name in written.variables if name not in names and "#" not in name):
            raise ModelError(Diagnostic("E406", "this must be one expression", written.variables[name].span))
        outputs = self.model.outputs
        return self._changed(source, written._replace(outputs=outputs), model._replace(outputs=outputs))
