"""Morris's elementary effects."""

import numpy as np

from epic.analysis.rank.inputs import Inputs
from epic.analysis.rank.method import Figures, Method, margin, salib
from epic.analysis.tables import Floats, Mask
from epic.runtime.solve import require_room

_LEVELS = 4


class Morris(Method):
    """A sample is a path across a grid, on which each input moves once."""

    usual_samples = 100
    figures = (*Method.figures, "mu", "sigma")

    def __init__(self, inputs: Inputs, count: int, random: np.random.Generator) -> None:
        self.parameters, size = inputs.names, len(inputs.names)
        self.members_per_sample = size + 1
        require_room(count * (size + 1) * size, "Use fewer --samples.")
        problem = {"num_vars": size, "names": list(inputs.names), "bounds": [[0.0, 1.0]] * size}
        cube = salib("sample.morris").sample(problem, count, _LEVELS, seed=int(random.integers(1, 2**32)))
        # A distribution with no end has no value at the edge of the grid, so it gets the middles of equal parts.
        is_open = np.array([not own.is_bounded for own in inputs.single])
        cube = np.where(is_open, (cube * (_LEVELS - 1) + 0.5) / _LEVELS, cube)
        self.members = inputs.at(cube)
        moves = np.diff(cube.reshape(count, size + 1, size), axis=1)
        self._all_steps, self._all_moves = abs(moves).argmax(axis=1), moves.sum(axis=1)

    def keep(self, is_kept: Mask) -> None:
        paths = is_kept[:: self.members_per_sample]
        self._steps, self._moves = self._all_steps[paths], self._all_moves[paths]

    def estimate(self, values: Floats, slopes: Floats | None) -> Figures:
        changes = np.diff(values.reshape(len(values), -1, self.members_per_sample))
        effects = (np.take_along_axis(changes, self._steps[None], 2) / self._moves).swapaxes(1, 2)
        index, reach = abs(effects).mean(axis=2), margin(abs(effects))
        found = index, np.maximum(index - reach, 0), index + reach, effects.mean(axis=2), effects.std(axis=2, ddof=1)
        return dict(zip(self.figures, found, strict=True))
