"""From a run's options and the file's own settings to the method, the times and the tolerances."""

import math
from array import array
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from epic.dsl.constants import Constants, Given
from epic.dsl.diagnostics import Diagnostic, InputError, listing, suggestion
from epic.dsl.expr import Num
from epic.dsl.model import FIXED_STEP, METHODS, STOCHASTIC, Line, Model, inputs_of, reachable

DEFAULT_RTOL, DEFAULT_ATOL, DEFAULT_MAX_STEPS, DEFAULT_SPAN = 1e-8, 1e-12, 10_000_000, 100.0
DEFAULT_LEAP_TOLERANCE, DEFAULT_MAX_EVENTS = 0.03, 10**11
_UNSET_STOP = Line((), Num(10.0))
_MOST_ROWS, _MOST_FIXED_STEPS = 20_000_000, 10**11


class Options(NamedTuple):
    times: Iterable[float] | None = None
    start: float | None = None
    stop: float | None = None
    step: float | None = None
    dt: float | None = None
    method: str | None = None
    rtol: float | None = None
    atol: float | None = None
    max_steps: int | None = None
    seed: int | None = None
    runs: int | None = None
    jobs: int | None = None


class Settings(NamedTuple):
    method: str  # one of METHODS, or "map"
    times: "array[float]"
    start: float
    dt: float
    rtol: float
    atol: float
    max_step: float
    max_steps: int
    watch_troughs: bool
    warnings: list[Diagnostic]


def refusal(message: str, hint: str = "") -> InputError:
    return InputError(Diagnostic("E406", message, None, hint))


def default_method(model: Model) -> str:
    return model.method or ("rk4" if model.stepwise else "auto")


class SettingsReader:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.inputs = reachable(model.settings.values(), lambda name: inputs_of(model.variables[name]))
        self._periods = {model.variables[state].reset_every for state in model.states} - {0}
        self._usual: dict[str, float] | None = None

    def settings(self, options: Options, given: Given) -> Settings:
        """Adds to `given` the options that the model's equations can read, such as STOPTIME."""
        warnings: list[Diagnostic] = []
        method = self._method(options, warnings)
        stepped = method == "map" or method in FIXED_STEP
        own = self._own_settings(options, given)
        times = None if options.times is None else _as_array(options)
        start = own.get("start", times[0] if times else 0.0)
        if times is None:
            stop = self._stop(start, own, given, warnings)
            dt = own.get("dt") or (1.0 if method == "map" else options.step or _round_step(stop - start, 1000))
            times = _output_times(start, stop, options.step or self._step(method, stop - start, dt, own), method)
        elif stepped:
            gaps = (later - earlier for earlier, later in zip([start, *times], times, strict=False) if later > earlier)
            dt = own.get("dt") or (1.0 if method == "map" else min(gaps, default=1.0))
        else:
            dt = 0.0
        if method in STOCHASTIC:
            return _for_chance(method, times, start, options, warnings)
        if stepped and (times[-1] - start) / dt > _MOST_FIXED_STEPS:
            raise refusal(f"a step of {dt:g} would take more than {_MOST_FIXED_STEPS:.0e} steps", "Use a larger --dt.")
        for period in self._periods if stepped else ():
            if any(abs(steps - round(steps)) > 1e-7 for steps in (period / dt, start / dt)):
                raise refusal(f"a state is zeroed every {period:g}, which steps of {dt:g} would miss", "Change --dt.")
        rtol = own.get("tolerance", DEFAULT_RTOL) if options.rtol is None else options.rtol
        atol = DEFAULT_ATOL if options.atol is None else options.atol
        if not stepped and not (1e-15 <= rtol < 1 and 0 <= atol < math.inf):
            raise refusal(f"rtol must be from 1e-15 to below 1 and atol 0 or more, not {rtol:g} and {atol:g}")
        max_steps = _max_steps(options, _MOST_FIXED_STEPS + 1 if stepped else DEFAULT_MAX_STEPS + len(times))
        max_step = own.get("max_step", math.inf)
        return Settings(
            method, times, start, dt, rtol, atol or 1e-280, max_step, max_steps, options.atol is None, warnings
        )

    def _method(self, options: Options, warnings: list[Diagnostic]) -> str:
        method = options.method or default_method(self.model)
        if method not in METHODS:
            hint = suggestion(str(method), METHODS) or f"The methods are {listing(METHODS)}."
            raise refusal(f"there is no method `{method}`", hint)
        unused: tuple[str, ...]
        if method in STOCHASTIC and not self.model.discrete:
            is_adaptive = method == "tau" and options.dt is None
            unused = ("atol", *["rtol"] * (not is_adaptive), *["dt"] * (method == "gillespie"))
            reason = f"the method {method}" + " with --dt" * (method == "tau" and not is_adaptive)
        elif self.model.discrete:
            if method in STOCHASTIC:
                hint = "For chance in a map, draw the numbers: new = BINOMIAL(p, S)."
                raise refusal(f"{method} needs flows or differential equations, and this model has neither", hint)
            if options.dt is not None and "dt" not in self.model.settings:
                raise refusal(
                    "this model counts whole steps, so it takes no --dt", "If it has a dt of its own, use --set."
                )
            method, unused, reason = "map", ("method", "rtol", "atol"), "a model of difference equations"
        elif method in FIXED_STEP:
            unused, reason = ("rtol", "atol"), f"the fixed-step method {method}"
        elif stepwise := self.model.stepwise:
            message = f"{stepwise.reason} needs a fixed step, and {method} has none"
            raise InputError(Diagnostic("E406", message, stepwise.span, "Use --method rk4 or euler."))
        elif options.dt is None:
            return method
        else:
            unused, reason = ("dt",), f"the steps of the adaptive method {method}"
        for name in unused:
            if getattr(options, name) is not None:
                warnings.append(Diagnostic("W402", f"--{name} has no effect on {reason}"))
        return method

    def _own_settings(self, options: Options, given: Given) -> dict[str, float]:
        chosen = {}
        if options[1:5] != (None, None, None, None):
            for setting in ("start", "stop", "step", "dt"):
                if (value := getattr(options, setting)) is not None:
                    chosen[setting] = _checked(setting, float(value), f"--{setting}")
                    if setting in self.model.settings:
                        given.numbers[self.model.settings[setting]] = float(value)
        usual = not (given.tables or given.elements) and self.inputs.isdisjoint(given.numbers)
        own = self._usual if usual else None
        if own is None:
            constants = Constants(self.model, given)
            values = ((setting, constants.scalar(name), name) for setting, name in self.model.settings.items())
            own = {
                setting: _checked(setting, value, name) for setting, value, name in values if value or setting != "step"
            }
            self._usual = own if usual else self._usual
        return own | chosen if chosen else own

    def _stop(self, start: float, own: dict[str, float], given: Given, warnings: list[Diagnostic]) -> float:
        stop, name = own.get("stop", start + DEFAULT_SPAN), self.model.settings.get("stop")
        if "stop" not in own or (
            name and name not in given.numbers and self.model.variables[name].lines == (_UNSET_STOP,)
        ):
            message = f"the model does not say when to stop, so it runs from {start:g} to {stop:g}"
            warnings.append(Diagnostic("W401", message, None, "Choose the end with --stop."))
        if stop < start:
            raise refusal(f"the run would stop at {stop:g}, before it starts at {start:g}", "Change --start or --stop.")
        return stop

    @staticmethod
    def _step(method: str, span: float, dt: float, own: dict[str, float]) -> float:
        if method == "map":
            return max(1, round(own.get("step", 0) / dt)) * dt
        return max(own.get("step", 0), dt) if method in FIXED_STEP else own.get("step") or _round_step(span, 200)


