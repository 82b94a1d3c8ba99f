"""Expressions as C that works on all lanes at once, with the types of lanes.h."""

from collections.abc import Collection, Sequence

from epic.codegen.layout import Layout
from epic.codegen.printer import OPERATORS, RELATIONS, Printer, number
from epic.dsl import boxes
from epic.dsl.distributions import is_draw
from epic.dsl.expr import Call, Expr, Locate, Loop, Num, Past, Reduce, Ref, Root, Time, walk
from epic.dsl.functions import COMPARISONS, LOGICAL, OF_THE_RUN
from epic.dsl.passes.program import Program

_CHEAP = {"add", "neg", "mul", "div", "fma", "times", "abs", "min", "max", "if", "start", "stop", *LOGICAL}


class NotInLanes(Exception):
    """The members must be run one by one, for the reason that this gives."""


def require_lanes(node: Expr) -> None:
    for part in walk(node):
        if isinstance(part, Past | Root):
            raise NotInLanes("a delay" if isinstance(part, Past) else "a root finder")
        if is_draw(part):
            raise NotInLanes("a random draw")
        if isinstance(part, Call) and part.op in OF_THE_RUN - {"start", "stop"}:
            raise NotInLanes("a check that is made during the run")


def _is_cheap(node: Expr) -> bool:
    """Whether it does no harm to work it out for a branch that is not taken."""
    return not any(
        isinstance(part, Reduce | Locate)
        or (isinstance(part, Ref) and part.indices)
        or (isinstance(part, Call) and part.op not in _CHEAP)
        for part in walk(node)
    )


class LanePrinter(Printer):
    """The `shared` variables are the same for all members, and are plain numbers in `c`. The rest are in `own`."""

    scalar_type = "wide"

    def __init__(self, program: Program, layout: Layout, local: Collection[str], shared: Collection[str]) -> None:
        super().__init__(program, layout, local)
        self.shared, self.plain = shared, Printer(program, layout, ())

    def is_shared(self, node: Expr) -> bool:
        return not any(
            isinstance(part, Time)
            or (isinstance(part, Ref) and part.name not in self.shared)
            or (isinstance(part, Locate) and part.knots not in self.shared)
            for part in walk(node)
        )

    def literal(self, value: float) -> str:
        return f"spread((real){number(value)})"

    def loop(self, loop: Loop, direction: int = 1) -> str:
        """Each pass does little, so the counting would show."""
        return f'_Pragma("GCC unroll 4") {super().loop(loop, direction)}'

    def settled(self, node: Expr) -> str:
        if not self.is_shared(node):
            raise NotInLanes("a range or an index that differs between the members")
        return self.plain.value(node)

    def address(self, ref: Ref) -> tuple[str, int]:
        block, start = super().address(ref)
        return "own" if block == "c" and ref.name not in self.shared else block, start

    def condition(self, node: Expr) -> str:
        """Whether any lane needs what it guards."""
        return self.plain.condition(node) if self.is_shared(node) else f"(any({self.mask(node)}))"

    def mask(self, node: Expr) -> str:
        match node:
            case Call(op="not"):
                return f"(~{self.mask(node.args[0])})"
            case Call(op="and" | "or", args=(left, right)) if _is_cheap(right):
                return f"({self.mask(left)} {'&' if node.op == 'and' else '|'} {self.mask(right)})"
            case Call(op="and" | "or", args=(left, right)):
                return f"{'BOTH' if node.op == 'and' else 'EITHER'}({self.mask(left)}, {self.mask(right)})"
            case Call(args=(left, right)) if node.op in COMPARISONS:
                return f"({self.value(left)} {RELATIONS[node.op]} {self.value(right)})"
        return f"({self.value(node)} != 0)"

    def value(self, node: Expr) -> str:
        if self.is_shared(node):
            self.plain.fuses = self.fuses
            return f"spread((real){self.plain.value(node)})"
        match node:
            case Ref() if not all(map(self.is_shared, node.indices)):
                return self._gathered(node)
            case Locate():
                knots = f"{self.address(Ref(node.knots))[0]} + {self.layout.kept.offsets[node.knots]}"
                search = "wide_locate" if node.knots in self.shared else "wide_locate_own"
                return f"{search}({knots}, {self.whole(node.size)}, {self.value(node.at)})"
            case Call(op="if", args=(condition, then, otherwise)) if not self.is_shared(condition):
                choice = "chosen" if _is_cheap(then) and _is_cheap(otherwise) else "BRANCH"
                return f"{choice}({self.mask(condition)}, {self.value(then)}, {self.value(otherwise)})"
            case Call(op="pow", args=(base, Num(2.0))):  # as the C compiler has it in a single run
                return f"wide_square({self.value(base)})"
            case Call() if node.op in LOGICAL:
                return f"only({self.mask(node)}, spread(1))"
        return super().value(node)

    def _gathered(self, ref: Ref) -> str:
        (block, start), box = self.address(ref), self.extents_of(ref)
        axes = zip(ref.indices, box, boxes.strides(box), strict=True)
        index = " + ".join(f"{stride}.0 * ({self.value(at)} - {number(low)})" for at, (low, _), stride in axes)
        return f"GATHER({block}[{start} + at]{'' if block == 'c' else '[l]'}, {index}, {boxes.size(box)})"

    def applied(self, op: str, args: Sequence[str]) -> str:
        return super().applied(op, args) if op == "neg" or op in OPERATORS else f"wide_{op}({', '.join(args)})"
