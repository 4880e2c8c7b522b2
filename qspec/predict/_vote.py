"""Labels and shares for new points, from their neighbours among the fitted ones."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize

from qspec._arrays import Floats, Labels, as_dense, check_finite, indicator
from qspec._errors import RowError
from qspec._limits import require_memory
from qspec.graph import Dataset, Neighbors, Network, check_nonnegative, find_neighbors
from qspec.predict._placement import spread

_VOTERS = 5
# The share of a row's own cluster leads by at least this part, which single precision still shows.
_LEAD = 1e-6


@dataclass(frozen=True, eq=False)
class Vote:
    """What the neighbours of some rows say. No row of a matrix depends on the other rows.

    Attributes:
        labels: The cluster with the most weight among each row's neighbours.
        shares: The weighted mean of those neighbours' shares, with the undecided part left out.
    """

    labels: Labels
    shares: sparse.csr_array

    @property
    def own_shares(self) -> Floats:
        """Each row's share in the cluster of its label."""
        return np.minimum(self.shares[np.arange(len(self.labels)), self.labels], 1)

    def probabilities(self) -> Floats:
        """Return shares that sum to 1, and that are highest for each row's label."""
        n_rows, n_clusters = self.shares.shape
        require_room_for_shares(n_rows, n_clusters)
        shares = self.shares.toarray()
        shares += np.maximum(1 - shares.sum(axis=1, keepdims=True), _LEAD) / n_clusters
        own = np.arange(n_rows), self.labels
        # On a border ρ may lean the other way than the labels do, and that counts as a tie.
        leading = shares[own]
        np.minimum(shares, leading[:, None] * (1 - _LEAD), out=shares)
        shares[own] = leading
        shares /= shares.sum(axis=1, keepdims=True)
        return shares


def require_room_for_shares(n_rows: int, n_clusters: int) -> None:
    """Refuse a table of shares that cannot fit in memory."""
    require_memory(
        8 * n_rows * n_clusters,
        f"A table of {n_rows:,} rows and {n_clusters:,} clusters",
        "Pass the rows a part at a time, or read probabilities_.",
    )


@dataclass(frozen=True, eq=False)
class Voters:
    """The nearest distinct points to some rows, nearest first.

    Attributes:
        points: A row of them for each row.
        weights: Their votes. These fall as the square of distance, so a fitted point keeps its
            own label.
    """

    points: Labels
    weights: Floats

    @classmethod
    def of(cls, dataset: Dataset, data: Any) -> Voters:
        """Find those of new rows."""
        near = nearest_points(dataset, data, _VOTERS)
        _require_links(near.distances[:, 0] < np.inf, "finite distance to any fitted point")
        return cls._weighted(dataset, near)

    @classmethod
    def left_out(cls, dataset: Dataset) -> Voters:
        """Find those of each fitted point among the others."""
        return cls._weighted(dataset, dataset.neighbors(_VOTERS))

    @classmethod
    def _weighted(cls, dataset: Dataset, near: Neighbors) -> Voters:
        distances = near.distances
        ratios = np.divide(
            distances[:, :1], distances, out=np.ones_like(distances), where=distances > 0
        )
        return cls(near.indices % dataset.n_points, ratios**2)

    def elect(self, labels: Labels) -> Labels:
        """Return the label with the most weight for each row, from those of the distinct points."""
        named = labels[self.points]
        votes = np.einsum("qij,qj->qi", named[:, :, None] == named[:, None, :], self.weights)
        return named[np.arange(len(named)), votes.argmax(axis=1)]