def _for_chance(
    method: str, times: "array[float]", start: float, options: Options, warnings: list[Diagnostic]
) -> Settings:
    """A file's DT and TOLERANCE are meant for its differential equations, so only the options count."""
    dt = float(options.dt or 0) if method == "tau" else 0.0
    if dt and (times[-1] - start) / dt > _MOST_FIXED_STEPS:
        raise refusal(f"a step of {dt:g} would take more than {_MOST_FIXED_STEPS:.0e} steps", "Use a larger --dt.")
    rtol = DEFAULT_LEAP_TOLERANCE if options.rtol is None or method != "tau" else options.rtol
    if not 0 < rtol < 1:
        raise refusal(f"rtol must be above 0 and below 1, not {rtol:g}")
    return Settings(
        method, times, start, dt, rtol, 0.0, math.inf, _max_steps(options, DEFAULT_MAX_EVENTS), False, warnings
    )


def _max_steps(options: Options, default: int) -> int:
    if options.max_steps is not None and not 1 <= options.max_steps <= 10**18:
        raise refusal(f"--max-steps must be from 1 to 1e18, not {options.max_steps}")
    return int(options.max_steps or default)


def _checked(setting: str, value: float, name: str) -> float:
    if not math.isfinite(value) or (value <= 0 and setting not in ("start", "stop")):
        wanted = "a finite number" if setting in ("start", "stop") else "above zero"
        raise refusal(f"{name} must be {wanted}, not {value:g}")
    return value


def _round_step(span: float, least_rows: int) -> float:
    """The largest of 1, 2 and 5 times a power of ten that gives that many rows."""
    longest = span / least_rows * (1 + 1e-9) or 1.0
    exponent = math.floor(math.log10(longest))
    return max(step for digit in (1, 2, 5) if (step := float(f"{digit}e{exponent}")) <= longest or digit == 1)


def _output_times(start: float, stop: float, step: float, method: str) -> "array[float]":
    steps = (stop - start) / step
    if steps > _MOST_ROWS:
        raise refusal(f"a row every {step:g} would make more than {_MOST_ROWS:,} rows", "Use a larger --step.")
    count = math.floor(steps + 1e-7)
    # Whole numbers over a power of ten give 0.3, where three times 0.1 does not.
    for scale in (10**digits for digits in range(12)):
        first, stride = round(start * scale), round(step * scale)
        if first / scale == start and math.isclose(stride / scale, step, rel_tol=4e-16):
            times = array("d", ((first + row * stride) / scale for row in range(count + 1)))
            break
    else:
        times = array("d", (start + row * step for row in range(count + 1)))
    if count and steps - count <= 1e-7:
        times[-1] = stop
    elif method != "map" and stop > start:
        times.append(stop)
    return times


def _as_array(options: Options) -> "array[float]":
    if options.stop is not None or options.step is not None:
        raise refusal("give either `times`, or `stop` and `step`")
    times = array("d")
    try:
        if getattr(options.times, "ndim", 0) == 1 and getattr(options.times, "dtype", None) == "d":
            times.frombytes(options.times.__array__().tobytes())  # type: ignore[union-attr]
        else:
            times.extend(iter(options.times))  # type: ignore[arg-type]
    except TypeError:
        raise refusal("`times` must be a sequence of numbers") from None
    if not times:
        raise refusal("`times` is empty")
    return times


def bad_times(times: Sequence[float], start: float) -> InputError:
    if times[0] < start:
        return refusal(
            f"the first time, {times[0]:g}, is before the start at {start:g}", "Pass `start` to begin earlier."
        )
    return refusal("`times` must be finite, and in increasing order")
