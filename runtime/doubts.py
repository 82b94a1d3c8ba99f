"""Second looks at a run that finished, for results that could be quietly wrong."""

from array import array
from collections.abc import Iterator

from epic.codegen.unit import has_shadow
from epic.dsl.diagnostics import Diagnostic
from epic.dsl.expr import Call, walk
from epic.dsl.passes.program import Program
from epic.dsl.source import Span
from epic.runtime import status as codes
from epic.runtime.columns import element_at, name_at
from epic.runtime.kernel import Workspace
from epic.runtime.settings import Settings
from epic.runtime.solve import Progress, Solution, solve

# A fixed step is too coarse when halving it moves a state by this share of its peak.
COARSE = 0.01
TOO_FEW_STEPS_TO_TELL = 8


def _state_name(space: Workspace, position: int) -> str:
    return name_at(position, space.kernel.layout.states, space.kernel.program.plan)


def coarse_step(
    space: Workspace, settings: Settings, rows: bytearray, progress: Progress | None
) -> Iterator[Diagnostic]:
    """The run's shadow, at twice the step, clears most models. The others are run again at half the step."""
    program = space.kernel.program
    if (program.firings or program.adaptive) and not (
        program.plan.model.stepwise or space.kernel.reads_step or space.kernel.draws
    ):
        yield from _coarse_with_events(space, settings, rows, progress)
    # Where the equations read the step, as PULSE does, Euler's method at half of it solves another model.
    if not has_shadow(program) or (settings.method == "euler" and space.kernel.reads_step):
        return
    if space.now.doubt <= COARSE and space.now.steps >= TOO_FEW_STEPS_TO_TELL:
        return
    dt = min(settings.dt, settings.times[-1] - settings.start)
    if not dt:
        return
    finer = settings._replace(dt=dt / 2, times=array("d", settings.times[-1:]), max_steps=2 * settings.max_steps + 2)
    hint = "Use a smaller --dt, or --method auto."
    if solve(space, finer, progress).status != codes.DONE:
        message = (
            f"the step of {settings.dt:g} hides a failure: with half that step the run stops at time {space.now.t:.7g}"
        )
        yield Diagnostic("W501", message, None, hint)
    elif space.now.doubt > COARSE:
        change = f"{space.now.doubt:.1%} of its peak" if space.now.doubt < 10 else "many times its size"
        message = f"the step of {settings.dt:g} is too coarse for {settings.method}"
        yield Diagnostic(
            "W501", f"{message}: halving it moves `{_state_name(space, space.now.culprit)}` by {change}", None, hint
        )


def _coarse_with_events(
    space: Workspace, settings: Settings, rows: bytearray, progress: Progress | None
) -> Iterator[Diagnostic]:
    """A shadow cannot have events of its own, so here the columns of two whole runs are compared."""
    finer = solve(space, settings._replace(dt=settings.dt / 2, max_steps=2 * settings.max_steps + 2), progress)
    columns, first, second = space.kernel.columns, memoryview(rows).cast("d"), memoryview(finer.rows).cast("d")
    for heading, place in columns.positions.items():
        ours, theirs = first[place :: columns.width].tolist(), second[place :: columns.width].tolist()
        # Around the jump of a `when`, one row may differ by all of it.
        gaps = sorted(abs(a - b) for a, b in zip(ours, theirs, strict=True))
        gap, peak = gaps[int(0.9 * len(gaps))], max(map(abs, ours))
        if finer.status != codes.DONE or gap > COARSE * peak > 0:
            message = f"the step of {settings.dt:g} is too coarse for {settings.method}: halving it changes `{heading}`"
            yield Diagnostic("W501", message, None, "Use a smaller --dt, or --method auto.")
            return


def through_troughs(
    space: Workspace, settings: Settings, progress: Progress | None
) -> tuple[Solution, list[Diagnostic]]:
    """Runs again with no absolute tolerance on the states that grew back from below it."""
    trough, size = space.run.trough, space.kernel.states
    phases = list(space.ffi.unpack(trough, size))
    regrown = [i for i, phase in enumerate(phases) if phase in (codes.REGROWN, codes.RISEN)]
    limit = min(settings.max_steps, 100_000 + 100 * space.now.steps)
    alone = {codes.REGROWN: codes.STRICT_TOLERANCE, codes.RISEN: codes.TIGHT_TOLERANCE}
    # Their partners, such as E beside I, are down there too, though perhaps not up again yet.
    with_partners = alone | {codes.SUNK: codes.STRICT_TOLERANCE, codes.LINGERING: codes.TIGHT_TOLERANCE}
    for tolerances in (with_partners, alone):
        space.ffi.memmove(trough, bytes(tolerances.get(phase, 0) for phase in phases), size)
        second = solve(space, settings._replace(max_steps=limit, watch_troughs=False), progress)
        if second.status == codes.DONE:
            return second, []
    forget_troughs(space)
    name = _state_name(space, regrown[0])
    message = f"`{name}` grows from below the absolute tolerance, so the time of its rise may be wrong"
    hint = "Run again with a much smaller --atol, and compare."
    return solve(space, settings._replace(watch_troughs=False), progress), [Diagnostic("W504", message, None, hint)]


