"""The paper's classical Algorithm 1, to compare against. Nothing else in qspec uses it."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.cluster import KMeans
from sklearn.utils import Tags

from qspec import _parameters
from qspec._arrays import as_dense, indicator
from qspec._input import Intake, note_columns, read_input, with_input_tags
from qspec.backends.simulation import lowest_eigenpairs
from qspec.graph import by_first_appearance
from qspec.selection import simplest_graph


class ClassicalSpectralClustering(ClusterMixin, BaseEstimator):
    """k-means on the lowest eigenvectors of the paper's Laplacian. It runs no circuit.

    This is the classical algorithm that the paper starts from, kept for comparison.

    Args:
        n_clusters: The number of clusters, and of eigenvectors.
        affinity: How points are joined, as for `QuantumSpectralClustering`. "auto" compares no
            graphs, and takes the one that a fit on hardware would.
        n_neighbors: How many neighbours a point lists, not counting itself. None is 10.
        metric: The distance between points: a scikit-learn metric or a function.
        random_state: Seeds k-means.
        neighbor_search: How neighbours are found: "exact", "approximate", or "auto", which is exact
            while that is cheap.

    Attributes:
        labels_: The cluster of each row, numbered by first appearance.
        laplacian_: The sparse Laplacian, scaled so that its eigenvalues lie below 1.
        eigenvalues_: Its lowest eigenvalues, one for each cluster.
        neighbor_search_: The search that was used: "exact", "approximate", or None for a graph.

    Examples:
        >>> from qspec import ClassicalSpectralClustering
        >>> points = [[0], [1], [2], [10], [11], [12]]
        >>> ClassicalSpectralClustering(2, n_neighbors=2).fit_predict(points).tolist()
        [0, 0, 0, 1, 1, 1]
    """

    def __init__(
        self,
        n_clusters: int = 2,
        *,
        affinity: str = "nearest_neighbors",
        n_neighbors: int | None = None,
        metric: Any = "euclidean",
        random_state: Any = None,
        neighbor_search: str = "auto",
    ) -> None:
        self.n_clusters = n_clusters
        self.affinity = affinity
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.random_state = random_state
        self.neighbor_search = neighbor_search

    def fit(self, X: Any, y: Any = None) -> Self:
        """Cluster the rows of X, or the nodes of the graph X. y is ignored."""
        _parameters.check_graph_parameters(self)
        if self.n_clusters is None:
            raise ValueError("The classical algorithm needs n_clusters; got None.")
        if self.affinity == "bipartite":
            raise ValueError('This baseline takes no affinity="bipartite". Pass the square matrix.')
        intake = Intake(
            self.affinity, self.metric, self.neighbor_search, least_clusters=self.n_clusters
        )
        given = read_input(X, intake)
        note_columns(self, X, given.reader)
        dataset = given.dataset
        dataset.require_distinct(self.n_clusters)
        laplacian = simplest_graph(dataset, self.affinity, self.n_neighbors).laplacian

        pairs = lowest_eigenpairs(laplacian, self.n_clusters)
        vectors = pairs.vectors[:, : self.n_clusters]
        sizes = np.bincount(dataset.groups)
        rows = indicator(dataset.groups).T @ vectors / sizes[:, None]
        means = KMeans(
            self.n_clusters, n_init=10, random_state=_parameters.resolve_seed(self.random_state)
        ).fit(as_dense(rows), sample_weight=sizes)

        self.labels_ = by_first_appearance(means.labels_[dataset.groups])
        self.laplacian_, self.eigenvalues_ = laplacian.matrix, pairs.values[: self.n_clusters]
        self.neighbor_search_ = dataset.search_used
        return self

    def __sklearn_tags__(self) -> Tags:
        return with_input_tags(super().__sklearn_tags__(), self.affinity, self.metric)
