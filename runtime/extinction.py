"""How many of a stochastic model's runs lose the infection."""

import math
from typing import TYPE_CHECKING, NamedTuple

from epic.dsl.diagnostics import listing

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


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


def extinction(infected: tuple[str, ...], times: "NDArray[np.float64]", counts: "NDArray[np.float64]") -> Extinction:
    """`counts` has the number of infected, by run and time. The interval is Wilson's."""
    import numpy as np

    is_clear, runs, z = counts == 0, len(counts), 1.959964
    chance = float(is_clear[:, -1].mean())
    middle = (chance + z * z / (2 * runs)) / (1 + z * z / runs)
    reach = z * math.sqrt(chance * (1 - chance) / runs + z * z / (4 * runs * runs)) / (1 + z * z / runs)
    clear_rows = np.logical_and.accumulate(is_clear[is_clear[:, -1], ::-1], axis=1).sum(axis=1)
    median = float(np.quantile(times[len(times) - clear_rows], 0.5, method="inverted_cdf")) if chance else None
    return Extinction(
        infected,
        chance,
        max(0.0, middle - reach),
        min(1.0, middle + reach),
        float(times[-1]),
        tuple(is_clear.mean(0).tolist()),
        median,
    )
