"""Where each variable lives. A model's names never reach the C: they become offsets."""

from collections.abc import Iterable, Mapping

from epic.dsl import boxes
from epic.dsl.boxes import Box
from epic.dsl.lowering.events import COMING, WAITING
from epic.dsl.model import is_tangent
from epic.dsl.passes.program import Program
from epic.dsl.passes.stages import Stage

_CACHE_LINE = 8


class Region:
    """Variables side by side in one block of doubles."""

    def __init__(self, names: Iterable[str], extents: Mapping[str, Box], packed: int = 0) -> None:
        """Arrays start on a cache line, except among the first `packed` names."""
        self.offsets: dict[str, int] = {}
        self.size = 0
        for name in dict.fromkeys(names):
            count = boxes.size(extents[name])
            if len(self.offsets) >= packed and count >= _CACHE_LINE:
                self.size += -self.size % _CACHE_LINE
            self.offsets[name] = self.size
            self.size += count


class Layout:
    """`kept` lasts for a run and begins with the initial state; `scratch` lasts for one call of a routine."""

    def __init__(self, program: Program) -> None:
        plan, extents, states = program.plan, program.extents, program.plan.model.states
        self.states = Region(states, extents, len(states))
        self.own_size = sum(boxes.size(extents[name]) for name in states if not is_tangent(name))
        self.results = Region(program.results, extents, len(program.results))
        self.rates = self.results.offsets
        self.row = Region(program.columns, extents, len(program.columns))
        stepwise = [name for name, stage in program.stages.items() if stage <= Stage.SEGMENT]
        constants = [*plan.inputs, *(statement.target for statement in plan.constants)]
        checks = [check.target for own in plan.checks.values() for check in own]
        self.kept = Region([*states, *constants, *checks, *plan.model.held, *stepwise], extents, len(states))
        fixed = {*states, *constants, *checks}
        self.first_changing = min(
            (at for name, at in self.kept.offsets.items() if name not in fixed), default=self.kept.size
        )
        self.history = Region(program.remembered, extents, len(program.remembered))
        moving = [statement.target for statement in (*plan.start, *program.per_step)]
        outside = {"", *states, *plan.model.held, *self.rates}
        self.scratch = Region([name for name in moving if name not in outside], extents)
        self.marks = Region([WAITING, COMING] if plan.model.events else [], extents, 2)
