"""The next-generation matrix: its conditions, its largest eigenvalue, and that eigenvalue's derivatives."""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.sparse.linalg import splu

from epic.analysis.r0.split import TRACE, Split
from epic.analysis.spectra import blocks, part, perron_root, perron_vectors
from epic.analysis.system import System
from epic.analysis.tables import Floats, Integers
from epic.dsl.diagnostics import Diagnostic, ModelError


class Cycle(NamedTuple):
    """Infected compartments that all lead to each other, such as those of one strain."""

    rows: Integers
    entries: Integers  # those of them in which new infections appear
    matrix: Floats  # between the entries
    root: float
    factors: Any  # of V


def cycles(new: Any, transitions: Any) -> Iterator[Cycle]:
    has_new = np.diff((new != 0).indptr) > 0
    for rows in blocks(abs(new) + abs(transitions)):
        if has_new[rows].any() and (own := part(new, rows)).nnz:
            entries, factors = np.flatnonzero(own.getnnz(axis=1)), splu(part(transitions, rows).tocsc())
            matrix = own[entries] @ factors.solve(sparse.identity(len(rows), format="csc")[:, entries].toarray())
            yield Cycle(rows, entries, matrix, perron_root(matrix), factors)


def spectral_radius(new: Any, transitions: Any) -> float:
    return max((cycle.root for cycle in cycles(new, transitions)), default=0.0)


