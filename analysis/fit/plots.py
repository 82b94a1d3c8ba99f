"""The picture of a fit."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from epic.analysis.fit.result import Fit
from epic.runtime.figures import COLOURS, finished, new_figure, styled

_MOST_SERIES = 12


def plot_fit(fit: Fit, path: Path | None) -> Figure:
    curves = fit.curves.each[:_MOST_SERIES]
    across = 1 if len(curves) == 1 else 2 if len(curves) <= 4 else 3
    down = -(-len(curves) // across)
    figure = new_figure((7.5 if across == 1 else 5.5 * across, 5 * down if down == 1 else 4 * down), path)
    grid = figure.add_gridspec(2 * down, across, height_ratios=[3, 1] * down)
    for number, curve in enumerate(curves):
        row, column = divmod(number, across)
        top = styled(figure.add_subplot(grid[2 * row, column]))
        bottom = styled(figure.add_subplot(grid[2 * row + 1, column], sharex=top))
        size = 5 if len(curve.data) <= 60 else 2.5
        top.plot(curve.data_time, curve.data, "o", color="black", ms=size, label=curve.column, zorder=3)
        top.plot(curve.time, curve.fit, color=COLOURS[0], lw=1.8, label=f"fit of {curve.label}")
        if np.isfinite(curve.low).any():
            label = "95% of new observations" if fit.posterior else "95% of runs"
            top.fill_between(curve.time, curve.low, curve.high, color=COLOURS[0], alpha=0.2, lw=0, label=label)
        if curve.time[-1] > curve.data_time[-1]:
            top.axvline(curve.data_time[-1], color="0.5", ls=":", label="end of the fitted data")
        top.legend(frameon=False)
        top.tick_params(labelbottom=False)
        bottom.axhline(0, color="black", lw=0.8)
        bottom.plot(curve.data_time, curve.residuals, "o", color=COLOURS[1], ms=0.8 * size)
        bottom.set(xlabel=f"days since {fit.origin}" if fit.origin else "time", ylabel="data less fit")
    if len(fit.curves.each) > len(curves):
        figure.suptitle(f"{len(curves)} of {len(fit.curves.each)} series", fontsize="medium")
    return finished(figure, path)