def forget_troughs(space: Workspace) -> None:
    space.ffi.memmove(space.run.trough, bytes(space.kernel.states), space.kernel.states)


def latch_span(space: Workspace, number: int) -> Span | None:
    """Latches count from 1."""
    latches = [latch for statement in space.kernel.program.switching for latch in statement.latches]
    return latches[number - 1].span if number else None


def oddities(space: Workspace, settings: Settings) -> Iterator[Diagnostic]:
    """What the compiled loop noted on its way."""
    now, program = space.now, space.kernel.program
    if now.odd_row:
        name, point = element_at(now.odd_column, space.kernel.layout.row.offsets, program.extents)
        time = settings.times[now.odd_row - 1]
        message = (
            f"`{program.plan.model.variables[name].element_name(point)}` is NaN or infinite, first at time {time:.7g}"
        )
        yield Diagnostic("W502", message, program.plan.model.variables[name].span)
    latches = [latch for statement in program.switching for latch in statement.latches]
    if now.chattering and not (latch := latches[now.chattering - 1]).is_kink:
        hold = 1e-5 * (settings.times[-1] - settings.start)  # CHATTER_HOLD in switches.h
        message = f"from time {now.chatter_time:.7g}, this condition switches back and forth without end"
        hint = f"It is held for {hold:.2g} after each switch, which limits the accuracy. A gradual switch avoids this."
        yield Diagnostic("W503", message, latch.span, hint)
    if now.tied:
        message = f"at time {now.tie_time:.7g}, this switch falls together with another that moves differently"
        hint = "Moving one of them earlier may do more or less than moving it later. The sensitivity is for one side."
        yield Diagnostic("W802", message, latch_span(space, now.tied), hint)


def of_counts(space: Workspace, settings: Settings) -> Iterator[Diagnostic]:
    now, plan = space.now, space.kernel.program.plan
    if now.rounded:
        name, point = element_at(now.most_rounded, space.kernel.layout.states.offsets, plan.extents)
        state = plan.model.variables[name]
        others = f", and so {'is' if now.rounded == 2 else 'are'} {now.rounded - 1:,} more" * (now.rounded > 1)
        message = f"a stochastic run counts individuals, so the start of `{state.element_name(point)}` is rounded"
        yield Diagnostic(
            "W405", f"{message} from {now.unrounded:.10g} to {now.rounded_to:.15g}{others}", state.lines[-1].span
        )
    if now.cancelled > max(COARSE * now.events, 5):
        share = now.cancelled / (now.events + now.cancelled)
        message = (
            f"leaps of {settings.dt:g} are too long: {share:.0%} of the events drawn found their compartment empty"
        )
        yield Diagnostic("W501", message, None, "Use a smaller --dt, or leave it out.")


def instants(program: Program) -> Iterator[Diagnostic]:
    """`IF TIME = 10` works with a fixed step that hits 10, and does nothing at all with an adaptive one."""
    model = program.plan.model
    conditions = [model.variables[event.trigger] for event in model.events if not (event.is_timed or model.jumps)]
    watched = {part.span for own in conditions for part in walk(own.lines[0].value) if isinstance(part, Call)}
    for latch in (latch for statement in program.switching for latch in statement.latches):
        is_equality = isinstance(latch.value, Call) and latch.value.op in ("eq", "ne") and latch.value.span
        if is_equality and not latch.of_time and latch.span in watched:
            message = "a differential equation passes this value in an instant, so the event may never fire"
            yield Diagnostic("W505", message, latch.span, "Test for a range, as in I < 1.")
        elif is_equality and latch.of_time:
            message = "this equality holds for an instant at most, so it has no effect with an adaptive method"
            yield Diagnostic("W505", message, latch.span, "Test for a stretch of time, as in t >= 10 and t < 11.")
