"""One run of a model, from a user's values and options to a result."""

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from epic.dsl.constants import Given, MissingValue, missing_value, structural_names
from epic.dsl.diagnostics import Diagnostic
from epic.dsl.model import FIXED_STEP, STOCHASTIC, Model, Variable, lacks_value
from epic.dsl.passes.plan import plan_model
from epic.runtime import doubts
from epic.runtime.columns import chosen_columns
from epic.runtime.kernel import Kernel, Workspace
from epic.runtime.result import Outcome, Result, Statistics
from epic.runtime.settings import Options, Settings, SettingsReader, refusal
from epic.runtime.solve import Progress, first_solver, solve
from epic.runtime.values import Values

_MOST_KERNELS = 32


class Simulator:
    """Keeps what a model's runs have in common, so that a second run costs little more than its arithmetic."""

    def __init__(self, written: Model, model: Model) -> None:
        self.written, self.model = written, model
        self.values, self.settings = Values(model), SettingsReader(model)
        self._structural = structural_names(model)
        self._formulas = {name for name, variable in model.variables.items() if variable.role == "formula"}
        self._kernels: dict[Hashable, tuple[Kernel, tuple[Diagnostic, ...]]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Simulator, (self.written, self.model)

    def prepared(
        self, given: Given, options: Options, select: tuple[str, ...] | None
    ) -> tuple[Kernel, Settings, int | None, tuple[Diagnostic, ...]]:
        """With the seed, and the warnings so far."""
        settings = self.settings.settings(options, given)
        adaptive = settings.method != "map" and settings.method not in FIXED_STEP
        # The flows of an equation are found through its formulas, but not through one that is given a value.
        jumps = frozenset(given.names() & self._formulas) if settings.method in STOCHASTIC else None
        key = select, adaptive, self.sizes(given), jumps
        kernel, warnings = self._kernels.get(key) or self._new_kernel(key, given, select, adaptive, jumps is not None)
        seed = checked_seed(options.seed) if kernel.draws or options.seed is not None else None
        warnings += tuple(settings.warnings)
        if options.runs is not None and not kernel.draws:
            warnings += (Diagnostic("W402", "this model draws no random numbers, so all its runs are the same"),)
        return kernel, settings, seed, warnings

    def run(
        self, params: Mapping[str, Any], options: Options, select: tuple[str, ...] | None, progress: Progress | None
    ) -> Result:
        given = self.values.given(params)
        kernel, settings, seed, warnings = self.prepared(given, options, select)
        if not kernel.idle:  # compile first: the interface to the library is then made while the compiler works
            kernel.solver(first_solver(settings))
        space = kernel.workspace()
        try:
            space.load(given)
            if seed is not None:
                space.run.seed, space.run.replicate = seed, 0
            rows, statistics, doubted = solved(space, settings, progress)
        finally:
            if settings.watch_troughs:
                doubts.forget_troughs(space)
            kernel.idle.append(space)
        return Result(settings.times, rows, kernel.columns, statistics, (*warnings, *doubted), None, seed)

    def why_not_varied(self, variable: Variable) -> str:
        """What keeps a value from differing between the members of an ensemble, if anything."""
        if variable.name in self._structural:
            return "decides the size of an array"
        if variable.name in self.settings.inputs:
            return "decides the times or the steps of the run"
        return "is a dataset" if variable.role == "dataset" else ""

    def sizes(self, given: Given) -> Hashable:
        """The part of a user's values that is compiled in."""
        structural = self._structural
        if not (given.tables or given.elements) and structural.isdisjoint(given.numbers):
            return ()
        return (
            frozenset(item for item in given.numbers.items() if item[0] in structural),
            frozenset(item for item in given.elements.items() if item[0][0] in structural),
            frozenset((n, t.shape, tuple(t.values) if n in structural else ()) for n, t in given.tables.items()),
        )

    def _new_kernel(
        self, key: Hashable, given: Given, select: Sequence[str] | None, adaptive: bool, jumps: bool
    ) -> tuple[Kernel, tuple[Diagnostic, ...]]:
        self.require_values(given)
        plan, notes = plan_model(self.model, given), tuple[Diagnostic, ...]()
        if jumps:
            from epic.dsl.jumps import stochastic_form

            form, notes = stochastic_form(self.written, given)
            plan = plan_model(form, given)
        kernel = Kernel(plan, chosen_columns(self.model, select), adaptive)
        if len(self._kernels) >= _MOST_KERNELS:
            self._kernels.clear()
        found = self._kernels[key] = kernel, (*plan.warnings, *notes, *doubts.instants(kernel.program))
        return found

    def require_values(self, given: Given) -> None:
        if lacking := self.lacking(given):
            raise MissingValue(*(missing_value(self.model, name) for name in lacking))

    def lacking(self, given: Given) -> list[str]:
        """The parameters that have no value."""
        empty = (name for name, variable in self.model.variables.items() if lacks_value(variable))
        return [name for name in empty if name not in given.numbers and name not in given.tables]


def checked_seed(chosen: int | None) -> int:
    if chosen is None:
        return int.from_bytes(os.urandom(4))
    if not 0 <= chosen < 2**64 or chosen != int(chosen):
        raise refusal(f"the seed must be a whole number from 0 to 2^64 - 1, not {chosen}")
    return int(chosen)


def solved(space: Workspace, settings: Settings, progress: Progress | None) -> Outcome:
    now, solution = space.now, solve(space, settings, progress)
    warnings: list[Diagnostic] = []
    if now.regrown:
        solution, warnings = doubts.through_troughs(space, settings, progress)
    if solution.status:
        from epic.runtime.failures import failure

        raise failure(space, settings, solution.status)
    statistics = Statistics(tuple(solution.methods), now.steps, now.rejected)
    if now.odd_row or now.chattering or now.tied:
        warnings += doubts.oddities(space, settings)
    if now.rounded or now.cancelled:
        warnings += doubts.of_counts(space, settings)
    if settings.method in FIXED_STEP:
        warnings += doubts.coarse_step(space, settings, solution.rows, progress)
    return solution.rows, statistics, warnings
