"""Drives a compiled loop to the end of one run."""

from collections.abc import Callable
from typing import NamedTuple

from epic.dsl.diagnostics import Diagnostic, InputError
from epic.runtime import status as codes
from epic.runtime.kernel import Workspace
from epic.runtime.settings import Settings

Progress = Callable[[float], None]

_MOST_NUMBERS = 500_000_000
_STEPS_AGAINST_PULSES = 1000
FIRST_GUESS_OF_STEP_COST = 1.5


class Solution(NamedTuple):
    status: int
    rows: bytearray
    methods: list[str]  # the solvers in the order of their first use


def require_room(numbers: int, hint: str = "Use a larger --step, or --select.") -> None:
    if numbers > _MOST_NUMBERS:
        message = f"the result would hold {numbers:,} numbers, and the limit is {_MOST_NUMBERS:,}"
        raise InputError(Diagnostic("E406", message, None, hint))


def first_solver(settings: Settings) -> str:
    return "explicit" if settings.method == "auto" else settings.method


def configure(space: Workspace, settings: Settings) -> object:
    """The run holds a bare pointer to the times, so the caller must keep what this returns."""
    run, kernel, times = space.run, space.kernel, settings.times
    run.times = pointer = space.ffi.from_buffer("double[]", times)
    run.rows, run.start, run.stop, run.dt = len(times), settings.start, times[-1], settings.dt
    run.rtol, run.atol, run.max_steps, run.budget = (settings.rtol, settings.atol, settings.max_steps, kernel.budget)
    run.max_step, run.watch_troughs = settings.max_step, settings.watch_troughs
    if kernel.has_smooth_pulses and times[-1] > settings.start:
        run.max_step = min(settings.max_step, (times[-1] - settings.start) / _STEPS_AGAINST_PULSES)
    run.may_switch, space.now.started = settings.method == "auto", 0
    return pointer


def solve(space: Workspace, settings: Settings, progress: Progress | None) -> Solution:
    run, now = space.run, space.now
    require_room(numbers := len(settings.times) * space.kernel.columns.width)
    rows, _times = bytearray(8 * numbers), configure(space, settings)
    run.out = _out = space.ffi.from_buffer("double[]", rows)

    def report() -> None:
        if progress and run.stop > run.start:
            progress((now.t - run.start) / (run.stop - run.start))

    if settings.method == "lsoda":
        from epic.runtime.lsoda import drive_lsoda

        return Solution(drive_lsoda(space, report), rows, ["lsoda"])
    methods = [first_solver(settings)]
    if settings.method == "stiff":
        _forget_pattern(space)
    status = space.use(methods[0]).epic_advance(run)
    return Solution(carry_on(space, status, methods, report) if status else status, rows, methods)


def _forget_pattern(space: Workspace) -> None:
    """Each run finds its own, so that its result does not depend on the runs before it."""
    space.run.factors, space.run.step_cost = space.ffi.NULL, FIRST_GUESS_OF_STEP_COST


def carry_on(space: Workspace, status: int, methods: list[str], report: Callable[[], None]) -> int:
    solver = methods[0]
    while codes.DONE < status <= codes.NEEDS_HISTORY:
        if status in (codes.STIFF, codes.NOT_STIFF):
            solver = "stiff" if status == codes.STIFF else "explicit"
            if solver not in methods:
                methods.append(solver)
                _forget_pattern(space)
        elif status == codes.NEEDS_EDGES:
            space.make_room_for_edges()
        elif status == codes.NEEDS_HISTORY:
            space.make_room_for_history()
        elif status == codes.NEEDS_PATTERN:
            from epic.runtime.sparsity import update_pattern

            update_pattern(space)
        report()
        slower = int(space.run.step_cost) + 1 if solver == "stiff" else 1
        space.run.budget = max(1, space.kernel.budget // slower)
        status = space.use(solver).epic_advance(space.run)
    return status
