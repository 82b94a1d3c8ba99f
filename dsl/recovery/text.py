"""The rate of a recovered flow, as .mdl text."""

from epic.dsl.diagnostics import Report
from epic.dsl.expr import Call, Expr, Index, Locate, Lookup, Loop, Past, Reduce, Ref, Root, sub, substitute
from epic.dsl.model import Model
from epic.dsl.recovery.elements import point_of
from epic.dsl.writers.conversion import Conversion
from epic.dsl.writers.infix import ATOM, Text
from epic.dsl.writers.madonna_expressions import MadonnaInfix


class RateText(MadonnaInfix):
    def __init__(self, model: Model) -> None:
        names = {name: variable.element_name().partition("#")[0] or name for name, variable in model.variables.items()}
        names.update((own.limited, names[name]) for name, own in model.variables.items() if own.limited)
        super().__init__(Conversion(model, "mdl", Report()), names, "t" if model.dialect == "odin" else "TIME")
        self.model, self._depth = model, 0
        self._unnamed = {
            flow.rate: flow.rate_text.replace(" per capita", f") * ({flow.changes[0].state}")
            for flow in model.flows
            if flow.rate_text and flow.rate != flow.name
        }

    def form(self, node: Expr) -> Text:
        match node:
            case Ref() if node.name in self._unnamed:
                return f"({self._unnamed[node.name]})", ATOM
            case Call(op="rest"):
                return self.form(sub(*node.args))
            case Call(op="if", args=(_, _, _)) if any(
                isinstance(part, Past) for part in (*node.args, *getattr(node.args[2], "args", ()))
            ):
                return "DELAY(...)", ATOM
            case Call(op="blend") | Lookup() | Locate():
                return "table(...)", ATOM
            case Past() | Root():
                return "...", ATOM
        return super().form(node)

    def element(self, ref: Ref) -> str:
        point = point_of(ref)
        return self.model.variables[ref.name].element_name(point) if point else super().element(ref)

    def reduction(self, node: Reduce, name: str = "") -> Text:
        if self.slice_of(node):
            return super().reduction(node)
        loop = Loop("abcdefgh"[self._depth % 8], node.loop.low, node.loop.high)
        self._depth += 1
        body = self.text(substitute(node.body, {node.loop.counter: Index(loop.counter)}))
        self._depth -= 1
        word = {"add": "sum", "mul": "prod"}.get(node.op, node.op)
        return f"{word}({body} for {loop.counter} in {self.span_text(loop.low, loop.high)})", ATOM
