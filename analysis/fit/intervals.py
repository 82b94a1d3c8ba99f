"""How well the data pin the best values down: standard errors, and profile-likelihood intervals."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from epic.analysis.fit.objective import Objective
from epic.analysis.fit.search import Optimum, descend
from epic.analysis.tables import Floats, Mask

LEVEL = 0.95
_UNSEEN, _MOST_POINTS, _CLOSE_ENOUGH = 1e-6, 30, 2e-3


class Curvature(NamedTuple):
    """Of the positions. The `blind` unknowns can move together with no effect on anything observed."""

    covariance: Floats
    blind: Mask


def curvature(objective: Objective, best: Optimum) -> Curvature:
    unknowns, position = objective.unknowns, best.position
    score = objective.score(position[None], with_gradient=True)
    slopes, blind = score.slopes[0], np.zeros(len(position), bool)
    seen = slopes / (abs(score.predicted[0]) + 1e-3 * abs(score.predicted[0]).max() + 1e-300)[:, None]
    seen = seen / np.maximum(np.linalg.norm(seen, axis=0), 1e-9)
    held = np.diag(
        [float(own.prior is not None and "uniform" not in own.prior.name) for own in unknowns.all[: unknowns.count]]
    )
    sizes, directions = np.linalg.svd(np.vstack([seen, held]), full_matrices=False)[1:]
    blind[: unknowns.count] = (abs(directions[sizes < _UNSEEN]) > 0.01).any(axis=0)
    if objective.loss == "sse" and not unknowns.has_priors:
        weighted, squares = slopes / objective.scales[:, None], (objective.residuals(score.predicted[0]) ** 2).sum()
        information = weighted.T @ weighted * max(objective.size - len(position), 0) / max(squares, 1e-300)
    else:
        # The likelihood's own curvature, from the exact gradient on either side.
        steps = 1e-4 * np.eye(len(position))
        above, below = np.minimum(position + steps, 1), np.maximum(position - steps, 0)
        upper, lower = np.split(objective.score(np.vstack([above, below]), with_gradient=True).gradient, 2)
        information = np.nan_to_num((upper - lower) / (above - below).sum(axis=1)[:, None], posinf=0, neginf=0)
    return Curvature(_inverse((information + information.T) / 2, int((sizes < _UNSEEN).sum()), position), blind)


def _inverse(information: Floats, blind: int, position: Floats) -> Floats:
    """Over the unknowns that are off their bounds, and the directions that are seen. The rest is NaN."""
    inside = (abs(position - 0.5) < 0.5 - 1e-7) & (information.diagonal() > 0)
    found, scale = np.full(information.shape, np.nan), np.sqrt(information.diagonal()[inside])
    sizes, vectors = np.linalg.eigh(information[np.ix_(inside, inside)] / np.outer(scale, scale))
    kept = np.arange(len(sizes)) >= min(blind, (sizes < 1e-3).sum())
    if (sizes[kept] > 0).all():
        found[np.ix_(inside, inside)] = (vectors[:, kept] / sizes[kept]) @ vectors[:, kept].T / np.outer(scale, scale)
    return found


def quantile(objective: Objective) -> float:
    """How many standard errors an interval reaches."""
    if objective.loss == "sse":
        return float(stats.t.ppf((1 + LEVEL) / 2, objective.size - len(objective.unknowns.all)))
    return float(stats.norm.ppf((1 + LEVEL) / 2))


class Better(Exception):
    """A profile has come upon a better fit."""

    def __init__(self, optimum: Optimum) -> None:
        self.optimum = optimum


def profile_end(
    objective: Objective, best: Optimum, covariance: Floats, place: int, side: int, gives_way: bool
) -> float:
    """The position at which the best fit with this unknown held is just too bad, or else the bound.

    For least squares the limit is that of the F test, which is exact for a linear model.
    """
    reach, size = quantile(objective), objective.size
    limit = math.sqrt(size * math.log1p(reach**2 / (size - len(best.position)))) if objective.loss == "sse" else reach
    error, free = math.sqrt(covariance[place, place]), np.arange(len(best.position)) != place
    room = abs((side > 0) - best.position[place])
    trend = np.nan_to_num(covariance[place] / error**2 * side)
    near, near_height, far, far_height, last = 0.0, 0.0, math.inf, math.inf, best.position
    distance = min(reach * error, 0.1) if error > 0 else 0.02
    for _ in range(_MOST_POINTS):
        distance = min(distance, room)
        starts = np.clip([last + trend * (distance - near), last], 0, 1)
        starts[:, place] = best.position[place] + side * distance
        found = descend(objective, starts[objective.score(starts).cost.argmin()], free)
        if gives_way and found.cost < best.cost - 1e-3:
            raise Better(found)
        height = math.sqrt(max(0, 2 * (found.cost - best.cost)))
        if height < limit:
            if distance == room:
                return float(side > 0)
            trend = (found.position - last) / (distance - near)
            near, near_height, last = distance, height, found.position
        else:
            far, far_height = distance, height
        if abs(height - limit) < _CLOSE_ENOUGH or far - near < 1e-4 * near:
            break
        if far == math.inf:  # the height is close to a straight line
            distance = near * min(3, max(1.001, limit / max(near_height, 1e-9)))
        else:
            share = (limit - near_height) / (far_height - near_height) if far_height < 3 * limit else 0.5
            distance = near + (far - near) * min(0.98, max(0.02, share))
    return float(best.position[place] + side * distance)
