"""The user's data, with identical rows merged, and the graphs that can be built on it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import Floats
from qspec.graph._distances import read_distances
from qspec.graph._laplacian import Laplacian
from qspec.graph._neighbor_graphs import DEFAULT_NEIGHBORS
from qspec.graph._repeats import Indices, first_copies
from qspec.graph.neighbors import Index, Neighbors, find_neighbors, is_approximate
from qspec.table import Preparation


@dataclass(frozen=True)
class Dataset:
    """The nodes of a graph.

    Attributes:
        points: The distinct rows, as they were prepared, in order of first appearance;
            None for a precomputed graph.
        groups: For each row of the data, the index of its distinct point.
        representatives: For each distinct point, its first row in the data.
        metric: The distance between points.
        search: The `neighbor_search` that was asked for.
        denoise: Let an approximate search measure distances along the principal axes alone.
        min_clusters: How many clusters those axes must be enough to tell apart.
        weights: A precomputed graph's symmetric edge weights, with an empty diagonal.
        names: What the user calls each row, if X said so.
        columns: How the user's columns became `points`, if X had any.
        unscaled: The same rows in their own units, if standardising them was a doubtful guess.
    """

    points: Any
    groups: Indices
    representatives: Indices
    metric: Any = None
    search: str = "auto"
    denoise: bool = False
    min_clusters: int = 1
    weights: Any = None
    names: Sequence[Hashable] | None = None
    columns: Preparation | None = None
    unscaled: Dataset | None = None

    @classmethod
    def of_graph(
        cls, weights: sparse.csr_array, names: Sequence[Hashable] | None = None
    ) -> Dataset:
        nodes = np.arange(weights.shape[0])
        return cls(None, nodes, nodes, weights=weights, names=names)

    @classmethod
    def of_points(
        cls, rows: Any, metric: Any, search: str = "auto", denoise: bool = False
    ) -> Dataset:
        if metric == "precomputed":
            rows, first = read_distances(rows)
        else:
            first = first_copies(rows)
        kept, groups = np.unique(first, return_inverse=True)
        points = rows[kept] if len(kept) < rows.shape[0] else rows
        return cls(points, groups, kept, metric, search=search, denoise=denoise)

    @classmethod
    def of_distinct(cls, points: Any, metric: Any, search: str = "auto") -> Dataset:
        """Take rows that are known to differ."""
        rows = np.arange(points.shape[0])
        return cls(points, rows, rows, metric, search=search)

    @property
    def n_points(self) -> int:
        """The number of distinct points."""
        return len(self.representatives)

    @cached_property
    def search_used(self) -> str | None:
        """How neighbours are found: "exact", "approximate", or None for a precomputed graph."""
        if self.points is None:
            return None
        approximate = is_approximate(self.points, self.metric, self.search, self.denoise)
        return "approximate" if approximate else "exact"

    def as_lengths(self, distances: Floats) -> Floats:
        """Return distances as lengths in space. Some metrics give their squares."""
        is_squared = self.metric in ("cosine", "correlation", "sqeuclidean")
        return np.sqrt(distances.clip(0)) if is_squared else distances

    def sample(self, size: int) -> Indices:
        """Return so many distinct points, or all if there are no more. The choice is fixed."""
        if self.n_points <= size:
            return np.arange(self.n_points)
        return np.sort(np.random.default_rng(0).choice(self.n_points, size, replace=False))

    def subset(self, chosen: Indices) -> Dataset:
        """Return some of the distinct points, with their copies, as data of their own."""
        points = self.points[chosen]
        points = points[:, chosen] if self.metric == "precomputed" else points
        groups = np.repeat(np.arange(len(chosen)), np.bincount(self.groups)[chosen])
        first = np.searchsorted(groups, np.arange(len(chosen)))
        return replace(self, points=points, groups=groups, representatives=first, names=None)

    def projected(self, matrix: Floats) -> Dataset:
        """Return the same rows, with their points multiplied by a matrix."""
        points = self.points @ matrix.astype(np.result_type(self.points.dtype, np.float32))
        return replace(self, points=points, unscaled=None)

    def parted(self, marks: Indices) -> Dataset:
        """Return the data with identical rows as separate points, where their marks differ."""
        first = first_copies(np.c_[self.groups, marks])
        kept, groups = np.unique(first, return_inverse=True)
        points = self.points[self.groups[kept]]
        points = points[:, self.groups[kept]] if self.metric == "precomputed" else points
        return replace(self, points=points, groups=groups, representatives=kept)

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

    def neighbors(self, n_neighbors: int, queries: Any = None) -> Neighbors:
        """Return the nearest distinct points to each query, or the nearest others to each point.

        There are `n_neighbors` columns, or fewer if no point has that many neighbours. Queries
        are rows like those of the data or, for precomputed distances, one column for each point.
        """
        most = self.n_points - (queries is None)
        if queries is None and self.metric == "precomputed" and sparse.issparse(self.points):
            most = int(np.diff(self.points.indptr).max())
        if not (n_neighbors := min(n_neighbors, most)):
            nothing = np.empty((self.n_points, 0))
            return Neighbors(nothing.astype(np.intp), nothing)
        if self.search_used == "approximate":
            return self._index.neighbors(n_neighbors, queries, self.denoise)
        return find_neighbors(self.points, n_neighbors, self.metric, queries)

    def nearest(self, among: Indices, queries: Indices | slice, count: int = 1) -> Neighbors:
        """Return, for each of some distinct points, the `count` nearest of some others."""
        if self.search_used == "approximate":
            coordinates = self._index.cells.coordinates
            return find_neighbors(coordinates[among], count, queries=coordinates[queries])
        points = self.points[:, among] if self.metric == "precomputed" else self.points
        return find_neighbors(points[among], count, self.metric, points[queries])

    @cached_property
    def _index(self) -> Index:
        return Index.of(self.points, self.metric, self.min_clusters)

    def laplacian(
        self, weights: sparse.csr_array, normalized: bool, regularization: float = 0.0
    ) -> Laplacian:
        """Return the Laplacian on all rows, from symmetric weights between the distinct points.

        A repeated row hangs on its first copy by one edge. As a neighbour it would displace the
        others, and its copies would close up into a component. The edge must add no low eigenvalue.
        In D − W it therefore has the largest weight. In the normalised form, where heavy leaves
        slow the walk down, all of a point's copies together weigh what its other edges do.
        """
        n_rows = len(self.groups)
        if n_rows > self.n_points:
            edges, first = weights.tocoo(), self.representatives
            copies = np.flatnonzero(first[self.groups] != np.arange(n_rows))
            originals = first[self.groups[copies]]
            hanging = np.full(len(copies), edges.data.max(initial=0) or 1.0)
            # A handful of distinct points have no neighbourhoods, and only their copies group them.
            if normalized and self.n_points > DEFAULT_NEIGHBORS:
                shares = (weights.sum(axis=1) / np.bincount(self.groups))[self.groups[copies]]
                hanging = np.where(shares > 0, shares, hanging)
            data = np.r_[edges.data, hanging, hanging]
            rows = np.r_[first[edges.row], copies, originals]
            columns = np.r_[first[edges.col], originals, copies]
            weights = sparse.csr_array((data, (rows, columns)), (n_rows, n_rows))
        return Laplacian.from_weights(weights, normalized, regularization)
