"""Pictures of a sweep: a curve for each member, a final value against a parameter, or a heat map for two."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure

from epic.runtime.ensemble.members import Floats
from epic.runtime.figures import COLOURS, finished, panel_grid

MOST_CURVES = 100
_MOST_PANELS, _MOST_IN_LEGEND, _MOST_POINTS = 12, 12, 5000
_SHADES = ListedColormap(colormaps["viridis"](np.linspace(0, 0.82, 256)))  # its last yellow is lost on white


def plot_family(
    time: Floats, values: Mapping[str, Floats], curves: Mapping[str, Floats], runs: int, path: Path | None
) -> Figure:
    """Each of the `curves` is by layer, member and time. Three layers are the median and the ends of a band."""
    values = {name: own for name, own in values.items() if (own != own[0]).any()} or values
    shown, (across, *others) = list(curves)[:_MOST_PANELS], values
    is_final = len(time) == 1
    figure, grid = panel_grid(len(shown), path, across if is_final else "time")
    is_map = is_final and len(others) == 1 and _fills_a_grid(values[across], values[others[0]])
    for axes, name in zip(grid, shown, strict=True):
        axes.set_title(f"{name} at time {time[0]:g}" if is_final else name, loc="left")
        if is_map:
            _heat_map(axes, values[across], values[others[0]], curves[name][0, :, 0])
            axes.set_ylabel(others[0])
        elif is_final:
            _against(axes, values[across], curves[name][..., 0], others and (others[0], values[others[0]]))
        else:
            _over_time(axes, time, values, curves[name])
    if not is_final:
        _key(figure, grid, values)
    notes = [f"median{' and middle 95%' * (not is_map)} of {runs:,} runs each"] * (runs > 1)
    notes += [f"{MOST_CURVES} of {len(values[across]):,} curves"] * (not is_final and len(values[across]) > MOST_CURVES)
    notes += [f"{len(shown)} of {len(curves)} panels; choose variables with --select"] * (len(curves) > len(shown))
    if notes:
        figure.suptitle("; ".join(notes), fontsize="medium")
    return finished(figure, path)


def _evenly(count: int, most: int) -> Any:
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def _is_logarithmic(values: Floats) -> bool:
    """Whether the values are spaced by a factor, not by a step."""
    levels = np.unique(values)
    if len(levels) < 3 or levels[0] <= 0 or levels[-1] < 20 * levels[0]:
        return False
    return bool(np.median(levels) < 0.25 * levels[-1])


def _fills_a_grid(across: Floats, up: Floats) -> bool:
    return len(np.unique(across)) * len(np.unique(up)) == len(np.unique(across + 1j * up))


def _norm(values: Floats) -> Normalize:
    return (LogNorm if _is_logarithmic(values) else Normalize)(values.min(), values.max())


def _over_time(axes: Axes, time: Floats, values: Mapping[str, Floats], layers: Floats) -> None:
    first = next(iter(values.values()))
    is_few, norm = len(first) <= _MOST_IN_LEGEND, _norm(first)
    for member in _evenly(len(first), MOST_CURVES):
        colour = _SHADES(member / max(1, len(first) - 1) if is_few else float(norm(first[member])))
        label = ", ".join(f"{own[member]:.6g}" for own in values.values())
        axes.plot(time, layers[0, member], color=colour, lw=1.8 if is_few else 0.9, label=label)
        if len(layers) > 1 and is_few:
            axes.fill_between(time, layers[1, member], layers[2, member], color=colour, alpha=0.15, lw=0)
    axes.margins(x=0)


def _key(figure: Figure, grid: list[Axes], values: Mapping[str, Floats]) -> None:
    name, first = next(iter(values.items()))
    if len(first) <= _MOST_IN_LEGEND:
        figure.legend(
            *grid[0].get_legend_handles_labels(), title=", ".join(values), loc="outside right center", frameon=False
        )
    else:
        figure.colorbar(ScalarMappable(_norm(first), _SHADES), ax=grid, label=name, aspect=30)


def _against(axes: Axes, values: Floats, layers: Floats, second: Any) -> None:
    """A `second` parameter, with its values, makes it a cloud in colours."""
    order = np.argsort(values, kind="stable")[_evenly(len(values), _MOST_POINTS)]
    if second:
        dots = axes.scatter(values[order], layers[0, order], 12, second[1][order], cmap=_SHADES, norm=_norm(second[1]))
        axes.figure.colorbar(dots, ax=axes, label=second[0])
    else:
        axes.plot(values[order], layers[0, order], color=COLOURS[0], lw=1.8, marker="o" * (len(order) <= 30))
    if len(layers) > 1 and not second:
        axes.fill_between(values[order], layers[1, order], layers[2, order], color=COLOURS[0], alpha=0.2, lw=0)
    axes.set_xscale("log" if _is_logarithmic(values) else "linear")


def _heat_map(axes: Axes, across: Floats, up: Floats, heights: Floats) -> None:
    (columns, column), (rows, row) = (np.unique(own, return_inverse=True) for own in (across, up))
    table = np.full((len(rows), len(columns)), np.nan)
    table[row, column] = heights
    axes.grid(False)
    mesh = axes.pcolormesh(
        _edges(columns), _edges(rows), table, cmap=colormaps["viridis"].with_extremes(bad="0.85"), rasterized=True
    )
    axes.figure.colorbar(mesh, ax=axes, format="{x:,.10g}")
    if _is_logarithmic(columns):
        axes.set_xscale("log")
    if _is_logarithmic(rows):
        axes.set_yscale("log")


def _edges(middles: Floats) -> Floats:
    is_logarithmic = _is_logarithmic(middles)
    even = np.log(middles) if is_logarithmic else middles
    inner = (even[1:] + even[:-1]) / 2
    edges = np.concatenate([[2 * even[0] - inner[0]], inner, [2 * even[-1] - inner[-1]]])
    return np.exp(edges) if is_logarithmic else edges
