"""Finds the discontinuities, and replaces each by a latch, so that a solver only ever steps on smooth equations."""

from collections.abc import Sequence

from epic.dsl import boxes
from epic.dsl.boxes import Box
from epic.dsl.expr import (
    ZERO,
    Call,
    Expr,
    Index,
    Locate,
    Loop,
    Num,
    Reduce,
    Ref,
    Root,
    Scope,
    add,
    call,
    free_counters,
    map_scoped,
    mul,
    scope_parts,
    substitute,
)
from epic.dsl.functions import FUNCTIONS, LOGICAL
from epic.dsl.model import is_tangent
from epic.dsl.passes.indices import counter_ranges, is_safe
from epic.dsl.passes.plan import Plan
from epic.dsl.passes.stages import Stage, stage_of
from epic.dsl.passes.statements import Latch, Statement

_MOST_SLOTS = 10_000_000
# How many of the first arguments are read as true or false.
_CONDITIONS = {"if": 1, "not": 1, "and": 2, "or": 2}


def latched(
    statements: Sequence[Statement], plan: Plan, stages: dict[str, Stage], extents: dict[str, Box]
) -> list[Statement]:
    """The statements with latches. Adds the latches' slots to `extents`, and lowers `stages` where they allow."""
    found = []
    settled: dict[str, Stage] = {}
    for statement in statements:
        switches = _Switches(statement, plan, stages, extents)
        value = switches.visit(statement.value, ())
        found.append(statement._replace(value=value, latches=tuple(switches.latches.values())))
        if statement.target not in plan.tangled:
            stage = max(stage_of(value, stages), settled.get(statement.target, Stage.SEGMENT))
            stages[statement.target] = settled[statement.target] = stage
    return found


class _Switches:
    def __init__(self, statement: Statement, plan: Plan, stages: dict[str, Stage], extents: dict[str, Box]) -> None:
        self.statement, self.stages, self.extents = statement, stages, extents
        self.tangled, self.states = statement.target in plan.tangled, plan.model.states
        self.only_time = plan.model.jumps  # counts change in jumps anyway
        self.latches: dict[tuple[Scope, Expr], Latch] = {}

    def visit(self, node: Expr, scope: Scope) -> Expr:
        if stage_of(node, self.stages) < Stage.TIME or isinstance(node, Root):
            return node
        if isinstance(node, Call) and (count := _CONDITIONS.get(node.op)):
            node = Call(node.op, (*map(self._as_comparison, node.args[:count]), *node.args[count:]), node.span)
        node = map_scoped(node, scope, self.visit)
        stage = stage_of(node, self.stages)
        if stage < Stage.TIME or (self.only_time and stage > Stage.TIME):
            return node
        match node:
            case Locate():
                return self._held(node, scope, node.continuous)
            case Call(op="mod"):
                return Call("remainder", (*node.args, self._held(Call("quotient", node.args, node.span), scope)))
            case Call() if FUNCTIONS[node.op].jumps:
                return self._held(node, scope)
            case Call(op="abs" | "min" | "max"):
                self._mark_kink(node.args[0], ZERO if node.op == "abs" else node.args[1], scope)
            case Reduce(op="min" | "max"):
                other = Loop(node.loop.counter + "k", node.loop.low, node.loop.high)
                extreme = Reduce(node.op, other, substitute(node.body, {node.loop.counter: Index(other.counter)}))
                left, right = (extreme, node.body) if node.op == "min" else (node.body, extreme)
                self._mark_kink(left, right, (*scope, node.loop))
        return node

    def _mark_kink(self, left: Expr, right: Expr, scope: Scope) -> None:
        """A kink needs no holding, but must be stopped at: between two of them, a flat stretch can hide a bump."""
        sides = [side for side in (left, right) if stage_of(side, self.stages) >= Stage.TIME]
        if len(sides) == 1 and isinstance(sides[0], Ref) and sides[0].name in self.states:
            return  # as in max(I, 0): the error control follows the state, and it may hover at the kink for ever
        if stage_of(add(*sides), self.stages) == Stage.STATE:  # the two may be equal but for rounding
            left = add(left, mul(Num(1e-12), call("abs", right)))
        self._held(call("lt", left, right), scope, is_kink=True)

    def _as_comparison(self, condition: Expr) -> Expr:
        is_logical = isinstance(condition, Call) and condition.op in LOGICAL
        return condition if is_logical else call("ne", condition, ZERO)

    def _held(self, node: Expr, scope: Scope, is_kink: bool = False) -> Expr:
        if self.only_time:
            steady = tuple(step for step in scope if isinstance(step, Loop) or stage_of(step, self.stages) < Stage.TIME)
            scope = steady if is_safe(node, self.statement.loops + steady, self.extents) else scope
        if (scope, node) in self.latches:
            return self.latches[scope, node].slot
        parts = scope_parts(scope)
        ranges = counter_ranges(self.statement.loops + scope)
        counters = sorted(free_counters(node) | set(self.statement.counters if self.tangled else ()))
        box = tuple(ranges.get(counter, (0, _MOST_SLOTS)) for counter in counters)
        if boxes.size(box) > _MOST_SLOTS or any(stage_of(part, self.stages) > Stage.SEGMENT for part in parts):
            return node
        slot = Ref(f"latch#{len(self.extents)}", tuple(map(Index, counters)))
        self.extents[slot.name], self.stages[slot.name] = box, Stage.SEGMENT
        span = getattr(node, "span", None) or self.statement.span
        is_kink = is_kink or is_tangent(self.statement.target)
        self.latches[scope, node] = Latch(scope, slot, node, stage_of(node, self.stages) == Stage.TIME, is_kink, span)
        return slot
