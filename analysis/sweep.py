"""The members of a sweep: every point of a grid, each with the same samples of any distributions."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from epic.analysis.subject import Subject
from epic.analysis.tables import Floats
from epic.analysis.vary import Distribution, Range, Spec
from epic.dsl import boxes
from epic.dsl.constants import Constants, MissingValue
from epic.dsl.diagnostics import Diagnostic, InputError
from epic.dsl.evaluate import Unknown
from epic.dsl.expr import Ref
from epic.runtime.settings import refusal
from epic.runtime.simulate import checked_seed

_USUAL_COUNT, _USUAL_SAMPLES, _MOST_POINTS = 5, 1000, 100_000_000


class Sweep(NamedTuple):
    members: dict[str, Floats]
    grid: tuple[str, ...]
    samples: int
    seed: int | None


def sweep_members(
    subject: Subject, specs: Mapping[str, Spec], params: Mapping[str, Any], samples: int | None, seed: int | None
) -> Sweep:
    """The first name changes slowest, and the samples fastest."""
    drawn = {name: spec for name, spec in specs.items() if isinstance(spec, Distribution)}
    if samples is not None and not drawn:
        raise refusal("--samples needs a distribution, as in --vary 'beta~uniform(0.1,0.5)'")
    if samples is not None and not (isinstance(samples, int | np.integer) and samples >= 2):
        raise refusal(f"--samples must be a whole number from 2, not {samples}")
    axes = {
        name: _axis(subject, name, spec, params) for name, spec in specs.items() if not isinstance(spec, Distribution)
    }
    samples = int(samples or _USUAL_SAMPLES) if drawn else 1
    if (count := math.prod(map(len, axes.values())) * samples) > _MOST_POINTS:
        raise refusal(f"the sweep would have {count:,} points, and the limit is {_MOST_POINTS:,}")
    *grid, _ = np.meshgrid(*axes.values(), np.empty(samples), indexing="ij", copy=False)
    found = {name: values.ravel() for name, values in zip(axes, grid, strict=True)}
    if drawn:
        from scipy.stats import qmc

        seed = checked_seed(seed)
        shares = qmc.LatinHypercube(len(drawn), seed=np.random.default_rng(seed)).random(samples)
        for (name, spec), own in zip(drawn.items(), shares.T, strict=True):
            found[name] = np.tile(spec.frozen().ppf(own), count // samples)
    return Sweep({name: found[name] for name in specs}, tuple(axes), samples, seed)


def _axis(subject: Subject, name: str, spec: Range | Floats | None, params: Mapping[str, Any]) -> Floats:
    if isinstance(spec, Range):
        return spec.values(_USUAL_COUNT)
    if spec is not None:
        return spec
    variable, usual = subject.simulator.values.target(name)[0], own_value(subject, name, params)
    if not usual:
        message = f"`{name}` is zero, has no value, or has several, so it needs a range"
        raise InputError(Diagnostic("E406", message, None, f"Write '{name}=LOW:HIGH'."))
    low, high = np.clip(sorted([0, 2 * usual]), variable.limits.low, variable.limits.high).tolist()
    found = Range(low, high).values(_USUAL_COUNT)
    return np.unique(found.round()) if variable.limits.integer else found


def own_value(subject: Subject, name: str, params: Mapping[str, Any]) -> float | None:
    """What a parameter or initial value would be if it were not varied; None if that is no one finite number."""
    values = subject.simulator.values
    variable, given = values.target(name)[0], values.given(params)
    constants = Constants(subject.model, given)
    try:
        points = values.elements(name, given)[1] or boxes.points(constants.box(variable.name) if variable.rank else ())
        found = {constants.variable(Ref(variable.name), point) for point in points}
    except (MissingValue, Unknown):
        return None
    return value if len(found) == 1 and math.isfinite(value := found.pop()) else None
