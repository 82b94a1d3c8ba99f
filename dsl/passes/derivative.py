"""The derivative pass: IR in, IR out.

An expression's differential is a sum of terms, one for each thing that it reads: a weight times the differential
of that thing. Evaluating the weights gives a sparse Jacobian. Its tangent is the derivative along one direction.
"""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

from epic.dsl.evaluate import fold
from epic.dsl.expr import (
    ONE,
    ZERO,
    Call,
    Expr,
    Index,
    Loop,
    Num,
    Past,
    Reduce,
    Ref,
    Root,
    Scope,
    Time,
    add,
    call,
    child_scope,
    div,
    map_children,
    mul,
    neg,
    sub,
    substitute,
    walk,
)
from epic.dsl.functions import FUNCTIONS, LOGICAL

# Their slopes can be infinite where their values are not, as that of sqrt is at 0.
_STEEP = frozenset(("sqrt", "pow", "asin", "acos", "acosh", "times"))


class Term(NamedTuple):
    source: Ref | Time
    scope: Scope  # the term is summed over these loops, where these conditions hold
    weight: Expr


def differential(node: Expr, active: Collection[str]) -> list[Term]:
    """The terms for the time and for the active variables; all else is held constant."""
    return [Term(source, scope, fold(weight)) for (source, scope), weight in _terms(node, active).items()]


def _terms(node: Expr, active: Collection[str]) -> dict[tuple[Ref | Time, Scope], Expr]:
    if isinstance(node, Time) or (isinstance(node, Ref) and node.name in active):
        return {(node, ()): ONE}
    if isinstance(node, Reduce):
        inner = _terms(node.body, active)
        return {(source, (node.loop, *scope)): mul(_share(node), weight) for (source, scope), weight in inner.items()}
    if isinstance(node, Past):
        return {key: mul(_slope(node), weight) for key, weight in _terms(node.at, active).items()}
    if isinstance(node, Root):
        return _implicit(node, active)
    if not isinstance(node, Call) or not is_smooth(node):
        return {}
    gathered: dict[tuple[Ref | Time, Scope], list[Expr]] = {}
    for position, arg in enumerate(node.args):
        if (inner := _terms(arg, active)) and (partial := _partial(node, position)) != ZERO:
            guard = child_scope(node, position, node.args)
            for (source, scope), weight in inner.items():
                gathered.setdefault((source, guard + scope), []).append(mul(partial, weight))
    return {key: add(*weights) for key, weights in gathered.items()}


def tangent(node: Expr, of: Callable[[Ref | Time | Past], Expr]) -> Expr:
    """The derivative along a direction, given those of what the expression reads. It has the expression's own shape,
    so a sum stays one sum. `of` takes a delayed value at a fixed time."""
    match node:
        case Ref() | Time():
            return of(node)
        case Past():
            return add(of(node), _scaled(_slope(node), tangent(node.at, of)))
        case Root():
            active = {part.name for part in walk(node) if isinstance(part, Ref) and of(part) != ZERO}
            terms = _implicit(node, active).items()
            return add(*(summed(scope, _scaled(weight, of(source))) for (source, scope), weight in terms))
        case Reduce():
            body = _scaled(_share(node), tangent(node.body, of))
            return ZERO if body == ZERO else Reduce("add", node.loop, body)
        case Call(op="if", args=(condition, then, otherwise)):
            branches = tangent(then, of), tangent(otherwise, of)
            return ZERO if branches == (ZERO, ZERO) else call("if", condition, *branches)
        case Call(op="neg"):
            return neg(tangent(node.args[0], of))
        case Call(op="div", args=(top, bottom)):
            rise = sub(tangent(top, of), _scaled(node, tangent(bottom, of)))
            return ZERO if rise == ZERO else div(rise, bottom)
        case Call() if is_smooth(node):
            inner = ((position, tangent(arg, of)) for position, arg in enumerate(node.args))
            op = "times" if node.op in _STEEP else "mul"
            return add(*(_scaled(fold(_partial(node, n)), own, op) for n, own in inner if own != ZERO))
    return ZERO


def is_smooth(node: Call) -> bool:
    return not (FUNCTIONS[node.op].jumps or node.op in LOGICAL)


def _scaled(weight: Expr, change: Expr, op: str = "mul") -> Expr:
    if ZERO in (weight, change):
        return ZERO
    return mul(weight, change) if op == "mul" or change == ONE else call(op, weight, change)


def _slope(node: Past) -> Past:
    return Past(node.source, node.indices, node.at, node.segment, node.slope + 1, node.span)


def _implicit(node: Root, active: Collection[str]) -> dict[tuple[Ref | Time, Scope], Expr]:
    """A root moves so as to keep its residual at zero."""
    unknown = Ref(f"unknown#{node.unknown}")

    def at_root(part: Expr) -> Expr:
        return node if part == unknown else map_children(part, at_root)

    terms = _terms(substitute(node.residual, {node.unknown: unknown}), {*active, unknown.name})
    slope = add(*(summed(scope, weight) for (source, scope), weight in terms.items() if source == unknown))
    gathered: dict[tuple[Ref | Time, Scope], Expr] = {}
    for (source, scope), weight in terms.items():
        if source != unknown:
            steps = tuple(step if isinstance(step, Loop) else at_root(step) for step in scope)
            gathered[source, steps] = at_root(neg(div(weight, slope)))
    return gathered


