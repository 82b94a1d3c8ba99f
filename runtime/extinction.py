"""How many of a stochastic model's runs lose the infection."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epic.dsl.diagnostics import listing


class Extinction(NamedTuple):
    """`chance` is the share of the runs that end with nobody infected, and `low` and `high` its 95% interval."""

    infected: tuple[str, ...]
    chance: float
    low: float
    high: float
    time: float  # at which the runs end
    over_time: tuple[float, ...]  # the share with nobody infected, at each output time
    median_time: float | None  # of the first output from which those runs have nobody

    def __str__(self) -> str:
        names = listing(self.infected).replace("`", "")
        details = f"95% interval {self.low:.1%} to {self.high:.1%}; nobody in {names}"
        text = f"Chance of extinction by time {self.time:g}: {self.chance:.1%} ({details})."
        if self.median_time is None:
            return text
        return f"{text} Half of those runs have died out by time {self.median_time:g}."


class Tally:
    """Gathers runs chunk by chunk."""

    def __init__(self, infected: tuple[str, ...], times: NDArray[np.float64]) -> None:
        self._infected, self._times, self._runs = infected, times, 0
        self._clear, self._clear_from = np.zeros((2, len(times)), np.int64)

    def add(self, counts: NDArray[np.float64]) -> None:
        """The number of infected, by run and time."""
        is_clear = counts == 0
        clear_rows = np.logical_and.accumulate(is_clear[is_clear[:, -1], ::-1], axis=1).sum(axis=1)
        self._clear_from += np.bincount(len(self._times) - clear_rows, minlength=len(self._times))
        self._clear += is_clear.sum(axis=0)
        self._runs += len(counts)

    def extinction(self) -> Extinction | None:
        """The interval is Wilson's."""
        runs, z, extinct = self._runs, 1.959964, int(self._clear[-1])
        if not runs:
            return None
        chance = extinct / runs
        middle = (chance + z * z / (2 * runs)) / (1 + z * z / runs)
        reach = z * math.sqrt(chance * (1 - chance) / runs + z * z / (4 * runs * runs)) / (1 + z * z / runs)
        has_median = extinct and len(self._times) > 1
        median = float(self._times[self._clear_from.cumsum().searchsorted(extinct / 2)]) if has_median else None
        low, high, over_time = max(0.0, middle - reach), min(1.0, middle + reach), (self._clear / runs).tolist()
        return Extinction(self._infected, chance, low, high, float(self._times[-1]), tuple(over_time), median)
