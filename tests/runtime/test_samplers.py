"""The samplers of counts against their exact distributions, over the whole range of their arguments."""

import zlib

import numpy as np
import pytest
from scipy import stats

import epic

DRAWS, AT_ONCE = 200_000, 1000
SIGNIFICANCE = 1e-5  # for each of about a hundred cases
FEWEST_IN_A_BIN = 10
TAILS = np.array([1e-7, 1e-6, 1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01])
QUANTILES = np.concatenate([TAILS, np.linspace(0.025, 0.975, 39), 1 - TAILS])


def sampler(call):
    """Compiles once for all arguments. Each case has its own seed, so that the cases are independent."""
    model = epic.loads(f"a = 1\nb = 1\nc = 1\nDT = 1\ninit y[1..{AT_ONCE}] = 0\nnext y[1..{AT_ONCE}] = {call}")

    def sample(*arguments, draws=DRAWS):
        given, seed = dict(zip("abc", arguments, strict=False)), zlib.crc32(repr((arguments, draws)).encode())
        return model.run(given, stop=draws // AT_ONCE, seed=seed, select="y")["y"][1:].ravel()

    return sample


@pytest.fixture(scope="module")
def poisson():
    return sampler("POISSON(a)")


@pytest.fixture(scope="module")
def binomial():
    return sampler("BINOMIAL(b, a)")


@pytest.fixture(scope="module")
def hypergeometric():
    return sampler("RANDOM_HYPERGEOMETRIC(a, b, c)")


def hypergeometric_law(white, black, taken):
    """From the ratios of neighbouring probabilities, as SciPy's own is slow and inexact in a large population."""
    total = white + black
    mean = taken * white / total
    reach = 30 + 9 * np.sqrt(mean * black / total * (1 - taken / total))
    values = np.arange(max(0, taken - black, int(mean - reach)), min(white, taken, int(mean + reach)) + 1)
    k = values[:-1].astype(float)
    logs = np.cumsum([0, *np.log((white - k) * (taken - k) / ((k + 1) * (black - taken + k + 1)))])
    weights = np.exp(logs - logs.max())
    return Tabulated(values, np.cumsum(weights) / weights.sum())


class Tabulated:
    def __init__(self, values, cumulative):
        self.values, self.cumulative = values, cumulative

    def support(self):
        return self.values[0], self.values[-1]

    def ppf(self, chances):
        return self.values[np.searchsorted(self.cumulative, chances)]

    def cdf(self, values):
        return np.interp(values, self.values, self.cumulative, left=0)


def p_value(sample, law):
    """Of a chi-square test on quantile bins, which reach as far into each tail as the sample allows."""
    low, high = law.support()
    assert (sample == sample.round()).all() and low <= sample.min() and sample.max() <= high
    candidates = np.unique(law.ppf(QUANTILES))
    edges, below = [], [0]
    for edge, chance in zip(candidates, law.cdf(candidates), strict=True):
        if min(chance - below[-1], 1 - chance) * sample.size >= FEWEST_IN_A_BIN:
            edges.append(edge)
            below.append(chance)
    if not edges:
        # Nearly every draw has one value, so count the others exactly.
        usual = law.ppf(0.5)
        return stats.binomtest(
            int((sample != usual).sum()), sample.size, 1 - law.cdf(usual) + law.cdf(usual - 1)
        ).pvalue
    found = np.bincount(np.searchsorted(edges, sample), minlength=len(below))
    return stats.chisquare(found, np.diff([*below, 1]) * sample.size).pvalue


MEANS = [1e-6, 1e-4, 0.03, 0.7, 1, 5, 9.5, 9.999999, 10.000001, 10.5, 14, 29.5, 100, 1234.5, 1e5, 3e7, 1e9 - 0.5]
BINOMIALS = [
    *((n, p) for n in (1, 2, 19, 20, 21, 60, 10**4, 10**8, 10**12) for p in (0.499999, 0.5, 0.500001)),
    # The algorithm changes where ten are expected of the rarer outcome.
    *((n, rare / n) for n in (25, 1000, 10**12) for rare in (1e-6, 0.2, 9.99, 10.01)),
    *((n, 1 - rare / n) for n in (25, 1000, 10**12) for rare in (0.001, 0.2, 9.99, 10.01)),
    *((n, p) for n in (300, 10**6, 10**12) for p in (1e-4, 0.2, 0.93)),
]
URNS = [
    *((1, 1, 1), (1, 2, 2), (2, 2, 2), (3, 9, 11), (10, 10, 10), (29, 31, 30), (999, 1, 500), (400, 600, 990)),
    *((10**4, 10**6, 10**4), (500_000, 500_000, 500_000)),
    *((white, 10**9 - white, taken) for white in (1, 1000, 10**9 - 1000) for taken in (10**6, 5 * 10**8)),
    *((4 * 10**8, 6 * 10**8, taken) for taken in (1, 50, 10**5, 10**9 - 50)),
]


@pytest.mark.parametrize("mean", MEANS)
def test_poisson(poisson, mean):
    assert p_value(poisson(mean), stats.poisson(mean)) > SIGNIFICANCE


@pytest.mark.parametrize(("n", "p"), BINOMIALS)
def test_binomial(binomial, n, p):
    assert p_value(binomial(n, p), stats.binom(n, p)) > SIGNIFICANCE


@pytest.mark.parametrize("urn", URNS, ids=str)
def test_hypergeometric(hypergeometric, urn):
    assert p_value(hypergeometric(*urn), hypergeometric_law(*urn)) > SIGNIFICANCE


def test_the_widest_hypergeometric(hypergeometric):
    """With fewer draws, since each takes time in proportion to the standard deviation."""
    urn = (5 * 10**8,) * 3
    assert p_value(hypergeometric(*urn, draws=20_000), hypergeometric_law(*urn)) > SIGNIFICANCE


@pytest.mark.parametrize(("white", "black", "taken"), [(3, 9, 11), (4000, 6000, 2500)])
def test_the_hypergeometric_reference_agrees_with_scipy(white, black, taken):
    law = hypergeometric_law(white, black, taken)
    np.testing.assert_allclose(law.cumulative, stats.hypergeom(white + black, white, taken).cdf(law.values), atol=1e-10)


def test_a_certain_outcome_is_always_drawn(poisson, binomial, hypergeometric):
    cases = [(poisson, (0,), 0), (binomial, (10**12, 0), 0), (binomial, (10**12, 1), 10**12), (binomial, (0, 0.5), 0)]
    cases += [(hypergeometric, urn, k) for urn, k in (((1, 1, 2), 1), ((1, 1, 0), 0), ((0, 2, 1), 0), ((9, 0, 4), 4))]
    for sample, arguments, outcome in cases:
        assert set(sample(*arguments, draws=AT_ONCE)) == {outcome}


def test_slightly_wrong_distributions_are_rejected(poisson, binomial, hypergeometric):
    wide = poisson(1e5)
    wrong = {
        "a mean 0.7% off": (poisson(10.5), stats.poisson(10.57)),
        "a variance 4% off": (binomial(2500, 0.04), stats.poisson(100)),
        "a normal approximation": (np.random.default_rng(1).normal(100, 10, DRAWS).round(), stats.poisson(100)),
        "no last 0.03% of a tail": (np.minimum(wide, stats.poisson(1e5).ppf(0.9997)), stats.poisson(1e5)),
        "drawing with replacement": (hypergeometric(400, 600, 50), stats.binom(50, 0.4)),
        "a rare event too often": (poisson(1e-4), stats.poisson(1e-6)),
    }
    for fault, (sample, law) in wrong.items():
        assert p_value(sample, law) < SIGNIFICANCE, fault
