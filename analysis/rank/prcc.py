"""Partial rank correlation coefficients."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epic.analysis.rank.inputs import Group
from epic.analysis.rank.method import Figures, Method, margin
from epic.analysis.tables import Floats, Integers, Mask
from epic.runtime.settings import refusal

_NOTHING = 1e-10  # of a spread of ranks, which run from 0 to 1


class Ranks:
    """Along the last axis, centred and within a range of 1. Equal values share their mean rank."""

    def __init__(self, values: Floats) -> None:
        count = values.shape[-1]
        self._order = values.argsort(axis=-1)
        rises = np.diff(np.take_along_axis(values, self._order, -1), prepend=-np.inf, append=np.inf) > 0
        steps = np.arange(count + 1)
        below = np.maximum.accumulate(np.where(rises, steps, 0), axis=-1)[..., :-1]
        through = np.minimum.accumulate(np.where(rises, steps, count)[..., ::-1], axis=-1)[..., -2::-1]
        self._below, self._through = np.empty((2, *values.shape), np.intp)
        np.put_along_axis(self._below, self._order, below, -1)
        np.put_along_axis(self._through, self._order, through, -1)
        self._has_ties = not rises.all()
        self.values: Floats = (self._below + self._through - count) / (2 * count)

    def influence(self, slopes: Floats) -> Floats:
        """A sample raises the ranks of all that lie above it. This is what that adds, up to a constant, to a mean
        whose terms have these slopes in their ranks."""
        sums = np.zeros((len(slopes), slopes.shape[1] + 1))
        np.cumsum(_taken(slopes, self._order), axis=1, out=sums[:, 1:])
        found = _taken(sums, self._below)
        found += _taken(sums, self._through) if self._has_ties else found + slopes
        found /= -2 * slopes.shape[1]
        return found


def _taken(values: Floats, places: Integers) -> Floats:
    return values.take(places, axis=1) if places.ndim == 1 else np.take_along_axis(values, places, 1)


class _Partial(NamedTuple):
    """One input, and what is held while it moves."""

    own: Ranks
    held: list[Ranks]
    inverse: Floats  # of the held ranks' products with each other
    freedom: int

    def apart(self, held: Floats, ranks: Floats) -> tuple[Floats, Floats, Floats]:
        """Regresses each row on what is held. Gives the residual with a spread of 1, its spread before, and the
        coefficients. A residual of nothing is zero."""
        coefficients = ranks @ held.T @ self.inverse
        rest = ranks - coefficients @ held
        spread = rest.std(axis=1, keepdims=True)
        spread[spread < _NOTHING] = np.inf
        return rest / spread, spread, coefficients


class Prcc(Method):
    """A share cannot move while the rest of its group is held, so their proportions to each other are held."""

    def __init__(self, members: dict[str, Floats], groups: Sequence[Group]) -> None:
        self.members, self.parameters, self._groups = members, tuple(members), groups
        self.fewest_samples = len(members) + 4

    def keep(self, is_kept: Mask) -> None:
        values = {name: own[is_kept] for name, own in self.members.items()}
        ranks = {name: Ranks(own) for name, own in values.items()}
        self._partials = []
        for name in values:
            fellows = [own for group in self._groups if name in group.names for own in group.names if own != name]
            held = [own for other, own in ranks.items() if other != name and other not in fellows]
            rest = np.maximum(sum(values[own] for own in fellows), np.finfo(float).tiny)
            held += [Ranks(values[own] / rest) for own in fellows if len(fellows) > 1]
            table = _stacked(held, len(values[name]))
            inverse = np.asarray(np.linalg.pinv(table @ table.T, 1e-12, hermitian=True), float)
            partial = _Partial(ranks[name], held, inverse, len(values[name]) - len(held) - 3)
            if not partial.apart(table, ranks[name].values[None])[0].any():
                raise refusal(f"in these samples `{name}` does not move apart from the other inputs")
            self._partials.append(partial)

    def estimate(self, values: Floats, slopes: Floats | None) -> Figures:
        outputs = Ranks(values)
        found = np.stack([_correlation(partial, outputs) for partial in self._partials], axis=-1)
        return dict(zip(self.figures, found, strict=True))


def _stacked(ranks: Sequence[Ranks], count: int) -> Floats:
    return np.array([own.values for own in ranks]).reshape(-1, count)


def _correlation(partial: _Partial, outputs: Ranks) -> Floats:
    """The usual interval, Fisher's, takes ranks to be normal and known, and can miss a third of the time."""
    held = _stacked(partial.held, outputs.values.shape[1])
    x, x_spread, x_coefficients = partial.apart(held, partial.own.values[None])
    y, y_spread, y_coefficients = partial.apart(held, outputs.values)
    r = (y @ x.T / x.size).clip(-1, 1)
    by_x, by_y = (y - r * x) / x_spread, (x - r * y) / y_spread
    influences = x * y - r / 2 * (x * x + y * y) + partial.own.influence(by_x) + outputs.influence(by_y)
    for place, ranks in enumerate(partial.held):
        influences -= ranks.influence(by_x * x_coefficients[:, [place]] + by_y * y_coefficients[:, [place]])
    r = r[:, 0]
    is_perfect = 1 - abs(r) < 1e-13
    within = np.where(is_perfect, 0, r)
    centre, reach = np.arctanh(within), margin(influences, partial.freedom) / (1 - within**2)
    return np.where(is_perfect, np.sign(r), [r, np.tanh(centre - reach), np.tanh(centre + reach)])
