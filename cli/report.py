"""Reports in plain text: a title in the margin, with rows, a list or a table beside it."""

import math
import textwrap
from collections.abc import Iterable, Sequence

import click

_MARGIN, _WIDTH = 14, 100


def number(value: float, digits: int = 6) -> str:
    if math.isnan(value):
        return "none"
    return f"{value:,.0f}" if 10.0 ** (digits - 1) <= abs(value) < 1e9 else f"{value + 0.0:,.{digits}g}"


def rows(title: str, lines: Iterable[str]) -> None:
    for place, line in enumerate(lines):
        click.echo(f"{'' if place else title:{_MARGIN}}{line}".rstrip())


def section(title: str, items: Iterable[str]) -> None:
    rows(title, textwrap.wrap(", ".join(items), _WIDTH - _MARGIN, break_on_hyphens=False, break_long_words=False))


def paragraph(text: str) -> None:
    click.echo("\n" + textwrap.fill(text, _WIDTH, break_on_hyphens=False))


def aligned(cells: Sequence[Sequence[str]]) -> list[str]:
    """The first column to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in cells]


def first(items: Sequence[str], most: int, where: str = "--json has them all") -> list[str]:
    return list(items) if len(items) <= most + 1 else [*items[:most], f"and {len(items) - most:,} more: {where}"]
