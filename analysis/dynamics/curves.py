"""How a fold, branch point, Hopf point, flip or torus point moves with a second parameter."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import eig

from epic.analysis.dynamics.arclength import Node, corrected, follow, null_direction
from epic.analysis.dynamics.branches import Range, Sheet, Special
from epic.analysis.dynamics.landscape import growth
from epic.analysis.tables import Floats


class Curve:
    """The equations of equilibrium, and one more that is zero where an eigenvalue is critical.

    The system has four directions: the two parameters, and two that carry an eigenvector for the second derivatives.
    """

    def __init__(self, point: Special, ranges: Sequence[Range], second_share: float) -> None:
        self.kind, self.sheet = point.kind, Sheet(point.sheet.face, ranges)
        self.face, self.system = self.sheet.face, point.sheet.face.system
        self.is_map, self._eigenvalue = self.system.model.discrete, point.eigenvalue
        self._start = np.append(point.node.place, second_share)
        self._borders: tuple[Floats, Floats] | None = None

    def trace(self) -> tuple[list[Node], bool]:
        """With whether both ends are natural ones."""
        direction = null_direction(self.equations, self._start)
        start, first, paths = corrected(self.equations, self._start, direction), self._eigenvalue, []
        if not start:
            return [], False
        for way in (1, -1):
            self._eigenvalue, self._borders = first, None
            paths.append(follow(self.equations, Node(start.place, way * start.tangent), self.sheet.room, 2))
            # A Hopf curve ends where its pair of eigenvalues becomes real.
            is_real = self.kind in ("hopf", "torus") and abs(self._eigenvalue.imag) < 0.02 * abs(first.imag)
            paths[-1] = paths[-1]._replace(ending="edge") if is_real else paths[-1]
            if paths[0].ending == "loop":
                return paths[0].nodes, True
        is_whole = all(path.ending != "lost" or self.sheet.room(path.nodes[-1].place) < 1e-3 for path in paths)
        return [*paths[1].nodes[:0:-1], *paths[0].nodes], is_whole

    def equations(self, place: Floats) -> tuple[Floats, Floats]:
        residual, jacobian = self.sheet.equations(place)
        x = self.sheet.state(place)
        matrix = self.face.reduced(x)
        test, right, left = self._of_a_pair(matrix) if self.kind in ("hopf", "torus") else self._of_a_real(matrix)
        return np.append(residual, test), np.vstack([jacobian, self._gradient(x, right, left)])

    def _of_a_real(self, matrix: Floats) -> tuple[float, Any, Any]:
        """From a bordered system, which stays smooth where a second eigenvalue reaches zero."""
        matrix = (matrix + 2 * np.eye(len(matrix)) * (self.kind == "flip")) / self.face.landscape.rate
        if self._borders is None:
            lefts, _, rights = np.linalg.svd(matrix)
            self._borders = lefts[:, -1], rights[-1]
        bordered = np.block([[matrix, self._borders[0][:, None]], [self._borders[1], 0]])
        right, left = (np.linalg.solve(own, np.eye(len(bordered))[-1]) for own in (bordered, bordered.T))
        self._borders = left[:-1] / np.linalg.norm(left[:-1]), right[:-1] / np.linalg.norm(right[:-1])
        return float(right[-1]), right[:-1], -left[:-1] / self.face.landscape.rate

    def _of_a_pair(self, matrix: Floats) -> tuple[float, Any, Any]:
        values, lefts, rights = eig(np.nan_to_num(matrix), left=True)
        values = values + self.is_map
        distances = abs(values - complex(self._eigenvalue.real, abs(self._eigenvalue.imag)))
        if not (values.imag > 0).any():
            raise np.linalg.LinAlgError
        place = int(np.where(values.imag > 0, distances, np.inf).argmin())
        self._eigenvalue = value = complex(values[place])
        left, right = lefts[:, place].conj(), rights[:, place]
        turn = value.conjugate() / abs(value) if self.is_map else 1
        return float(growth(np.array(value), self.is_map)), right, turn * left / (left @ right)

    def _gradient(self, x: Floats, right: Any, left: Any) -> Floats:
        """Of the real part of left * J * right, by the unknowns."""
        face, system, kept = self.face, self.system, self.face.landscape.kept
        towards, weights = np.zeros(system.size, complex), np.zeros(system.size, complex)
        towards[kept], weights[kept] = face.basis @ right * face.scale[kept], face.basis @ left / face.scale[kept]
        tangents = np.vstack([np.zeros((2, system.size)), towards.real, towards.imag])
        units = np.eye(system.size)[face.free] * face.scale
        bends = [system.bend(x, tangents, unit)[2:] @ weights for unit in units]
        by_states = [(real + 1j * imaginary).real for real, imaginary in bends]
        real, imaginary = (system.bend(x, 0 * tangents, own)[:2] @ weights for own in (towards.real, towards.imag))
        return np.concatenate([by_states, (real + 1j * imaginary).real * self.sheet.widths])
