"""Exact nearest neighbours, with ties settled the same way in any unit and at any offset."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.metrics import pairwise_distances

from qspec._arrays import as_dense, with_short_indices
from qspec._progress import stage
from qspec.graph.neighbors._cells import search_cells
from qspec.graph.neighbors._metrics import Embedding, embed, largest_entries
from qspec.graph.neighbors._search import (
    REACH,
    TABLE_SIZE,
    Receiver,
    Shortlist,
    search_sparse,
    search_table,
    search_tree,
    split,
)

# Beyond these many features a k-d tree loses to matrix products, or to a plain scan.
TREE_FEATURES = 7
_TREE_FEATURES_WITHOUT_PRODUCTS = 16

# Distances that agree to this share are tied, however exact the coordinates look.
_TIE = 1e-11


@dataclass(frozen=True)
class Neighbors:
    """The nearest points to each query, nearest first, as two arrays with a row per query.

    A query with too few points at a known, finite distance has its row filled up with infinite
    distances. Their indices are the query's own if it is one of the points, and otherwise any.
    """

    indices: np.ndarray
    distances: np.ndarray


def find_neighbors(
    points: Any, n_neighbors: int, metric: Any = "euclidean", queries: Any = None
) -> Neighbors:
    """Return the nearest `points` to each query, or to each point other than itself.

    Distances that differ by no more than the rounding of the coordinates are tied. They are
    reported as equal and the lower index comes first, so a grid keeps its graph when it is
    rescaled or shifted.

    Args:
        points: Rows in any type of number, dense or CSR, or their square matrix of distances.
        n_neighbors: How many to find; no more than there are.
        metric: A scikit-learn metric, by name or as a function, or "precomputed".
        queries: Rows like `points`, or their distances to the points.
    """
    n_points = points.shape[0]
    rows = points if queries is None else queries
    with stage("finding neighbours", rows.shape[0]) as advance:
        ranking = Ranking(rows.shape[0], n_neighbors, queries is None, advance)
        if metric == "precomputed":
            _search_precomputed(rows, n_points, ranking)
        elif (embedding := embed(_stacked(points, queries), n_points, metric)) is not None:
            unit = _search_embedding(embedding, n_points, ranking)
            return Neighbors(ranking.indices, embedding.to_metric(ranking.distances * unit))
        else:
            _search_metric(points, rows, metric, ranking.count, ranking.receive)
    return Neighbors(ranking.indices, ranking.distances)


class Ranking:
    """Collects shortlists, settles their ties and keeps the nearest.

    Attributes:
        count: How long a shortlist must be, allowing for the query itself.
        advance: Is told of each number of queries that is done.
        noise: How far rounding of the coordinates can part two equal distances from each query.
    """

    def __init__(
        self, n_queries: int, n_neighbors: int, skip_self: bool, advance: Callable[[int], Any] = int
    ) -> None:
        self.skip_self, self.advance = skip_self, advance
        self.count = n_neighbors + skip_self
        self.noise = np.zeros(n_queries)
        self.indices = np.empty((n_queries, n_neighbors), dtype=np.intp)
        self.distances = np.empty((n_queries, n_neighbors))

    def receive(self, shortlist: Shortlist) -> None:
        queries, indices, distances = shortlist.queries, shortlist.indices, shortlist.distances
        if (missing := self.count - indices.shape[1]) > 0:
            indices = np.pad(indices, [(0, 0), (0, missing)])
            distances = np.pad(distances, [(0, 0), (0, missing)], constant_values=np.inf)
        sizes = np.abs(distances[:, :-1])
        tolerance = np.minimum(self.noise[queries, None] + _TIE * sizes, (REACH - 1) * sizes)
        tied = (distances[:, 1:] <= distances[:, :-1] + tolerance) & np.isfinite(sizes)
        if len(rows := np.flatnonzero(tied.any(axis=1))):
            # Each candidate takes the place, and the distance, of the first in its run of ties.
            places = np.zeros((len(rows), indices.shape[1]), dtype=np.int64)
            places[:, 1:] = np.where(tied[rows], 0, np.arange(1, indices.shape[1]))
            np.maximum.accumulate(places, axis=1, out=places)
            indices[rows] = np.sort(places << 32 | indices[rows], axis=1) & (2**32 - 1)
            distances[rows] = distances[rows[:, None], places]
        indices, distances = indices[:, : self.count], distances[:, : self.count]
        if self.skip_self:
            others = indices != queries[:, None]
            others |= distances == np.inf
            others[others.all(axis=1), -1] = False
            distances = distances[others].reshape(-1, self.count - 1)
            indices = indices[others].reshape(-1, self.count - 1)
            indices = np.where(distances < np.inf, indices, queries[:, None])
        self.indices[queries], self.distances[queries] = indices, distances
        self.advance(len(queries))


def _stacked(points: Any, queries: Any) -> Any:
    """Put the queries below the points, as an array unless they really are sparse."""
    if not sparse.issparse(points):
        return points if queries is None else np.vstack([points, as_dense(queries)])
    parts = [points] if queries is None else [points, queries]
    rows = sparse.vstack(
        [sparse.csr_array(part, dtype=float, copy=True) for part in parts], format="csr"
    )
    rows.sum_duplicates()
    n_rows, n_features = rows.shape
    return rows.toarray() if n_features <= 32 or 10 * rows.nnz > n_rows * n_features else rows


def _search_embedding(embedding: Embedding, n_points: int, ranking: Ranking) -> float:
    """Fill the ranking, and return the unit that its distances are in."""
    largest = largest_entries(embedding.rows)
    rows, p, count, unit = embedding.rows, embedding.p, ranking.count, 1.0
    # Where squares might leave the range of a double, rescale by a power of two, which rounds
    # nothing. This one leaves them the most room below and enough above.
    if not 1e-50 < largest.max() < 1e50:
        unit = np.ldexp(1.0, max(int(np.frexp(largest.max())[1]) - 400, -1000))
        rows = rows / np.float64(unit) if largest.any() else rows
    points, queries = (rows, rows) if ranking.skip_self else (rows[:n_points], rows[n_points:])
    n_features = rows.shape[1]
    ranking.noise = largest[-queries.shape[0] :] / unit * 3 * np.finfo(float).eps
    if p == 1:
        ranking.noise *= np.sqrt(n_features)

    receive = ranking.receive
    if not sparse.issparse(points) and (kept := _without_spare_copies(points, count)) is not None:
        points = points[kept]

        def receive(shortlist: Shortlist) -> None:
            indices = kept[shortlist.indices]
            ranking.receive(Shortlist(shortlist.queries, indices, shortlist.distances))

    tree_features = TREE_FEATURES if p == 2 else _TREE_FEATURES_WITHOUT_PRODUCTS
    if n_features <= tree_features:
        search_tree(points, queries, count, p, receive)
    elif p != 2:
        _search_metric(points, queries, "manhattan" if p == 1 else "chebyshev", count, receive)
    elif sparse.issparse(points):
        search_sparse(points, queries, count, receive)
    else:
        search_cells(points, queries, count, receive)
    return float(unit)


def _without_spare_copies(points: np.ndarray, count: int) -> np.ndarray | None:
    """Return the first `count` copies of each row, or None if no row has more.

    Later copies lose every tie, and listing them for each other would take quadratic time.
    """
    direction = np.random.default_rng(0).random(points.shape[1])
    shadows = np.sort(np.einsum("ij,j->i", points, direction))
    if not (shadows[count:] == shadows[:-count]).any():
        return None
    kinds = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(kinds, kind="stable")
    spare = order[count:][kinds[order[count:]] == kinds[order[:-count]]]
    return np.delete(np.arange(len(points)), spare)


def _search_metric(points: Any, queries: Any, metric: Any, count: int, receive: Receiver) -> None:
    points = points.astype(float, copy=False)
    if metric == "manhattan" and sparse.issparse(points):
        points, queries = (with_short_indices(sparse.csr_array(rows)) for rows in (points, queries))
    else:
        points, queries = as_dense(points), as_dense(queries)

    def table(block: np.ndarray) -> np.ndarray:
        # A user's function may know what NaN means.
        missing = {"ensure_all_finite": "allow-nan"} if callable(metric) else {}
        distances = pairwise_distances(
            queries[block].astype(float), points, metric=metric, **missing
        )
        if metric == "nan_euclidean":
            # Two rows with no column in common have no known distance.
            return np.where(np.isnan(distances), np.inf, distances)
        if not np.isfinite(distances).all():
            row, column = np.argwhere(~np.isfinite(distances))[0]
            raise ValueError(
                f"metric={metric!r} gives {distances[row, column]} between rows {block[row]} and "
                f"{column} (counting from 0). Remove such rows or choose another metric."
            )
        return distances

    search_table(table, (queries.shape[0], points.shape[0]), count, receive)


def _search_precomputed(distances: Any, n_points: int, ranking: Ranking) -> None:
    if distances.shape[1] != n_points:
        raise ValueError(
            f'With metric="precomputed" each row must hold the distances to all {n_points} '
            f"points, but the shape is {distances.shape}."
        )

    def table(block: np.ndarray) -> np.ndarray:
        # Rounding may have taken a distance just below 0.
        return np.maximum(distances[block], 0, dtype=float)

    if not sparse.issparse(distances):
        search_table(table, distances.shape, ranking.count, ranking.receive)
        return
    # As in scikit-learn, a pair that is not stored is too far apart to matter.
    longest = int(np.diff(distances.indptr).max(initial=1))
    for block in split(np.arange(distances.shape[0]), TABLE_SIZE // longest):
        stored = distances[block].tocoo()
        values = np.maximum(stored.data, 0)
        ranking.receive(Shortlist.from_pairs(block, stored.row, stored.col, values))
