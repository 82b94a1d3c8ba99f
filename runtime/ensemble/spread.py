"""The mean, standard deviation and quantiles over members that come chunk by chunk, in bounded memory.

While all fit in the buffer, the figures are exact. After that, each full buffer is sorted and thinned to evenly spaced
samples, and samples of like weight are merged and thinned again (the method of Manku, Rajagopalan and Lindsay).
"""

import numpy as np

from epic.runtime.ensemble.members import Floats

QUANTILES = (0.5, 0.025, 0.975)
_BUFFER_BYTES, _SLICE_BYTES = 96_000_000, 4_000_000
_THINNING, _MERGED_AT_ONCE, _FEWEST_SAMPLES = 8, 4, 128


def exact_spread(rows: Floats) -> Floats:
    """From an array by member and cell, to one by figure and cell."""
    found = np.full((2 + len(QUANTILES), rows.shape[1]), np.nan)
    width = 1 + _SLICE_BYTES // (8 * len(rows) + 1)
    with np.errstate(invalid="ignore", over="ignore"):
        for first in range(0, rows.shape[1] if len(rows) else 0, width):
            part, own = np.ascontiguousarray(rows[:, first : first + width].T), found[:, first : first + width]
            own[0], own[1] = part.mean(axis=1), part.std(axis=1, ddof=1) if len(rows) > 1 else np.nan
            part = np.sort(part, axis=1)
            own[2:] = np.quantile(part, QUANTILES, axis=1)
    return found


class Spread:
    """`rank_error` bounds how far off a quantile can be, as a count of members."""

    def __init__(self, cells: int, most: int) -> None:
        self._samples = max(_FEWEST_SAMPLES, _BUFFER_BYTES // (8 * _THINNING * max(1, cells)))
        self._buffer = np.empty((min(most, _THINNING * self._samples), cells))
        self._filled = self.count = self.rank_error = 0
        self._mean, self._squares = np.zeros((2, cells))
        self._levels: list[list[Floats]] = []  # each sample of level n stands for _weight(n) members
        self._thinnings = 0

    def add(self, rows: Floats) -> None:
        while len(rows):
            if self._filled == len(self._buffer):
                self._thin_buffer()
            taken, rows = np.split(rows, [len(self._buffer) - self._filled])
            self._buffer[self._filled : self._filled + len(taken)] = taken
            self._filled += len(taken)

    def figures(self) -> Floats:
        if not self._levels:
            self.count = self._filled
            return exact_spread(self._buffer[: self._filled])
        kept = [(_weight(level), own) for level, samples in enumerate(self._levels) for own in samples]
        weights = np.concatenate([np.ones(self._filled), *(np.full(self._samples, weight) for weight, _ in kept)])
        found = np.empty((len(QUANTILES), len(self._mean)))
        for cells in self._slices():
            values = np.hstack([self._add_moments(cells), *(own[cells] for _, own in kept)])
            order = np.argsort(values, axis=1)
            ranks = np.cumsum(weights[order], axis=1) - weights[order] / 2
            for row, share in enumerate(QUANTILES):
                nearest = abs(ranks - share * weights.sum()).argmin(axis=1)[:, None]
                found[row, cells] = np.take_along_axis(values, np.take_along_axis(order, nearest, 1), 1)[:, 0]
        self.count += self._filled
        self.rank_error += _weight(len(self._levels) - 1)
        found[:, np.isnan(self._mean)] = np.nan
        return np.vstack([self._mean, np.sqrt(self._squares / (self.count - 1)), found])

    def _slices(self) -> list[slice]:
        width = 1 + _SLICE_BYTES // (8 * len(self._buffer))
        return [slice(first, first + width) for first in range(0, len(self._mean), width)]

    def _add_moments(self, cells: slice) -> Floats:
        """Chan, Golub and LeVeque's update. Returns the buffer's part, by cell."""
        part = self._buffer[: self._filled, cells].T.copy()
        with np.errstate(invalid="ignore", over="ignore"):
            mean, share = part.mean(axis=1), self._filled / (self.count + self._filled)
            gap = mean - self._mean[cells]
            self._squares[cells] += self._filled * part.var(axis=1) + gap**2 * self.count * share
            self._mean[cells] += gap * share
        return part

    def _thin_buffer(self) -> None:
        samples = np.empty((len(self._mean), self._samples))
        offset = self._offset(_THINNING, 1)
        for cells in self._slices():
            part = self._add_moments(cells)
            part.sort(axis=1)
            samples[cells] = part[:, offset::_THINNING]
        self.count, self._filled = self.count + self._filled, 0
        for level in range(len(self._levels) + 1):
            self._levels += [[]] * (level == len(self._levels))
            self._levels[level].append(samples)
            if len(self._levels[level]) < _MERGED_AT_ONCE:
                return
            offset = self._offset(_MERGED_AT_ONCE, _weight(level))
            for cells in self._slices():
                merged = np.sort(np.hstack([own[cells] for own in self._levels[level]]), axis=1)
                samples[cells] = merged[:, offset::_MERGED_AT_ONCE]
            self._levels[level].clear()

    def _offset(self, stride: int, weight: int) -> int:
        """The two middles of each stride take turns, so that their errors cancel."""
        self._thinnings += 1
        self.rank_error += weight * stride // 2
        return stride // 2 - self._thinnings.bit_count() % 2


def _weight(level: int) -> int:
    return int(_THINNING * _MERGED_AT_ONCE**level)
