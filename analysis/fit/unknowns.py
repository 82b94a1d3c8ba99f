"""The values that a fit looks for. Searches see each as a position from 0 to 1 between its bounds."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from epic.analysis.fit.densities import PRIORS, slope
from epic.analysis.subject import Subject
from epic.analysis.sweep import own_value
from epic.analysis.tables import Floats
from epic.analysis.vary import Distribution, Range, Spec
from epic.runtime.settings import refusal

_LOGARITHMIC_FROM, _USUAL_FACTOR, _PRIOR_TAIL = 10, 100, 1e-12


class Unknown(NamedTuple):
    name: str
    low: float
    high: float
    is_logarithmic: bool
    prior: Distribution | None = None
    usual: float | None = None  # the model's own value


DISPERSION = Unknown("dispersion", 0.01, 1e6, True, None, 10)


def unknown(subject: Subject, name: str, spec: Spec, params: Mapping[str, Any]) -> Unknown:
    variable, usual = subject.simulator.values.target(name)[0], own_value(subject, name, params)
    if len(subject.simulator.values.elements(name, subject.simulator.values.given(params))[1]) != bool(variable.rank):
        raise refusal(f"`{name}` is more than one number", "Fit its elements, or a parameter that multiplies it.")
    if variable.limits.integer:
        raise refusal(f"`{name}` is a whole number, so it cannot be fitted", "Compare its values with `epic sweep`.")
    if isinstance(spec, Distribution):
        law = spec.frozen()
        low, high = law.support() if spec.name.endswith("uniform") else law.ppf([_PRIOR_TAIL, 1 - _PRIOR_TAIL])
        is_logarithmic = spec.name in ("loguniform", "lognormal", "gamma", "exponential")
        low, high = (max(low, 1e-12 * high), high) if is_logarithmic and spec.name != "loguniform" else (low, high)
        high = min(high, 1 - _PRIOR_TAIL) if spec.name == "beta" else high
    elif isinstance(spec, Range) and spec.count is None:
        low, high = sorted(spec[:2])
        is_logarithmic = spec.is_logarithmic or high >= _LOGARITHMIC_FROM * low > 0
    elif spec is None and usual is not None and usual > 0:
        low, high, is_logarithmic = usual / _USUAL_FACTOR, usual * _USUAL_FACTOR, True
    else:
        raise refusal(
            f"a fit needs bounds or a prior for `{name}`", f"Write '{name}=LOW:HIGH' or '{name}~normal(MEAN,SD)'."
        )
    low, high = max(low, variable.limits.low), min(high, variable.limits.high)
    if not low < high:
        raise refusal(f"the model's own bounds on `{name}` leave nothing of that range")
    return Unknown(
        name, float(low), float(high), is_logarithmic, spec if isinstance(spec, Distribution) else None, usual
    )


class Unknowns:
    """The first `count` belong to the model, and any others to the noise. They are the last axis of all arrays."""

    def __init__(self, of_model: Sequence[Unknown], of_noise: Sequence[Unknown]) -> None:
        self.all, self.count = [*of_model, *of_noise], len(of_model)
        self.names = tuple(own.name for own in self.all)
        self.has_priors = any(own.prior for own in self.all)
        self._is_logarithmic = np.array([own.is_logarithmic for own in self.all])
        self._bounds = np.array([(own.low, own.high) for own in self.all]).T
        self._low, high = self._even(self._bounds)
        self._span = high - self._low

    def _even(self, values: Floats) -> Floats:
        return np.where(self._is_logarithmic, np.log(np.where(self._is_logarithmic, values, 1)), values)

    def values(self, positions: Floats) -> Floats:
        even = self._low + positions * self._span
        found = np.where(self._is_logarithmic, np.exp(even * self._is_logarithmic), even)
        found = np.where(positions >= 1, self._bounds[1], np.clip(found, *self._bounds))
        return np.asarray(np.where(positions <= 0, self._bounds[0], found))

    def positions(self, values: Floats) -> Floats:
        return np.asarray((self._even(np.clip(values, *self._bounds)) - self._low) / self._span)

    def stretch(self, positions: Floats) -> Floats:
        """The derivative of each value by its position."""
        return np.asarray(self._span * np.where(self._is_logarithmic, self.values(positions), 1))

    def members(self, positions: Floats) -> dict[str, Floats]:
        return dict(zip(self.names[: self.count], self.values(positions).T, strict=False))

    def spread_out(self, count: int, seed: int) -> Floats:
        """A Latin hypercube over the priors and bounds. The first is the model's own values, where it has them."""
        from scipy.stats import qmc

        shares = qmc.LatinHypercube(len(self.all), seed=np.random.default_rng(seed)).random(count)
        values = self.values(shares)
        for place, own in enumerate(self.all):
            if own.prior:
                values[:, place] = own.prior.frozen().ppf(shares[:, place])
            if own.usual is not None:
                values[0, place] = own.usual
        return self.positions(values)

    def surprise(self, positions: Floats) -> tuple[Floats, Floats]:
        """Minus the log of the priors' density, and its gradient."""
        values, total, slopes = self.values(positions), np.zeros(len(positions)), np.zeros(positions.shape)
        for place, own in enumerate(self.all):
            if own.prior:
                arguments = [values[:, place], *own.prior.arguments]
                total -= PRIORS[own.prior.name](*arguments)
                slopes[:, place] = -slope(PRIORS[own.prior.name], arguments, 0)
        return total, slopes * self.stretch(positions)

    def log_volume(self, positions: Floats) -> Floats:
        """What turns the density of the values into that of the positions. Plain bounds are flat in the position."""
        has_prior = np.array([bool(own.prior) for own in self.all])
        return np.asarray(np.log(self.stretch(positions)) @ has_prior)

    def is_at_bound(self, positions: Floats) -> list[bool]:
        return [math.isclose(abs(own - 0.5), 0.5, abs_tol=1e-7) for own in positions.tolist()]
