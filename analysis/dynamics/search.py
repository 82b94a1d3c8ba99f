"""Looks for all equilibria, from many starts on each face.

Within a face no state is zero, so the search is in logarithms and on changes per head. That keeps it positive, and
away from the equilibria of the other faces, which attract Newton's method from almost everywhere.
"""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import root

from epic.analysis.dynamics.landscape import Face, Landscape
from epic.analysis.settle import settle
from epic.analysis.tables import Floats, Mask
from epic.dsl.diagnostics import SolveError

_MOST_FACES = 64


class Found(NamedTuple):
    state: Floats
    face: Face
    is_isolated: bool


def find_equilibria(landscape: Landscape, effort: float = 1) -> list[Found]:
    return _Search(landscape, effort).all()


def usual_sizes(states: list[Floats]) -> Floats:
    """For each state, the middle of the sizes that it has when it is not empty."""
    sizes = abs(np.array(states))
    found = np.array([np.median(own[own > 0]) if own.any() else 0 for own in sizes.T])
    return np.where(found > 0, found, 1e-3 * (found.max() or 1e3))


class _Search:
    def __init__(self, landscape: Landscape, effort: float) -> None:
        self.landscape, self.system, self.random = landscape, landscape.system, np.random.default_rng(0)
        self.tries = max(2, round(effort * 60 / (1 + (self.system.size / 25) ** 2)))
        self.found: list[Found] = []
        self.start = self.system.initial()

    def all(self) -> list[Found]:
        landscape = self.landscape
        faces = list(landscape.faces(max(4, min(_MOST_FACES, 2000 // self.system.size))))
        rests = [self._rest(empty) for empty in faces]
        self.reach = np.max(abs(np.array([self.start, *rests])), axis=0)
        self.reach = np.where(self.reach > 0, self.reach, 1e-2 * (self.reach.max() or 100))
        for rest in rests:
            self._accept(rest)
        for empty in faces:
            for guess in self._guesses(max(2, self.tries * 4 // max(4, len(faces)))):
                self._try(empty, guess)
        # A saddle lies between two others.
        for first, second in list(itertools.combinations(self.found, 2))[: self.tries]:
            for share in (0.02, 0.2, 0.5, 0.8, 0.98):
                self._try(first.face.empty & second.face.empty, share * first.state + (1 - share) * second.state)
        return sorted(self.found, key=lambda own: (-own.face.empty.sum(), *-own.state))

    def _rest(self, empty: Mask) -> Floats:
        landscape, start = self.landscape, np.where(empty, 0, self.start)
        lacking = landscape.closure(start == 0) & ~empty
        start = np.where(lacking, 1e-4 * (abs(self.start).max() or 1), start)
        with suppress(SolveError, np.linalg.LinAlgError, RuntimeError):
            rest = settle(self.system, start, landscape.kept & ~empty, landscape.passive, most_steps=300).state
            return rest if np.isfinite(rest).all() and abs(rest).max() < 1e9 * (abs(start).max() or 1) else start
        return start

    def _guesses(self, count: int) -> Iterator[Floats]:
        yield from (self.start, self.reach)
        for number in range(count):
            low, high = ((-1, 0.3), (-3, 1.0), (-6, 3.0))[number % 3]
            decades = self.random.uniform(low, high, self.system.size)
            if number % 2:  # the infected compartments of an equilibrium tend to be small together
                decades = np.where(self.start < 0.1 * self.reach.max(), decades[0], 0) + self.random.normal(
                    0, 0.3, len(decades)
                )
            signs = np.where(self.landscape.may_be_negative, self.random.choice([-1, 1], len(decades)), 1)
            yield signs * self.reach * 10**decades

    def _try(self, empty: Mask, guess: Floats) -> None:
        with suppress(SolveError):
            face = Face(self.landscape, empty, np.where(guess == 0, 1e-3 * self.reach, abs(guess)))
            if face.free.any():
                self._accept(self._per_head(face, np.where(face.scaled(guess) < 0, -1.0, 0.0)))

    def _per_head(self, face: Face, first: Floats) -> Floats:
        is_plain, rate = self.landscape.may_be_negative[face.free], self.landscape.rate
        laws, block = face.law_slopes(), np.ix_(face.free, face.free)
        paces = np.maximum(
            np.nan_to_num(abs(self.system.jacobian(face.state(np.ones(len(first))))[block].diagonal())), 1e-6 * rate
        )

        def point(z: Floats) -> tuple[Floats, Floats]:
            stretch = np.where(is_plain, 1, np.exp(np.clip(z, -100, 100)))
            return face.state(np.where(is_plain, z, stretch)), stretch

        def equations(z: Floats) -> tuple[Floats, Floats]:
            x, stretch = point(z)
            units = 1 / (stretch * face.sizes * paces)
            shares, off = self.system.change(x)[face.free] * units, face.lawlessness(x)
            slopes = self.system.jacobian(x)[block] * (stretch * face.sizes) * units[:, None] - np.diag(
                shares * ~is_plain
            )
            values, slopes = np.concatenate([shares, off]), np.vstack([slopes, laws * stretch])
            slopes = np.nan_to_num(slopes / np.hypot(1, values)[:, None], posinf=0, neginf=0)
            return np.nan_to_num(np.arcsinh(values), nan=1e3, posinf=1e3, neginf=-1e3), slopes

        options = {"maxiter": 100, "factor": 3, "diag": np.ones(len(first)), "xtol": 1e-10}
        return point(
            root(equations, np.where(is_plain, first + (first == 0), 0), method="lm", jac=True, options=options).x
        )[0]

    def _accept(self, x: Floats) -> None:
        with suppress(SolveError, np.linalg.LinAlgError):
            found = polished(self.landscape, x, self.reach)
            if found and not any(_same(found, other) for other in self.found):
                self.found.append(found)


def _same(first: Found, second: Found) -> bool:
    if (first.face.empty != second.face.empty).any():
        return False
    sizes = np.maximum(first.face.scale, second.face.scale)
    return not (first.is_isolated or second.is_isolated) or bool(
        (abs(first.state - second.state) <= 1e-5 * sizes).all()
    )


def polished(landscape: Landscape, x: Floats, reach: Floats) -> Found | None:
    """The equilibrium that Newton's method finds close by, if it is one to the last digits."""
    for _ in range(3):
        empty = landscape.closure(abs(x) < 1e-11 * reach)
        face = Face(landscape, empty, np.where(abs(x) < 1e-11 * reach, 1e-3 * reach, abs(x)))
        u = face.scaled(x)
        for _ in range(12 if len(u) else 0):
            matrix, residual = face.jacobian(u), face.residual(u)
            if not (np.isfinite(matrix).all() and np.isfinite(residual).all()):
                return None
            rows = np.maximum(abs(matrix).max(axis=1), 1e-300)
            step = np.linalg.lstsq(matrix / rows[:, None], residual / rows, rcond=1e-11)[0]
            u -= step
            if abs(step).max() < 1e-13 or abs(u).max() > 1e3:
                break
        x = face.state(np.where(abs(u) < 1e-13, 0, u))
        if (landscape.closure(abs(x) < 1e-11 * reach) == empty).all():
            break
    else:
        return None
    system, kept = landscape.system, landscape.kept
    change, jacobian = system.change(x), system.jacobian(x)
    terms = abs(jacobian) @ np.where(face.free, np.maximum(abs(x), 1e-3 * face.scale), 0)
    is_at_rest = (abs(change) <= 1e-11 * terms)[kept].all() and (abs(face.lawlessness(x)) < 1e-9).all()
    if not is_at_rest or (x[~landscape.may_be_negative] < 0).any() or not np.isfinite(face.reduced(x)).all():
        return None
    if abs(x / reach).max() > 1e9:
        return None
    matrix = face.jacobian(face.scaled(x))
    matrix = matrix / np.maximum(abs(matrix).max(axis=1, initial=0), 1e-300)[:, None]
    return Found(x, face, not len(matrix) or np.linalg.svd(matrix, compute_uv=False)[-1] > 1e-11)
