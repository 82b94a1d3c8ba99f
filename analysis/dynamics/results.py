"""The answers of `epic equilibria` and `epic bifurcate`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from epic.analysis.tables import File, Floats, Mask, Table, as_path
from epic.dsl.diagnostics import Diagnostic, InputError, counted, listing, suggestion
from epic.runtime.elements import split_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Equilibrium(NamedTuple):
    """The eigenvalues are those of disturbances that keep the conservation laws, the least stable first; for a map
    they are multipliers. One that is not `isolated` is a single point of a whole family. It is `stable` if no
    disturbance grows. The last two map each state to a number for each parameter, if they were asked for."""

    state: dict[str, float]
    stable: bool
    eigenvalues: tuple[complex, ...]
    isolated: bool
    sensitivities: dict[str, dict[str, float]]
    elasticities: dict[str, dict[str, float]]


@dataclass(frozen=True, repr=False)
class Equilibria(Table):
    """A sequence of equilibria, those with the most empty states first."""

    found: tuple[Equilibrium, ...]
    laws: tuple[str, ...]
    left_out: tuple[str, ...]  # running totals, which never come to rest
    discrete: bool
    warnings: tuple[Diagnostic, ...]

    def __len__(self) -> int:
        return len(self.found)

    def __iter__(self) -> Iterator[Equilibrium]:
        return iter(self.found)

    def __getitem__(self, place: int) -> Equilibrium:
        return self.found[place]

    @property
    def columns(self) -> tuple[str, ...]:
        more = ("parameter", "sensitivity", "elasticity") if self.found and self.found[0].sensitivities else ()
        return "equilibrium", "stable", "variable", "value", *more

    def rows(self) -> Iterator[Sequence[Any]]:
        for number, own in enumerate(self.found, 1):
            for name, value in own.state.items():
                start = number, int(own.stable), name, value
                yield from [start] * (not own.sensitivities)
                for parameter, slope in own.sensitivities.get(name, {}).items():
                    yield *start, parameter, slope, own.elasticities[name][parameter]

    def __repr__(self) -> str:
        return f"<epic.Equilibria: {len(self)}, of which {sum(own.stable for own in self)} stable>"


class Point(NamedTuple):
    kind: str  # fold, branch, hopf, flip or torus
    value: float
    state: dict[str, float]
    period: float | None  # of the oscillation that sets in


class Branch(NamedTuple):
    values: Floats
    states: Floats  # a row for each value
    stable: Mask
    kinds: tuple[str, ...]  # empty, except at a point

    def stretches(self) -> Iterator[tuple[bool, slice]]:
        """Whether each is stable, and its rows. Neighbours share their ends."""
        first = 0
        for is_stable, group in groupby(self.stable[:-1] | self.stable[1:]):
            last = first + len(list(group))
            yield bool(is_stable), slice(first, last + 1)
            first = last


class Curve(NamedTuple):
    kind: str
    values: Floats  # a column for each parameter
    states: Floats


@dataclass(frozen=True, repr=False)
class Bifurcations(Table):
    """With two parameters, the branches and points are those along the first, with the second at `second_value`,
    and the table has the `curves`."""

    parameters: tuple[str, ...]
    ranges: tuple[tuple[float, float], ...]
    second_value: float | None
    states: tuple[str, ...]
    branches: tuple[Branch, ...]
    points: tuple[Point, ...]
    curves: tuple[Curve, ...]
    warnings: tuple[Diagnostic, ...]

    @property
    def columns(self) -> tuple[str, ...]:
        own = ("branch", "stable", "point") if len(self.parameters) == 1 else ("curve", "kind")
        # These headings are epic's, whatever the model calls its own variables.
        names = (name + "_" * (name in own) for name in (*self.parameters, *self.states))
        return own[0], *names, *own[1:]

    def rows(self) -> Iterator[Sequence[Any]]:
        for number, branch in enumerate(self.branches if len(self.parameters) == 1 else (), 1):
            for value, state, stable, kind in zip(*branch, strict=True):
                yield number, float(value), *state.tolist(), int(stable), kind
        for number, curve in enumerate(self.curves, 1):
            for values, state in zip(curve.values.tolist(), curve.states.tolist(), strict=True):
                yield number, *values, *state, curve.kind

    def totals(self, select: Sequence[str] | str | None, most: int) -> dict[str, Floats]:
        """What a diagram shows, as weights on the states: an array is taken as its total."""
        owners, found = [name.partition("[")[0] for name in self.states], {}
        for name in split_names(select) or dict.fromkeys(owners):
            pairs = zip(owners, self.states, strict=True)
            weights = np.array([name.replace(" ", "") in pair for pair in pairs], float)
            if not weights.any():
                hint = suggestion(name, owners) or f"The states are {listing(dict.fromkeys(owners))}."
                raise InputError(Diagnostic("E401", f"the diagram has no state `{name}`", None, hint))
            found[f"sum of {name}" if weights.sum() > 1 else name] = weights
        # Those that are empty on some branch tell the most.
        states = np.vstack([branch.states for branch in self.branches])
        telling = sorted(found, key=lambda label: (states @ found[label] != 0).all())[:most]
        return {label: weights for label, weights in found.items() if select or label in telling}

    def plot(self, path: File | None = None, select: Sequence[str] | str | None = None) -> "Figure":
        """The diagram, for the states in `select`. An array is drawn as its total."""
        from epic.analysis.dynamics.plots import plot_bifurcations

        return plot_bifurcations(self, as_path(path), select)

    def __repr__(self) -> str:
        return f"<epic.Bifurcations along {' and '.join(self.parameters)}: {counted(len(self.points), 'point')}>"
