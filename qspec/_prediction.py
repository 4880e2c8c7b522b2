"""Labels and shares for new points, from their neighbours among the fitted ones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize

from qspec._arrays import Floats, as_dense
from qspec._limits import require_memory
from qspec.graph import (
    Dataset,
    Network,
    check_finite,
    check_nonnegative,
    check_rows,
    find_neighbors,
)
from qspec.search import Labels, indicator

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

    def probabilities(self) -> Floats:
        """Return shares that sum to 1, and that are highest for each row's label."""
        n_rows, n_clusters = self.shares.shape
        require_memory(
            8 * n_rows * n_clusters,
            f"A table of {n_rows:,} rows and {n_clusters:,} clusters",
            "Pass the rows a part at a time, or read probabilities_.",
        )
        shares = self.shares.toarray()
        shares += np.maximum(1 - shares.sum(axis=1, keepdims=True), _LEAD) / n_clusters
        own = np.arange(n_rows), self.labels
        # On a border ρ may lean the other way than the labels do, and that counts as a tie.
        leading = shares[own]
        np.minimum(shares, leading[:, None] * (1 - _LEAD), out=shares)
        shares[own] = leading
        shares /= shares.sum(axis=1, keepdims=True)
        return shares


def vote(dataset: Dataset, labels: Labels, shares: sparse.csr_array, data: Any) -> Vote:
    """Poll the neighbours of new rows. Labels are by fitted row, and shares by distinct point."""
    if isinstance(data, Network):
        return _along_edges(dataset, labels, shares, data)
    if dataset.points is None:
        return _by_affinity(labels, shares, data)
    check_rows(data, dataset.metric)
    if dataset.metric == "precomputed" and sparse.issparse(data):
        # A row may list any copy of a repeated point, so every column counts.
        near = find_neighbors(data.T, _VOTERS, "precomputed", data)
        points = dataset.groups[near.indices]
    else:
        near = dataset.neighbors(_VOTERS, _like_the_points(dataset, data))
        points = near.indices
    _require_links(near.distances[:, 0] < np.inf, "finite distance to any fitted point")
    # Votes fall as the square of distance, so a fitted point keeps its own label.
    ratios = np.divide(
        near.distances[:, :1],
        near.distances,
        out=np.ones_like(near.distances),
        where=near.distances > 0,
    )
    voters = labels[dataset.representatives[points]]
    votes = np.einsum("qij,qj->qi", voters[:, :, None] == voters[:, None, :], ratios**2)
    queries = np.arange(len(voters))
    places = np.repeat(queries, points.shape[1]), points.ravel() % dataset.n_points
    weights = sparse.csr_array((ratios.ravel() ** 2, places), (len(voters), dataset.n_points))
    return Vote(voters[queries, votes.argmax(axis=1)], _mean(weights, shares))


def _along_edges(
    dataset: Dataset, labels: Labels, shares: sparse.csr_array, network: Network
) -> Vote:
    """Fitted nodes keep their labels, which spread to the new nodes one edge at a time."""
    fitted = {name: node for node, name in enumerate(dataset.names or range(len(labels)))}
    nodes = np.array([fitted.get(name, -1) for name in network.names], dtype=np.intp)
    found = np.where(nodes >= 0, labels[nodes], -1)
    spread = _selector(nodes, len(labels)) @ shares
    while len(waiting := np.flatnonzero(found < 0)):
        edges = network.weights[waiting] @ sparse.diags_array((found >= 0).astype(float))
        votes = edges @ _selector(found, labels.max() + 1)
        if not (reached := votes.sum(axis=1) > 0).any():
            raise ValueError(
                f"No path leads from the node {network.names[waiting[0]]!r} to a fitted node, so "
                "it has no cluster. Leave such nodes out, or fit again with them."
            )
        found[waiting[reached]] = votes.argmax(axis=1)[reached]
        spread = spread + indicator(waiting, len(found)).T @ _mean(edges, spread)
    return Vote(found, sparse.csr_array(spread))


def _selector(columns: Labels, width: int) -> sparse.csr_array:
    """Return a matrix with a 1 in each row's column, and an empty row for a column of −1."""
    rows = np.flatnonzero(columns >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, columns[rows])), (len(columns), width))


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
        raise ValueError(
            f"Row {linked.argmin()} of X (counting from 0) has no {link}, so it has no cluster. "
            "Leave such rows out, or fit again with them."
        )
