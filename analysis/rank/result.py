"""The answer of `epic rank`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from epic.analysis.tables import File, Floats, Mask, Table, as_path, over_time, place_of
from epic.dsl.diagnostics import Diagnostic, counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INDEX_NAMES = {"prcc": "PRCC", "sobol": "first-order index", "morris": "mean absolute effect", "subspace": "weight"}


class Samples(Table):
    """A row for each run: its inputs, whether it failed, and with data its distance from them."""

    def __init__(self, inputs: Mapping[str, Floats], failed: Mask, distance: Floats | None) -> None:
        self.inputs, self.failed, self.distance = dict(inputs), failed, distance

    def __len__(self) -> int:
        return len(self.failed)

    def __getitem__(self, name: str) -> Floats:
        return self.inputs[list(self.inputs)[place_of(name, list(self.inputs))]]

    def arrays(self) -> dict[str, Any]:
        own = {"failed": self.failed.astype(int)} | ({} if self.distance is None else {"distance": self.distance})
        return {name + "_" * (name in own): values for name, values in self.inputs.items()} | own

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.arrays())

    def rows(self) -> Iterator[Sequence[Any]]:
        return (row.tolist() for row in np.column_stack(list(self.arrays().values())))


class Ranking(Table):
    """`index`, `low` and `high` have the axes time, variable and parameter; `figures` has them and the method's
    others. `result["I", "beta"]` is one index over time. Where an output does not vary, they are NaN."""

    def __init__(
        self,
        by: str,
        time: Floats,
        is_summary: Mapping[str, bool],
        parameters: Sequence[str],
        figures: Mapping[str, Floats],
        samples: Samples,
        count: int,
        seed: int,
        notes: tuple[str, ...],
        warnings: tuple[Diagnostic, ...],
    ) -> None:
        """A variable that `is_summary` of the whole run has only the last time. `count` samples were of use."""
        self.by, self.time, self.variables, self.parameters = by, time, tuple(is_summary), tuple(parameters)
        self.figures, self._is_summary = dict(figures), is_summary
        self.index, self.low, self.high = figures["index"], figures["low"], figures["high"]
        self.total = figures.get("total")
        self.samples, self.distance, self.count, self.seed = samples, samples.distance, count, seed
        self.notes, self.warnings = notes, warnings

    @property
    def index_name(self) -> str:
        return _INDEX_NAMES[self.by]

    def __getitem__(self, names: tuple[str, str]) -> Floats:
        return over_time(self.index, names, self.variables, self.parameters)

    def rows_with_index(self, variable: str) -> list[int]:
        """The places in `time` at which a variable has indices."""
        return np.flatnonzero(~np.isnan(self.index[:, place_of(variable, self.variables), 0])).tolist()

    def ranking(self, variable: str) -> dict[str, float]:
        """The parameters, the most influential first, each with the mean size of its index over time. For Sobol,
        that is of the total index."""
        rows, index = self.rows_with_index(variable), self.index if self.total is None else self.total
        sizes = abs(index[rows, self.variables.index(variable)])
        scores = sizes.mean(axis=0) if rows else np.full(len(self.parameters), np.nan)
        return {self.parameters[place]: float(scores[place]) for place in np.argsort(-scores, kind="stable")}

    @property
    def columns(self) -> tuple[str, ...]:
        return "time", "variable", "parameter", "index", "low", "high", *["total"] * (self.total is not None)

    def rows(self) -> Iterator[Sequence[Any]]:
        for row, time in enumerate(self.time.tolist()):
            table = np.stack([self.figures[name][row] for name in self.columns[3:]], axis=-1) + 0.0
            for variable, block in zip(self.variables, table.tolist(), strict=True):
                if not self._is_summary[variable] or row == len(self.time) - 1:
                    for parameter, numbers in zip(self.parameters, block, strict=True):
                        yield time, variable, parameter, *numbers

    def arrays(self) -> dict[str, Any]:
        """The axes, and every one of the `figures`."""
        axes = {"time": self.time, "variable": np.array(self.variables), "parameter": np.array(self.parameters)}
        return axes | self.figures

    def plot(self, path: File | None = None, scatter: str | Sequence[str] | None = None) -> "Figure":
        """The indices over time. With data, also the samples by distance, over the two inputs in `scatter`."""
        from epic.analysis.rank.plots import plot_ranking

        return plot_ranking(self, as_path(path), scatter)

    def plot_distance(self, path: File | None = None, scatter: str | Sequence[str] | None = None) -> "Figure":
        """The samples alone. By default the two inputs are those on which the distance depends most."""
        from epic.analysis.rank.plots import plot_distance

        return plot_distance(self, as_path(path), scatter)

    def __repr__(self) -> str:
        sizes = f"{counted(len(self.parameters), 'input')} for {counted(len(self.variables), 'variable')}"
        return f"<epic.Ranking by {self.by} of {sizes} at {counted(len(self.time), 'time')}>"
