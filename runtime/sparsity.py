"""Lays out the sparse factors for sparse_lu.h: an order of elimination that fills in little, and the filled pattern."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from epic.runtime.kernel import Workspace

Integers = NDArray[np.int64]


class Pattern(NamedTuple):
    links: Integers  # row * nodes + column, for each pair of nodes with an edge, sorted
    position: NDArray[np.int32]
    columns: NDArray[np.int32]
    row_start: Integers
    diagonal: Integers
    operations: float


def listed_edges(space: Workspace) -> NDArray[Any]:
    run, ffi = space.run, space.ffi
    listed = ffi.buffer(run.edges, run.edge_count * ffi.sizeof("epic_edge")) if run.edge_count else b""
    return np.frombuffer(listed, dtype=[("row", np.int32), ("column", np.int32), ("weight", float)])


def update_pattern(space: Workspace) -> None:
    """Makes the run's pattern hold the edges that the model has just listed, and those it had before."""
    run, ffi, nodes = space.run, space.ffi, space.kernel.solver("stiff").nodes
    edges = listed_edges(space)
    edges = edges[edges["column"] != space.kernel.own_states]  # the time is no unknown
    links = np.unique(edges["row"].astype(np.int64) * nodes + edges["column"])
    if run.factors:
        links = np.union1d(links, space.pattern.links)
    if space.pattern is None or not np.array_equal(links, space.pattern.links):
        space.pattern = _pattern(links, nodes)
    pattern = space.pattern
    run.position, run.columns = (ffi.from_buffer("int32_t[]", part) for part in (pattern.position, pattern.columns))
    run.row_start, run.diagonal = (ffi.from_buffer("int64_t[]", part) for part in (pattern.row_start, pattern.diagonal))
    run.factors = space.allocate("factors", "double", len(pattern.columns))
    # Indexed arithmetic is several times slower than the model's own, which vectorises.
    run.step_cost = 1 + 10 * (pattern.operations + 10 * len(pattern.columns)) / space.kernel.step_operations


def _pattern(links: Integers, nodes: int) -> Pattern:
    graph = sparse.csr_matrix((np.ones(len(links)), np.divmod(links, nodes)), shape=(nodes, nodes))
    graph = (graph + graph.T).tocsr()
    order = _elimination_order(graph)
    upper = _filled(sparse.triu(graph[order][:, order], k=1, format="csr"))
    filled = (upper + upper.T + sparse.identity(nodes, format="csr")).tocsr()
    filled.sort_indices()
    row_start, beyond_diagonal = filled.indptr.astype(np.int64), np.diff(upper.indptr)
    diagonal = row_start[1:] - beyond_diagonal - 1
    operations = float(np.sum(beyond_diagonal.astype(float) ** 2))
    return Pattern(
        links, np.argsort(order).astype(np.int32), filled.indices.astype(np.int32), row_start, diagonal, operations
    )


def _elimination_order(graph: Any) -> Integers:
    """SuperLU's minimum degree order. Hubs, such as a total, go last: they would make its search quadratic."""
    degrees = np.diff(graph.indptr)
    is_hub = degrees > 10 * np.sqrt(graph.shape[0])
    rest = np.flatnonzero(~is_hub)
    dominant = (graph[rest][:, rest] + sparse.diags(2.0 * degrees[rest] + 1)).tocsc()
    factors = splu(dominant, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return np.concatenate([rest[np.argsort(factors.perm_c)], np.flatnonzero(is_hub)])


def _filled(upper: Any) -> Any:
    """Eliminating a node joins its later neighbours; it is enough to hand them on to the first of them."""
    starts, indices = upper.indptr.tolist(), upper.indices.tolist()
    inherited: dict[int, set[int]] = {}
    columns: list[int] = []
    ends = [0]
    for row in range(upper.shape[0]):
        later = inherited.pop(row, set())
        later.update(indices[starts[row] : starts[row + 1]])
        columns.extend(later)
        ends.append(len(columns))
        if later:
            later.remove(first := min(later))
            inherited.setdefault(first, set()).update(later)
    return sparse.csr_matrix((np.ones(len(columns)), columns, ends), shape=upper.shape)
