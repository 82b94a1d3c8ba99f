"""Whether a rate is sure to be zero when some compartments are empty."""

from collections.abc import Callable, Sequence

from epic.dsl.expr import COUNTERS, Call, Expr, Num, Reduce, Ref, substitute
from epic.dsl.functions import FUNCTIONS, OF_THE_RUN, apply
from epic.dsl.model import Model

# The values that an element of a formula may have.
Definitions = Callable[[Ref], Sequence[Expr]]


def by_lines(model: Model) -> Definitions:
    def definitions(ref: Ref) -> Sequence[Expr]:
        variable, counters = model.variables[ref.name], dict(zip(COUNTERS, ref.indices, strict=False))
        return [substitute(line.value, counters) for line in variable.lines] if variable.role == "formula" else ()

    return definitions


def vanishes(rate: Expr, is_empty: Callable[[Ref], bool], definitions: Definitions) -> bool:
    """All else is taken to be finite and not negative, and 0 / 0 to be 0."""
    known: dict[Ref, float | None] = {}
    open_names: list[str] = []

    def alike(options: Sequence[Expr]) -> float | None:
        first = value(options[0]) if options else None
        return first if first is not None and all(value(other) == first for other in options[1:]) else None

    def of_variable(ref: Ref) -> float | None:
        if ref not in known and open_names.count(ref.name) < 2:  # a recurrence would lead on for ever
            open_names.append(ref.name)
            known[ref] = 0.0 if is_empty(ref) else alike(definitions(ref))
            open_names.pop()
        return known.get(ref)

    def value(node: Expr) -> float | None:
        match node:
            case Num():
                return node.value
            case Ref():
                return of_variable(node)
            case Reduce():
                return 0.0 if value(node.body) == 0 else None
            case Call(op="if", args=(condition, then, otherwise)):
                holds = value(condition)
                return alike([then, otherwise]) if holds is None else value(then if holds else otherwise)
            case Call(op="mul" | "and" | "min" | "div" | "pow"):
                values = [value(arg) for arg in node.args]
                if 0 in values[: 1 if node.op in ("div", "pow") else 2] and (node.op != "pow" or values[1] != 0):
                    return 0.0
                return None if None in values else apply(node.op, *(number or 0.0 for number in values))
            case Call() if node.op in FUNCTIONS and node.op not in OF_THE_RUN:
                numbers = []
                for arg in node.args:
                    if (number := value(arg)) is None:
                        return None
                    numbers.append(number)
                return apply(node.op, *numbers)
        return None

    return value(rate) == 0
