"""The user's data, with identical rows merged, and the graphs that can be built on it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qspec.graph._laplacian import Laplacian
from qspec.graph.neighbors import Neighbors, find_neighbors

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Dataset:
    """The nodes of a graph.

    Attributes:
        points: The distinct rows, in order of first appearance; None for a precomputed graph.
        groups: For each row of the data, the index of its distinct point.
        representatives: For each distinct point, its first row in the data.
        metric: The distance between points.
        units: What each column of the data was divided by to give `points`, if it was.
        search: The `neighbor_search` that was asked for.
        weights: A precomputed graph's symmetric edge weights, with an empty diagonal.
        names: What the user calls each row, if X said so.
    """

    points: Any
    groups: Indices
    representatives: Indices
    metric: Any = None
    units: Any = None
    search: str = "auto"
    weights: Any = None
    names: Sequence[Hashable] | None = None

    @classmethod
    def of_graph(
        cls, weights: sparse.csr_array, names: Sequence[Hashable] | None = None
    ) -> Dataset:
        nodes = np.arange(weights.shape[0])
        return cls(None, nodes, nodes, weights=weights, names=names)

    @classmethod
    def of_points(cls, points: Any, metric: Any, search: str = "auto") -> Dataset:
        groups = by_first_appearance(_row_names(points))
        first = np.unique(groups, return_index=True)[1]
        distinct = points[first]
        return cls(
            distinct[:, first] if metric == "precomputed" else distinct,
            groups,
            first,
            metric,
            search=search,
        )

    @property
    def n_points(self) -> int:
        """The number of distinct points."""
        return len(self.representatives)

    @property
    def search_used(self) -> str | None:
        """How neighbours are found: "exact", "approximate", or None for a precomputed graph."""
        return None if self.points is None else "exact"

    def in_units(self, units: Any) -> Dataset:
        """Return the same data with each column divided by its unit. Infinity drops a column."""
        return replace(self, points=self.points / units, units=units)

    def require_distinct(self, n_clusters: int, counted: bool = False) -> None:
        """Refuse more clusters than there are distinct points to put in them."""
        if n_clusters <= self.n_points:
            return
        n_rows = len(self.groups)
        asked = f"The threshold counts {n_clusters} clusters" if counted else f"{n_clusters=}"
        have = f"X has only n_samples={n_rows} points"
        if n_clusters <= n_rows:
            have = f"there are only {self.n_points} distinct points among the {n_rows} rows of X"
        remedy = "Lower the threshold" if counted else f"Ask for at most {self.n_points} clusters"
        raise ValueError(f"{asked}, but {have}. {remedy}.")

    def neighbors(self, n_neighbors: int) -> Neighbors:
        """Return each distinct point's nearest others: `n_neighbors`, or all if there are fewer."""
        if self.n_points == 1:
            return Neighbors(np.empty((1, 0), dtype=np.intp), np.empty((1, 0)))
        return find_neighbors(self.points, min(n_neighbors, self.n_points - 1), self.metric)

    def nearest(self, among: Indices, queries: Indices) -> Neighbors:
        """Return, for each of some distinct points, the nearest of some others."""
        points = self.points[:, among] if self.metric == "precomputed" else self.points
        return find_neighbors(points[among], 1, self.metric, points[queries])

    def laplacian(self, weights: sparse.csr_array, normalized: bool = False) -> Laplacian:
        """Return the Laplacian on all rows, from symmetric weights between the distinct points.

        A repeated row hangs on its first copy by one edge of the largest weight. As a neighbour
        it would crowd out the others, and its copies would close up into a component.
        """
        n_rows = len(self.groups)
        if n_rows > self.n_points:
            edges, first = weights.tocoo(), self.representatives
            copies = np.flatnonzero(first[self.groups] != np.arange(n_rows))
            originals = first[self.groups[copies]]
            data = np.r_[edges.data, np.full(2 * len(copies), edges.data.max(initial=0) or 1)]
            rows = np.r_[first[edges.row], copies, originals]
            columns = np.r_[first[edges.col], originals, copies]
            weights = sparse.csr_array((data, (rows, columns)), (n_rows, n_rows))
        return Laplacian._from_weights(weights, normalized)


def by_first_appearance(names: Any) -> Indices:
    """Renumber values as 0, 1, 2, ... in the order in which they first appear."""
    _, first, inverse = np.unique(names, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def _row_names(points: Any) -> NDArray[Any]:
    """Return a value per row that is equal for identical rows and for no others."""
    if sparse.issparse(points):
        points = sparse.csr_array(points, copy=True)
        points.sum_duplicates()
        points.eliminate_zeros()
        names: dict[tuple[bytes, bytes], int] = {}
        rows = (slice(*ends) for ends in zip(points.indptr[:-1], points.indptr[1:], strict=True))
        keys = ((points.indices[row].tobytes(), points.data[row].tobytes()) for row in rows)
        return np.array([names.setdefault(key, len(names)) for key in keys])
    # Sorting whole rows is slow, and one column without repeats shows that there are none.
    if len(np.unique(points[:, 0])) == len(points):
        return np.arange(len(points))
    # Adding 0 turns −0 into 0, so that equal rows have equal bytes.
    exact = np.ascontiguousarray(points + 0.0)
    return exact.view(np.dtype((np.void, exact.itemsize * exact.shape[1]))).ravel()
