"""What the charts of several analyses share."""

from collections.abc import Mapping
from itertools import islice

from matplotlib.axes import Axes

MOST_BARS = 12
_UP, _DOWN = "#3B5268", "#A3B5C4"  # none of the curves' colours, which stand for parameters


def ranked_bars(axes: Axes, scores: Mapping[str, float], label: str) -> None:
    """The scores are in order, the largest first."""
    names = list(islice(scores, MOST_BARS))
    values = [scores[name] for name in names]
    bars = axes.barh(names, values, color=[_UP if value > 0 else _DOWN for value in values], height=0.65)
    axes.bar_label(bars, [f"{value:+.3g}" if value else "0" for value in values], padding=3, fontsize="small")
    axes.axvline(0, color="black", lw=0.8)
    axes.set_ylim(max(len(names), 4) - 0.5, -0.5)
    axes.use_sticky_edges = False
    axes.margins(x=0.22)
    axes.set_xlabel(label + f" ({len(names)} of {len(scores)} shown)" * (len(scores) > len(names)))
    axes.spines[["top", "right"]].set_visible(False)
