"""A table of observations, as people keep it."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from epic.analysis.tables import Floats
from epic.dsl.diagnostics import Diagnostic, InputError, listing, suggestion
from epic.dsl.tablefile import Cell, Row, read_rows

_MISSING = {"", "na", "n/a", "#n/a", "nan", "nat", "<na>", "null", "none", "missing", "-", "--", ".", "?"}
TIME_HEADINGS = ("time", "t", "day", "days", "date", "week", "month", "year")
_DATE_FORMS = ("%Y/%m/%d", "%d.%m.%Y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%d-%b-%Y", "%d-%b-%y")
_DAY_FIRST, _MONTH_FIRST = ("%d/%m/%Y", "%d-%m-%Y", "%d/%m/%y"), ("%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y")
_EPOCH, _SERIAL_DATES_FROM = datetime(1970, 1, 1), 10_000


def is_missing(cell: Cell) -> bool:
    return cell.casefold() in _MISSING if isinstance(cell, str) else math.isnan(cell)


def day_number(text: str, forms: Sequence[str] = _DATE_FORMS) -> float | None:
    """Days since 1970."""
    with suppress(ValueError):
        return (datetime.fromisoformat(text).replace(tzinfo=None) - _EPOCH).total_seconds() / 86400
    for form in forms:
        with suppress(ValueError):
            return float((datetime.strptime(text, form) - _EPOCH).days)
    return None


class Data:
    """From a file, or from a mapping of headings to columns, such as a DataFrame. `times` has NaN for a row with no
    time. If `has_dates`, they count days since 1970."""

    def __init__(self, source: Any, time_column: str | None) -> None:
        is_file = isinstance(source, str | PathLike)
        self.name = str(source) if is_file else "the data"
        self.headings, self._rows = self._split(read_rows(Path(source))) if is_file else self._from_columns(source)
        usual = (own for word in TIME_HEADINGS for own in self.headings if own.casefold() == word)
        self.time_column = self.heading(time_column) if time_column else next(usual, self.headings[0])
        self.has_dates = any(isinstance(cell, str) and not is_missing(cell) for cell in self._cells(self.time_column))
        self.times = self._dates() if self.has_dates else self.numbers(self.time_column)
        if not self.has_dates and "date" in self.time_column.casefold() and (self.times > _SERIAL_DATES_FROM).any():
            message = f"`{self.time_column}` has large numbers, which look like dates in a spreadsheet's code"
            raise self.refusal(message, None, "Write them as 2020-03-01; or rename the column, if they are times.")

    def refusal(self, message: str, row: int | None = None, hint: str = "") -> InputError:
        place = "" if row is None else f", {'row' if self.name == 'the data' else 'line'} {self._rows[row].line}"
        return InputError(Diagnostic("E407", f"{self.name}{place}: {message}", None, hint))

    def _split(self, rows: list[Row]) -> tuple[list[str], list[Row]]:
        def has_values(row: Row) -> bool:
            return len(row.cells) > 1 and any(isinstance(cell, float) or _is_date_like(cell) for cell in row.cells)

        first = next((number for number, row in enumerate(rows) if has_values(row)), None)
        if first is None:
            raise self.refusal("there is no row with a time and a value")
        above = max((row.cells for row in rows[:first] if len(row.cells) > 1), key=_names_in, default=[])
        width = max(len(row.cells) for row in rows[first:])
        headings = [str(above[n]) if n < len(above) and above[n] else str(n + 1) for n in range(max(width, len(above)))]
        is_remark = [
            len(row.cells) == 1 and isinstance(row.cells[0], str) and not _is_date_like(row.cells[0]) for row in rows
        ]
        return headings, [row for row, skip in zip(rows[first:], is_remark[first:], strict=True) if not skip]

    def _from_columns(self, source: Any) -> tuple[list[str], list[Row]]:
        index = getattr(source, "index", None)
        if hasattr(source, "reset_index") and (any(getattr(index, "names", ())) or index.dtype.kind == "M"):  # type: ignore[union-attr]
            source = source.reset_index()
        try:
            columns = {str(name): [_cell(value) for value in values] for name, values in source.items()}
            rows = [Row(number, list(cells)) for number, cells in enumerate(zip(*columns.values(), strict=True), 1)]
        except (AttributeError, TypeError, ValueError):
            rows = []
        if not rows:
            raise self.refusal("this must be a file, or map headings to columns of one length")
        return list(columns), rows

    def find(self, name: str) -> list[str]:
        exact = [own for own in self.headings if own == name]
        return exact or [own for own in self.headings if own.casefold() == name.casefold()]

    def heading(self, name: str) -> str:
        found = self.find(name.strip())
        if len(found) != 1:
            hint = suggestion(name, self.headings) or f"The columns are {listing(self.headings)}."
            raise self.refusal(
                f"there is {'more than one' if found else 'no'} column `{name}`", None, "" if found else hint
            )
        return found[0]

    def _cells(self, heading: str) -> list[Cell]:
        place = self.headings.index(heading)
        return [cells[place] if place < len(cells) else "" for _, cells in self._rows]

    def numbers(self, heading: str) -> Floats:
        """NaN where a value is missing."""
        cells = self._cells(heading)
        for row, cell in enumerate(cells):
            if not is_missing(cell) and (isinstance(cell, str) or math.isinf(cell)):
                raise self.refusal(
                    f"`{cell}` under `{heading}` is not a number", row, "Leave a gap empty, or write NA."
                )
        return np.array([math.nan if is_missing(cell) else cell for cell in cells], float)

    def _dates(self) -> Floats:
        cells = self._cells(self.time_column)
        first, second = (
            [math.nan if is_missing(cell) else day_number(str(cell), (*_DATE_FORMS, *forms)) for cell in cells]
            for forms in (_DAY_FIRST, _MONTH_FIRST)
        )
        if None not in first and None not in second and not np.array_equal(np.array(first), np.array(second), True):
            raise self.refusal("the dates could have the day or the month first", None, "Write them as 2020-03-01.")
        best = min(first, second, key=lambda days: days.count(None))
        if None in best:
            message = f"`{cells[best.index(None)]}` under `{self.time_column}` is neither a time nor a date"
            raise self.refusal(
                message, best.index(None), "Write dates as 2020-03-01, or name the column with --time-column."
            )
        return np.array(best, float)


def _names_in(cells: list[Cell]) -> int:
    """A row of units, or of headings over several columns, has fewer than the row of names."""
    return len({cell for cell in cells if not is_missing(cell) and str(cell)[0] not in "(["})


def _is_date_like(cell: Cell) -> bool:
    forms = (*_DATE_FORMS, *_DAY_FIRST, *_MONTH_FIRST)
    return isinstance(cell, str) and bool(re.search(r"\d", cell)) and day_number(cell, forms) is not None


def _cell(value: Any) -> Cell:
    return float(value) if isinstance(value, int | float | np.integer | np.floating) else str(value).strip()
