"""Says which parameter each direction of a kernel with tangents stands for."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from epic.codegen.layout import Region
from epic.dsl import boxes
from epic.dsl.boxes import Point
from epic.dsl.model import is_internal, is_tangent, tangent_name
from epic.runtime.kernel import Kernel, Workspace

Places = NDArray[np.intp]


def places_in(kernel: Kernel, region: Region, names: Iterable[str]) -> tuple[Places, Places]:
    """The places of some variables' elements, and a row with those of their tangents for each direction."""
    directions = kernel.program.plan.directions
    own, tangents = [np.zeros(0, np.intp)], [np.zeros((directions, 0), np.intp)]
    for name in names:
        size = boxes.size(kernel.program.extents[name])
        own.append(region.offsets[name] + np.arange(size))
        first = region.offsets[tangent_name(name)] if directions else 0
        tangents.append(first + np.arange(size * directions).reshape(directions, size))
    return np.concatenate(own), np.hstack(tangents)


def tangent_places(kernel: Kernel) -> Places:
    """In the vector of states."""
    states = kernel.layout.states
    return places_in(kernel, states, (name for name in states.offsets if not is_tangent(name)))[1]


def seed_sizes(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """A direction moves its parameter by about its own size, so that the tolerances suit the tangents."""
    return np.asarray(np.ldexp(1.0, np.frexp(np.where(np.isfinite(values), values, 0))[1]))


class Seeds:
    """A direction moves one element. What the user has set, or a direction moves, no longer follows its formula."""

    def __init__(self, kernel: Kernel, elements: Iterable[tuple[str, Point]]) -> None:
        kept, extents = kernel.layout.kept, kernel.program.extents
        names = [name for name in kept.offsets if tangent_name(name) in kept.offsets and not is_internal(name)]
        self._own, self._tangents = places_in(kernel, kept, names)
        found = [(name, boxes.offset(extents[name], point)) for name, point in elements]
        self.places = np.array([kept.offsets[name] + offset for name, offset in found], np.intp)
        self._first = np.array([kept.offsets[tangent_name(name)] + offset for name, offset in found], np.intp)
        self._strides = np.array([boxes.size(extents[name]) for name, _ in found], np.intp)
        self.are_inputs = all(name in kernel.program.plan.inputs for name, _ in found)
        self._size = kept.size

    def kept(self, space: Workspace) -> NDArray[np.float64]:
        return np.frombuffer(space.ffi.buffer(space.kept, 8 * self._size))

    def plant(self, space: Workspace, first: int, sizes: NDArray[np.float64]) -> None:
        """The directions move the elements from the `first` on, by these sizes."""
        kept, given = self.kept(space), np.frombuffer(space.ffi.buffer(space.given, self._size), np.uint8)
        kept[self._tangents], given[self._tangents] = 0, given[self._own]
        seeds = self.seeded(first, len(sizes))
        kept[seeds], given[seeds] = sizes, 1

    def seeded(self, first: int, count: int) -> Places:
        chosen = slice(first, first + count)
        return self._first[chosen] + self._strides[chosen] * np.arange(count)
