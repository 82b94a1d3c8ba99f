"""The fitted curves, with their bands, on past the data if asked."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from epic.analysis.comparison import Series
from epic.analysis.fit.objective import OWN, STATISTICS, Objective
from epic.analysis.tables import Floats, Table
from epic.runtime.settings import refusal

_POINTS, _MOST_POINTS, DRAWS, _NOISES = 200, 100_000, 2000, 10


class Curve(NamedTuple):
    label: str
    column: str
    time: Floats
    fit: Floats
    low: Floats
    high: Floats
    data_time: Floats
    data: Floats
    residuals: Floats


class Curves(Table):
    """`low` and `high` hold 95% of new observations, by the posterior; or 95% of the runs of a stochastic model."""

    def __init__(self, each: list[Curve]) -> None:
        self.each = each

    @property
    def columns(self) -> tuple[str, ...]:
        return "time", "variable", "fit", "low", "high"

    def rows(self) -> Iterator[tuple[Any, ...]]:
        for own in self.each:
            for time, *numbers in np.column_stack([own.time, own.fit, own.low, own.high]).tolist():
                yield time, own.label, *numbers


def _times(objective: Objective, series: Series, stop: float | None) -> Floats:
    """A count, or a model that moves in steps, keeps to the spacing of the data."""
    comparison, times = objective.comparison, np.unique(series.times)
    model, end = comparison.solver.subject.model, max(times[-1], stop or -np.inf)
    if not (series.period or series.reset or model.discrete or objective.is_random):
        return np.union1d(np.linspace(comparison.start, end, _POINTS + 1), times)
    spacing = series.period or float(np.diff(np.union1d(times, [comparison.start])).min(initial=np.inf))
    if (count := (end - times[-1]) / spacing + 1e-9) > _MOST_POINTS:
        raise refusal(f"a forecast to {end:g} would have more than {_MOST_POINTS:,} rows")
    gaps = zip(times[1:], np.rint(np.diff(times) / spacing), strict=True) if series.period else ()
    times = np.union1d(times, [end - spacing * back for end, periods in gaps for back in range(1, int(periods))])
    return np.append(times, times[-1] + spacing * np.arange(1, int(count) + 1))


def fitted_curves(
    objective: Objective, best: Floats, draws: Floats | None, stop: float | None, statistic: str, seed: int
) -> Curves:
    comparison, random, found = objective.comparison, np.random.default_rng(seed), []
    positions = best[None] if draws is None else np.vstack([best, draws])
    times = [_times(objective, own, stop) for own in comparison.series]
    predicted = comparison.predict(objective.unknowns.members(positions), times=times).values
    if objective.is_random:
        predicted = np.vstack([STATISTICS[statistic](predicted[0], axis=0), predicted[0]])
        positions = positions.repeat(len(predicted), axis=0)
    is_sound = np.isfinite(predicted).all(axis=1) | (np.arange(len(predicted)) == 0)
    positions, predicted = positions[is_sound], predicted[is_sound]
    at_data = objective.score(positions[:1] if objective.is_random else positions).predicted
    noise = _noise(objective, at_data, random)
    along = objective.arguments(positions, predicted, [len(own) for own in times])
    beside = objective.arguments(positions[:1], at_data[:1])
    scales = np.split(objective.scales, np.cumsum([len(own.times) for own in comparison.series]))
    for series, family, time, own, near, scale in zip(
        comparison.series, objective.families, times, along, beside, scales, strict=False
    ):
        spread = [noise * np.interp(time, series.times, scale)] * (objective.loss in ("sse", OWN))
        arguments = np.broadcast_arrays(*(value for value, _ in own), *spread, predicted[:, :1], time)[:-2]
        means, ends = family.mean(*arguments), np.full((2, len(time)), np.nan)
        if len(means) > 1:
            new = (
                means[1:]
                if objective.is_random
                else family.draw(random, *(value[1:].repeat(_NOISES, axis=0) for value in arguments))
            )
            ends = np.quantile(new, [0.025, 0.975], axis=0)
        expected = np.ravel(family.mean(*(value for value, _ in near), *[0] * len(spread)))
        label, column = series.observed[:2]
        found.append(
            Curve(
                label, column, time, means[0], ends[0], ends[1], series.times, series.values, series.values - expected
            )
        )
    return Curves(found)


def _noise(objective: Objective, predicted: Floats, random: np.random.Generator) -> Floats:
    """For least squares: a draw of the noise's size, given each member's residuals."""
    if objective.loss != "sse":
        return np.zeros((1, 1))
    squares = (objective.residuals(predicted) ** 2).sum(axis=1)
    return np.asarray(np.sqrt(squares / random.chisquare(objective.size, len(squares)))[:, None])
