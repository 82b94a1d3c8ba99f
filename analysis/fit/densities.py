"""The distributions that data can be compared with. The densities take complex arguments, for exact derivatives."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import loggamma

from epic.analysis.tables import Floats

# A mean of zero, or a little below from rounding, must leave a count of zero possible and any other very unlikely.
LEAST = 1e-12
_STEP = 1e-30


class Family(NamedTuple):
    log_density: Callable[..., Any]
    mean: Callable[..., Any]
    draw: Callable[..., Any]  # from a generator and the arguments
    is_of_counts: bool = False


def _positive(x: Any) -> Any:
    return np.where(np.real(x) < LEAST, np.where(np.real(x) > -1e-6, LEAST, np.nan), x)


def _chance(p: Any) -> Any:
    return np.where(np.real(p) > 1 - LEAST, np.where(np.real(p) < 1 + 1e-6, 1 - LEAST, np.nan), _positive(p))


def _log_choose(n: Any, k: Any) -> Any:
    return np.where(np.real(n) >= k, loggamma(n + 1) - loggamma(k + 1) - loggamma(n - k + 1), np.nan)


def _log_beta(a: Any, b: Any) -> Any:
    return loggamma(a) + loggamma(b) - loggamma(a + b)


def _normal(y: Any, mean: Any, sd: Any) -> Any:
    return -0.5 * ((y - mean) / _positive(sd)) ** 2 - np.log(_positive(sd)) - 0.5 * math.log(2 * math.pi)


def _poisson(y: Any, mean: Any) -> Any:
    return y * np.log(_positive(mean)) - _positive(mean) - loggamma(y + 1)


def _negative_binomial(y: Any, size: Any, mean: Any) -> Any:
    size, mean = _positive(size), _positive(mean)
    ways = loggamma(y + size) - loggamma(size) - loggamma(y + 1)
    return ways + size * np.log(size / (size + mean)) + y * np.log(mean / (size + mean))


def _binomial(y: Any, size: Any, p: Any) -> Any:
    return _log_choose(size, y) + y * np.log(_chance(p)) + (size - y) * np.log(1 - _chance(p))


def _gamma(y: Any, shape: Any, scale: Any) -> Any:
    shape, scale = _positive(shape), _positive(scale)
    return (shape - 1) * np.log(y) - y / scale - shape * np.log(scale) - loggamma(shape)


def _beta(y: Any, a: Any, b: Any) -> Any:
    return (a - 1) * np.log(y) + (b - 1) * np.log(1 - y) - _log_beta(_positive(a), _positive(b))


def _beta_binomial(y: Any, size: Any, a: Any, b: Any) -> Any:
    a, b = _positive(a), _positive(b)
    return _log_choose(size, y) + _log_beta(y + a, size - y + b) - _log_beta(a, b)


def _whole(size: Any) -> Any:
    return np.rint(size).astype(np.int64)


FAMILIES = {
    "normal": Family(_normal, lambda mean, sd: mean, lambda random, mean, sd: random.normal(mean, _positive(sd))),
    "lognormal": Family(
        lambda y, mean, sd: _normal(np.log(y), mean, sd) - np.log(y),
        lambda mean, sd: np.exp(mean + sd * sd / 2),
        lambda random, mean, sd: random.lognormal(mean, sd),
    ),
    "poisson": Family(_poisson, lambda mean: mean, lambda random, mean: random.poisson(_positive(mean)), True),
    "negative_binomial_mu": Family(
        _negative_binomial,
        lambda size, mean: mean,
        lambda random, size, mean: random.poisson(random.gamma(size, _positive(mean) / size)),
        True,
    ),
    "negative_binomial": Family(
        lambda y, size, p: _negative_binomial(y, size, size * (1 - _chance(p)) / _chance(p)),
        lambda size, p: size * (1 - p) / p,
        lambda random, size, p: random.negative_binomial(size, _chance(p)),
        True,
    ),
    "binomial": Family(
        _binomial, lambda size, p: size * p, lambda random, size, p: random.binomial(_whole(size), _chance(p)), True
    ),
    "beta_binomial": Family(
        _beta_binomial,
        lambda size, a, b: size * a / (a + b),
        lambda random, size, a, b: random.binomial(_whole(size), random.beta(a, b)),
        True,
    ),
    "gamma": Family(_gamma, lambda shape, scale: shape * scale, lambda random, *own: random.gamma(*own)),
    "exponential": Family(
        lambda y, rate: _gamma(y, 1.0, 1 / rate),
        lambda rate: 1 / rate,
        lambda random, rate: random.exponential(1 / rate),
    ),
    "beta": Family(_beta, lambda a, b: a / (a + b), lambda random, a, b: random.beta(a, b)),
}

# Up to a constant, within the bounds, with the arguments of `--vary`.
PRIORS: dict[str, Callable[..., Any]] = {
    "uniform": lambda x, low, high: 0 * x,
    "loguniform": lambda x, low, high: -np.log(x),
    "normal": lambda x, mean, sd: -0.5 * ((x - mean) / sd) ** 2,
    "lognormal": lambda x, mean, sd: -0.5 * ((np.log(x) - mean) / sd) ** 2 - np.log(x),
    "gamma": lambda x, shape, scale: (shape - 1) * np.log(x) - x / scale,
    "beta": _beta,
    "exponential": lambda x, mean: -x / mean,
    "triangular": lambda x, low, mode, high: np.log(
        np.where(np.real(x) < mode, (x - low) / (mode - low or 1), (high - x) / (high - mode or 1))
    ),
}


def slope(function: Callable[..., Any], arguments: Sequence[Any], place: int) -> Floats:
    """By a complex step, which has no error of its own."""
    moved = [own + 1j * _STEP if number == place else own for number, own in enumerate(arguments)]
    return np.asarray(np.imag(function(*moved)) / _STEP)
