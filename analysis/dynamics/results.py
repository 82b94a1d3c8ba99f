"""The answers of `epic equilibria` and `epic bifurcate`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from epic.analysis.tables import File, Floats, Mask, Table, as_path
from epic.dsl.diagnostics import Diagnostic, counted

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

    def plot(self, path: File | None = None, select: Sequence[str] | str | None = None) -> "Figure":
        """The diagram, for the states in `select`. An array is drawn as its total."""
        from epic.analysis.dynamics.plots import plot_bifurcations

        return plot_bifurcations(self, as_path(path), [select] if isinstance(select, str) else select)

    def __repr__(self) -> str:
        return f"<epic.Bifurcations along {' and '.join(self.parameters)}: {counted(len(self.points), 'point')}>"
