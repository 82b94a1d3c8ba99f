"""The exact law of a small jump process, to hold stochastic runs against."""

from itertools import pairwise

import numpy as np
from scipy import sparse, stats
from scipy.integrate import solve_ivp


def exact_law(start, reactions, stop, breaks=(), most=10**9, jumps=None):
    """The states and their chances at `stop`. A reaction is (change, rate(t, *state)); no count exceeds `most`.

    `jumps` maps a break to a function that gives a state's successors there, with their chances.
    """
    jumps, states = jumps or {}, {tuple(start): 0}
    waiting = [tuple(start)]
    for state in waiting:
        after = [tuple(np.add(state, change).tolist()) for change, _ in reactions]
        for new in [*after, *(own for jump in jumps.values() for own in jump(*state))]:
            if min(new) >= 0 and max(new) <= most and new not in states:
                states[new] = len(states)
                waiting.append(new)
    counts, size, moves = np.array(waiting, float), len(states), []
    for change, _ in reactions:
        pairs = [(states.get(tuple(np.add(state, change).tolist())), n) for n, state in enumerate(waiting)]
        rows, columns = np.array([pair for pair in pairs if pair[0] is not None]).T
        gains = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (size, size))
        moves.append(gains - sparse.diags_array(gains.sum(0)))

    def forward(t, chances, low, high):
        t = np.clip(t, np.nextafter(low, high), np.nextafter(high, low))
        return sum(move @ (rate(t, *counts.T) * chances) for move, (_, rate) in zip(moves, reactions, strict=True))

    chances = np.eye(1, size)[0]
    for ends in pairwise([0, *breaks, stop]):
        chances = solve_ivp(forward, ends, chances, args=ends, rtol=1e-8, atol=1e-12).y[:, -1]
        if jump := jumps.get(ends[1]):
            before, chances = chances, np.zeros(size)
            for state, chance in zip(waiting, before, strict=True):
                for new, share in jump(*state).items():
                    chances[states[new]] += chance * share
    return counts, np.maximum(chances, 0)


def fit(sample, values, chances):
    """The p-value of a chi-squared test that a sample of counts has this law."""
    values, sample = np.asarray(values, int), np.asarray(sample, int)
    size = max(values.max(), sample.max()) + 1
    expected = np.bincount(values, chances, size) / np.sum(chances) * len(sample)
    observed = np.bincount(sample, minlength=size)
    assert not observed[expected == 0].any()
    cells = np.unique(np.minimum(np.cumsum(expected), len(sample) - 21) // 20, return_inverse=True)[1]
    cells = np.concatenate([[0], cells[:-1]])
    observed, expected = np.bincount(cells, observed), np.bincount(cells, expected)
    assert len(expected) > 1
    return stats.chisquare(observed, expected).pvalue
