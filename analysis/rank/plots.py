"""Pictures of a ranking: the indices over time, and the samples by their distance from data."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from epic.analysis.charts import MOST_BARS
from epic.analysis.rank.result import Ranking, Samples
from epic.analysis.tables import Floats
from epic.runtime.elements import split_names
from epic.runtime.figures import COLOURS, finished, new_figure, styled
from epic.runtime.settings import refusal

Pair = str | Sequence[str] | None
_MOST_VARIABLES, _MOST_POINTS, _BINS, _LABEL_WIDTH = 6, 20_000, 10, 32


def plot_ranking(result: Ranking, path: Path | None, scatter: Pair) -> Figure:
    pair = _pair(result.samples, scatter) if scatter or result.distance is not None else []
    shown = [name for name in result.variables if result.rows_with_index(name)] or list(result.variables)
    kinds = ["index", *["total"] * (result.total is not None)]
    panels = [(variable, kind) for variable in shown[:_MOST_VARIABLES] for kind in kinds]
    count = len(panels) + bool(pair)
    across = min(count, 2)
    down = -(-count // across)
    figure = new_figure((8 if across == 1 else 13, 4.4 if down == 1 else 3.4 * down), path)
    leading = {variable: list(result.ranking(variable))[: len(COLOURS)] for variable, _ in panels}
    drawn = [name for name in result.parameters if any(name in own for own in leading.values())]
    for number, (variable, kind) in enumerate(panels, 1):
        axes = styled(figure.add_subplot(down, across, number))
        label = "total index" if kind == "total" else result.index_name
        axes.set_title(f"{variable}: {label}", loc="left")
        if len(rows := result.rows_with_index(variable)) > 1:
            _curves(axes, result, variable, kind, {name: drawn.index(name) for name in leading[variable]})
        elif rows:
            _intervals(axes, result, variable, kind, rows[0])
        else:
            axes.text(0.5, 0.5, "no index at any time", ha="center", transform=axes.transAxes)
    if pair:
        _scatter(figure.add_subplot(down, across, count), result.samples, pair)
    if len(shown) > _MOST_VARIABLES:
        figure.suptitle(f"{_MOST_VARIABLES} of {len(shown)} variables; choose with --select", fontsize="medium")
    return finished(figure, path)


def plot_distance(result: Ranking, path: Path | None, scatter: Pair) -> Figure:
    pair, figure = _pair(result.samples, scatter), new_figure((6.5, 5), path)
    _scatter(figure.add_subplot(), result.samples, pair)
    return finished(figure, path)


def _with_interval(result: Ranking, variable: str, kind: str) -> list[Floats]:
    names = ("total", "total_low", "total_high") if kind == "total" else ("index", "low", "high")
    return [result.figures[name][:, result.variables.index(variable)] for name in names]


def _label(name: str) -> str:
    return textwrap.shorten(name, _LABEL_WIDTH, placeholder=" ...") if " + " in name else name


def _curves(axes: Axes, result: Ranking, variable: str, kind: str, looks: dict[str, int]) -> None:
    """A parameter keeps its colour and dashes from panel to panel. Those with no look are grey."""
    index, low, high = _with_interval(result, variable, kind)
    if others := [place for place, name in enumerate(result.parameters) if name not in looks]:
        grey = axes.plot(result.time, index[:, others], color="#BBBBBB", lw=0.9)[0]
        grey.set_label(f"{len(others)} more")
    for name, look in looks.items():
        place, colour = result.parameters.index(name), COLOURS[look % len(COLOURS)]
        dashes, marker = ("-", "--", ":", "-.")[look // len(COLOURS) % 4], "." * (len(result.time) < 12)
        axes.fill_between(result.time, low[:, place], high[:, place], color=colour, alpha=0.18, lw=0)
        axes.plot(result.time, index[:, place], color=colour, ls=dashes, lw=1.8, marker=marker, label=_label(name))
    axes.axhline(0, color="black", lw=0.8)
    if result.by != "morris":  # an estimate from few samples can stray beyond its bounds
        least = 0 if result.by == "sobol" else -1
        axes.set_ylim(min(least, np.nanmin(index)) - 0.05, max(1, np.nanmax(index)) + 0.05)
    axes.set_xlabel("time")
    axes.margins(x=0)
    lines, labels = axes.get_legend_handles_labels()
    first = bool(others)
    order = [*range(first, len(lines)), *range(first)]
    legend = [lines[n] for n in order], [labels[n] for n in order]
    axes.legend(*legend, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _intervals(axes: Axes, result: Ranking, variable: str, kind: str, row: int) -> None:
    names = list(result.ranking(variable))[:MOST_BARS]
    places, heights = [result.parameters.index(name) for name in names], range(len(names))
    index, low, high = (own[row, places] for own in _with_interval(result, variable, kind))
    axes.barh(heights, index, color=COLOURS[5], height=0.65)
    axes.hlines(heights, low, high, color="black", lw=1.4)
    axes.axvline(0, color="black", lw=0.8)
    axes.set_yticks(heights, map(_label, names))
    axes.set_ylim(max(len(names), 4) - 0.5, -0.5)
    shown = f" ({len(names)} of {len(result.parameters)} shown)" * (len(names) < len(result.parameters))
    axes.set_xlabel(f"at time {result.time[row]:g}, with 95% intervals{shown}")


def _pair(samples: Samples, scatter: Pair) -> list[str]:
    if samples.distance is None:
        raise refusal("a scatter of distances needs data", "Pass --data and --observe.")
    if scatter:
        names = [name.strip() for name in split_names(scatter) or ()]
        if len(names) != 2 or not set(names) <= set(samples.inputs):
            raise refusal(f"--scatter needs two of the inputs, not `{','.join(names)}`")
        return names
    is_known = np.isfinite(samples.distance)
    ranks = samples.distance[is_known].argsort().argsort()

    def effect(name: str) -> float:
        """By bins, since the distance falls and then rises, which a correlation would miss."""
        bins = np.array_split(ranks[samples[name][is_known].argsort()], _BINS)
        return float(np.var([own.mean() for own in bins])) if len(ranks) >= _BINS else 0.0

    chosen = sorted(samples.inputs, key=effect, reverse=True)[:2]
    return [name for name in samples.inputs if name in chosen]


def _scatter(axes: Axes, samples: Samples, pair: Sequence[str]) -> None:
    """With only one input, the distance is the other axis."""
    assert samples.distance is not None
    distance, x = samples.distance, samples[pair[0]]
    y = samples[pair[1]] if len(pair) > 1 else distance
    known, unknown = (np.flatnonzero(np.isfinite(distance) == wanted) for wanted in (True, False))
    size = float(np.clip(20_000 / len(x), 3, 30))
    if len(unknown):
        axes.scatter(x[unknown], y[unknown], size, "#BBBBBB", marker="x", lw=0.8, label="no distance", rasterized=True)
    if len(known):
        # The closest are drawn last, and so on top.
        order = known[distance[known].argsort()][:: 1 + len(known) // _MOST_POINTS][::-1]
        colours = distance[order]
        scale = LogNorm() if 0 < 30 * colours[-1] < colours[0] else Normalize()
        points = axes.scatter(x[order], y[order], size, colours, norm=scale, cmap="viridis", lw=0, rasterized=True)
        axes.figure.colorbar(points, ax=axes, label="distance")
        axes.plot(x[order[-1]], y[order[-1]], "*", ms=14, color=COLOURS[1], mec="white", label="closest")
    axes.set(xlabel=pair[0], ylabel=pair[1] if len(pair) > 1 else "distance", xscale=_scale(x), yscale=_scale(y))
    axes.set_title("distance from the data", loc="left")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.99), ncols=2, frameon=False, borderaxespad=0, handletextpad=0)
    axes.spines[["top", "right"]].set_visible(False)


def _scale(values: Floats) -> str:
    """Logarithmic if most values would crowd at one end."""
    values = values[np.isfinite(values)]
    return "log" if len(values) and values.min() > 0 and np.median(values) < values.max() / 8 else "linear"
