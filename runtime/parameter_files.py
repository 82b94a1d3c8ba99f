"""Parameter values from JSON, TOML, CSV or Excel."""

from itertools import dropwhile
from pathlib import Path
from typing import Any

from epic.dsl.diagnostics import Diagnostic, InputError
from epic.dsl.tablefile import Row, read_rows, refusal
from epic.dsl.textfile import read_text

FIT_FORMAT, FIT_VERSION = "epic fit", 1


def read_parameters(path: Path) -> dict[str, Any]:
    try:
        reader = {".json": _from_json, ".toml": _from_toml}.get(path.suffix.lower())
        found = reader(read_text(path)) if reader else _from_table(path)
    except (ValueError, RecursionError) as error:
        raise InputError(Diagnostic("E407", f"cannot read the parameters in {path}: {error}")) from None
    if not found and path.suffix.lower() != ".json":
        raise refusal(path, None, "there is no name with a number in it")
    return found


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in pairs:
        if found.setdefault(name, value) is not value:
            raise ValueError(f"`{name}` is given twice")
    return found


def _from_json(text: str) -> dict[str, Any]:
    import json

    found = json.loads(text, object_pairs_hook=_once_each)
    if not isinstance(found, dict):
        raise ValueError('it must hold one object, such as {"beta": 0.3}')
    return _of_fit(found) if found.get("format") == FIT_FORMAT else found


def _of_fit(report: dict[str, Any]) -> dict[str, Any]:
    if report.get("version") != FIT_VERSION:
        raise ValueError(f"it is a fit of version {report.get('version')!r}, and this epic reads {FIT_VERSION}")
    fixed, fitted = report.get("fixed", {}), report.get("parameters")
    if not (isinstance(fixed, dict) and isinstance(fitted, dict)):
        raise ValueError("this fit has no `parameters`")
    return {name: value for name, value in fixed.items() if name not in fitted} | fitted


def _from_toml(text: str) -> dict[str, Any]:
    import tomllib

    return tomllib.loads(text)


def _named_rows(path: Path) -> list[Row]:
    """A table in any of its layouts, as rows that each hold a name and then its values."""
    rows = read_rows(path)
    if any(len(row.cells) > 1 for row in rows):
        rows = list(dropwhile(lambda row: len(row.cells) == 1, rows))  # titles
    first = next((n for n, row in enumerate(rows) if any(isinstance(cell, float) for cell in row.cells)), len(rows))
    for number, (_, cells) in enumerate(rows[:first]):
        headings = [str(cell).casefold().removesuffix("s") for cell in cells]
        if "value" in headings:
            value = headings.index("value")
            name = next((n for n, heading in enumerate(headings) if heading in ("name", "parameter")), int(not value))
            # Other headings are notes, such as a unit. With none to its right, an array's values may follow.
            end = None if value == len(headings) - 1 else value + 1
            return [Row(line, [*(own[name : name + 1] or [""]), *own[value:end]]) for line, own in rows[number + 1 :]]
    if 0 < first < len(rows) and isinstance(rows[first].cells[0], float):
        if rows[first + 1 :] or len(rows[first - 1].cells) != len(rows[first].cells):
            raise refusal(path, rows[-1].line, "one row of values should stand under a row with a name for each")
        return [
            Row(rows[first].line, list(pair)) for pair in zip(rows[first - 1].cells, rows[first].cells, strict=True)
        ]
    return rows


def _from_table(path: Path) -> dict[str, Any]:
    body = _named_rows(path)
    pairs = []
    for line, (name, *values) in body:
        if odd := [value for value in values or [""] if isinstance(value, str)]:
            raise refusal(
                path, line, f"`{name}` needs a number, not `{odd[0]}`" if odd[0] else f"`{name}` has an empty value"
            )
        pairs.append((str(name), values if len(values) > 1 else values[0]))
    return _once_each(pairs)
