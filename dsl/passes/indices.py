"""What can be known of an index without running the model."""

import math
from collections.abc import Collection, Iterator, Mapping

from epic.dsl.boxes import Box
from epic.dsl.distributions import is_draw
from epic.dsl.evaluate import static_value
from epic.dsl.expr import (
    Call,
    Expr,
    Index,
    Locate,
    Loop,
    Num,
    Past,
    Ref,
    Root,
    Scope,
    free_counters,
    scope_parts,
    walk_scoped,
)

Interval = tuple[int, int]


def interval(index: Expr, ranges: Mapping[str, Interval]) -> Interval | None:
    """Bounds on an expression that is sure to be a whole number."""
    match index:
        case Num(value) if float(value).is_integer():
            return int(value), int(value)
        case Index(name):
            return ranges.get(name)
        case Locate(size=Num(size)):
            return 0, int(size)
        case Call(op="checked" | "clamped", args=(_, Num(low), Num(high), *_)):
            return int(low), int(high)
        case Call(op="add" | "neg" | "mul" | "min" | "max" | "if"):
            args = index.args[index.op == "if" :]
            parts = [part for arg in args if (part := interval(arg, ranges))]
            return _combined(index.op, parts) if len(parts) == len(args) else None
    return None


def _combined(op: str, parts: list[Interval]) -> Interval:
    lows, highs = zip(*parts, strict=True)
    if op == "mul":
        products = [a * b for a in parts[0] for b in parts[1]]
        return min(products), max(products)
    if op == "neg":
        return -highs[0], -lows[0]
    if op == "add":
        return sum(lows), sum(highs)
    return (max if op == "max" else min)(lows), (min if op == "min" else max)(highs)


def counter_ranges(scope: Scope) -> dict[str, Interval]:
    """Bounds on the counters of a scope, whatever its conditions."""
    ranges: dict[str, Interval] = {}
    for loop in scope:
        if isinstance(loop, Loop) and (low := interval(loop.low, ranges)) and (high := interval(loop.high, ranges)):
            ranges[loop.counter] = low[0], high[1]
    return ranges


def is_within(index: Expr, ends: Interval, ranges: Mapping[str, Interval]) -> bool:
    found = interval(index, ranges)
    return found is not None and ends[0] <= found[0] and found[1] <= ends[1]


def is_safe(expression: Expr, scope: Scope, extents: Mapping[str, Box]) -> bool:
    """Whether an expression may be evaluated without the conditions of its scope."""
    for part, inner in walk_scoped(expression, scope):
        if (
            isinstance(part, Past | Root)
            or is_draw(part)
            or getattr(part, "op", "") in ("checked", "require", "period", "share")
        ):
            return False
        if isinstance(part, Ref) and part.indices:
            ranges = counter_ranges(inner)
            if not all(is_within(*pair, ranges) for pair in zip(part.indices, extents[part.name], strict=True)):
                return False
    return True


def visits(
    scope: Scope, wanted: Collection[str], counters: Mapping[str, int]
) -> Iterator[tuple[Mapping[str, int], Scope] | None]:
    """The values that the wanted counters take in a scope, each with the conditions that only a run can decide.

    Yields None for a combination that the conditions rule out, so that a caller can count its work.
    """
    if not scope:
        yield counters, ()
        return
    step, rest = scope[0], scope[1:]
    if not isinstance(step, Loop):
        holds = static_value(step, counters)
        for visit in visits(rest, wanted, counters) if holds is None or holds else [None]:
            yield visit and (visit[0], (step, *visit[1]) if holds is None else visit[1])
        return
    low, high = static_value(step.low, counters), static_value(step.high, counters)
    if low is None or high is None or not math.isfinite(low + high):
        for visit in visits(rest, wanted, counters):
            yield visit and (visit[0], (step, *visit[1]))
        return
    matters = step.counter in wanted or step.counter in scope_counters(rest)
    for count in range(int(low), int(high) + 1)[: None if matters else 1]:
        yield from visits(rest, wanted, {**counters, step.counter: count})


def scope_counters(scope: Scope) -> set[str]:
    """The counters that the conditions and loop ends of a scope use."""
    return set().union(*map(free_counters, scope_parts(scope)))
