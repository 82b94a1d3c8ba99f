"""The values that tell the members of an ensemble apart."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epic.dsl import boxes
from epic.dsl.diagnostics import Diagnostic, InputError
from epic.runtime.settings import refusal

if TYPE_CHECKING:
    from epic.runtime.simulate import Simulator

Floats = NDArray[np.float64]
_MOST_MEMBERS = 1_000_000_000


class Varied(NamedTuple):
    key: str  # as the user wrote it
    shape: tuple[int, ...]  # of one member's value
    first: int  # among a member's numbers

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def value_in(self, numbers: Floats) -> Any:
        """The numbers are the last axis."""
        own = numbers[..., self.first : self.first + self.size]
        return own.reshape(numbers.shape[:-1] + self.shape)


class Members:
    """`values` has a row for each set of parameters. With `runs`, each set stands for so many members in a row."""

    def __init__(self, varied: tuple[Varied, ...], values: Floats, runs: int | None) -> None:
        if runs is not None and not (isinstance(runs, int | np.integer) and runs >= 1):
            raise refusal(f"--runs must be a whole number from 1, not {runs!r}")
        self.varied, self.values, self.runs = varied, values, runs and int(runs)
        self.are_alike_in_chance = False
        self.count = len(values) * (self.runs or 1)
        if self.count > _MOST_MEMBERS:
            raise refusal(f"that would be {self.count:,} runs, and the limit is {_MOST_MEMBERS:,}")

    def parameters(self, member: int) -> dict[str, Any]:
        return {own.key: own.value_in(self.values[member // (self.runs or 1)]).tolist() for own in self.varied}

    def name(self, member: int) -> str:
        """For a message."""
        values = [
            f"{key} = {value:.7g}" for key, value in zip(self.headings(), self.rows(member, member + 1)[0], strict=True)
        ]
        run = [f"run {member % self.runs + 1:,}"] if self.runs else []
        return " with ".join(
            [*(run or ["the run"]), *[", ".join(values[:8]) + ", ..." * (len(values) > 8)] * bool(values)]
        )

    def headings(self) -> Iterator[str]:
        for own in self.varied:
            for point in np.ndindex(own.shape):
                yield boxes.element_name(own.key, tuple(index + 1 for index in point))

    def rows(self, first: int, last: int) -> Floats:
        return self.values[np.arange(first, last) // self.runs] if self.runs else self.values[first:last]

    def replicates(self, first: int, last: int) -> NDArray[np.uint64]:
        sets, runs = np.divmod(np.arange(first, last), self.runs or 1)
        numbers = runs.astype(np.uint64)
        return numbers if self.are_alike_in_chance else numbers + self._first_replicates[sets]

    @cached_property
    def _first_replicates(self) -> NDArray[np.uint64]:
        """A member's random numbers follow from its values, not from its place. Equal members are counted off."""
        found = np.zeros(len(self.values), np.uint64)
        for column in self.values.T[np.argsort(list(self.headings()))]:
            found ^= (column + 0.0).view(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
            for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
                found = (found ^ (found >> np.uint64(shift))) * np.uint64(factor)
        order = np.argsort(found, kind="stable")
        earlier = np.arange(len(found)) - np.searchsorted(found[order], found[order])
        found[order] += earlier.astype(np.uint64) << np.uint64(32)
        return found


def read_members(simulator: "Simulator", given: Mapping[str, Any], runs: int | None) -> tuple[Members, dict[str, Any]]:
    """Also returns the plain numbers among what is given, which hold for all members."""
    if not hasattr(given, "items"):
        raise refusal('the members must map names to lists of values, as in {"beta": [20, 30]}')
    arrays = {str(key): _numbers(str(key), values) for key, values in given.items()}
    fixed = {key: float(values) for key, values in arrays.items() if not values.ndim}
    arrays = {key: values for key, values in arrays.items() if values.ndim}
    if len({len(values) for values in arrays.values()}) > 1:
        lengths = ", ".join(f"`{key}` has {len(values):,}" for key, values in arrays.items())
        hint = "For every combination of the values, use `sweep`."
        raise InputError(Diagnostic("E404", f"each name needs one value for each member, but {lengths}", None, hint))
    varied: list[Varied] = []
    for key, values in arrays.items():
        if not values.size:
            raise InputError(Diagnostic("E404", f"`{key}` has no values"))
        _check(simulator, key, values)
        varied.append(Varied(key, values.shape[1:], sum(own.size for own in varied)))
    columns = [values.reshape(len(values), -1) for values in arrays.values()]
    return Members(
        tuple(varied), np.ascontiguousarray(np.hstack(columns)) if columns else np.zeros((1, 0)), runs
    ), fixed


def _numbers(key: str, values: Any) -> Floats:
    try:
        found = np.asarray(values)
        if found.dtype.kind in "biuf":
            return found.astype(float, copy=False)
    except ValueError:
        pass
    raise InputError(Diagnostic("E404", f"`{key}` must be numbers, with the member as their first axis"))


def _check(simulator: "Simulator", key: str, values: Floats) -> None:
    variable = simulator.values.target(key)[0]
    if reason := simulator.why_not_varied(variable):
        hint = "Make a run for each value, with --set."
        raise InputError(
            Diagnostic("E406", f"`{key}` {reason}, so it must be the same in all members", variable.span, hint)
        )
    limits = variable.limits
    is_allowed = (values >= limits.low) & (values <= limits.high)
    if limits.integer:
        is_allowed &= values == np.floor(values)
    is_sound = is_allowed.reshape(len(values), -1).all(axis=1)
    try:
        simulator.values.given({key: values[is_sound.argmin()]})
    except InputError as error:
        if (found := error.diagnostics[0]).code != "E403":
            raise
        share = f"{(~is_sound).sum():,} of the {len(values):,} values that it is given"
        hint = f"{share} are out of bounds. Narrow its range or distribution."
        raise InputError(found._replace(hint=hint)) from None
