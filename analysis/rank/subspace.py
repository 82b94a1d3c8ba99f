"""The direction in which an output changes most, on average: Constantine's active subspace."""

import numpy as np

from epic.analysis.rank.method import Figures, Method, margin
from epic.analysis.tables import Floats, Mask


class Subspace(Method):
    """`scales` has the change in each input that counts as one step, for each member."""

    figures = (*Method.figures, "activity", "eigenvalues")

    def __init__(self, members: dict[str, Floats], scales: Floats) -> None:
        self.members, self.parameters, self._all_scales = members, tuple(members), scales
        self.fewest_samples = len(members) + 4

    def keep(self, is_kept: Mask) -> None:
        self._scales = self._all_scales[is_kept]

    def estimate(self, values: Floats, slopes: Floats | None) -> Figures:
        assert slopes is not None
        gradients = slopes * self._scales
        size = abs(gradients).max(axis=(1, 2), keepdims=True)
        gradients /= np.where(size > 0, size, 1)  # so that their squares neither vanish nor overflow
        products = gradients.swapaxes(1, 2) @ gradients / gradients.shape[1]
        rising, directions = np.linalg.eigh(products)
        eigenvalues, directions = rising[:, ::-1].clip(0), directions[:, :, ::-1]
        along = gradients @ directions
        index = directions[:, :, 0] * _orientation(along[:, :, 0], directions[:, :, 0])
        # Each sample turns the first direction towards the others: the more, the closer their eigenvalues are.
        gaps = np.maximum(eigenvalues[:, :1] - eigenvalues[:, 1:], 1e-30)
        turns = along[:, :, :1] * along[:, :, 1:] / gaps[:, None]
        reach = margin(directions[:, :, 1:] @ turns.swapaxes(1, 2))
        # A turn also shortens each weight, which is all that happens to a weight near 1.
        shortening = np.minimum((reach**2).sum(axis=1, keepdims=True) / 2, 1) * index
        low, high = index - reach - shortening.clip(0), index + reach - shortening.clip(None, 0)
        whole = np.where(size[:, 0] > 0, eigenvalues.sum(axis=1, keepdims=True), np.nan)
        found = index, low.clip(-1), high.clip(None, 1), products.diagonal(0, 1, 2) / whole, eigenvalues / whole
        return {name: np.where(size[:, 0] > 0, own, np.nan) for name, own in zip(self.figures, found, strict=True)}


def _orientation(slopes: Floats, direction: Floats) -> Floats:
    """The sign with which the output rises on average; where that is in doubt, the largest weight is positive."""
    mean = slopes.mean(axis=1)
    largest = direction[np.arange(len(direction)), abs(direction).argmax(axis=1)]
    return np.asarray(np.sign(np.where(abs(mean) > 2 * margin(slopes), mean, largest))[:, None])
