"""Says why a run failed: when, in which equation, and what to try."""

import math

from epic.dsl import boxes
from epic.dsl.diagnostics import Diagnostic, EpicError, SolveError
from epic.dsl.expr import Past, walk
from epic.dsl.model import FIXED_STEP
from epic.dsl.passes.cost import operations
from epic.dsl.passes.statements import pruned
from epic.dsl.source import Span
from epic.runtime import status as codes
from epic.runtime.columns import element_at
from epic.runtime.kernel import Workspace
from epic.runtime.settings import Settings, bad_times, refusal
from epic.runtime.trace import Element, Origin, Trace
from epic.runtime.troubles import trouble

_HUGE = 1e100
_MOST_TRACED = 2_000_000  # operations; Python needs a few seconds for these
_SIGNS = {"add": "+", "mul": "*", "div": "/", "pow": "^"}


def failure(space: Workspace, settings: Settings, status: int) -> EpicError:
    if status == codes.BAD_TIMES:
        return bad_times(settings.times, settings.start)
    if status == codes.OFF_GRID:
        message = f"this model moves in steps of {settings.dt:g} from {settings.start:g}"
        wanted = settings.times[space.now.row]
        return refusal(f"{message}, so it has no value at {wanted:g}", f"Make --step a multiple of {settings.dt:g}.")
    if status == codes.FAULT and space.now.fault < 0:
        return trouble(space, settings)
    return SolveError(_Failure(space, settings).diagnostic(status))


