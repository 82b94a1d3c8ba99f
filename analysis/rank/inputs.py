"""The inputs of a ranking, and how points of the unit cube become their values."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from epic.analysis.solver import Solver
from epic.analysis.sweep import sweep_members
from epic.analysis.tables import Floats
from epic.analysis.vary import Distribution, Range, Spec, Vary, as_number, read_vary
from epic.dsl import boxes
from epic.dsl.constants import Constants
from epic.runtime.elements import split_names
from epic.runtime.settings import refusal

Shares = Mapping[str | tuple[str, ...], float] | Iterable[str] | str | None
_EDGE = 2.0**-53  # keeps a quantile of 0 or 1 from being infinite


class Input(NamedTuple):
    """One that is drawn on its own: from SciPy's `distribution`, or else from `levels` that are equally likely."""

    name: str
    distribution: Any = None
    levels: Floats | None = None
    is_whole: bool = False
    log_sd: float | None = None  # if it is spread by factors

    @property
    def is_continuous(self) -> bool:
        return self.levels is None and not self.is_whole

    @property
    def is_bounded(self) -> bool:
        return self.levels is not None or bool(np.isfinite(self.distribution.support()).all())

    def at(self, quantiles: Floats) -> Floats:
        if self.levels is not None:
            return np.asarray(self.levels.take((quantiles * len(self.levels)).astype(int), mode="clip"))
        found: Floats = self.distribution.ppf(quantiles.clip(_EDGE, 1 - _EDGE)).clip(*self.distribution.support())
        return found.round() if self.is_whole else found

    def scale(self, values: Floats) -> Floats:
        """The change that one standard deviation makes, at each of the values."""
        return np.full(len(values), self.distribution.std()) if self.log_sd is None else values * self.log_sd


class Group(NamedTuple):
    names: tuple[str, ...]
    total: float

    def at(self, quantiles: Floats) -> Floats:
        """Exponential draws, divided by their sum, are uniform on the simplex."""
        draws = -np.log1p(-quantiles.clip(_EDGE, 1 - _EDGE))
        return np.asarray(self.total * (draws / draws.sum(axis=1, keepdims=True)))


class Inputs(NamedTuple):
    single: tuple[Input, ...]
    groups: tuple[Group, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return *(own.name for own in self.single), *(name for group in self.groups for name in group.names)

    def factors(self) -> dict[str, list[int]]:
        """What is independent of all the rest, with its columns: a single input, or a whole group."""
        parts = [*((own.name,) for own in self.single), *(group.names for group in self.groups)]
        return {" + ".join(part): [self.names.index(name) for name in part] for part in parts}

    def at(self, cube: Floats) -> dict[str, Floats]:
        found = {own.name: own.at(cube[:, place]) for place, own in enumerate(self.single)}
        for group in self.groups:
            found.update(zip(group.names, group.at(cube[:, len(found) : len(found) + len(group.names)]).T, strict=True))
        return found


def read_inputs(solver: Solver, vary: Vary, shares: Shares) -> Inputs:
    groups = read_shares(solver, shares)
    specs = read_vary(vary or ()) if vary or not groups else {}
    found = Inputs(tuple(_input(solver, name, spec) for name, spec in specs.items()), groups)
    require_distinct(solver, found.names)
    return found


def _input(solver: Solver, name: str, spec: Spec) -> Input:
    from scipy import stats

    is_whole = solver.subject.simulator.values.target(name)[0].limits.integer
    if spec is None:
        swept = sweep_members(solver.subject, {name: None}, solver.params, None, None).members[name]
        spec = Range(swept.min(), swept.max())
    if isinstance(spec, Range) and spec.count:
        spec = spec.values(spec.count)
    if isinstance(spec, Range):
        low, high = sorted(spec[:2])
        if low == high or (is_whole and math.ceil(low) >= math.floor(high)):
            raise refusal(f"`{name}` has no room to vary from {low:g} to {high:g}")
        if is_whole and not spec.is_logarithmic:
            return Input(name, stats.randint(math.ceil(low), math.floor(high) + 1), is_whole=True)
        spec = Distribution("loguniform" if spec.is_logarithmic else "uniform", (low, high))
    if isinstance(spec, Distribution):
        return Input(name, spec.frozen(), None, is_whole, _log_sd(spec))
    if spec.min() == spec.max():
        raise refusal(f"`{name}` has only one value, so it cannot be ranked", "To fix a value, use --set.")
    return Input(name, levels=np.sort(spec))


def _log_sd(spec: Distribution) -> float | None:
    if spec.name == "loguniform":
        return math.log(spec.arguments[1] / spec.arguments[0]) / math.sqrt(12)
    return spec.arguments[1] if spec.name == "lognormal" else None


def read_shares(solver: Solver, shares: Shares) -> tuple[Group, ...]:
    """From texts such as `init S,init R=1000`, or from a mapping of names to their total."""
    if isinstance(shares, Mapping):
        return tuple(_group(solver, names, str(total)) for names, total in shares.items())
    texts = [shares] if isinstance(shares, str) else shares or ()
    return tuple(_group(solver, *text.rpartition("=")[::2]) for text in texts)


def _group(solver: Solver, listed: str | Iterable[str], total: str) -> Group:
    hint = "Write --shares 'init S,init R=1000'."
    size = as_number(total)
    if not 0 < size < math.inf:
        raise refusal(f"shares need a total above zero, not `{total}`", hint)
    names = [element for name in split_names(listed) or () for element in elements_of(solver, name.strip())]
    if len(names) < 2:
        raise refusal(f"a total of {size:g} needs at least two shares", hint)
    for name in names:
        if solver.subject.simulator.values.target(name)[0].limits.integer:
            raise refusal(f"`{name}` must be a whole number, so it cannot be a share")
    return Group(tuple(names), size)


def elements_of(solver: Solver, key: str) -> list[str]:
    """The single numbers that a name stands for, as the model spells them."""
    values = solver.subject.simulator.values
    variable, given = values.target(key)[0], values.given(solver.params)
    points = values.elements(key, given)[1] or boxes.points(
        Constants(solver.subject.model, given).box(variable.name) if variable.rank else ()
    )
    return ["init " * (variable.role == "state") + variable.element_name(point) for point in points]


def require_distinct(solver: Solver, names: Sequence[str]) -> None:
    """Else one input would override another, which would then seem to have no effect."""
    seen: set[str] = set()
    for element in (element for name in names for element in elements_of(solver, name)):
        if element in seen:
            raise refusal(f"`{element}` is varied twice")
        seen.add(element)
