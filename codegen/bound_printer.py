"""Expressions as C that bounds a node of a stochastic model, from the bounds on the nodes that it reads."""

from functools import reduce

from epic.codegen.layout import Layout, Region
from epic.codegen.printer import Printer
from epic.codegen.range_printer import RangePrinter
from epic.dsl.expr import Call, Expr, Ref
from epic.dsl.functions import LOGICAL
from epic.dsl.passes.program import Program


class BoundPrinter(RangePrinter):
    """Where a condition may go either way, the bound covers both."""

    def __init__(self, program: Program, layout: Layout, nodes: Region) -> None:
        super().__init__(program, layout, ())
        self.nodes = nodes

    def node(self, ref: Ref, printer: Printer | None = None) -> str:
        return (printer or self).offset(ref, self.nodes.offsets[ref.name])

    def place(self, ref: Ref) -> str:
        return f"r[{self.node(ref)}]" if ref.name in self.nodes.offsets else f"exactly({super().place(ref)})"

    def value(self, node: Expr) -> str:
        if isinstance(node, Call) and node.op == "if" and not self.is_still(node.args[0]):
            return f"EITHER({', '.join([self._truth(node.args[0]), *map(self.value, node.args[1:])])})"
        return super().value(node)

    def called(self, node: Call) -> str:
        if node.op in ("and", "or"):
            return reduce(
                lambda a, b: f"range_{'min' if node.op == 'and' else 'max'}({a}, {b})", map(self._truth, node.args)
            )
        return f"range_lt({self._truth(node.args[0])}, exactly(1))" if node.op == "not" else super().called(node)

    def _truth(self, node: Expr) -> str:
        is_logical = isinstance(node, Call) and node.op in LOGICAL
        return self.value(node) if is_logical else f"range_ne({self.value(node)}, exactly(0))"
