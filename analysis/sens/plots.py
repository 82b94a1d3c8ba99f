"""Pictures of sensitivities and of identifiability."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epic.analysis.charts import MOST_BARS, ranked_bars
from epic.analysis.sens.identify import Identifiability
from epic.analysis.sens.result import Output, Sensitivities
from epic.runtime.figures import COLOURS, finished, new_figure, styled

_MOST_ROWS, _MOST_CURVES, _MOST_PARAMETERS = 6, 6, 30


def plot_sensitivities(result: Sensitivities, path: Path | None) -> Figure:
    shown = result.leading(_MOST_ROWS)
    curves = [own for own in shown if not own.is_summary]
    summaries = [own for own in shown if own.is_summary]
    rows = len(curves) + -(-len(summaries) // 2)
    height = max(2.6, 0.9 + 0.24 * min(MOST_BARS, len(result.parameters)))
    figure = new_figure((11, height * rows + 0.3), path)
    grid, leading = figure.add_gridspec(rows, 10), [list(result.ranking(own.label))[:_MOST_CURVES] for own in curves]
    drawn = [name for name in result.parameters if any(name in own for own in leading)]
    for row, (output, names) in enumerate(zip(curves, leading, strict=True)):
        _curves(styled(figure.add_subplot(grid[row, :6])), result, output, {name: drawn.index(name) for name in names})
        ranked_bars(figure.add_subplot(grid[row, 6:]), result.ranking(output.label), "largest effect / peak")
    for number, output in enumerate(summaries):
        side = slice(None) if len(summaries) == 1 else slice(5 * (number % 2), 5 * (number % 2) + 5)
        axes = figure.add_subplot(grid[len(curves) + number // 2, side])
        ranked_bars(axes, result.ranking(output.label), "elasticity")
        axes.set_title(f"{output.label} = {result.value[-1, result.variables.index(output.label)]:,.6g}", loc="left")
    if (count := len(result.leading(len(result.variables)))) > len(shown):
        figure.suptitle(f"{len(shown)} of {count} variables; choose with --select", fontsize="medium")
    return finished(figure, path)


def _curves(axes: Axes, result: Sensitivities, output: Output, looks: dict[str, int]) -> None:
    """A parameter keeps its colour and dashes from panel to panel."""
    for name, look in looks.items():
        dashes, colour = ("-", "--", ":", "-.")[look // len(COLOURS) % 4], COLOURS[look % len(COLOURS)]
        effect = result[output.label, name] * result.parameter_values[result.parameters.index(name)] / 100
        axes.plot(
            result.time, effect, color=colour, ls=dashes, lw=1.8, label=name, marker="o" * (len(result.time) == 1)
        )
    axes.axhline(0, color="black", lw=0.8)
    axes.set_title(f"change in {output.label} for 1% more of a parameter", loc="left")
    axes.set_xlabel("time")
    axes.margins(x=0)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def plot_identifiability(result: Identifiability, path: Path | None) -> Figure:
    figure = new_figure((11, 7.5), path)
    (errors, correlations), (spectrum, drift) = figure.subplots(2, 2)
    _errors(errors, result)
    _correlations(correlations, result)
    numbers, floor = np.arange(1, len(result.eigenvalues) + 1), 1e-24 * result.eigenvalues[0] + 1e-300
    heights, rank = np.maximum(result.eigenvalues, floor), result.rank
    styled(spectrum).plot(numbers[:rank], heights[:rank], "o", color=COLOURS[0])
    spectrum.plot(numbers[rank:], heights[rank:], "o", color=COLOURS[0], mfc="white", label="no information")
    spectrum.set(yscale="log", xlabel="direction", xticks=numbers[:: 1 + len(numbers) // 15])
    spectrum.set_title(f"eigenvalues of the information: rank {result.rank}", loc="left")
    if result.rank < len(numbers):
        spectrum.legend(frameon=False)
    for size, angles in enumerate(result.drift.T, 1):
        styled(drift).plot(result.time, angles, color=COLOURS[size - 1], lw=1.8, label=f"{size} leading")
    drift.set(ylim=(-2, 92), yticks=(0, 30, 60, 90), xlabel="time", ylabel="degrees")
    drift.set_title("turn of the directions that the data see best", loc="left")
    drift.legend(frameon=False)
    return finished(figure, path)


def _errors(axes: Axes, result: Identifiability) -> None:
    shares = dict(list(result.relative_errors.items())[:_MOST_PARAMETERS])
    finite = [100 * share for share in shares.values() if 0 < share < np.inf] or [1.0, 10.0]
    low, high = min(finite) / 3, max(finite) * 10
    lengths = [100 * share if 0 < share < np.inf else high if share == np.inf else low for share in shares.values()]
    bars = axes.barh(
        list(shares), lengths, color=["#BBBBBB" if own == high else COLOURS[0] for own in lengths], height=0.65
    )
    texts = ["not fixed" if own == high else f"{float(f'{own:.3g}'):,g}%" if own != low else "" for own in lengths]
    axes.bar_label(bars, texts, padding=3, fontsize="small")
    axes.set(
        xscale="log",
        xlim=(low, high * (high / low) ** 0.2),
        ylim=(max(len(shares), 4) - 0.5, -0.5),
        xlabel="% of the value",
    )
    axes.set_title("standard errors", loc="left")
    axes.spines[["top", "right"]].set_visible(False)


def _correlations(axes: Axes, result: Identifiability) -> None:
    names = result.parameters[:_MOST_PARAMETERS]
    matrix = result.correlations[: len(names), : len(names)]
    image = axes.imshow(matrix, vmin=-1, vmax=1, cmap=colormaps["RdBu_r"].with_extremes(bad="#DDDDDD"))
    for (row, column), value in np.ndenumerate(matrix) if len(names) <= 8 else ():
        text, colour = f"{value:.2f}" * bool(np.isfinite(value)), "white" if abs(value) > 0.6 else "black"
        axes.text(column, row, text, ha="center", va="center", fontsize="small", color=colour)
    axes.set_xticks(range(len(names)), names, rotation=45, ha="right")
    axes.set_yticks(range(len(names)), names)
    axes.set_title("correlations of the estimates", loc="left")
    axes.figure.colorbar(image, ax=axes, shrink=0.8)
