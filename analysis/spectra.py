"""Eigenvalues of large sparse matrices, block by block."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, eigs

from epic.analysis.tables import Floats, Integers

_LARGEST_DIRECT = 150


def blocks(matrix: Any) -> Iterator[Integers]:
    """The sets of rows that all feed each other."""
    labels = connected_components(sparse.csr_matrix(matrix != 0), connection="strong")[1]
    order = np.argsort(labels, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else ()


def part(matrix: Any, rows: Integers) -> Any:
    return matrix[rows][:, rows]


def eigenvalues(matrix: Any) -> Any:
    matrix = sparse.csr_matrix(matrix)
    diagonal = matrix.diagonal()
    found = [
        diagonal[own] if len(own) == 1 else np.linalg.eigvals(part(matrix, own).toarray()) for own in blocks(matrix)
    ]
    return np.concatenate([np.zeros(0, complex), *found])


def perron_root(matrix: Floats) -> float:
    """The rightmost eigenvalue of a matrix that is not negative off its diagonal. It is real."""
    if len(matrix) > _LARGEST_DIRECT:
        with suppress(ArpackError):
            return float(eigs(matrix, 1, which="LR", v0=np.ones(len(matrix)), maxiter=30, ncv=40)[0][0].real)
    return float(np.linalg.eigvals(matrix).real.max())


def perron_vectors(matrix: Floats, root: float) -> tuple[Floats, Floats]:
    """The right and the left one, by inverse iteration."""
    factors = lu_factor(root * (1 + 1e-12) * np.eye(len(matrix)) - matrix)
    found = [np.ones(len(matrix)), np.ones(len(matrix))]
    for side in (0, 1) * 4:
        found[side] = lu_solve(factors, found[side], trans=side)
        found[side] /= abs(found[side]).max()
    return found[0], found[1]