class NextGeneration:
    def __init__(self, system: System, split: Split, state: Floats) -> None:
        self.system, self.split, self.rows = system, split, np.flatnonzero(split.infected)
        self.state = np.where(split.infected, TRACE, state)
        self.jacobian = self._limit(state)
        self.new, self.transitions = split.matrices(self.jacobian)
        self._check()
        self.cycles = list(cycles(self.new, self.transitions))
        self.r0 = max((cycle.root for cycle in self.cycles), default=0.0)

    def _limit(self, state: Floats) -> Any:
        """The Jacobian as the infected go to zero. What still changes on the way is of higher order, or infinite."""
        near, nearer = (
            self.system.sparse_jacobian(np.where(self.split.infected, own, state)) for own in (TRACE, TRACE**2)
        )
        steady = nearer.multiply((abs(nearer - near) > 1e-6 * abs(nearer)).astype(float))
        # Terms that cancel leave a rounding error, which may be at one level and not the other, but is far below both.
        growing = (abs(steady) > abs(near)).multiply(abs(steady) > TRACE) + (nearer != nearer)
        for row, column in zip(*growing[self.rows].nonzero(), strict=True):
            message = f"{self._name(self.rows[row])} gains infinitely much for each of the first {self._name(column)}"
            hint = "R0 needs a rate in proportion to the first few cases."
            self._refuse(message, self.rows[row], nearer[:, column], hint)
        found = (nearer - steady).tocsr()
        found.eliminate_zeros()
        return found

    def _name(self, row: int) -> str:
        return f"`{self.system.labels[row]}`"

    def _refuse(self, message: str, row: int, column: Any, hint: str) -> None:
        system, channels = self.system, self.split.channels
        channel = None if column is None else channels.strongest(row, column.toarray().ravel()[system.size :])
        variables = system.model.variables
        span = variables[variables[system.equations.elements[row][0]].change].span
        if channel is not None:
            message, span = (
                f"{message}, through `{channels.rate_text(channel)}`",
                channels.flows[channels.flow_of[channel]].span,
            )
        raise ModelError(Diagnostic("E802", f"there is no R0: {message}", span, hint))

    def _check(self) -> None:
        """The conditions of van den Driessche and Watmough, or for a map of Allen and van den Driessche."""
        rows, jacobian, others = self.rows, self.jacobian, np.flatnonzero(~self.split.infected)
        for row, column in zip(*jacobian[rows][:, others].nonzero(), strict=True):
            message = f"{self._name(others[column])} is not among the infected, yet it feeds {self._name(rows[row])}"
            self._refuse(message, rows[row], jacobian[:, others[column]], "Add it to --infected.")
        for row, column in zip(*(self.new < 0).nonzero(), strict=True):
            message = f"new infections of {self._name(rows[row])} fall as {self._name(rows[column])} rises"
            self._refuse(
                message,
                rows[row],
                jacobian[:, rows[column]].minimum(0),
                "Check its sign, or name it with --transition.",
            )
        kept = sparse.identity(len(rows)) if self.system.model.discrete else sparse.diags(self.transitions.diagonal())
        for row, column in zip(*(self.transitions - kept > 1e-13 * abs(kept)).nonzero(), strict=True):
            message = f"{self._name(rows[row])} can lose more than it holds"
            message += f", at a rate that {self._name(rows[column])} sets" * bool(row != column)
            self._refuse(message, rows[row], None, "Make each loss of a compartment a share of that compartment.")
        diagonal = self.transitions.diagonal()
        for block in blocks(self.transitions):
            if not (diagonal[block[0]] > 0 if len(block) == 1 else _empties(part(self.transitions, block))):
                message = f"even with no new infections, {self._name(rows[block[0]])} would never empty"
                hint = "An infection must end, by recovery or death. If a gain is a new infection, name it with --new."
                self._refuse(message, rows[block[0]], None, hint)

    def growth_rate(self) -> float:
        """Of a small outbreak, for each unit of time."""
        whole = (self.new - self.transitions).tocsr()
        diagonal = whole.diagonal()
        rate = max(
            diagonal[own[0]] if len(own) == 1 else perron_root(part(whole, own).toarray()) for own in blocks(whole)
        )
        return float(np.log1p(rate) / self.system.step if self.system.model.discrete else rate)

    def host_to_host(self) -> float | None:
        """Where a generation is a step to or from a vector or the environment, the number for a whole round."""
        split = self.split
        has_source = split.channels.losses.getnnz(axis=0) > 0
        is_host = split.gains @ has_source > 0
        is_shed = ~has_source & (split.gains.T @ is_host == 0)
        if self.r0 and (period := _period(max(self.cycles, key=lambda own: own.root).matrix)) > 1:
            return self.r0**period
        new, transitions = split.matrices(self.jacobian, split.gains @ sparse.diags(1.0 * ~is_shed))
        if not new.nnz or not (self.new - new).nnz or not _empties(transitions):
            return None
        return spectral_radius(new, transitions)

    def derivatives(self, tangents: Floats) -> Floats:
        """Along the directions in force. Where cycles tie, only if they agree."""
        system, size, found = self.system, self.system.size, []
        if not self.r0:
            return np.full(len(tangents), np.nan)
        for cycle in (own for own in self.cycles if own.root >= self.r0 * (1 - 1e-10)):
            right, left = self._vectors(cycle)
            towards = np.zeros(size)
            towards[self.rows] = right
            bends = system.bend(self.state, tangents, towards)
            of_new, of_all = (
                bends[:, size:] @ (self.split.gains.T @ left),
                bends[:, self.rows[cycle.rows]] @ left[cycle.rows],
            )
            slopes = of_new + self.r0 * (of_all - of_new)
            slopes[abs(slopes) < 1e-13 * (1 + self.r0) * abs(of_new)] = 0
            found.append(slopes / (left @ (self.transitions @ right)))
        return np.where(np.ptp(found, axis=0) <= 1e-7 * np.abs(found).max(axis=0), found[0], np.nan)

    def _vectors(self, cycle: Cycle) -> tuple[Floats, Floats]:
        """With F u = R0 V u, and w F = R0 w V."""
        of_entries, weights = perron_vectors(cycle.matrix, cycle.root)
        arrivals, right, left = np.zeros(len(cycle.rows)), np.zeros(len(self.rows)), np.zeros(len(self.rows))
        arrivals[cycle.entries] = of_entries
        right[cycle.rows] = cycle.factors.solve(arrivals)
        left[cycle.rows] = cycle.factors.solve(part(self.new, cycle.rows)[cycle.entries].T @ weights, "T")
        return right, left


def _empties(transitions: Any) -> bool:
    """Whether everyone stays a finite, positive time."""
    try:
        stays = splu(transitions.tocsc()).solve(transitions.diagonal(), "T")
    except RuntimeError:
        return False
    return bool(((stays > 0) & (stays < 1e12)).all())


def _period(matrix: Floats) -> int:
    """The number of generations after which an infection can first be back among those of its own kind."""
    if matrix.diagonal().any():
        return 1
    depth = shortest_path(sparse.csr_matrix(matrix != 0), unweighted=True, indices=0)
    rows, columns = matrix.nonzero()
    gaps = (depth[rows] + 1 - depth[columns])[np.isfinite(depth[rows])]
    return int(reduce(np.gcd, np.unique(abs(gaps)).astype(int), 0))
