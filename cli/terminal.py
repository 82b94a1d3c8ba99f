"""A result for a person at a terminal: a short table and a chart."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text
from uniplot import plot_to_string

import epic
from epic.cli.report import number
from epic.dsl.diagnostics import counted

Floats = NDArray[np.float64]
_ROWS, _CURVES, _COLUMN_WIDTH = 11, 6, 14
_COLOURS = ["blue", "red", "green", "magenta", "yellow", "cyan"]


def show_result(result: "epic.Result", written: Sequence[Path | None], runs: int = 0) -> None:
    """With `runs`, the result is their median."""
    console = Console(highlight=False, markup=False)
    every = ("time", *result.elements)
    columns = every[: max(2, console.width // _COLUMN_WIDTH)]
    rows = np.unique(np.linspace(0, len(result.time) - 1, _ROWS).round().astype(int))
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for column in columns:
        table.add_column(Text(column), justify="right", overflow="fold")
    curves = [result.time, *(result[column] for column in columns[1:])]
    for row in rows:
        table.add_row(*(number(float(curve[row])) for curve in curves))
    console.print(table)
    if len(result.time) > 1 and result.elements:
        show_chart({name: (result.time, curve) for name, curve in _curves(result).items()})
    shown = f"{len(rows)} of {counted(len(result.time), 'row')}"
    if len(columns) < len(every):
        shown += f" and {len(columns)} of {len(every):,} columns"
    if runs:
        shown += f", as the median of {counted(runs, 'run')}"
    console.print(f"\n{shown}. {where_to(written)}", style="dim")


def where_to(written: Sequence[Path | None]) -> str:
    if any(written):
        return f"Wrote {' and '.join(str(path) for path in written if path)}."
    return "Save them all with -o FILE, or draw them with --plot FILE."


def _curves(result: "epic.Result") -> dict[str, Floats]:
    """Arrays that would crowd the chart are drawn as their totals."""
    curves = {column: result[column] for column in result.elements[:_CURVES]}
    if len(result.elements) > _CURVES:
        totals = ((name, result[name].reshape(len(result.time), -1)) for name in result.names[:_CURVES])
        curves = {f"sum({name})" if values.shape[1] > 1 else name: values.sum(axis=1) for name, values in totals}
    return curves


def show_chart(curves: Mapping[str, tuple[Floats, Floats]]) -> None:
    """A curve is broken where it is not finite."""
    console = Console(highlight=False, markup=False)
    curves = {name: curve for name, curve in curves.items() if np.isfinite(curve[1]).any()}
    if not curves:
        return
    chart: str = plot_to_string(
        [np.where(np.isfinite(y), y, np.nan) for _, y in curves.values()],
        [x for x, _ in curves.values()],
        lines=True,
        legend_labels=list(curves),
        color=_COLOURS[: len(curves)],
        character_set="braille"
        if console.encoding.startswith("utf") and console.color_system and not console.no_color
        else "ascii",
        width=max(20, min(console.width - 16, 90)),
        height=14,
        x_gridlines=[],
        y_gridlines=[],
    )
    console.print(Text.from_ansi("\n" + chart), no_wrap=True)
