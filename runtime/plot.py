"""A result as curves over time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epic.runtime.figures import COLOURS, finished, panel_grid
from epic.runtime.result import Result

_MOST_PANELS, _MOST_IN_LEGEND, _MOST_CURVES = 12, 12, 100
_VISIBLE_RATIO = 30


def panels(result: Result) -> list[list[str]]:
    """The columns in groups: one for each array, and scalars together as long as each stays visible."""
    arrays: dict[str, list[str]] = {}
    for column in result.elements:
        arrays.setdefault(column.partition("[")[0], []).append(column)
    scalars = [columns[0] for columns in arrays.values() if len(columns) == 1]
    peaks = {name: float(np.abs(np.nan_to_num(result[name], posinf=0, neginf=0)).max()) for name in scalars}
    groups: list[list[str]] = []
    for name in sorted(scalars, key=lambda name: -peaks[name]):
        crowded = bool(groups) and len(groups[-1]) >= _MOST_IN_LEGEND
        if not groups or crowded or 0 < peaks[name] * _VISIBLE_RATIO < peaks[groups[-1][0]]:
            groups.append([])
        groups[-1].append(name)
    groups = [sorted(group, key=scalars.index) for group in groups]
    place = {column: number for number, column in enumerate(result.columns)}
    return sorted(groups + [columns for columns in arrays.values() if len(columns) > 1], key=lambda g: place[g[0]])


def plot(result: Result, path: Path | None, band: Sequence[Result] = (), notes: Sequence[str] = ()) -> Figure:
    """`band` has the lower and the upper edge, if there is one."""
    groups = panels(band[1] if band else result)
    shown = groups[:_MOST_PANELS] or [[]]
    figure, grid = panel_grid(len(shown), path, "time")
    for axes, columns in zip(grid, shown, strict=True):
        _draw(axes, result, band, columns)
    if len(groups) > len(shown):
        notes = [*notes, f"{len(shown)} of {len(groups)} panels; choose variables with --select"]
    if notes:
        figure.suptitle("; ".join(notes), fontsize="medium")
    return finished(figure, path)


def _draw(axes: Axes, result: Result, band: Sequence[Result], columns: list[str]) -> None:
    drawn = [
        columns[i] for i in np.unique(np.linspace(0, len(columns) - 1, min(len(columns), _MOST_CURVES)).astype(int))
    ]
    many = len(drawn) > _MOST_IN_LEGEND
    lines = []
    for number, column in enumerate(drawn):
        colour = colormaps["viridis"](0.9 * number / len(drawn)) if many else COLOURS[number % len(COLOURS)]
        style = "-" if many or number < len(COLOURS) else "--"
        marker = "o" if len(result.time) == 1 else ""
        if band:
            low, high = (edge[column] for edge in band)
            axes.fill_between(result.time, low, high, color=colour, alpha=0.05 if many else 0.2, lw=8 * bool(marker))
        lines += axes.plot(result.time, result[column], color=colour, ls=style, lw=1 if many else 1.8, marker=marker)
    named = np.linspace(0, len(drawn) - 1, 5).astype(int) if many else range(len(drawn))
    title = (
        f"{len(drawn)} of {len(columns):,}" if len(drawn) < len(columns) else f"{len(drawn)} curves" if many else None
    )
    handles, labels = [lines[i] for i in named], [drawn[i] for i in named]
    axes.legend(handles, labels, title=title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes.margins(x=0)
