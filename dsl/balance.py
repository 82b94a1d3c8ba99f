"""From flows to what each element of a state gains and loses by them."""

from collections.abc import Iterable, Sequence
from functools import reduce

from epic.dsl.evaluate import fold, static_value
from epic.dsl.expr import (
    COUNTERS,
    ONE,
    ZERO,
    Call,
    Expr,
    Index,
    Loop,
    Num,
    Reduce,
    Ref,
    add,
    call,
    mul,
    neg,
    substitute,
)
from epic.dsl.model import Change, Variable, net_changes


def shift_of(index: Expr) -> tuple[str, float] | None:
    """The counter and the distance, if an index is a counter plus a whole number."""
    match index:
        case Index(name):
            return name, 0.0
        case Call(op="add", args=(Index(name), other) | (other, Index(name))):
            distance = static_value(other)
            return (name, distance) if distance is not None and distance.is_integer() else None
    return None


def balance(state: str, flows: Iterable[tuple[Variable, Sequence[Change]]]) -> Expr:
    """The net gain of the element at the usual counters. Each flow comes with the variable that has its rate."""
    terms = []
    for rate, changes in flows:
        for change in net_changes(change for change in changes if change.state == state):
            term = mul(Num(abs(change.amount)), _arriving(rate, change.indices))
            terms.append(term if change.amount > 0 else neg(term))
    return add(*terms)


def _arriving(rate: Variable, indices: Sequence[Expr]) -> Expr:
    """The sum of the rates whose indices lead to the element. Where an index can be undone, nothing is searched."""
    loops = {
        counter: Loop(f"s{n}f", *axis[2:4]) for n, (counter, axis) in enumerate(zip(COUNTERS, rate.axes, strict=False))
    }
    solved: dict[str, Expr] = {}
    guards: list[Expr] = []
    searched = []
    for here, index in zip(map(Index, COUNTERS), indices, strict=False):
        counter, distance = shift_of(index) or ("", 0.0)
        if counter in loops and counter not in solved:
            solved[counter], loop = add(here, Num(-distance or 0.0)), loops[counter]
            if distance:
                end = fold(add(loop.low if distance > 0 else loop.high, Num(distance)))
                guards.append(call("ge" if distance > 0 else "le", here, end))
        else:
            searched.append((here, index))
    places = {counter: solved.get(counter, Index(loop.counter)) for counter, loop in loops.items()}
    tests = [call("eq", here, substitute(index, places)) for here, index in searched]
    inner = [test for test, (_, index) in zip(tests, searched, strict=True) if test.args[1] != index]
    total = _only_if(inner, Ref(rate.name, tuple(places.values())))
    for counter, loop in loops.items():
        total = total if counter in solved else Reduce("add", loop, total)
    return _only_if([*guards, *(test for test in tests if test not in inner)], total)


def _only_if(conditions: Sequence[Expr], value: Expr) -> Expr:
    both = reduce(lambda first, second: call("and", first, second), conditions) if conditions else ONE
    return call("if", both, value, ZERO) if conditions else value