class _Failure:
    def __init__(self, space: Workspace, settings: Settings) -> None:
        self.space, self.settings, self.now = space, settings, space.now
        self.plan = space.kernel.program.plan
        self.model = self.plan.model
        self.y = space.ffi.unpack(space.run.y, space.kernel.layout.states.size)
        self.when = f"at time {self.now.t:.7g}"
        self.changes = [self.model.variables[state].change for state in self.model.states]

    def diagnostic(self, status: int) -> Diagnostic:
        if status == codes.FAULT:
            fault = self.plan.faults[self.now.fault - 1]
            message = fault.message.format(f"{self.now.fault_value:.15g}")
            at_start = self.now.t == self.settings.start
            return Diagnostic(fault.code, message if at_start else f"{self.when}, {message}", fault.span, fault.hint)
        if status == codes.NEGATIVE_LAG:
            delays = [part for s in self.plan.dynamics for part in walk(s.value) if isinstance(part, Past)]
            trace = Trace(self.space, [] if self._is_too_large_to_trace() else self.plan.dynamics, self.now.t, self.y)
            span = next((delay.span for delay in delays if trace.attempt(delay.at, {}) > self.now.t), delays[0].span)
            return Diagnostic(
                "E507", f"{self.when}, a delay is {self.now.shortest_lag:.6g}, but must not be negative", span
            )
        if status == codes.STEP_LIMIT:
            return self._step_limit()
        if self.plan.directions:  # the caller has a run without tangents explain a fault of the model itself
            message = f"{self.when}, {self._name(self._culprit())} is infinite, or changes too abruptly to follow"
            hint = "Look for a root or a power of something that reaches zero, where the slope is infinite."
            return Diagnostic("E801", message, self._change_span(self._culprit()), hint)
        if self._is_too_large_to_trace():
            return self._untraced(status)
        if not all(map(math.isfinite, self.y)):
            trace = Trace(self.space, self.plan.start, self.settings.start, self.y)
            return self._not_finite(
                trace.origin(_first_not_finite(trace.elements(self.model.states)) or self._culprit())
            )
        return self._breakdown(status)

    def _is_too_large_to_trace(self) -> bool:
        return operations([*self.plan.start, *self.plan.dynamics]) > _MOST_TRACED

    def _untraced(self, status: int) -> Diagnostic:
        if math.inf > abs(self.y[self.now.culprit]) > _HUGE:
            return self._blow_up(self.now.culprit)
        if status == codes.STALLED:
            return self._stalled()
        message = f"{self.when}, `{self._name(self._culprit())}` or its change is NaN or infinite"
        hint = "With smaller arrays, epic can name the operation at fault."
        return Diagnostic("E501", message, self._change_span(self._culprit()), hint)

    def _trace(self, t: float, y: list[float]) -> Trace:
        return Trace(self.space, pruned(self.plan.dynamics, self.changes), t, y)

    def _breakdown(self, status: int) -> Diagnostic:
        """The compiled loop only knows that it could not go on. A look just ahead usually shows why."""
        largest = max(range(len(self.y)), key=lambda i: abs(self.y[i]))
        if abs(self.y[largest]) > _HUGE:
            return self._blow_up(largest)
        trace = self._trace(self.now.t, self.y)
        changes = trace.elements(self.changes)
        if bad := _first_not_finite(changes):
            return self._not_finite(trace.origin(bad))
        slopes, span = [value for _, value in changes], self.settings.times[-1] - self.settings.start
        growth = [slope / y if y else 0.0 for y, slope in zip(self.y, slopes, strict=True)]
        fastest = max(range(len(growth)), key=lambda i: (growth[i] > max(growth) / 100, abs(self.y[i])))
        if status == codes.STALLED and growth[fastest] * span > 1e9 and abs(self.y[fastest]) > 1:
            return self._blow_up(fastest)
        for h in (
            (self.settings.dt / 2, self.settings.dt)
            if self.settings.method in FIXED_STEP
            else (1e-9 * span, 1e-5 * span)
        ):
            ahead = self._trace(self.now.t + h, [y + h * slope for y, slope in zip(self.y, slopes, strict=True)])
            if bad := _first_not_finite(ahead.elements(self.changes)):
                return self._not_finite(ahead.origin(bad))
        if status == codes.NOT_FINITE:
            return self._blow_up(max(range(len(slopes)), key=lambda i: abs(slopes[i])))
        return self._stalled()

    def _stalled(self) -> Diagnostic:
        name, value = self._name(self._culprit()), self.y[self.now.culprit]
        message = f"{self.when}, `{name}` is {value:.6g} and changes too abruptly for any step to follow"
        hint = "Look for a divisor that reaches zero. If the model is sound, try --method stiff or a larger --rtol."
        return Diagnostic("E504", message, self._change_span(self._culprit()), hint)

    def _step_limit(self) -> Diagnostic:
        message = f"{self.when}, the run has used up its {self.settings.max_steps:,} steps"
        if self.model.jumps:
            hint = "Look for a count that grows without bound. Otherwise use --method tau, or raise --max-steps."
            return Diagnostic("E503", message, None, hint)
        if not self.space.kernel.program.adaptive or not self.y:
            return Diagnostic("E503", message, None, "Raise --max-steps, or use a larger --dt.")
        message += f"; `{self._name(self._culprit())}` is holding them to about {self.now.h:.2g}"
        hint = "Check its rates and their units. Otherwise try a larger --rtol or --atol, or raise --max-steps."
        return Diagnostic("E503", message, self._change_span(self._culprit()), hint)

    def _blow_up(self, position: int) -> Diagnostic:
        element = self._state(position)
        message = f"{self.when}, `{self._name(element)}` grows without bound: it has reached {self.y[position]:.3g}"
        hint = "Check the signs and rates in its equation, or end the run earlier with --stop."
        if self.settings.method in FIXED_STEP:
            hint = f"The step of {self.settings.dt:g} may be too coarse: try a smaller --dt, or --method auto."
        return Diagnostic("E502", message, self._change_span(element), hint)

    def _not_finite(self, origin: Origin) -> Diagnostic:
        name = self._name(origin.element)
        subject = f"the initial value of `{name}`" if origin.element[0] in self.model.states else f"`{name}`"
        message = f"{self.when}, {subject} is {'not a number (NaN)' if math.isnan(origin.value) else 'infinite'}"
        operands = [f"{operand:.6g}" for operand in origin.operands]
        if origin.op in _SIGNS:
            message += f", because it works out {f' {_SIGNS[origin.op]} '.join(operands[:4])}"
        elif origin.op:
            message += f", because it works out {origin.op}({', '.join(operands)})"
        hint = "Check the values that go into this equation."
        if origin.op == "div" and not origin.operands[1]:
            hint = "Keep the divisor away from zero, or guard the division with a condition."
        elif origin.operands and origin.operands[0] < 0:
            hint = "If the value is only below zero by the solver's error, put max(..., 0) around it."
        if self.settings.method in FIXED_STEP and self.now.steps:
            hint += " A smaller --dt may also help."
        return Diagnostic("E501", message, origin.span, hint)

    def _state(self, position: int) -> Element:
        return element_at(position, self.space.kernel.layout.states.offsets, self.plan.extents)

    def _culprit(self) -> Element:
        return self._state(self.now.culprit)

    def _change_span(self, state: Element) -> Span | None:
        change = self.model.variables[state[0]].change
        writers = (s for s in self.plan.dynamics if s.target == change and boxes.contains(s.box, state[1]))
        return next((statement.span for statement in writers), self.model.variables[change].span)

    def _name(self, element: Element) -> str:
        variable = self.model.variables.get(element[0])
        return variable.element_name(element[1]) if variable else boxes.element_name(*element)


def _first_not_finite(values: list[tuple[Element, float]]) -> Element | None:
    return next((element for element, value in values if not math.isfinite(value)), None)