def summed(scope: Scope, weight: Expr) -> Expr:
    for step in reversed(scope):
        weight = Reduce("add", step, weight) if isinstance(step, Loop) else call("if", step, weight, ZERO)
    return weight


def _share(node: Reduce) -> Expr:
    """The derivative of a reduction by the one term that its counter picks."""
    if node.op == "add":
        return ONE
    other = Loop(node.loop.counter + "o", node.loop.low, node.loop.high)
    other_body = substitute(node.body, {node.loop.counter: Index(other.counter)})
    if node.op == "mul":
        is_picked = call("eq", Index(other.counter), Index(node.loop.counter))
        return Reduce("mul", other, call("if", is_picked, ONE, other_body))
    ties = Reduce("add", other, call("eq", other_body, node.body))
    return call("if", call("eq", node.body, Reduce(node.op, other, other_body)), div(ONE, ties), ZERO)


def _square(x: Expr) -> Expr:
    return mul(x, x)


def _over_root(x: Expr) -> Expr:
    return div(ONE, call("sqrt", x))


def _bell(x: Expr) -> Expr:
    return mul(Num(2 / math.sqrt(math.pi)), call("exp", neg(_square(x))))


def _digamma(x: Expr) -> Expr:
    return call("polygamma", ZERO, x)


# The derivative of y = f(x), from x and y.
_UNARY: dict[str, Callable[[Expr, Expr], Expr]] = {
    "neg": lambda x, y: Num(-1.0),
    "abs": lambda x, y: call("sign", x),
    "sqrt": lambda x, y: div(Num(0.5), y),
    "exp": lambda x, y: y,
    "expm1": lambda x, y: call("exp", x),
    "log": lambda x, y: div(ONE, x),
    "log2": lambda x, y: div(Num(1 / math.log(2)), x),
    "log10": lambda x, y: div(Num(1 / math.log(10)), x),
    "log1p": lambda x, y: div(ONE, add(ONE, x)),
    "sin": lambda x, y: call("cos", x),
    "cos": lambda x, y: neg(call("sin", x)),
    "tan": lambda x, y: add(ONE, _square(y)),
    "asin": lambda x, y: _over_root(sub(ONE, _square(x))),
    "acos": lambda x, y: neg(_over_root(sub(ONE, _square(x)))),
    "atan": lambda x, y: div(ONE, add(ONE, _square(x))),
    "sinh": lambda x, y: call("cosh", x),
    "cosh": lambda x, y: call("sinh", x),
    "tanh": lambda x, y: div(ONE, _square(call("cosh", x))),
    "asinh": lambda x, y: _over_root(add(_square(x), ONE)),
    "acosh": lambda x, y: _over_root(sub(_square(x), ONE)),
    "atanh": lambda x, y: div(ONE, sub(ONE, _square(x))),
    "erf": lambda x, y: _bell(x),
    "erfc": lambda x, y: neg(_bell(x)),
    "gamma": lambda x, y: mul(y, _digamma(x)),
    "lgamma": lambda x, y: _digamma(x),
}


def _partial(node: Call, position: int) -> Expr:
    """The derivative of a call by one of its arguments."""
    if node.op in _UNARY:
        return _UNARY[node.op](node.args[0], node)
    a, b, *rest = node.args
    match node.op, position:
        case ("add", _) | ("if", 1 | 2) | ("mod" | "remainder" | "found" | "period", 0):
            return ONE
        case "mul" | "times" | "share", _:
            return (b, a)[position]
        case "div", _:
            return neg(div(node, b)) if position else div(ONE, b)
        case "pow", 0:
            return call("if", call("eq", b, ZERO), ZERO, mul(b, call("pow", a, sub(b, ONE))))
        case "pow", 1:
            return call("if", call("eq", a, ZERO), ZERO, mul(node, call("log", a)))
        case "mod", 1:
            return neg(call("quotient", a, b))
        case "remainder", 1:
            return neg(rest[0])
        case "min" | "max", _:
            return call(("le", "gt", "ge", "lt")[position + 2 * (node.op == "max")], a, b)
        case "blend", _:
            is_between = call("and", call("ge", rest[0], ZERO), call("lt", rest[0], ONE))
            share = call("if", is_between, rest[0], call("ge", rest[0], ONE))
            return (sub(ONE, share), share, call("if", call("and", is_between, call("ne", a, b)), sub(b, a), ZERO))[
                position
            ]
        case "atan2", _:
            return div((b, neg(a))[position], add(_square(a), _square(b)))
        case "polygamma", 1:
            return call("polygamma", add(a, ONE), b)
        case "choose", 0:
            top = add(a, ONE)
            return mul(node, sub(_digamma(top), _digamma(sub(top, call("round_even", b)))))
        case ("if" | "polygamma", 0) | ("choose", 1) | ("remainder", 2) | ("checked" | "clamped", _):
            return ZERO
    raise NotImplementedError(f"no derivative for {node.op}")
