"""Says why an event, a stochastic run or a sensitivity failed."""

import math

from epic.dsl.diagnostics import Diagnostic, EpicError, ModelError, SolveError
from epic.runtime import status as codes
from epic.runtime.columns import element_at, name_at
from epic.runtime.doubts import latch_span
from epic.runtime.kernel import Workspace
from epic.runtime.settings import Settings

_GRADUAL = "A gradual switch, such as 1 / (1 + exp(-x / width)), has a derivative everywhere."
_NO_DERIVATIVE = {
    codes.GRAZING: ("a threshold is touched without being crossed at any speed, so there is no derivative", _GRADUAL),
    codes.SLIDING: ("this condition switches back and forth without end, and epic has no derivative of that", _GRADUAL),
    codes.DELAYED_JUMP: (
        "this delay passes on a jump, and epic cannot follow how a parameter moves the time of a delayed jump",
        "Delay a state, which is continuous, or use a chain of stages.",
    ),
}


def trouble(space: Workspace, settings: Settings) -> EpicError:
    now, plan, layout = space.now, space.kernel.program.plan, space.kernel.layout
    when, value = f"at time {now.t:.7g}", now.fault_value
    if now.fault in (codes.BAD_RATE, codes.UNBOUNDED_RATE):
        return SolveError(_of_a_rate(space, settings, when))
    if now.fault in _NO_DERIVATIVE:
        message, hint = _NO_DERIVATIVE[now.fault]
        return SolveError(Diagnostic("E801", f"{when}, {message}", latch_span(space, now.culprit), hint))
    if now.fault == codes.ENDLESS_EVENTS:
        hint = "Each makes the condition of another true. Leave a gap between their thresholds."
        return SolveError(
            Diagnostic(
                "E509", f"{when}, events set each other off without end", plan.model.events[now.event - 1].span, hint
            )
        )
    name = name_at(now.culprit, layout.states, plan)
    state = plan.model.variables[element_at(now.culprit, layout.states.offsets, plan.extents)[0]]
    if now.fault == codes.BAD_ASSIGNMENT:
        hint = "A count cannot be negative: take no more than there is, with MIN." if math.isfinite(value) else ""
        return SolveError(
            Diagnostic(
                "E509", f"{when}, this event makes `{name}` {value:.6g}", plan.model.events[now.event - 1].span, hint
            )
        )
    if now.fault == codes.PROPORTIONS:
        message = f"`{name}` starts at {value:.6g} and no count is above 1, so the model seems to be in proportions"
        hint = (
            "A stochastic run counts individuals. Multiply the initial values by the size N of the population, and"
            " divide each rate that multiplies two compartments by N, as in beta * S * I / N."
        )
        return ModelError(Diagnostic("E411", message, state.lines[0].span, hint))
    if value < 0:
        return ModelError(
            Diagnostic("E411", f"`{name}` starts at {value:.6g}, but a count cannot be negative", state.lines[0].span)
        )
    hint = "Check its rates, end the run earlier with --stop, or use a deterministic method."
    return SolveError(
        Diagnostic("E502", f"{when}, `{name}` is {value:.3g}, too many to count one by one", state.span, hint)
    )


def _of_a_rate(space: Workspace, settings: Settings, when: str) -> Diagnostic:
    now, plan = space.now, space.kernel.program.plan
    name, point = element_at(now.culprit, space.kernel.layout.results.offsets, plan.extents)
    variable, value = plan.model.variables[name], now.fault_value
    flow = variable.element_name(point)
    if now.fault == codes.UNBOUNDED_RATE:
        message = f"{when}, no bound can be found on the rate of the flow `{flow}` in the time ahead"
        return Diagnostic(
            "E508", message, variable.span, "Look for a divisor that reaches zero. Or use --method tau with --dt."
        )
    if value < 0 and math.isfinite(value):
        hint = "A rate cannot be negative. Write a flow for each direction, or put MAX(..., 0) around it."
        if settings.method == "tau" and settings.dt and now.steps:
            hint += " If a leap has overshot, use a smaller --dt."
        return Diagnostic("E508", f"{when}, the rate of the flow `{flow}` is {value:.6g}", variable.span, hint)
    hint = "In a stochastic run a group can become empty: guard a division by its size, as in I / MAX(N, 1)."
    kind = "not a number (NaN)" if math.isnan(value) else "infinite"
    return Diagnostic("E508", f"{when}, the rate of the flow `{flow}` is {kind}", variable.span, hint)
