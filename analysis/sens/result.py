"""The answer of `epic sens`."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from epic.analysis.tables import File, Floats, Table, as_path, elasticity, over_time, place_of
from epic.dsl.diagnostics import Diagnostic

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Output(NamedTuple):
    label: str
    is_state: bool
    is_quantity: bool
    is_summary: bool  # of the whole run, so that only its last row counts


class Sensitivities(Table):
    """`value` has the axes time and variable; `sensitivity` and `elasticity` have time, variable and parameter.
    `result["I", "beta"]` is one sensitivity over time. An integral or a peak is given so far, at each time."""

    def __init__(
        self,
        time: Floats,
        outputs: Sequence[Output],
        parameters: Sequence[str],
        parameter_values: Floats,
        value: Floats,
        sensitivity: Floats,
        notes: tuple[str, ...],
        warnings: tuple[Diagnostic, ...],
    ) -> None:
        self.time, self.outputs, self.value, self.sensitivity = time, outputs, value, sensitivity
        self.parameters, self.parameter_values = tuple(parameters), parameter_values
        self.notes, self.warnings = notes, warnings

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(output.label for output in self.outputs)

    @cached_property
    def elasticity(self) -> Floats:
        return elasticity(self.sensitivity, self.value, self.parameter_values)

    def __getitem__(self, names: tuple[str, str]) -> Floats:
        return over_time(self.sensitivity, names, self.variables, self.parameters)

    def ranking(self, variable: str) -> dict[str, float]:
        """The parameters, the most influential first. For a final value, integral or peak, the numbers are its
        elasticities. For a curve, each is p dx/dp where that is largest, as a share of the curve's own peak."""
        column = place_of(variable, self.variables)
        if self.outputs[column].is_summary:
            scores = self.elasticity[-1, column]
        else:
            slopes = self.sensitivity[:, column]
            largest = slopes[np.nan_to_num(abs(slopes)).argmax(axis=0), np.arange(len(self.parameters))]
            scores = elasticity(largest, np.nan_to_num(abs(self.value[:, column])).max(), self.parameter_values)
        order = np.argsort(-np.nan_to_num(abs(scores)), kind="stable")
        return {self.parameters[place]: float(scores[place]) for place in order}

    def leading(self, most: int) -> list[Output]:
        """What a short report shows: the quantities of interest, if there are any."""
        return ([own for own in self.outputs if own.is_quantity] or list(self.outputs))[:most]

    @property
    def columns(self) -> tuple[str, ...]:
        return "time", "variable", "parameter", "value", "sensitivity", "elasticity"

    def rows(self) -> Iterator[Sequence[Any]]:
        for row, time in enumerate(self.time.tolist()):
            parts = (own[row].tolist() for own in (self.value, self.sensitivity, self.elasticity))
            for output, value, slopes, shares in zip(self.outputs, *parts, strict=True):
                if not output.is_summary or row == len(self.time) - 1:
                    for parameter, slope, share in zip(self.parameters, slopes, shares, strict=True):
                        yield time, output.label, parameter, value, slope + 0.0, share

    def arrays(self) -> dict[str, Any]:
        """SENSAI's arrays, which have the time last, and the initial values after the `kdim` parameters."""
        is_initial = np.array([name.startswith("init ") for name in self.parameters])
        order, is_state = np.argsort(is_initial, kind="stable"), np.array([own.is_state for own in self.outputs])
        slopes, shares = (np.moveaxis(own[:, :, order], 0, -1) for own in (self.sensitivity, self.elasticity))
        names = np.array(self.variables)
        return {
            "xdim": float(is_state.sum()),
            "kdim": float((~is_initial).sum()),
            "tfinal": self.time[-1],
            "t": self.time,
            "x": self.value.T[is_state],
            "p": self.parameter_values[~is_initial],
            "dxdp": slopes[is_state],
            "q": self.value.T[~is_state],
            "dqdparam": slopes[~is_state],
            "elxp": shares[is_state],
            "elqp": shares[~is_state],
            "x_names": names[is_state],
            "p_names": np.array(self.parameters)[order],
            "q_names": names[~is_state],
        }

    def plot(self, path: File | None = None) -> "Figure":
        """For each variable, its sensitivities over time and the parameters in order of influence."""
        from epic.analysis.sens.plots import plot_sensitivities

        return plot_sensitivities(self, as_path(path))

    def __repr__(self) -> str:
        sizes = f"{len(self.outputs)} variables to {len(self.parameters)} parameters at {len(self.time)} times"
        return f"<epic.Sensitivities of {sizes}>"