@dataclass(frozen=True, eq=False)
class NeighborVote:
    """The rule by which new rows follow their fitted neighbours.

    Attributes:
        labels: The cluster of each fitted row.
        shares: How each distinct point divides among the clusters.
    """

    dataset: Dataset
    labels: Labels
    shares: sparse.csr_array

    def vote(self, data: Any) -> Vote:
        """Poll the neighbours of new points, or of new nodes."""
        if isinstance(data, Network):
            return _along_edges(self.places_of(data.names), self.labels, self.shares, data)
        if self.dataset.points is None:
            return _by_affinity(self.labels, self.shares, data)
        return self.poll(Voters.of(self.dataset, data))

    def places_of(self, names: Sequence[Hashable]) -> Labels:
        """Return where some nodes are among the fitted ones, with −1 for a new node.

        A file spells the node 7 as "7". So names that match no other way are compared as text.
        """
        own = self.dataset.names or range(len(self.labels))
        fitted = {name: place for place, name in enumerate(own)}
        places = np.array([fitted.pop(name, -1) for name in names], dtype=np.intp)
        spelled = {str(name): place for name, place in fitted.items()}
        for node in np.flatnonzero(places < 0).tolist():
            places[node] = spelled.pop(str(names[node]), -1)
        return places

    def poll(self, voters: Voters) -> Vote:
        """Poll neighbours that have been found."""
        n_rows, n_voters = voters.points.shape
        places = np.repeat(np.arange(n_rows), n_voters), voters.points.ravel()
        shape = n_rows, self.dataset.n_points
        weights = sparse.csr_array((voters.weights.ravel(), places), shape)
        labels = voters.elect(self.labels[self.dataset.representatives])
        return Vote(labels, _mean(weights, self.shares))


def _along_edges(nodes: Labels, labels: Labels, shares: sparse.csr_array, network: Network) -> Vote:
    """Fitted nodes keep their labels, which spread to the new nodes one edge at a time."""
    found = np.where(nodes >= 0, labels[nodes], -1)
    known = np.flatnonzero(nodes >= 0)
    rounds = spread(found, network.weights.__getitem__)
    if (found < 0).any():
        raise ValueError(
            f"No path leads from the node {network.names[int(found.argmin())]!r} to a fitted "
            "node, so it has no cluster. Leave such nodes out, or fit again with them."
        )
    mean, is_reached = indicator(known, len(found)).T @ shares[nodes[known]], nodes >= 0
    for reached in rounds:
        edges = sparse.csr_array(network.weights[reached] * is_reached)
        mean = mean + indicator(reached, len(found)).T @ _mean(edges, mean)
        is_reached[reached] = True
    return Vote(found, sparse.csr_array(mean))


def nearest_points(dataset: Dataset, rows: Any, count: int) -> Neighbors:
    """Return the nearest distinct points to each of some prepared rows."""
    if dataset.metric != "precomputed" or not sparse.issparse(rows):
        return dataset.neighbors(count, _like_the_points(dataset, rows))
    # A row may list any copy of a repeated point, so every column counts.
    near = find_neighbors(rows.T, min(count, rows.shape[1]), "precomputed", rows)
    return Neighbors(dataset.groups[near.indices], near.distances)


def _mean(weights: sparse.csr_array, shares: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(normalize(weights.astype(float), "l1") @ shares)


def _like_the_points(dataset: Dataset, rows: Any) -> Any:
    if dataset.metric == "precomputed":
        return rows[:, dataset.representatives]
    if not sparse.issparse(dataset.points):
        return as_dense(rows)
    return sparse.csr_array(rows.astype(np.result_type(rows.dtype, np.float32), copy=False))


def _by_affinity(labels: Labels, shares: sparse.csr_array, affinities: Any) -> Vote:
    check_finite(affinities, "X")
    affinities = sparse.csr_array(affinities, dtype=float)
    check_nonnegative(affinities)
    votes = affinities @ indicator(labels)
    _require_links(votes.sum(axis=1) > 0, "affinity to any fitted node")
    return Vote(votes.argmax(axis=1), _mean(affinities, shares))


def _require_links(linked: np.ndarray, link: str) -> None:
    if not linked.all():
        raise RowError(
            "Row ",
            int(linked.argmin()),
            f" of X (counting from 0) has no {link}, so it has no cluster. Leave such rows out, or "
            "fit again with them.",
        )
