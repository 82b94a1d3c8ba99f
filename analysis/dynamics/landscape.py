"""Where equilibria are looked for: the conservation laws, and the faces, on which some states are empty."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import null_space, qr

from epic.analysis.system import System
from epic.analysis.tables import Floats, Mask
from epic.dsl.diagnostics import Diagnostic, ModelError

_MOST_STATES = 2000


def conservation_laws(system: System, passive: Mask) -> Floats:
    """The sums of states that nothing changes, one in each row, each with a state of its own."""
    samples = system.generic_states(3)
    changes = np.hstack([np.column_stack([system.jacobian(x), system.change(x)]) for x in samples])
    changes = changes[:, np.isfinite(changes).all(axis=0)]
    changes = changes / np.maximum(abs(changes).max(axis=0), 1e-300)
    sizes = abs(changes).max(axis=1, initial=0)
    sizes[sizes == 0] = 1
    triangle = qr((changes / sizes[:, None]).T, mode="r")[0][: system.size]
    laws = null_space(triangle, rcond=1e-12).T / sizes
    laws = _without_totals(_solved(laws), passive, system.is_shown)
    return _solved(laws)


def _without_totals(laws: Floats, passive: Mask, is_shown: Mask) -> Floats:
    """Cases so far and the susceptibles left have a constant sum, but it binds nobody. A state that nothing reads
    stays in the laws only where they would otherwise lose a state that is read, as with the dead."""
    for place in sorted(np.flatnonzero(passive), key=lambda place: (is_shown[place], -place)):
        if laws[:, place].any():
            row = abs(laws[:, place]).argmax()
            rest: Floats = np.delete(laws - np.outer(laws[:, place] / laws[row, place], laws[row]), row, axis=0)
            rest[abs(rest) < 1e-10] = 0
            if not is_shown[place] or (rest.any(axis=0) == laws.any(axis=0))[~passive].all():
                laws = rest
    return laws


def _solved(laws: Floats) -> Floats:
    if not len(laws):
        return np.asarray(laws)
    pivots = np.sort(qr(laws, mode="r", pivoting=True)[1][: len(laws)])
    laws = np.linalg.solve(laws[:, pivots], laws).astype(float)
    return np.asarray(np.where(abs(laws - laws.round()) < 1e-10, laws.round(), laws))


class Landscape:
    """A running total that is part of no law never comes to rest, so only the `kept` states count."""

    def __init__(self, system: System) -> None:
        if system.size > _MOST_STATES:
            message = f"this model has {system.size:,} states, and equilibria are found for up to {_MOST_STATES:,}"
            raise ModelError(Diagnostic("E802", message))
        self.system, self.passive = system, system.passive()
        self.laws = conservation_laws(system, self.passive)
        self.kept: Mask = ~self.passive | self.laws.any(axis=0)
        if not self.kept.any():
            raise ModelError(Diagnostic("E802", "no change in this model depends on a state, so it has no equilibria"))
        self.is_shown: Mask = self.kept & system.is_shown
        self.may_be_negative: Mask = system.start < 0
        self.generic = system.generic_states(1)[0]
        self.rate = float(np.nan_to_num(abs(system.jacobian(self.generic).diagonal())).max()) or 1.0

    def closure(self, empty: Mask) -> Mask:
        return self.system.staying_empty(empty & self.kept, self.generic)

    def faces(self, most: int) -> Iterator[Mask]:
        """The sets of states that stay empty together, from the largest down, and at last no state."""
        found, waiting = dict[bytes, Mask](), [self.closure(self.kept)]
        start = abs(self.system.start)
        waiting.append(self.closure(start < 0.01 * start.max()))  # before any infection, however many faces there are
        while waiting and len(found) < most:
            empty = waiting.pop(0)
            if empty.any() and found.setdefault(empty.tobytes(), empty) is empty:
                yield empty
                places = np.flatnonzero(empty)
                waiting += [
                    self.closure(empty & (np.arange(len(empty)) != own)) for own in places[:: 1 + len(places) // 100]
                ]
        yield np.zeros_like(self.kept)

    def law_texts(self) -> Iterator[str]:
        system = self.system
        for law, total in zip(self.laws, self.laws @ system.start, strict=True):
            terms = [
                (weight, system.labels[place])
                for place, weight in enumerate(law.tolist())
                if weight and system.is_shown[place]
            ]
            parts = [f"{'-' if n < 0 else '+'} {f'{abs(n):.6g} * ' * (abs(n) != 1)}{name}" for n, name in terms]
            parts[3:-1] = ["+ ..."] if len(parts) > 8 else parts[3:-1]
            yield from [f"{' '.join(parts).removeprefix('+ ')} = {total:.10g}"] if terms else ()


class Face:
    """The equations of equilibrium for the states that are not `empty`, each in units of its scale. The laws are
    added to the changes, which they are at right angles to, so that the system is square and regular."""

    def __init__(self, landscape: Landscape, empty: Mask, scale: Floats) -> None:
        self.landscape, self.system, self.empty, self.scale = landscape, landscape.system, empty, scale
        self.free: Mask = landscape.kept & ~empty
        self.sizes, self._base = scale[self.free], np.where(landscape.kept, 0, self.system.start)
        self._laws = landscape.laws / np.maximum(abs(landscape.laws * scale).max(axis=1, keepdims=True), 1e-300)
        self._back = np.linalg.pinv(self._laws[:, self.free] * self.sizes, rcond=1e-13)
        kept = landscape.kept
        self.basis = null_space((self._laws * scale)[:, kept]) if len(self._laws) else np.eye(kept.sum())
        self._block, self._weights = np.ix_(self.free, self.free), 1 / (self.sizes * landscape.rate)

    def state(self, u: Floats) -> Floats:
        x = self._base.copy()
        x[self.free] = u * self.sizes
        return x

    def scaled(self, x: Floats) -> Floats:
        return np.asarray(x[self.free] / self.sizes)

    def lawlessness(self, x: Floats) -> Floats:
        return np.asarray(self._laws @ (x - self.system.initial()))

    def law_slopes(self) -> Floats:
        return np.asarray(self._laws[:, self.free] * self.sizes)

    def residual(self, u: Floats) -> Floats:
        x = self.state(u)
        return np.asarray(self.system.change(x)[self.free] * self._weights - self._back @ self.lawlessness(x))

    def jacobian(self, u: Floats) -> Floats:
        slopes = self.system.jacobian(self.state(u))[self._block] * self.sizes * self._weights[:, None]
        return np.asarray(slopes - self._back @ self.law_slopes())

    def by_parameters(self, u: Floats) -> Floats:
        """A column for each direction in force."""
        system = self.system
        slopes = system.tangent_change(self.state(u), np.zeros((system.directions, system.size)))
        return np.asarray(
            (slopes[:, self.free] * self._weights).T + self._back @ self._laws @ system.initial_tangents().T
        )

    def reduced(self, x: Floats) -> Floats:
        """The Jacobian for all disturbances that keep the laws, those that fill an empty state too."""
        kept = self.landscape.kept
        # From just inside, so that `IF I > 0` and MAX(0, I) let an infection in.
        inside = np.where(self.empty & ~self.landscape.may_be_negative, 1e-150, x)
        matrix = self.system.jacobian(inside)[np.ix_(kept, kept)] * self.scale[kept] / self.scale[kept][:, None]
        return np.asarray(self.basis.T @ matrix @ self.basis if len(self._laws) else matrix)

    def eigenvalues(self, x: Floats) -> Any:
        """The least stable first. Those of a map are its multipliers."""
        found = np.linalg.eigvals(self.reduced(x)).astype(complex)
        found[abs(found) < 1e-16 * abs(found).max(initial=0)] = 0
        found += self.system.model.discrete
        return found[np.lexsort((-found.imag, -growth(found, self.system.model.discrete)))]


def growth(eigenvalues: Any, is_map: bool) -> Floats:
    """Above zero where a disturbance grows."""
    return np.asarray(abs(eigenvalues) - 1 if is_map else eigenvalues.real)
