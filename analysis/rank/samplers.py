"""Where the samples come from: a design on the unit cube, or the user's own table."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.stats import qmc

from epic.analysis.rank.inputs import Group
from epic.analysis.tables import Floats
from epic.dsl.diagnostics import listing, suggestion
from epic.runtime.settings import refusal
from epic.runtime.solve import require_room

Sampler = Callable[[int, int, np.random.Generator], Any]
_ROUNDED = 1e-3  # how exactly a table that has been through a file keeps a sum

_SAMPLERS: dict[str, Sampler] = {
    "lhs": lambda count, size, random: qmc.LatinHypercube(size, seed=random).random(count),
    "sobol": lambda count, size, random: qmc.Sobol(size, seed=random).random_base2((count - 1).bit_length())[:count],
    "random": lambda count, size, random: random.random((count, size)),
}


def unit_cube(sampler: str | Sampler, count: int, size: int, random: np.random.Generator) -> Floats:
    require_room(count * size, "Use fewer --samples.")
    if isinstance(sampler, str):
        if sampler not in _SAMPLERS:
            hint = suggestion(sampler, _SAMPLERS) or f"There are {listing(_SAMPLERS)}."
            raise refusal(f"there is no sampler `{sampler}`", hint)
        sampler = _SAMPLERS[sampler]
    found = as_numbers(sampler(count, size, random), "the sampler's answer")
    if found.shape != (count, size) or not ((found >= 0) & (found <= 1)).all():
        hint = "They are quantiles of the inputs. For the values themselves, pass a table as `sampler`."
        raise refusal(f"the sampler must return {count:,} rows of {size} numbers from 0 to 1", hint)
    return found


def read_table(table: Any, groups: Sequence[Group]) -> dict[str, Floats]:
    if not hasattr(table, "items"):
        raise refusal("`sampler` must be a name, a function, or a table that maps names to values")
    found = {str(name): as_numbers(values, f"the samples of `{name}`") for name, values in table.items()}
    if len({own.shape for own in found.values()}) != 1 or any(own.ndim != 1 for own in found.values()):
        raise refusal("a table of samples needs one number for each name in each sample")
    for name, values in found.items():
        if not np.isfinite(values).all() or len(np.unique(values)) < 2:
            raise refusal(f"the samples of `{name}` must be finite, and not all the same")
    for names, total in groups:
        if lacking := [name for name in names if name not in found]:
            raise refusal(f"the table of samples lacks {listing(lacking)}")
        if (abs(np.sum([found[name] for name in names], axis=0) - total) > _ROUNDED * total).any():
            raise refusal(f"in the table of samples, {listing(names)} do not sum to {total:g}")
    _require_no_tie({name: own for name, own in found.items() if name not in {group.names[0] for group in groups}})
    return found


def _require_no_tie(columns: dict[str, Floats]) -> None:
    """Ranks would blur a fixed sum, and leave indices that look sound."""
    table = np.column_stack([(own - own.mean()) / own.std() for own in columns.values()])
    sizes, directions = np.linalg.eigh(table.T @ table / len(table))
    if len(table) > len(columns) and sizes[0] < _ROUNDED**2:
        tied = [name for name, weight in zip(columns, directions[:, 0], strict=True) if abs(weight) > 0.01]
        message = f"in the table of samples, {listing(tied)} are tied, so none can move while the others are held"
        raise refusal(message, "If they sum to a total, say so with `shares`.")


def as_numbers(values: Any, what: str) -> Floats:
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError):
        raise refusal(f"{what} must be numbers") from None
