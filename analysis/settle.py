"""Where a state comes to rest: implicit Euler steps that follow it loosely, and grow until they are Newton's."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import splu

from epic.analysis.system import System
from epic.analysis.tables import Floats, Mask

Solve = Callable[[Floats], Floats]
_ACCURACY, _LARGEST_DENSE = 0.03, 200


class Step(NamedTuple):
    end: Floats
    length: float
    solve: Solve


class Rest(NamedTuple):
    state: Floats
    steps: list[Step]
    restless: int | None  # the state that would not settle


def implicit_solver(jacobian: Any, length: float) -> Solve:
    """Solves (1 - length * J) x = b."""
    size = jacobian.shape[0]
    if sparse.issparse(jacobian):
        return splu((sparse.identity(size) - length * jacobian).tocsc()).solve  # type: ignore[no-any-return]
    factors = lu_factor(np.eye(size) - length * jacobian, check_finite=False)
    return lambda right: lu_solve(factors, right, check_finite=False)


def block_of(system: System, x: Floats, free: Mask) -> Any:
    if system.size <= _LARGEST_DENSE:
        return system.jacobian(x)[np.ix_(free, free)]
    return system.sparse_jacobian(x)[: system.size][free][:, free]


def settle(system: System, start: Floats, free: Mask, passive: Mask, most_steps: int = 1500) -> Rest:
    """Only the free states move. The passive ones need not come to rest."""
    x, steps, length = start.copy(), list[Step](), 0.0
    watched, peak = ~passive[free], abs(start[free])
    largest = 1e14 * max(abs(start).max(), abs(system.change(start)).max(), 1)
    for _ in range(most_steps):
        change, jacobian = system.change(x)[free], block_of(system, x, free)
        terms = abs(jacobian) @ (abs(x[free]) + 1e-2 * peak)
        unrest = np.where(watched & (change != 0), abs(change) / (terms + 1e-300), 0)
        if not np.isfinite(unrest).all() or abs(x).max() > largest:
            break
        if unrest.max(initial=0) <= 4e-15:
            x[free] = np.where(abs(x[free]) < 1e-11 * peak, 0, x[free])
            return Rest(x, steps, None)
        length = length or 0.1 / (abs(jacobian.diagonal()).max() or 1)
        solve, end = implicit_solver(jacobian, length), x.copy()
        end[free] += solve(length * change)
        sizes = np.maximum(abs(x[free]), abs(end[free])) + 1e-3 * peak + 1e-9 * abs(end).max() + 1e-300
        error = (abs(solve(length / 2 * (system.change(end)[free] - change))) / sizes)[watched].max() / _ACCURACY
        if error <= 1 and not ((x[free] > 0) & (end[free] < -1e-3 * sizes) & (change > 0)).any():
            x, peak = end, np.maximum(peak, abs(end[free]))
            steps.append(Step(end, length, solve))
            length *= min(4, 0.9 / np.sqrt(error + 1e-9))
        else:
            length /= 3
    return Rest(x, steps, int(np.flatnonzero(free)[np.nan_to_num(unrest * abs(x[free]), nan=np.inf).argmax()]))
