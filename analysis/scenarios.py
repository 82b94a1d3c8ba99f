"""Named sets of changes, compared on the same random numbers."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from epic.analysis.counts import counting
from epic.analysis.solver import Solver
from epic.analysis.tables import File, Floats, Table, as_path
from epic.dsl.diagnostics import Diagnostic
from epic.runtime.ensemble.result import Ensemble
from epic.runtime.ensemble.spread import exact_spread
from epic.runtime.ensemble.summary import FIGURES
from epic.runtime.settings import refusal

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Outcome(NamedTuple):
    """One number for each run of each scenario."""

    variable: str
    kind: str
    values: dict[str, Floats]


class Outcomes(Table):
    """`change` is the mean difference from the first scenario, run by run, with its 95% interval."""

    def __init__(self, each: list[Outcome]) -> None:
        self.each = each

    @property
    def columns(self) -> tuple[str, ...]:
        return "scenario", "variable", "outcome", *FIGURES, "change", "low", "high"

    def rows(self) -> Iterator[tuple[Any, ...]]:
        from scipy import stats

        for variable, kind, values in self.each:
            for name, own in values.items():
                gaps = own - next(iter(values.values()))
                change, sd = exact_spread(gaps[~np.isnan(gaps), None])[:2, 0].tolist()
                count = int((~np.isnan(gaps)).sum())
                reach = float(stats.t.ppf(0.975, count - 1) * sd / count**0.5) if count > 1 else np.nan
                figures = exact_spread(own[~np.isnan(own), None])[:, 0].tolist()
                yield name, variable, kind, *figures, change, change - reach, change + reach


class Scenarios(Table):
    def __init__(self, runs: Mapping[str, Ensemble], outcomes: Outcomes, warnings: tuple[Diagnostic, ...]) -> None:
        self.runs, self.outcomes, self.warnings = runs, outcomes, warnings

    @property
    def columns(self) -> tuple[str, ...]:
        return "scenario", "time", "variable", *FIGURES

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return ((name, *row) for name, many in self.runs.items() for row in many.summary().rows())

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(f"{name}: {found}" for name, many in self.runs.items() if (found := many.extinction()))

    def plot(self, path: File | None = None) -> "Figure":
        from epic.analysis.scenario_plots import plot_scenarios

        return plot_scenarios(self, as_path(path))


def compare(solver: Solver, scenarios: Mapping[str, Mapping[str, Any]], select: tuple[str, ...] | None) -> Scenarios:
    if not scenarios or not all(isinstance(own, Mapping) for own in scenarios.values()):
        raise refusal("`scenarios` must map each name to its changes, as in closed = { beta = 0.1 }")
    runs: dict[str, Ensemble] = {}
    for number, (name, changes) in enumerate(scenarios.items()):

        def report(done: float, before: int = number) -> None:
            if solver.progress:
                solver.progress((before + done) / len(scenarios))

        params = {key: value for key, value in solver.params.items() if key not in changes} | dict(changes)
        runs[name] = solver._replace(params=params).solve({}, select, progress=report)
        runs[name]._require_a_success()
    first = next(iter(runs.values()))
    if any(many.elements != first.elements or not np.array_equal(many.time, first.time) for many in runs.values()):
        raise refusal(
            "the scenarios must have the same times and variables", "Choose those with `stop`, `step` and `select`."
        )
    model, outcomes = solver.subject.model, []
    for element in first.elements:
        name = element.partition("[")[0]
        is_since_row, resets = counting(model, {name} & model.variables.keys())
        is_count = is_since_row or (len(resets) == 1 and np.allclose(np.diff(first.time), max(resets)))
        paths = {scenario: many[element].reshape(-1, len(first.time)) for scenario, many in runs.items()}
        measures: dict[str, Any] = (
            {"total": np.sum} if is_count else {"peak": np.max, "final": lambda own, axis: own[:, -1]}
        )
        outcomes += [
            Outcome(element, kind, {scenario: measure(own, axis=1) for scenario, own in paths.items()})
            for kind, measure in measures.items()
        ]
    warnings = dict.fromkeys(warning for many in runs.values() for warning in many.warnings)
    return Scenarios(runs, Outcomes(outcomes), tuple(warnings))
