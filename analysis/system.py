"""A model's equations and their exact derivatives at a point, as functions of NumPy arrays."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from epic.analysis.corners import corner_warnings
from epic.analysis.influence import Influence
from epic.analysis.parameters import Parameter, Parameters, direction_count
from epic.analysis.subject import Subject
from epic.analysis.tables import Floats, Mask
from epic.dsl import boxes
from epic.dsl.constants import Constants, Given
from epic.dsl.diagnostics import Diagnostic, InputError, ModelError, Report, SolveError
from epic.dsl.evaluate import static_value
from epic.dsl.expr import Past, Time, walk
from epic.dsl.lowering.core import core_model
from epic.dsl.model import Model, Updates, is_internal
from epic.dsl.passes.plan import Plan, plan_model
from epic.dsl.passes.statements import pruned
from epic.dsl.passes.tangents import trimmed, with_tangents
from epic.runtime import status as codes
from epic.runtime.kernel import Kernel, Workspace
from epic.runtime.seeds import Seeds, tangent_places
from epic.runtime.sparsity import listed_edges

_MOST_DENSE = 250_000  # numbers in the gradients of all nodes


def without_limits(subject: Subject) -> Model:
    """A LIMIT on a state would put a corner at every equilibrium with an empty compartment."""
    written = subject.written
    if not any(written.variables[name].bounds for name in written.states):
        return subject.model
    free = {name: written.variables[name]._replace(bounds=()) for name in written.states}
    return core_model(written._replace(variables={**written.variables, **free}), Report())


def of_limits(subject: Subject) -> Iterator[Diagnostic]:
    bounds = (bound for name in subject.written.states for bound in subject.written.variables[name].bounds)
    for bound in [own for own in bounds if not own.is_lower or static_value(own.line.value) != 0][:1]:
        yield Diagnostic("W801", "a LIMIT on a state is left out here", bound.line.span)


class Equations:
    """A model at one size, without its events. Its last `counters` states only stand for rates to differentiate."""

    def __init__(self, subject: Subject, model: Model, given: Given, counters: int = 0) -> None:
        subject.simulator.require_values(given)
        self.subject, self.model = subject, model
        self.plan = plan = trimmed(plan_model(model._replace(events=(), updates=Updates()), given), ())
        rates = pruned(plan.dynamics, [model.variables[name].change for name in model.states])
        _refuse_memory(plan, [part for statement in rates for part in walk(statement.value)])
        self.timed = [statement.span for statement in rates if Time() in walk(statement.value)]
        self.influence, self.parameters = Influence(plan, ()), Parameters(subject, plan)
        self.in_steps = self.influence.read - self.influence.effective(False)
        names = model.states[: len(model.states) - counters]
        self.elements = [(name, point) for name in names for point in boxes.points(plan.extents[name])]
        if not self.elements:
            raise ModelError(Diagnostic("E802", "the model has no states"))

    def choose(self, wrt: Sequence[str] | None) -> tuple[list[Parameter], list[Diagnostic]]:
        """With what there is to say of those that are left out."""
        candidates = Parameters(self.subject, self.plan)
        return candidates.chosen(wrt, self.in_steps), candidates.notes


def _refuse_memory(plan: Plan, parts: Sequence[object]) -> None:
    if stepwise := plan.model.stepwise:
        raise ModelError(Diagnostic("E802", f"this analysis cannot take {stepwise.reason}", stepwise.span))
    for delay in (part for part in parts if isinstance(part, Past)):
        message = "with a delay in a rate, stability is no matter of the present state alone, so this is refused"
        raise ModelError(Diagnostic("E802", message, delay.span, "Use a chain of stages in the place of the delay."))


class System:
    """`change(x)` is the derivative, or for a map the next state less this one. A tangent has a row for each direction.

    The directions stand for `parameters`, in as many turns as there must be, and then for `spare` that move none.
    """

    def __init__(
        self,
        equations: Equations,
        given: Given,
        time: float | None,
        parameters: Sequence[Parameter] = (),
        spare: int = 0,
    ) -> None:
        self.equations, self.model, self.parameters = equations, equations.model, parameters
        self.given, self.size = given, len(equations.elements)
        plan, names = equations.plan, {own.name for own in parameters}
        self.directions = len(parameters) + spare if spare else direction_count(len(parameters), plan, names)
        kernel = equations.subject.prepared(
            (equations, frozenset(names), self.directions),
            lambda: Kernel(with_tangents(plan, names, self.directions, ()), [], adaptive=False),
        )
        self.kernel, self._space = kernel, Workspace(kernel)
        self._library, self._nodes = self._space.use("point"), kernel.solver("point").nodes
        self._seeds = Seeds(kernel, ((own.name, own.point) for own in parameters))
        self._tangents, self._kept = tangent_places(kernel), self._seeds.kept(self._space)
        self._y, self._dy, self._v = (np.zeros(kernel.states) for _ in range(3))
        self._pointers = [self._space.ffi.from_buffer("double[]", own) for own in (self._y, self._dy, self._v)]
        constants, settings = Constants(self.model, given), self.model.settings
        self._space.run.start = self._space.run.stop = constants.scalar(settings["start"]) if "start" in settings else 0
        self.step = constants.scalar(settings["dt"]) if "dt" in settings else 1.0
        self.time = self._space.run.start if time is None else float(time)
        if not np.isfinite(self.time):
            raise InputError(Diagnostic("E406", f"--time must be a finite number, not {time}"))
        self._turn = 0
        self.set({})
        self.start, self.values = self.initial(), self._kept[self._seeds.places]

    @cached_property
    def labels(self) -> list[str]:
        return [self.model.variables[name].element_name(point) for name, point in self.equations.elements]

    @cached_property
    def is_shown(self) -> Mask:
        gaps = self.equations.plan.undefined
        return np.array(
            [
                not is_internal(name) and not any(boxes.contains(gap, point) for gap in gaps.get(name, ()))
                for name, point in self.equations.elements
            ]
        )

    def notes(self) -> Iterator[Diagnostic]:
        for span in self.equations.timed[:1]:
            message = f"rates that vary in time are taken at time {self.time:g}"
            yield Diagnostic("W801", message, span, "Choose another with --time.")
        for event in self.model.events[:1]:
            yield Diagnostic(
                "W801",
                "R0 and equilibria take no notice of events",
                event.span,
                "Use --set for what an event would set.",
            )
        corners = self.equations.influence.corners({own.name for own in self.parameters} - set(self.model.states))
        yield from corner_warnings(corners, self.kernel, self._kept)

    def set(self, values: Mapping[Parameter, float]) -> None:
        """Gives some parameters new values, which they keep."""
        numbers = {own.name: value for own, value in values.items() if not own.point}
        elements = {(own.name, own.point): value for own, value in values.items() if own.point}
        self.given = Given(self.given.numbers | numbers, self.given.tables, self.given.elements | elements)
        self._space.load(self.given)
        self._set_up()

    def _set_up(self) -> None:
        self._seeds.plant(self._space, self._turn, np.ones(len(self.parameters[self._turn :][: self.directions])))
        if self._library.epic_advance(self._space.run) == codes.FAULT:
            self._raise_fault()

    def _raise_fault(self) -> None:
        now = self._space.now
        fault = self.kernel.program.plan.faults[now.fault - 1]
        raise SolveError(
            Diagnostic(fault.code, fault.message.format(f"{now.fault_value:.15g}"), fault.span, fault.hint)
        )

    def turns(self) -> Iterator[slice]:
        """The parameters that the directions stand for, while each is in force."""
        try:
            for self._turn in range(0, len(self.parameters), self.directions):  # noqa: B020
                self._set_up()
                yield slice(self._turn, min(self._turn + self.directions, len(self.parameters)))
        finally:
            self._turn = 0

    def values_in_force(self) -> Floats:
        own = self.values[self._turn :][: self.directions]
        return np.pad(own, (0, self.directions - len(own)))

    def hold(self, name: str, values: Floats) -> None:
        start = self.kernel.layout.kept.offsets[name]
        self._kept[start : start + values.size] = values.ravel(order="F")

    def initial(self) -> Floats:
        return self._kept[: self.size].copy()

    def initial_tangents(self) -> Floats:
        return self._kept[self._tangents[:, : self.size]]

    def _load(self, x: Floats, tangents: Floats | None = None) -> None:
        self._y[: self.size] = x
        if tangents is not None:
            self._y[self._tangents[:, : self.size]] = tangents

    def _less_present(self, results: Floats, present: Floats) -> Floats:
        if self.model.discrete:
            results[..., : self.size] -= present
        return results

    def _evaluate(self) -> None:
        self._library.epic_rates(self._space.run, self.time, *self._pointers[:2])
        if self._space.now.fault:
            self._raise_fault()

    def results(self, x: Floats) -> Floats:
        """The change of each state, then the rate of each counter."""
        self._load(x)
        self._evaluate()
        return self._less_present(self._dy[: self.kernel.own_states].copy(), x)

    def change(self, x: Floats) -> Floats:
        return self.results(x)[: self.size]

    def tangent_change(self, x: Floats, tangents: Floats) -> Floats:
        self._load(x, tangents)
        self._evaluate()
        return self._less_present(self._dy[self._tangents[:, : self.size]], tangents)

    def bend(self, x: Floats, tangents: Floats, towards: Floats) -> Floats:
        """How the Jacobian of the results, times `towards`, changes along each direction."""
        self._load(x, tangents)
        self._v[: self.size] = towards
        y, slopes, v = self._pointers
        self._library.epic_slopes(self._space.run, self.time, y, v, slopes)
        return self._dy[self._tangents]

    def sparse_jacobian(self, x: Floats) -> Any:
        """Of the results, by the states."""
        self._load(x)
        while self._library.epic_edges(self._space.run, self.time, self._pointers[0]):
            self._space.make_room_for_edges()
        edges, own = listed_edges(self._space), self.kernel.own_states
        edges = edges[edges["weight"] != 0]
        graph = sparse.csr_matrix((edges["weight"], (edges["row"], edges["column"])), shape=(self._nodes, self._nodes))
        found, through = graph[:own, : self.size], graph[:own, own + 1 :]
        of_states, of_nodes = graph[own + 1 :, : self.size], graph[own + 1 :, own + 1 :]
        while through.nnz:
            found, through = found + through @ of_states, through @ of_nodes
        return (found - sparse.eye(own, self.size) if self.model.discrete else found).tocsr()

    def jacobian(self, x: Floats) -> Floats:
        """Of the change."""
        own = self.kernel.own_states
        if own * self._nodes > _MOST_DENSE:
            return np.asarray(self.sparse_jacobian(x)[: self.size].toarray())
        self._load(x)
        room = np.empty((self._nodes - 1, own))
        pointer = self._space.ffi.from_buffer("double[]", room)
        while self._library.epic_jacobian(self._space.run, self.time, self._pointers[0], pointer):
            self._space.make_room_for_edges()
        return room[: self.size, : self.size] - np.eye(self.size) * self.model.discrete

    def generic_states(self, count: int) -> list[Floats]:
        """With every compartment occupied, and nothing equal by chance."""
        size = np.where(self.start == 0, 0.01 * (abs(self.start).max() or 100), self.start)
        return list(size * np.random.default_rng(1).uniform(0.3, 0.9, (count, self.size)))

    def passive(self) -> Mask:
        """The states that no change depends on, or only that of others like them, such as a running total."""
        links = sum(abs(self.sparse_jacobian(x)[: self.size]) for x in self.generic_states(2))
        found = np.zeros(self.size, bool)
        while (unread := (links.T @ (~found) == 0)).sum() > found.sum():  # type: ignore[union-attr]
            found = unread
        return found

    def staying_empty(self, candidates: Mask, elsewhere: Floats) -> Mask:
        """The largest part of the candidates that nothing fills once all of it is empty."""
        empty = candidates.copy()
        # Not quite zero, so that a share of an empty population is no NaN.
        while (filled := empty & ~(abs(self.change(np.where(empty, 1e-200, elsewhere))) < 1e-90)).any():
            empty &= ~filled
        return empty
