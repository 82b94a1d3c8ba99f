"""Bifurcation diagrams."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epic.analysis.dynamics.results import Bifurcations
from epic.analysis.tables import Floats
from epic.runtime.figures import COLOURS, finished, panel_grid

_MOST_PANELS = 6
_STABLE: dict[str, Any] = {"color": COLOURS[0], "lw": 2.2, "label": "stable"}
_UNSTABLE: dict[str, Any] = {"color": COLOURS[1], "lw": 1.5, "ls": "--", "label": "unstable"}
_KINDS = {
    "fold": ("fold", "o", "#000000"),
    "branch": ("branch point", "s", COLOURS[2]),
    "hopf": ("Hopf point", "D", COLOURS[3]),
    "flip": ("flip", "^", COLOURS[4]),
    "torus": ("torus point", "D", COLOURS[3]),
}


def plot_bifurcations(result: Bifurcations, path: Path | None, select: Sequence[str] | str | None) -> Figure:
    if len(result.parameters) == 2:
        figure, grid = panel_grid(1, path, result.parameters[0])
        _curves(grid[0], result)
    else:
        panels = result.totals(select, _MOST_PANELS)
        figure, grid = panel_grid(len(panels), path, result.parameters[0])
        for axes, (label, weights) in zip(grid, panels.items(), strict=True):
            _branches(axes, result, weights)
            axes.set_ylabel(label)
    handles = {label: own for axes in grid for own, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    if handles:
        figure.legend(handles.values(), handles, loc="outside upper center", ncols=len(handles), frameon=False)
    return finished(figure, path)


def _branches(axes: Axes, result: Bifurcations, weights: Floats) -> None:
    for branch in result.branches:
        for is_stable, rows in branch.stretches():
            axes.plot(branch.values[rows], branch.states[rows] @ weights, **_STABLE if is_stable else _UNSTABLE)
    for point in result.points:
        label, marker, colour = _KINDS[point.kind]
        height = np.array(list(point.state.values())) @ weights
        axes.plot(point.value, height, marker, color=colour, mec="white", ms=8, label=label, zorder=5)
    axes.set_xlim(result.ranges[0])
    heights = abs(np.concatenate([branch.states @ weights for branch in result.branches]))
    values = np.concatenate([branch.values for branch in result.branches])
    low, high = result.ranges[0]
    inner = heights[abs(values - (low + high) / 2) < 0.45 * (high - low)].max(initial=0)
    if heights.max() > 10 * inner > 0:  # a branch that runs off to infinity would flatten the rest
        axes.set_ylim(-0.1 * inner, 3 * inner)


def _curves(axes: Axes, result: Bifurcations) -> None:
    for curve in result.curves:
        label, _, colour = _KINDS[curve.kind]
        axes.plot(*curve.values.T, color=colour, lw=2, ls="--" if curve.kind == "branch" else "-", label=label)
    axes.set(xlim=result.ranges[0], ylim=result.ranges[1], ylabel=result.parameters[1])
