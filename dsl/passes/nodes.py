"""The rates of a stochastic form, cut into the nodes that node_bounds.h keeps bounds for.

A long sum becomes a node for each term and one that adds them up, so that a change in one term costs one addition.
What depends on time alone becomes a node too, so that it is bounded once for each stretch of time.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from epic.dsl import boxes
from epic.dsl.boxes import Box
from epic.dsl.diagnostics import Diagnostic, ModelError
from epic.dsl.expr import (
    COUNTERS,
    Call,
    Expr,
    Index,
    Loop,
    Num,
    Reduce,
    Ref,
    Root,
    Scope,
    Time,
    free_counters,
    map_scoped,
    substitute,
    walk,
)
from epic.dsl.passes.cost import operations
from epic.dsl.passes.indices import counter_ranges, is_safe
from epic.dsl.passes.plan import Plan
from epic.dsl.passes.stages import Stage, stage_of
from epic.dsl.passes.statements import Statement

# Up to this many operations, working out every rate after each event is quicker than keeping bounds.
_MOST_RECOMPUTED = 400
_SHORTEST_SUM, _MOST_TERMS, _LONGEST_RECURRENCE = 5, 20_000_000, 2000


class Nodes(NamedTuple):
    statements: list[Statement]
    sums: Collection[str]


def reads_time(statements: Sequence[Statement]) -> bool:
    return any(Time() in walk(statement.value) for statement in statements)


def split_into_nodes(
    rates: Sequence[Statement], plan: Plan, stages: dict[str, Stage], extents: dict[str, Box]
) -> Nodes | None:
    """None where every rate is to be worked out after each event."""
    is_timed = reads_time(rates)
    for statement in rates:
        if obstacle := _obstacle(statement, plan, stages):
            if is_timed:
                message = f"a stochastic run cannot have both {obstacle} and rates that change smoothly with time"
                raise ModelError(Diagnostic("E410", message, statement.span))
            return None
    if not is_timed and operations(rates) <= _MOST_RECOMPUTED:
        return None
    splitter = _Splitter(stages, extents)
    for statement in rates:
        splitter.add(statement, statement.target not in plan.tangled)
    return Nodes(splitter.statements, splitter.sums)


def _obstacle(statement: Statement, plan: Plan, stages: dict[str, Stage]) -> str:
    variable = plan.model.variables.get(statement.target)
    if statement.target in plan.tangled and (
        not variable or variable.in_place or boxes.size(statement.box) > _LONGEST_RECURRENCE
    ):
        return "an array that builds on its own elements"
    for part in walk(statement.value):
        if isinstance(part, Root):
            return "a root finder"
        chosen = part.indices if isinstance(part, Ref) and stages.get(part.name, Stage.CONSTANT) > Stage.SEGMENT else ()
        ends = (part.loop.low, part.loop.high) if isinstance(part, Reduce) else ()
        if any(stage_of(index, stages) > Stage.CONSTANT for index in (*chosen, *ends)):
            return "an index that changes"
    return ""


class _Splitter:
    def __init__(self, stages: dict[str, Stage], extents: dict[str, Box]) -> None:
        self.stages, self.extents = stages, extents
        self.statements: list[Statement] = []
        self.sums: set[str] = set()
        self._known: dict[tuple[Expr, Box], str] = {}

    def add(self, statement: Statement, may_split: bool = True) -> None:
        def visit(node: Expr, scope: Scope) -> Expr:
            stage = stage_of(node, self.stages)
            if stage < Stage.TIME:
                return node
            is_of_time = (
                stage == Stage.TIME and isinstance(node, Call) and Time() in walk(node) and node is not statement.value
            )
            if (is_of_time or self._is_long_sum(node, scope)) and is_safe(node, scope, self.extents):
                return self._apart(node, scope, statement) or node
            return map_scoped(node, scope, visit)

        value = visit(statement.value, statement.loops) if may_split else statement.value
        self.statements.append(statement._replace(value=value))

    def _is_long_sum(self, node: Expr, scope: Scope) -> bool:
        loops, body = _unnested(node)
        if not loops or not all(isinstance(end, Num) for loop in loops for end in (loop.low, loop.high)):
            return False
        terms, in_all = (boxes.size(tuple(counter_ranges(steps).values())) for steps in (loops, scope + loops))
        return terms >= _SHORTEST_SUM and in_all <= _MOST_TERMS and len(free_counters(body)) <= len(COUNTERS)

    def _apart(self, node: Expr, scope: Scope, user: Statement, is_term: bool = False) -> Ref | None:
        ranges, counters = counter_ranges(scope), sorted(free_counters(node))
        if not ranges.keys() >= set(counters):
            return None
        box = tuple(ranges[counter] for counter in counters)
        value = substitute(node, {old: Index(new) for old, new in zip(counters, COUNTERS, strict=False)})
        if (value, box) not in self._known:
            name = self._known[value, box] = f"node#{len(self.extents)}"
            self.extents[name], self.stages[name] = box, stage_of(node, self.stages)
            statement = Statement(name, box, value, user.span)
            if is_term or not self._is_long_sum(value, statement.loops):
                self.add(statement, self.stages[name] == Stage.STATE)
            else:
                self._add_sum(statement)
        return Ref(self._known[value, box], tuple(map(Index, counters)))

    def _add_sum(self, statement: Statement) -> None:
        loops, body = _unnested(statement.value)
        term = body if isinstance(body, Ref) else self._apart(body, statement.loops + loops, statement, is_term=True)
        assert term is not None
        total: Expr = term
        for loop in reversed(loops):
            total = Reduce("add", loop, total)
        self.sums.add(statement.target)
        self.statements.append(statement._replace(value=total))


def _unnested(node: Expr) -> tuple[tuple[Loop, ...], Expr]:
    loops = []
    while isinstance(node, Reduce) and node.op == "add":
        loops.append(node.loop)
        node = node.body
    return tuple(loops), node
