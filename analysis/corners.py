"""A parameter that sits exactly on a corner, as v = 0 does in `IF v > 0`, has a different derivative on each side."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from epic.analysis.influence import Switch
from epic.analysis.tables import Floats
from epic.dsl import boxes
from epic.dsl.boxes import Point
from epic.dsl.diagnostics import Diagnostic
from epic.dsl.evaluate import Evaluator, Unknown
from epic.dsl.expr import ZERO, Ref, children
from epic.runtime.kernel import Kernel


class _Kept(Evaluator):
    def __init__(self, kernel: Kernel, kept: Floats) -> None:
        self.offsets, self.extents, self.kept = kernel.layout.kept.offsets, kernel.program.extents, kept

    def variable(self, ref: Ref, point: Point) -> float:
        if ref.name not in self.offsets or not boxes.contains(self.extents[ref.name], point):
            raise Unknown
        return float(self.kept[self.offsets[ref.name] + boxes.offset(self.extents[ref.name], point)])


def corner_warnings(corners: Iterable[Switch], kernel: Kernel, kept: Floats) -> Iterator[Diagnostic]:
    values = _Kept(kernel, kept)
    for corner in corners:
        left, right, *_ = (*children(corner.node), ZERO)
        places = (dict(zip(corner.statement.counters, own, strict=True)) for own in boxes.points(corner.statement.box))
        with suppress(Unknown):
            if any(values.value(left, counters) == values.value(right, counters) for counters in places):
                message = "a parameter sits exactly on this corner, so its derivative holds for one side at most"
                yield Diagnostic("W802", message, corner.span, "Move the parameter a little to the side that you mean.")
