"""The many ways in which Madonna lets an equation be spelt, as four kinds."""

from typing import NamedTuple

from lark import Token

from epic.dsl.readers.madonna_expressions import MadonnaExpressions
from epic.dsl.readers.parsing import Node, first_token, subtrees


class Equation(NamedTuple):
    kind: str  # formula, initial, derivative or next
    name: Token  # with its primes, less the one that makes it a derivative
    target: Node
    value: Node
    strata: tuple[Node, ...] = ()  # subscripts that name axes and labels; the target then has none


def plain_equation(reader: MadonnaExpressions, target: Node, value: Node) -> Equation | None:
    """Tells apart the forms that have no keyword."""

    def spelt(node: Node) -> str:
        return "".join(reader.span(node).text.split()).casefold()

    def rate_after(previous: str) -> Node | None:
        """The rate in `previous + dt * rate` or `previous + rate * dt`."""
        if value.data != "sum" or len(value.children) != 3 or value.children[1] != "+":
            return None
        start, increment = subtrees(value)
        if spelt(start) != previous or increment.data != "product":
            return None
        parts = increment.children
        factors = [reader.names.symbol(spelt(factor)) == "DT" for factor in subtrees(increment)]
        if factors[0] and parts[1] == "*":
            rest = parts[2:]
        elif factors[-1] and parts[-2] == "*":
            rest = parts[:-2]
        else:
            return None
        return subtrees(Node("product", rest))[0] if len(rest) == 1 else Node("product", rest, increment.meta)

    name = first_token(target)
    if target.data == "call":
        moment = spelt(target).removeprefix(name.casefold())[1:-1]
        previous = f"{name.casefold()}({moment}-dt)"
        if moment == "0":
            reader.fail(
                "E105", "this cannot stand left of `=`", target, f"Write init {name} = ... for an initial value."
            )
            reader.report.raise_errors()
        if reader.names.symbol(moment) == "STARTTIME":
            return Equation("initial", name, target, value)
        if moment in ("t+dt", "time+dt"):
            return Equation("next", name, target, value)
        if spelt(value) == previous:  # a STELLA stock with no flows
            return Equation("derivative", name, target, Node("number", [name.update("NUMBER", "0")], value.meta))
        if rate := rate_after(previous):
            return Equation("derivative", name, target, rate)
        hint = f"Write d/dt({name}) = ... for a derivative, or {name}[i] for an element of an array."
        reader.fail("E105", "this cannot stand left of `=`", target, hint)
        return None
    if name.endswith("'"):
        return Equation("derivative", name.update(value=name[:-1]), target, value)
    # For an array, the left side has ranges where the right has i, j and k.
    indices = ",".join("ijkl"[: sum(len(subtrees(part)) for part in subtrees(target))])
    if rate := rate_after(f"{name.casefold()}[{indices}]" if indices else name.casefold()) or rate_after(spelt(target)):
        return Equation("derivative", name, target, rate)
    return Equation("formula", name, target, value)
