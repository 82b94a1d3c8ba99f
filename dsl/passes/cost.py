"""Roughly how much work one pass over some statements is."""

from collections.abc import Iterable

from epic.dsl import boxes
from epic.dsl.expr import Call, Ref, walk_scoped
from epic.dsl.passes.indices import counter_ranges
from epic.dsl.passes.statements import Statement

_ARITHMETIC = ("add", "neg", "mul", "if", "fma")


def operations(statements: Iterable[Statement]) -> int:
    total = 0
    for statement in statements:
        latches = [(latch.value, latch.scope) for latch in statement.latches]
        for value, outer in [(statement.value, ()), *latches]:
            for part, scope in walk_scoped(value, statement.loops + outer):
                if isinstance(part, Call | Ref) or part is value:
                    repeats = min(boxes.size(tuple(counter_ranges(scope).values())), 10**8) if scope else 1
                    total += repeats * (10 if isinstance(part, Call) and part.op not in _ARITHMETIC else 1)
    return total
