"""Which compartments are infected, and which of their gains are new infections."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from epic.analysis.r0.channels import Channels
from epic.analysis.r0.map_terms import map_flows
from epic.analysis.spectra import blocks, part
from epic.analysis.subject import Subject
from epic.analysis.system import Equations, System, without_limits
from epic.analysis.tables import Floats, Mask
from epic.dsl.constants import Given
from epic.dsl.diagnostics import Diagnostic, InputError, ModelError, listing, suggestion
from epic.dsl.infection import find_infection
from epic.dsl.model import Model, is_internal, net_changes
from epic.dsl.recovery.recover import recover_flows
from epic.runtime.elements import named_points, split_element
from epic.runtime.values import find_variable

# Derivatives are taken with this many infected rather than none, so that `IF I > 0` takes the branch that matters.
TRACE = 1e-60


class Overrides(NamedTuple):
    infected: tuple[str, ...] | None = None
    new: tuple[str, ...] | None = None
    transition: tuple[str, ...] | None = None


class Split:
    """`infected` marks states, and `is_new` channels."""

    def __init__(self, subject: Subject, given: Given, time: float | None, overrides: Overrides) -> None:
        self.subject, self.given, self.is_named = subject, given, bool(overrides.infected)
        model = without_limits(subject)
        plain = Equations(subject, model, given)
        named = _named(plain, overrides.infected) if overrides.infected else None
        if model.discrete:
            suspects = _suspects(System(plain, given, time)) if named is None else named
            recovered = map_flows(
                model, given, [own for own, is_in in zip(plain.elements, suspects, strict=True) if is_in]
            )
        else:
            recovered = recover_flows(model, given)
        self.channels = Channels(recovered.model, recovered.examples, given)
        self.equations = Equations(subject, self.channels.model, given, len(self.channels.flows))
        self.labels = [model.variables[name].element_name(point) for name, point in plain.elements]
        self._forced, self._barred = (self._matching(own) for own in (overrides.new, overrides.transition))
        self.is_by_values = False
        found = named if named is not None else None if model.discrete else self._by_flows(plain, recovered.model, time)
        self.is_by_values |= found is None
        self.infected = found if found is not None else self._by_cycles(System(self.equations, given, time))
        self.is_new = self._new(self.infected)
        self.gains = self._gains(self.infected, self.is_new)

    def _matching(self, patterns: Sequence[str] | None) -> Mask:
        nothing = np.zeros(len(self.channels.flow_of), bool)
        return reduce(np.logical_or, (self.channels.matching(own, self.labels) for own in patterns or ()), nothing)

    def _new(self, infected: Mask) -> Mask:
        """A gain is a new infection unless another infected compartment loses it."""
        channels = self.channels
        usual = channels.of_kind("infection") | (~channels.of_kind("transition") & (channels.losses.T @ infected == 0))
        found: Mask = (usual | self._forced) & ~self._barred & (channels.gains.T @ infected > 0)
        return found

    def _gains(self, infected: Mask, is_new: Mask) -> Any:
        return self.channels.gains[infected] @ sparse.diags(is_new.astype(float))

    def matrices(self, jacobian: Any, gains: Any = None) -> tuple[Any, Any]:
        """F and V, from the Jacobian of the changes and the channels."""
        size, columns = len(self.infected), jacobian[:, self.infected]
        new = ((self.gains if gains is None else gains) @ columns[size:]).tocsr()
        return new, _without_rounding(new, columns[:size][self.infected])

    def _by_cycles(self, system: System) -> Mask:
        """Of the states that could all be empty, those on a cycle through a new infection."""
        suspects = _suspects(system)
        jacobian = system.sparse_jacobian(np.where(suspects, TRACE, system.generic_states(1)[0]))[:, suspects]
        jacobian.data[abs(jacobian.data) < 1e10 * TRACE] = 0
        new = abs(self._gains(suspects, self._new(suspects)) @ jacobian[system.size :]).tocsr()
        found: Mask = np.zeros(system.size, bool)
        for block in blocks(new + abs(jacobian[: system.size][suspects])):
            found[np.flatnonzero(suspects)[block]] = part(new, block).sum() > 0
        if found.any():
            return found
        if system.model.discrete and suspects.any():
            hint = "Name them with --new and a piece of the term, and the compartments with --infected."
            raise ModelError(Diagnostic("E802", "epic cannot tell which terms are new infections", None, hint))
        # One that starts small and fills from outside has background infection, which is refused by its term later.
        is_small = abs(system.start) < 0.1 * abs(system.start).max()
        found = is_small & (system.change(system.start * ~is_small) > 0) & ~system.passive()
        if found.sum() != 1 or self.channels.losses[:, self.channels.gains[found].indices].nnz:
            hint = "Name them with --infected E,I."
            raise ModelError(Diagnostic("E802", "epic cannot tell which compartments are infected", None, hint))
        return np.asarray(found)

    def _by_flows(self, plain: Equations, model: Model, time: float | None) -> Mask | None:
        infection = find_infection(model)
        names = {name for name in infection.compartments if not is_internal(name)}
        found, has_source = np.array([name in names for name, _ in plain.elements]), False
        for flow in infection.flows:
            changes = net_changes(flow.changes)
            sources, targets = ({own.state for own in changes if own.amount * sign > 0} for sign in (-1, 1))
            has_source |= bool(sources) or flow.kind == "infection"
            # One array may hold the susceptibles too, and then only its elements can be told apart.
            if sources & targets:
                return None
        if not has_source and not found.all():  # births also need their own offspring
            start = abs(System(self.equations, self.given, time).start)
            self.is_by_values = True
            if start[found].max(initial=0) > 10 * start[~found].max() and (start[~found] == 0).all():
                return None
        return found if names else None


def _without_rounding(new: Any, whole: Any) -> Any:
    """Their difference, with exact zeros where they are the same but for the order of the arithmetic."""
    difference = (new - whole).tocsr()
    is_real = abs(difference) > 1e-13 * abs(new)
    return difference.multiply(is_real).tocsr()


def _suspects(system: System) -> Mask:
    """An infection starts small, and once gone it stays away."""
    start: Floats = abs(system.start)
    elsewhere, passive = system.generic_states(1)[0], system.passive()
    for share in (0.1, 0.5, 1.0, np.inf):
        candidates = start < share * (start[system.is_shown].max() or 1)
        found = system.staying_empty(candidates, elsewhere)
        if (found & ~passive).any():
            break
    return found


def _named(plain: Equations, names: Sequence[str]) -> Mask:
    model, places = plain.model, {own: place for place, own in enumerate(plain.elements)}
    found = np.zeros(len(places), bool)
    for text in names:
        name, subscripts = split_element(text)
        variable, states = find_variable(model, name), [own for own in model.states if not is_internal(own)]
        if not variable or variable.role != "state":
            hint = suggestion(name, states) or f"Its states are {listing(states)}."
            raise InputError(Diagnostic("E401", f"the model has no state `{name}`", None, hint))
        box = plain.plan.extents[variable.name]
        points = named_points(variable, subscripts, lambda box=box: box) if subscripts else None  # type: ignore[misc]
        if any((variable.name, point) not in places for point in points or ()):
            raise InputError(Diagnostic("E301", f"there is no {text}", None, f"There is {variable.box_name(box)}."))
        owned = [own for own in places if own[0] == variable.name and (points is None or own[1] in points)]
        found[[places[own] for own in owned]] = True
    return found
