"""Expressions as C."""

import math
from collections.abc import Collection, Sequence

from epic.codegen.layout import Layout
from epic.dsl import boxes
from epic.dsl.boxes import Box
from epic.dsl.distributions import DRAW, is_draw
from epic.dsl.expr import Call, Expr, Index, Locate, Loop, Num, Past, Reduce, Ref, Root, Time
from epic.dsl.functions import COMPARISONS, IDENTITIES, LOGICAL, OF_THE_RUN
from epic.dsl.passes.program import Program

OPERATORS = {"add": "+", "mul": "*", "div": "/", "and": "&&", "or": "||"}
RELATIONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}


def number(value: float) -> str:
    if math.isnan(value):
        return "NAN"
    text = "INFINITY" if math.isinf(value) else repr(abs(float(value)))
    return f"(-{text})" if math.copysign(1, value) < 0 else text


class Printer:
    """For one routine. `local` has the variables that the routine works out for itself, and `y` holds the states."""

    scalar_type, scratch = "real", "w"
    fuses = False

    def __init__(self, program: Program, layout: Layout, local: Collection[str], y: str = "y") -> None:
        self.program, self.layout, self.local, self.y = program, layout, local, y

    def local_name(self, name: str) -> str:
        return f"v{self.layout.scratch.offsets[name]}"

    def address(self, ref: Ref) -> tuple[str, int]:
        """The block that holds a variable, and where it starts in that."""
        layout = self.layout
        if ref.name in layout.states.offsets:
            return self.y, layout.states.offsets[ref.name]
        if ref.name in layout.rates:
            return "dy", layout.rates[ref.name]
        if ref.name not in self.local:
            return "c", layout.kept.offsets[ref.name]
        return self.scratch, layout.scratch.offsets[ref.name]

    def extents_of(self, ref: Ref) -> Box:
        return self.program.extents[ref.name]

    def place(self, ref: Ref) -> str:
        block, start = self.address(ref)
        if block == self.scratch and not ref.indices:
            return self.local_name(ref.name)
        return f"{block}[{self.offset(ref, start)}]"

    def offset(self, ref: Ref, start: int) -> str:
        box, terms = self.extents_of(ref), []
        for index, (low, _), stride in zip(ref.indices, box, boxes.strides(box), strict=True):
            start -= low * stride
            if isinstance(index, Num):
                start += int(index.value) * stride
            else:
                terms.append(self.whole(index) if stride == 1 else f"{stride} * {self.whole(index)}")
        return " + ".join([*terms, str(start)])

    def whole(self, node: Expr) -> str:
        """An expression that is known to be a whole number, as an integer."""
        return self._integer_arithmetic(node) or f"(count){self.settled(node)}"

    def _integer_arithmetic(self, node: Expr) -> str | None:
        match node:
            case Num(value) if float(value).is_integer() and abs(value) < 2**31:
                return str(int(value)) if value >= 0 else f"({int(value)})"
            case Index(name):
                return name
            case Call(op="add" | "mul" | "neg"):
                parts = [part for arg in node.args if (part := self._integer_arithmetic(arg))]
                if len(parts) == len(node.args):
                    return f"(-{parts[0]})" if node.op == "neg" else f"({f' {OPERATORS[node.op]} '.join(parts)})"
        return None

    def settled(self, node: Expr) -> str:
        """One number, where a choice depends on it."""
        return self.value(node)

    def condition(self, node: Expr) -> str:
        match node:
            case Call(op="not"):
                return f"(!{self.condition(node.args[0])})"
            case Call(op="and" | "or", args=(left, right)):
                return f"({self.condition(left)} {OPERATORS[node.op]} {self.condition(right)})"
            case Call(args=(left, right)) if node.op in COMPARISONS:
                return f"({self.value(left)} {RELATIONS[node.op]} {self.value(right)})"
        return f"({self.value(node)} != 0)"

    def loop(self, loop: Loop, direction: int = 1) -> str:
        name, low, high = loop.counter, self.whole(loop.low), self.whole(loop.high)
        if direction < 0:
            return f"for (count {name} = {high}; {name} >= {low}; {name}--)"
        return f"for (count {name} = {low}; {name} <= {high}; {name}++)"

    def literal(self, value: float) -> str:
        return number(value)

    def value(self, node: Expr) -> str:
        match node:
            case Num():
                return number(node.value)
            case Time():
                return "t"
            case Index():
                return f"((real){node.name})"
            case Ref():
                return self.place(node)
            case Reduce():
                total = f"total_{node.loop.counter}"
                start = f"{self.scalar_type} {total} = {self.literal(IDENTITIES[node.op])};"
                return f"({{ {start} {self.loop(node.loop)} {total} = {self.gathered(node, total)}; {total}; }})"
            case Locate():
                knots = f"c + {self.layout.kept.offsets[node.knots]}"
                return self.applied("locate", [knots, self.whole(node.size), self.value(node.at)])
            case Past():
                slot = self.offset(Ref(node.source, node.indices), self.layout.history.offsets.get(node.source, 0))
                at, segment = self.value(node.at), self.settled(node.segment)
                return self.applied("past", ["run", slot, "t", at, segment, str(node.slope)])
            case Root():
                return self.root(node)
            case Call(op="if", args=(condition, then, otherwise)):
                return f"({self.condition(condition)} ? {self.value(then)} : {self.value(otherwise)})"
            case Call():
                return self.called(node)
        raise AssertionError(f"{type(node).__name__} should have been lowered")

    def root(self, node: Root) -> str:
        """The search hands out trial values until it is content, and ends on NaN if there is no root."""
        search, ends = f"search_{node.unknown}", ", ".join(map(self.settled, (node.guess, node.low, node.high)))
        trial = f"const real {node.unknown} = {search}.trial; root_step(&{search}, {self.settled(node.residual)});"
        loop = f"while (!{search}.done) {{ SPARE {trial} }}"
        return f"({{ root_search {search} = root_start({ends}); {loop} {search}.trial; }})"

    def gathered(self, node: Reduce, total: str) -> str:
        """The running total of a reduction, with one more term."""
        body = node.body
        if self.fuses and node.op == "add" and isinstance(body, Call) and body.op == "mul":
            return self.applied("fma", [*map(self.value, body.args), total])
        return self.applied(node.op, [total, self.value(body)])

    def called(self, node: Call) -> str:
        if node.op in LOGICAL:
            return f"({self.condition(node)} ? 1.0 : 0.0)"
        if node.op in ("start", "stop"):
            return f"run->{node.op}"
        if is_draw(node):
            fault, key, *parameters = map(self.value, node.args[1:])
            return f"DRAW({node.op.removeprefix(DRAW)}, {fault}, {key}, {', '.join(parameters)})"
        args = [self.value(arg) for arg in node.args]
        if node.op == "share" and isinstance(source := node.args[0], Ref):
            args.insert(0, self.offset(source, self.layout.states.offsets[source.name]))
        return self.applied(node.op, ["run", *args] if node.op in OF_THE_RUN else args)

    def applied(self, op: str, args: Sequence[str]) -> str:
        if op == "neg":
            return f"(-{args[0]})"
        return f"({f' {OPERATORS[op]} '.join(args)})" if op in OPERATORS else f"real_{op}({', '.join(args)})"
