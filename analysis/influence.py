"""How a parameter reaches the results: smoothly, by moving a switch, or only in steps, which have no derivative."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from epic.dsl import boxes
from epic.dsl.expr import ZERO, Call, Expr, Locate, Past, Ref, Time, names_read, walk
from epic.dsl.functions import COMPARISONS, FUNCTIONS
from epic.dsl.model import downstream, reachable, varying
from epic.dsl.passes.derivative import tangent
from epic.dsl.passes.plan import Plan
from epic.dsl.passes.statements import Statement
from epic.dsl.passes.tangents import needs_of, read_from_outside
from epic.dsl.source import Span


class Switch(NamedTuple):
    node: Expr
    statement: Statement

    @property
    def span(self) -> Span | None:
        return getattr(self.node, "span", None) or self.statement.span


def _smooth_reads(value: Expr) -> list[str]:
    found: list[str] = []

    def note(node: Ref | Time | Past) -> Expr:
        found.extend([node.name] if isinstance(node, Ref) else [node.source] if isinstance(node, Past) else [])
        return ZERO

    tangent(value, note)
    return found


def is_jump(node: Expr) -> bool:
    if isinstance(node, Locate):
        return not node.continuous
    return isinstance(node, Call) and (FUNCTIONS[node.op].jumps or node.op == "mod")


class Influence:
    def __init__(self, plan: Plan, columns: Collection[str]) -> None:
        self.plan, self._changing = plan, varying(plan.model.variables) | {s.target for s in plan.dynamics}
        self._roots = [*read_from_outside(plan.model, columns), *plan.model.states, *plan.model.held]
        statements = (*plan.constants, *plan.start, *plan.dynamics)
        needs: dict[str, list[str]] = {}
        for statement in statements:
            needs.setdefault(statement.target, []).extend(needs_of(statement))
        self.read = reachable(self._roots, lambda name: needs.get(name, ()))
        self._statements = [statement for statement in statements if statement.target in self.read]
        self._smooth = [(statement.target, _smooth_reads(statement.value)) for statement in self._statements]
        self._smooth += [(copy.target, [copy.source]) for group in plan.model.updates.firings for copy in group]
        self._switches = [
            Switch(part, statement)
            for statement in plan.dynamics
            for part in walk(statement.value)
            if statement.target in self.read and is_jump(part) and self._moves(part)
        ]

    def _moves(self, node: Expr) -> bool:
        return Time() in walk(node) or not self._changing.isdisjoint(names_read(node))

    def effective(self, follows_switches: bool) -> set[str]:
        """All that can have a derivative other than zero."""
        needs: dict[str, list[str]] = {}
        timed = [(switch.statement.target, names_read(switch.node)) for switch in self._switches]
        for name, reads in (*self._smooth, *timed * follows_switches):
            needs.setdefault(name, []).extend(reads)
        roots = [*self._roots, *(name for name, _ in timed if follows_switches)]
        return reachable(roots, lambda name: needs.get(name, ()))

    def _moved_by(self, names: Iterable[str]) -> set[str]:
        return downstream(names, self._smooth)

    def moving_switches(self, parameters: Iterable[str]) -> list[Switch]:
        """Those whose moment depends on the parameters, or on a state."""
        moved = self._moved_by([*parameters, *self.plan.model.states])
        return [switch for switch in self._switches if not moved.isdisjoint(names_read(switch.node))]

    def moving_lags(self, parameters: Iterable[str]) -> list[Switch]:
        moved = self._moved_by([*parameters, *self.plan.model.states])
        delays = (Switch(part, s) for s in self._statements for part in walk(s.value) if isinstance(part, Past))
        return [own for own in delays if isinstance(own.node, Past) and moved.intersection(names_read(own.node.at))]

    def has_instants(self) -> bool:
        """As `IF TIME = 10`, which needs a grid of steps."""
        equalities = (own.node for own in self._switches if getattr(own.node, "op", "") in ("eq", "ne"))
        return any(Time() in node.args for node in equalities if isinstance(node, Call))

    def corners(self, parameters: Collection[str]) -> Iterator[Switch]:
        """Comparisons and kinks that the parameters could sit exactly on, and whose sides are known at the start."""
        states = set(self.plan.model.states).intersection(parameters)
        moved = (self._moved_by(parameters) - self._changing) | states
        for statement in self._statements:
            for part in walk(statement.value) if boxes.size(statement.box) <= 1000 else ():
                if isinstance(part, Call) and part.span and part.op in (*COMPARISONS, "min", "max", "abs"):
                    reads = set(names_read(part))
                    is_floor = part.op == "max" and part.args[1] == ZERO  # its derivative at 0 is that from above
                    if reads & moved and reads & self._changing <= states and Time() not in walk(part) and not is_floor:
                        yield Switch(part, statement)
