"""The parameters that a derivative is taken with respect to."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from epic.analysis.subject import Subject
from epic.dsl import boxes
from epic.dsl.boxes import Point
from epic.dsl.constants import structural_names
from epic.dsl.diagnostics import Diagnostic, InputError, listing
from epic.dsl.evaluate import static_value
from epic.dsl.model import Variable, inputs_of, is_internal, reachable, varying
from epic.dsl.passes.plan import Plan
from epic.runtime.elements import named_points
from epic.runtime.values import find_variable

# By default, arrays are taken from the smallest up while they have no more elements than this between them.
_MOST_ELEMENTS = 100


class Parameter(NamedTuple):
    """One number: a scalar, an element of an array, or an initial value."""

    name: str
    point: Point
    label: str


class Parameters:
    def __init__(self, subject: Subject, plan: Plan) -> None:
        self.subject, self.plan, self.model = subject, plan, subject.model
        variables, settings = self.model.variables, self.model.settings
        clock = reachable([settings[own] for own in ("start", "dt") if own in settings], self._inputs)
        self._barred = dict.fromkeys(settings.values(), "is a setting of the run")
        self._barred |= dict.fromkeys(clock - self._barred.keys(), "decides the start or the step of the run")
        self._barred |= {name: "must be a whole number" for name, own in variables.items() if own.limits.integer}
        self._barred |= {name: "is a dataset" for name, own in variables.items() if own.role == "dataset"}
        self._barred |= dict.fromkeys(structural_names(self.model), "decides a size")
        changing = varying(variables) - {name for name, own in variables.items() if own.current}
        rates = {*(variables[state].change for state in self.model.states), *self._barred, *changing}
        self.primary = [name for name, own in variables.items() if name not in rates and _is_given_as_numbers(own)]
        self.notes: list[Diagnostic] = []

    def _inputs(self, name: str) -> list[str]:
        return inputs_of(self.model.variables[name])

    def elements(self, name: str, points: Sequence[Point] | None = None) -> list[Parameter]:
        variable, gaps = self.model.variables[name], self.plan.undefined.get(name, ())
        return [
            Parameter(name, point, "init " * (variable.role == "state") + variable.element_name(point))
            for point in (boxes.points(self.plan.extents[name]) if points is None else points)
            if not any(boxes.contains(gap, point) for gap in gaps)
        ]

    def behind(self, name: str) -> list[Parameter]:
        """The parameters that a constant is worked out from."""
        inputs = reachable([name], self._inputs)
        return [own for primary in self.primary if primary in inputs for own in self.elements(primary)]

    def chosen(self, wrt: Sequence[str] | None, in_steps: Collection[str] = ()) -> list[Parameter]:
        """`in_steps` have no derivative: they are left out of the default, and refused by name."""
        found = [own for text in wrt for own in self._named(text, in_steps)] if wrt else self._usual(in_steps)
        return list(dict.fromkeys(found))

    def _usual(self, in_steps: Collection[str]) -> list[Parameter]:
        sizes = {name: boxes.size(self.plan.extents[name]) for name in self.primary if name not in in_steps}
        room, large = _MOST_ELEMENTS, []
        for name in sorted((name for name in sizes if self.plan.extents[name]), key=sizes.__getitem__):
            room -= sizes[name]
            large += [name] * (room < 0)
        if stepping := [name for name in self.primary if name in in_steps]:
            message = f"left out, since they act only in steps, through a condition or rounding: {listing(stepping)}"
            self.notes.append(Diagnostic("W801", message))
        if large:
            message = f"left out, for having many elements: {listing(large)}"
            self.notes.append(Diagnostic("W801", message, None, "To take an array or an element, name it with --wrt."))
        return [own for name in sizes if name not in large for own in self.elements(name)]

    def _named(self, text: str, in_steps: Collection[str]) -> Iterator[Parameter]:
        word = text.strip()
        if word in ("all", "init") and not find_variable(self.model, word):
            yield from self._usual(in_steps) if word == "all" else ()
            yield from (own for name in self.model.states if not is_internal(name) for own in self.elements(name))
            return
        moving = find_variable(self.model, word)
        if moving and moving.role != "state" and moving.name in varying(self.model.variables):
            message = f"`{word}` changes during the run, so it is no parameter"
            raise InputError(Diagnostic("E405", message, moving.span, "Name a parameter that it depends on."))
        variable, subscripts = self.subject.simulator.values.target(word)
        name, box = variable.name, self.plan.extents[variable.name]
        if name in self._barred:
            message = f"`{name}` {self._barred[name]}, so there is no derivative with respect to it"
            raise InputError(Diagnostic("E801", message, variable.span))
        if name in in_steps:
            message = f"`{name}` acts only in steps, through a condition, rounding or an index, so it has no derivative"
            raise InputError(Diagnostic("E801", message, variable.span, "Compare runs with different values of it."))
        points = named_points(variable, subscripts, lambda: box) if subscripts else None
        exist = all(len(point) == len(box) and boxes.contains(box, point) for point in points or ())
        if not exist or not (found := self.elements(name, points)):
            raise InputError(Diagnostic("E301", f"there is no {word}", None, f"There is {variable.box_name(box)}."))
        yield from found


def _is_given_as_numbers(variable: Variable) -> bool:
    if is_internal(variable.name) or not variable.span:
        return False
    is_listed = variable.role == "formula" and all(static_value(value) is not None for value in variable.expressions())
    return variable.role == "parameter" or is_listed


def direction_count(parameters: int, plan: Plan, names: Collection[str]) -> int:
    """How many to take at a time, so that the tangents stay in the processor's cache, or at least in memory."""
    moved = {*names, *(statement.target for statement in (*plan.constants, *plan.dynamics))}
    size = sum(boxes.size(plan.extents[name]) for name in {*moved, *plan.model.states})
    most = max(1, min(32, 4_000_000 // max(1, size)))
    return -(-parameters // -(-parameters // most)) if parameters else 1
