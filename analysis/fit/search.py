"""Looking for the best values: from many starts down the exact gradient, or with SciPy's global optimisers."""

import functools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import optimize

from epic.analysis.fit.objective import Objective, Score
from epic.analysis.tables import Floats, Mask
from epic.runtime.ensemble.engine import core_count
from epic.runtime.solve import Progress

SEARCHES = ("starts", "evolution", "annealing")
_SAMPLES_PER_UNKNOWN, _MOST_STEPS, _MOST_GENERATIONS, _LONGEST_FIRST_STEP = 128, 300, 300, 0.02
_SMALL_GAIN = 1e-9

T = TypeVar("T")
U = TypeVar("U")


class Optimum(NamedTuple):
    cost: float
    position: Floats
    has_converged: bool = True


def side_by_side(work: Callable[[T], U], tasks: Iterable[T], jobs: int | None) -> Iterator[U]:
    """Threads pay only for a model whose solves take longer than the Python around them."""
    if jobs == 1:
        yield from map(work, tasks)
        return
    pool = ThreadPoolExecutor(jobs or core_count())
    try:
        yield from pool.map(work, tasks)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def descend(objective: Objective, start: Floats, free: Mask | None = None) -> Optimum:
    """Only the `free` unknowns move."""
    free = np.ones(len(start), bool) if free is None else free

    def whole(moved: Floats) -> Floats:
        position = start.copy()
        position[free] = moved
        return position

    @functools.lru_cache(maxsize=2)
    def scored(moved: bytes) -> Score:
        return objective.score(whole(np.frombuffer(moved))[None], with_gradient=True)

    def at(moved: Floats) -> Score:
        return scored(np.asarray(moved, float).tobytes())

    if not free.any() or not np.isfinite(at(start[free]).cost[0]):
        return Optimum(float(objective.score(start[None]).cost[0]) if not free.any() else np.inf, start)
    is_squares = objective.loss == "sse" and not objective.unknowns.has_priors
    moved, has_converged = (_by_squares if is_squares else _by_gradient)(objective, at, start[free], free)
    return Optimum(float(at(moved).cost[0]), whole(moved), has_converged)


def _by_squares(objective: Objective, at: Callable[[Floats], Score], start: Floats, free: Mask) -> tuple[Floats, bool]:
    inside = np.clip(start, 1e-9, 1 - 1e-9)
    if not np.isfinite(at(inside).cost[0]):
        return start, True
    found = optimize.least_squares(
        lambda moved: objective.residuals(at(moved).predicted[0]) + 0 * at(moved).cost[0],
        inside,
        lambda moved: at(moved).slopes[0][:, free] / objective.scales[:, None],
        bounds=(0, 1),
        ftol=_SMALL_GAIN / objective.size,
        xtol=1e-11,
        gtol=None,
        max_nfev=_MOST_STEPS,
    )
    # This method only ever comes near a bound.
    snapped = np.where(abs(found.x - 0.5) > 0.5 - 1e-5, found.x.round(), found.x)
    return snapped if at(snapped).cost[0] <= at(found.x).cost[0] + 1e-6 else found.x, found.status > 0


def _by_gradient(objective: Objective, at: Callable[[Floats], Score], start: Floats, free: Mask) -> tuple[Floats, bool]:
    """L-BFGS-B's first step is the gradient itself, so the cost is scaled. It starts again until that gains nothing."""
    for _ in range(6):
        first = at(start)
        scale = _LONGEST_FIRST_STEP / max(float(abs(first.gradient[0, free]).max()), 1.0)

        def scaled(moved: Floats, base: float = first.cost[0], scale: float = scale) -> tuple[float, Floats]:
            score = at(moved)
            if not np.isfinite(score.cost[0]):
                return 1.0, np.zeros(len(moved))
            return (score.cost[0] - base) * scale, score.gradient[0, free] * scale

        options = {"ftol": _SMALL_GAIN * scale, "gtol": 1e-7 * scale, "maxfun": _MOST_STEPS, "maxls": 12, "maxcor": 30}
        found = optimize.minimize(
            scaled, start, jac=True, method="L-BFGS-B", bounds=[(0, 1)] * len(start), options=options
        )
        gain = first.cost[0] - at(found.x).cost[0]
        start = found.x if gain > 0 else start
        if not gain > 1e-6:
            return start, True
    return start, False


class Search(NamedTuple):
    objective: Objective
    seed: int
    jobs: int | None
    progress: Progress

    def samples(self) -> tuple[Floats, Floats]:
        """Positions all over the bounds and their costs, the best first."""
        unknowns = self.objective.unknowns
        count = (_SAMPLES_PER_UNKNOWN // 8 if self.objective.is_random else _SAMPLES_PER_UNKNOWN) * len(unknowns.all)
        positions = unknowns.spread_out(count, self.seed)
        costs = self.objective.score(positions).cost
        order = np.argsort(costs, kind="stable")
        return positions[order], costs[order]

    def from_starts(self, starts: Floats) -> list[Optimum]:
        found = []
        for optimum in side_by_side(lambda start: descend(self.objective, start), starts, self.jobs):
            found.append(optimum)
            self.progress(len(found) / len(starts))
        return sorted(found, key=lambda own: own.cost)

    def by_evolution(self, positions: Floats, generations: int | None) -> Optimum:
        most, done = generations or _MOST_GENERATIONS, iter(range(1, 10**9))
        found = optimize.differential_evolution(
            lambda columns: np.minimum(self.objective.score(columns.T).cost, 1e100),
            [(0, 1)] * positions.shape[1],
            maxiter=most,
            init=positions[: max(16, 8 * positions.shape[1])],
            tol=0,
            atol=0.05 if self.objective.is_random else 1e-3,
            seed=self.seed % 2**32,
            callback=lambda *_, **__: self.progress(next(done) / most),
            polish=False,
            vectorized=True,
            updating="deferred",
        )
        return Optimum(float(found.fun), found.x, bool(found.success))

    def by_annealing(self, start: Floats, generations: int | None) -> Optimum:
        most, done = 2 * len(start) * (generations or _MOST_GENERATIONS), iter(range(1, 10**9))

        def cost(position: Floats) -> float:
            self.progress(min(1, next(done) / most))
            return min(float(self.objective.score(position[None]).cost[0]), 1e100)

        bounds = [(0, 1)] * len(start)
        found = optimize.dual_annealing(
            cost, bounds, x0=start, maxfun=most, seed=self.seed % 2**32, no_local_search=True
        )
        return Optimum(float(found.fun), found.x)
