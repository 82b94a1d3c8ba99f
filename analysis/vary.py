"""What `--vary` says of a parameter: a range, a list of values, or a distribution."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from epic.analysis.tables import Floats
from epic.dsl.diagnostics import Diagnostic, InputError, listing, suggestion

Vary = Mapping[str, Any] | Iterable[str] | str


class Range(NamedTuple):
    low: float
    high: float
    count: int | None = None  # type: ignore[assignment]
    is_logarithmic: bool = False

    def values(self, usual_count: int) -> Floats:
        """Rounded in the last places, so that a tenth of the way is 0.1."""
        spaced = (np.geomspace if self.is_logarithmic else np.linspace)(self.low, self.high, self.count or usual_count)
        if len(spaced) > 10_000:
            return spaced
        spaced[abs(spaced) < 1e-15 * abs(spaced).max() * (self.low * self.high < 0)] = 0
        return np.array([self.low, *(float(f"{value:.14g}") for value in spaced[1:-1]), self.high][: len(spaced)])


class Distribution(NamedTuple):
    name: str
    arguments: tuple[float, ...]

    def frozen(self) -> Any:
        """SciPy's."""
        from scipy import stats

        return _DISTRIBUTIONS[self.name].make(stats, *self.arguments)


class _Family(NamedTuple):
    arguments: str
    is_valid: Callable[..., bool]
    make: Callable[..., Any]


_DISTRIBUTIONS = {
    "uniform": _Family("low, high", lambda a, b: a < b, lambda stats, a, b: stats.uniform(a, b - a)),
    "loguniform": _Family("low, high", lambda a, b: 0 < a < b, lambda stats, a, b: stats.loguniform(a, b)),
    "normal": _Family("mean, sd", lambda _, sd: sd > 0, lambda stats, mean, sd: stats.norm(mean, sd)),
    "lognormal": _Family(
        "mean of the log, sd of the log",
        lambda mean, sd: sd > 0 and abs(mean) < 700,
        lambda stats, mean, sd: stats.lognorm(sd, scale=math.exp(mean)),
    ),
    "gamma": _Family("shape, scale", lambda a, b: min(a, b) > 0, lambda stats, a, b: stats.gamma(a, scale=b)),
    "beta": _Family("a, b", lambda a, b: min(a, b) > 0, lambda stats, a, b: stats.beta(a, b)),
    "exponential": _Family("mean", lambda mean: mean > 0, lambda stats, mean: stats.expon(scale=mean)),
    "triangular": _Family(
        "low, mode, high",
        lambda a, mode, b: a <= mode <= b and a < b,
        lambda stats, a, mode, b: stats.triang((mode - a) / (b - a), a, b - a),
    ),
}
_MOST_VALUES = 100_000_000

Spec = Range | Distribution | Floats | None


def read_vary(vary: Vary) -> dict[str, Spec]:
    """From texts as on the command line, or from a mapping of names to such texts or to values."""
    pairs = vary.items() if isinstance(vary, Mapping) else map(spec_sides, [vary] if isinstance(vary, str) else vary)
    found: dict[str, Spec] = {}
    for name, spec in pairs:
        if name in found:
            raise _error(f"`{name}` is varied twice")
        found[name] = _from_text(name, spec) if isinstance(spec, str) else _from_values(name, spec)
    if not found:
        raise _error("there is nothing to vary", "Name a parameter, as in --vary beta=0.1:0.5.")
    return found


def spec_sides(text: str) -> tuple[str, str | None]:
    sides = re.fullmatch(r"((?:[^=~\[]|\[[^\]]*\])*)(?:=(.*)|(~.*))?", text, re.DOTALL)
    if not sides or not sides[1].strip():
        raise _error(f"cannot tell what to vary in `{text}`", "Write NAME, NAME=LOW:HIGH or NAME=A,B,C.")
    return sides[1].strip(), sides[3] or sides[2]


def _from_values(name: str, values: Any) -> Spec:
    try:
        found = None if values is None else np.array(values, float, ndmin=1)
    except (TypeError, ValueError):
        found = np.zeros(0)
    if found is not None and (found.ndim > 1 or not len(found)):
        raise _error(f"the values of `{name}` must be a list of numbers", "To vary a whole array, use `ensemble`.")
    return found


def _from_text(name: str, text: str) -> Spec:
    if call := re.fullmatch(r"\s*~?\s*([A-Za-z_]+)\s*\((.*)\)\s*", text):
        return _distribution(name, call[1].lower(), call[2])
    if ":" not in text:
        return np.array([_number(name, own) for own in text.split(",")])
    low, high, *rest = (own.strip() for own in text.split(":"))
    is_logarithmic = bool(rest) and rest[-1].lower() == "log"
    counts = [_number(name, own) for own in rest[: len(rest) - is_logarithmic]]
    if len(counts) > 1 or any(not own.is_integer() or not 2 <= own <= _MOST_VALUES for own in counts):
        hint = "Write LOW:HIGH:COUNT. The third number is how many values there are, not the step."
        raise _error(f"the count of values for `{name}` must be a whole number from 2 to {_MOST_VALUES:,}", hint)
    found = Range(_number(name, low), _number(name, high), int(counts[0]) if counts else None, is_logarithmic)
    if found.low == found.high or (is_logarithmic and min(found.low, found.high) <= 0):
        raise _error(f"the ends of the range of `{name}` must differ{', and be above zero' * is_logarithmic}")
    return found


def _distribution(name: str, kind: str, text: str) -> Distribution:
    if not (family := _DISTRIBUTIONS.get(kind)):
        hint = suggestion(kind, _DISTRIBUTIONS) or f"There are {listing(_DISTRIBUTIONS)}."
        raise _error(f"there is no distribution `{kind}`", hint)
    arguments = tuple(_number(name, own) for own in text.split(","))
    if len(arguments) != family.arguments.count(",") + 1 or not family.is_valid(*arguments):
        raise _error(f"{kind}({text}) is no distribution for `{name}`", f"Write {kind}({family.arguments}).")
    return Distribution(kind, arguments)


def as_number(text: str) -> float:
    """A number or a fraction; NaN if it is neither."""
    top, slash, bottom = text.partition("/")
    try:
        return float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        return math.nan


def _number(name: str, text: str) -> float:
    if math.isfinite(found := as_number(text)):
        return found
    hint = f"Write {name}=0.1:0.5, {name}=0:48:5, {name}=0,0.1,0.2 or '{name}~lognormal(0,0.5)'."
    raise _error(f"`{text.strip()}` is not a number, in the values of `{name}`", hint)


def _error(message: str, hint: str = "") -> InputError:
    return InputError(Diagnostic("E406", message, None, hint))
