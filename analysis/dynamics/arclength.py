"""Keller's pseudo-arclength continuation: follows the curve on which n equations in n + 1 unknowns hold."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from epic.analysis.tables import Floats
from epic.dsl.diagnostics import SolveError

# The residual and its Jacobian.
Equations = Callable[[Floats], tuple[Floats, Floats]]
_MOST_STEPS, _LONGEST, _SHORTEST, _STRAIGHT = 3000, 0.04, 1e-8, 0.995


class Node(NamedTuple):
    place: Floats
    tangent: Floats


class Path(NamedTuple):
    nodes: list[Node]
    ending: str  # edge, loop, far, or lost


def corrected(equations: Equations, guess: Floats, normal: Floats) -> Node | None:
    """The point of the curve in the plane through the guess, with the tangent that goes the way of the normal."""
    place, last = guess.copy(), np.eye(len(guess))[-1]
    with suppress(np.linalg.LinAlgError, SolveError):
        for _ in range(10):
            residual, jacobian = equations(place)
            sizes = np.maximum(abs(jacobian).max(axis=1, initial=0), 1e-300)
            matrix = np.vstack([jacobian / sizes[:, None], normal])
            step, tangent = np.linalg.solve(matrix, np.column_stack([np.append(residual / sizes, 0), last])).T
            # Beside a branch point the matrix is nearly singular, and a step would only magnify rounding.
            is_exact = abs(residual / sizes).max(initial=0) < 1e-15 * max(1, abs(place).max())
            place -= 0 if is_exact else step
            if not np.isfinite(place + tangent).all():
                break
            if is_exact or abs(step).max() < 1e-11 * max(1, abs(place).max()):
                return Node(place, tangent / np.linalg.norm(tangent))
    return None


def null_direction(equations: Equations, place: Floats) -> Floats:
    jacobian = equations(place)[1]
    rows = jacobian / np.maximum(abs(jacobian).max(axis=1, initial=0), 1e-300)[:, None]
    return np.asarray(np.linalg.svd(np.vstack([np.nan_to_num(rows), np.zeros(len(place))]))[2][-1])


def between(equations: Equations, first: Node, second: Node, share: float = 0.5) -> Node | None:
    chord = second.place - first.place
    found = corrected(equations, first.place + share * chord, chord / np.linalg.norm(chord))
    return (
        found if found and np.linalg.norm(found.place - first.place - share * chord) <= np.linalg.norm(chord) else None
    )


def follow(equations: Equations, start: Node, room: Callable[[Floats], float], parameters: int) -> Path:
    """Goes on while there is `room` above zero. The last `parameters` unknowns run from 0 to 1."""
    nodes, length = [start], _LONGEST / 16
    for _ in range(_MOST_STEPS):
        here = nodes[-1]
        longest = min(_LONGEST * max(1, abs(here.place).max()), 0.01 / (abs(here.tangent[-parameters:]).max() + 1e-12))
        length = min(length, longest)
        guess = here.place + length * here.tangent
        ahead = corrected(equations, guess, here.tangent)
        if not ahead or ahead.tangent @ here.tangent < _STRAIGHT or np.linalg.norm(ahead.place - guess) > 0.1 * length:
            if room(guess) < 0 and length < 1e-5:
                return Path(nodes, "edge")
            length /= 2
            if length > _SHORTEST:
                continue
            ahead, length = _round_corner(equations, here), 1e-4
            if not ahead:
                return Path(nodes, "lost")
        if room(ahead.place) < 0:
            return Path([*nodes, *_to_edge(equations, here, ahead, room)], "edge")
        nodes.append(ahead)
        if abs(ahead.place).max() > 1e7:
            return Path(nodes, "far")
        if (
            len(nodes) > 10
            and np.linalg.norm(ahead.place - start.place) < length
            and ahead.tangent @ start.tangent > 0.9
        ):
            return Path([*nodes[: -1 if (ahead.place - start.place) @ start.tangent > 0 else None], start], "loop")
        length *= 1.5
    return Path(nodes, "lost")


def _round_corner(equations: Equations, here: Node) -> Node | None:
    """As MIN and IF make."""
    with suppress(np.linalg.LinAlgError, SolveError):
        direction = null_direction(equations, here.place + 1e-6 * here.tangent)
        for way in (direction, -direction):
            ahead = corrected(equations, here.place + 1e-5 * way, way)
            if ahead and ahead.tangent @ way > 0.9999 and np.linalg.norm(ahead.place - here.place) < 2e-5:
                return ahead if ahead.tangent @ here.tangent > -0.999999 else None
    return None


def _to_edge(equations: Equations, inside: Node, outside: Node, room: Callable[[Floats], float]) -> list[Node]:
    first = inside
    while np.linalg.norm(outside.place - inside.place) > 1e-7 and (middle := between(equations, inside, outside)):
        inside, outside = (middle, outside) if room(middle.place) >= 0 else (inside, middle)
    before, beyond = room(inside.place), room(outside.place)
    if np.linalg.norm(outside.place - inside.place) <= 1e-7:
        inside = Node(inside.place + (outside.place - inside.place) * before / (before - beyond), inside.tangent)
    return [inside] if np.linalg.norm(inside.place - first.place) > 1e-12 else []


def distance(places: Floats, place: Floats) -> float:
    """From the line through some places."""
    chords, offsets = np.diff(places, axis=0), place - places[:-1]
    shares = np.clip((chords * offsets).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
    return float(np.linalg.norm(offsets - shares[:, None] * chords, axis=1).min())
