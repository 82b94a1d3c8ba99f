"""Expressions as C that bounds their values over a stretch of time, in the arithmetic of ranges.h."""

from collections.abc import Collection, Sequence
from functools import reduce

from epic.codegen.layout import Layout
from epic.codegen.printer import Printer, number
from epic.dsl.expr import Call, Expr, Root
from epic.dsl.passes.program import Program
from epic.dsl.passes.stages import Stage, stage_of


class RangePrinter(Printer):
    scalar_type, scratch = "range", "r"

    def __init__(self, program: Program, layout: Layout, local: Collection[str]) -> None:
        super().__init__(program, layout, local)
        self.plain = Printer(program, layout, ())

    def is_still(self, node: Expr) -> bool:
        return stage_of(node, self.program.stages) <= Stage.SEGMENT

    def literal(self, value: float) -> str:
        return f"exactly({number(value)})"

    def value(self, node: Expr) -> str:
        return f"exactly({self.plain.value(node)})" if self.is_still(node) else super().value(node)

    def settled(self, node: Expr) -> str:
        return self.plain.value(node) if self.is_still(node) else f"settle({self.value(node)}, &changed)"

    def condition(self, node: Expr) -> str:
        return self.plain.condition(node) if self.is_still(node) else f"({self.settled(node)} != 0)"

    def root(self, node: Root) -> str:
        return f"exactly({super().root(node)})"

    def called(self, node: Call) -> str:
        if node.op in ("and", "or", "not"):
            first, *second = map(self.condition, node.args)
            logic = f"{first} {'&&' if node.op == 'and' else '||'} {second[0]}" if second else f"!{first}"
            return f"exactly({logic})"
        if node.op == "found":
            return self.value(node.args[0])
        if node.op == "checked":  # the rates report a bad index; a mere bound must not
            return self.applied("clamped", [self.value(arg) for arg in node.args[:3]])
        return self.applied(node.op, ["run"] * (node.op == "past_segment") + [self.value(arg) for arg in node.args])

    def applied(self, op: str, args: Sequence[str]) -> str:
        if op == "add":
            return reduce(lambda left, right: f"range_add({left}, {right})", args)
        return f"range_{op}({', '.join(args)})"
