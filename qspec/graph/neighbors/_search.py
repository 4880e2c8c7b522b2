"""Ways to shortlist the nearest points to each query.

Every search hands blocks of queries to a `Receiver`, with exact distances. A shortlist holds the
`count` nearest points and all that lie within a factor `REACH` of the last, so that the receiver
sees every tie whole and the answer does not depend on which search ran.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from sklearn.utils.extmath import row_norms
from sklearn.utils.sparsefuncs import csc_median_axis_0

from qspec._threads import map_in_threads

REACH = 1 + 1e-4

# Entries of a table of distances that one thread holds at a time.
TABLE_SIZE = 2**21


@dataclass(frozen=True)
class Shortlist:
    """Candidates for some queries: one row each, nearest first, padded with infinite distances."""

    queries: np.ndarray
    indices: np.ndarray
    distances: np.ndarray

    @classmethod
    def from_pairs(
        cls, queries: np.ndarray, rows: np.ndarray, indices: np.ndarray, distances: np.ndarray
    ) -> Shortlist:
        """Arrange candidates given one by one; `rows` ascends and counts along `queries`."""
        lengths = np.bincount(rows, minlength=len(queries))
        filled = np.arange(lengths.max()) < lengths[:, None]
        padded_indices = np.zeros(filled.shape, dtype=np.intp)
        padded_distances = np.full(filled.shape, np.inf)
        padded_indices[filled], padded_distances[filled] = indices, distances
        order = np.argsort(padded_distances, axis=1)
        lines = np.arange(len(queries))[:, None]
        return cls(queries, padded_indices[lines, order], padded_distances[lines, order])


Receiver = Callable[[Shortlist], None]


def search_tree(points: np.ndarray, queries: Any, count: int, p: float, receive: Receiver) -> None:
    """Search a k-d tree under the Minkowski p-norm; the fastest way in few dimensions."""
    # Near points that are near in memory too halve the time at a million points.
    order = KDTree(points, 64, balanced_tree=False, compact_nodes=False).indices
    tree = KDTree(points[order], 16 if points.shape[1] < 4 else 32, balanced_tree=False)

    def search(rows: np.ndarray, width: int = count + 1) -> None:
        width = min(width, len(points))
        for block in split(rows, TABLE_SIZE // width):
            distances, found = tree.query(queries[block], range(1, width + 1), p=p)
            tied = (distances[:, -1] <= REACH * distances[:, count - 1]) & (width < len(points))
            receive(Shortlist(block[~tied], order[found[~tied]], distances[~tied]))
            search(block[tied], 2 * width)

    map_in_threads(search, split(order if queries is points else np.arange(len(queries)), 2048))


def search_table(
    table: Callable[[np.ndarray], np.ndarray], shape: tuple[int, int], count: int, receive: Receiver
) -> None:
    """Scan every distance; `table` returns those from the given queries to all points."""
    for block in split(np.arange(shape[0]), TABLE_SIZE // shape[1]):
        distances = table(block)
        bound = upper_bound(distances, count)
        reach = np.minimum(bound + (REACH - 1) * np.abs(bound), np.finfo(distances.dtype).max)
        rows, columns = entries_up_to(distances, reach)
        receive(Shortlist.from_pairs(block, rows, columns, distances[rows, columns]))


def search_sparse(points: Any, queries: Any, count: int, receive: Receiver) -> None:
    """Screen sparse rows by their inner products, then measure the survivors by differences."""
    # A median is zero unless most of its column is stored, so centring on it keeps rows sparse.
    full = np.flatnonzero(np.bincount(points.indices) > points.shape[0] / 2)
    center = np.zeros((1, points.shape[1]))
    if len(full):
        center[0, full] = csc_median_axis_0(sparse.csc_matrix(points[:, full]))
    offset = sparse.csr_array(center)
    centered = points - offset[np.zeros(points.shape[0], dtype=int)]
    transposed, squares = sparse.csr_array(-2 * centered.T), row_norms(centered, squared=True)
    terms = int(np.diff(centered.indptr).max() + np.diff(queries.indptr).max()) + len(full)

    def search(block: np.ndarray) -> None:
        near = queries[block] - offset[np.zeros_like(block)]
        scores = (near @ transposed).toarray()
        scores += squares
        own = row_norms(near, squared=True)
        rows, columns = entries_up_to(scores, squared_reach(scores, own, count, terms) - own)
        distances = [
            row_norms(queries[block[rows[part]]] - points[columns[part]])
            for part in split(np.arange(len(rows)), TABLE_SIZE // (terms + 1))
        ]
        receive(Shortlist.from_pairs(block, rows, columns, np.concatenate(distances)))

    map_in_threads(search, split(np.arange(queries.shape[0]), TABLE_SIZE // points.shape[0]))


def squared_reach(scores: np.ndarray, own: np.ndarray, count: int, terms: int) -> np.ndarray:
    """Bound the squared distance, true or as scored, of all that belongs on each shortlist.

    `scores` holds |p|² − 2 q·p, rounded in sums of `terms` products, and `own` holds |q|². A score
    is off by at most γ(|q| + |p|)² ≤ γ(8|q|² + 2|q − p|²), where γ is the rounding of such a sum.
    """
    precision = np.finfo(scores.dtype)
    rounding = (terms + 4) * float(precision.eps)
    slack = 8 * rounding * own + (terms + 4) * float(precision.tiny)
    return (upper_bound(scores, count) + own + slack) * (REACH**2 + 8 * rounding) + slack


def upper_bound(table: np.ndarray, count: int) -> np.ndarray:
    """Return, for each row, a value at or just above its `count`-th smallest."""
    # The minima of disjoint groups are distinct entries, and far cheaper than a full selection.
    n_groups = max(128, 8 * count)
    depth = table.shape[1] // n_groups
    if depth > 1:
        table = table[:, : depth * n_groups].reshape(len(table), depth, n_groups).min(axis=1)
    return np.partition(table, count - 1, axis=1)[:, count - 1]


def entries_up_to(table: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and columns of the entries that do not exceed their row's bound."""
    return np.divmod(np.flatnonzero(table <= bounds.astype(table.dtype)[:, None]), table.shape[1])


def split(items: np.ndarray, size: int) -> list[np.ndarray]:
    """Cut an array into nearly equal runs of at most `size` items, and at least one."""
    return np.array_split(items, -(-len(items) // max(size, 1))) if len(items) else []
