"""Sobol's shares of the variance, from Saltelli's design."""

import numpy as np

from epic.analysis.rank.inputs import Inputs
from epic.analysis.rank.method import Figures, Method, margin, salib
from epic.analysis.rank.samplers import Sampler, unit_cube
from epic.analysis.tables import Floats
from epic.runtime.solve import require_room


class Sobol(Method):
    """A sample is a point A, then A with each factor in turn taken from a point B, then B: SALib's order."""

    usual_samples = 1024
    figures = (*Method.figures, "total", "total_low", "total_high")

    def __init__(self, inputs: Inputs, count: int, sampler: str | Sampler, random: np.random.Generator) -> None:
        self._estimators = salib("analyze.sobol")
        factors, size = inputs.factors(), len(inputs.names)
        self.parameters, self.members_per_sample = tuple(factors), len(factors) + 2
        require_room(count * self.members_per_sample * size, "Use fewer --samples.")
        is_from_b = np.zeros((self.members_per_sample, size), bool)
        for row, columns in enumerate([*factors.values(), list(range(size))], 1):
            is_from_b[row, columns] = True
        a, b = map(inputs.at, np.hsplit(unit_cube(sampler, count, 2 * size, random), 2))
        self.members = {
            name: np.where(from_b, b[name][:, None], a[name][:, None]).ravel()
            for name, from_b in zip(a, is_from_b.T, strict=True)
        }

    def estimate(self, values: Floats, slopes: Floats | None) -> Figures:
        """SALib's `analyze` takes one cell at a time, and bootstraps each. Its estimators take them all at once."""
        values = values / abs(values).max(axis=1, keepdims=True)
        values = (values - values.mean(axis=1, keepdims=True)) / values.std(axis=1, keepdims=True)
        a, *mixed, b = np.moveaxis(values.reshape(len(values), -1, self.members_per_sample), -1, 0).copy()
        mean = (a + b).mean(axis=1, keepdims=True) / 2
        squares = ((a - mean) ** 2 + (b - mean) ** 2) / 2
        variance = squares.mean(axis=1, keepdims=True)
        found = np.full((len(self.figures), len(values), len(mixed)), np.nan)
        # An output may vary only in the mixed points. SALib would call its indices zero.
        if (varies := variance[:, 0] > np.finfo(float).eps).any():
            a, b, squares, variance = a[varies], b[varies], squares[varies], variance[varies]
            for place, ab in enumerate(own[varies] for own in mixed):
                first = self._estimators.first_order(a.T, ab.T, b.T)
                total = self._estimators.total_order(a.T, ab.T, b.T)
                for row, index, terms in ((0, first, b * (ab - a)), (3, total, (a - ab) ** 2 / 2)):
                    reach = margin((terms - index[:, None] * squares) / variance)
                    found[row : row + 3, varies, place] = index, index - reach, index + reach
        return dict(zip(self.figures, found, strict=True))
