"""Scenarios as bands over time, beside box plots of their outcomes."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from epic.analysis.scenarios import Scenarios
from epic.runtime.figures import COLOURS, finished, new_figure, styled

_MOST_ROWS = 6


def plot_scenarios(result: Scenarios, path: Path | None) -> Figure:
    first = next(iter(result.runs.values()))
    shown, colours = first.elements[:_MOST_ROWS], [COLOURS[n % len(COLOURS)] for n in range(len(result.runs))]
    figure = new_figure((11.5, 0.6 + 3.4 * len(shown)), path)
    grid = figure.add_gridspec(len(shown), 4)
    for row, element in enumerate(shown):
        axes = styled(figure.add_subplot(grid[row, :2]))
        outcomes = [own for own in result.outcomes.each if own.variable == element]
        is_count = outcomes[0].kind == "total" and len(first.time) > 1
        drawn = slice(int(is_count), None)  # nothing is counted before the first row
        for (name, many), colour in zip(result.runs.items(), colours, strict=True):
            median, low, high = (many.summary().curves(own)[element][drawn] for own in ("median", "q025", "q975"))
            axes.plot(many.time[drawn], median, color=colour, lw=1.8, label=name)
            axes.fill_between(many.time[drawn], low, high, color=colour, alpha=0.15, lw=0)
        axes.set_xlabel("time")
        axes.margins(x=0)
        axes.legend(frameon=False)
        axes.set_title(f"{element}, counted every {np.diff(first.time)[0]:g}" if is_count else element, loc="left")
        for place, (_, kind, values) in enumerate(outcomes):
            axes = styled(figure.add_subplot(grid[row, 2 + place : 3 + place if len(outcomes) > 1 else 4]))
            sound = [own[~np.isnan(own)] for own in values.values()]
            if first.runs:
                look = {"patch_artist": True, "widths": 0.6, "medianprops": {"color": "black"}, "flierprops": {"ms": 3}}
                for box, colour in zip(axes.boxplot(sound, **look)["boxes"], colours, strict=True):  # type: ignore[arg-type]
                    box.set(facecolor=colour, alpha=0.6)
            else:
                axes.bar(range(1, len(sound) + 1), [own.sum() for own in sound], color=colours)
            axes.set_xticks(range(1, len(sound) + 1), list(values), rotation=25 * (len(outcomes) > 1 or len(sound) > 4))
            axes.set_title(f"{kind} {element}", loc="left")
    notes = [f"median and middle 95% of {first.runs:,} runs each"] if first.runs else []
    notes += [f"{len(shown)} of {len(first.elements)} variables"] * (len(first.elements) > len(shown))
    if notes:
        figure.suptitle("; ".join(notes), fontsize="medium")
    return finished(figure, path)
