"""Labelling new points from their neighbours among the fitted ones."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from qspec.graph import Dataset, Network, check_finite, check_nonnegative, find_neighbors
from qspec.search import Labels, indicator

_VOTERS = 5


def predict(dataset: Dataset, labels: Labels, data: Any) -> Labels:
    """Return the cluster with the most weight among each row's neighbours."""
    if isinstance(data, Network):
        return _along_edges(dataset, labels, data)
    check_finite(data, "X")
    if dataset.points is None:
        return _by_affinity(labels, data)
    queries = data[:, dataset.representatives] if dataset.metric == "precomputed" else data
    if sparse.issparse(dataset.points) != sparse.issparse(queries):
        queries = queries.toarray() if sparse.issparse(queries) else sparse.csr_array(queries)
    if dataset.units is not None:
        queries = queries / dataset.units
    near = find_neighbors(dataset.points, min(_VOTERS, dataset.n_points), dataset.metric, queries)
    # Votes fall as the square of distance, so a fitted point keeps its own label.
    ratios = np.divide(
        near.distances[:, :1],
        near.distances,
        out=np.ones_like(near.distances),
        where=near.distances > 0,
    )
    voters = labels[dataset.representatives][near.indices]
    votes = np.einsum("qij,qj->qi", voters[:, :, None] == voters[:, None, :], ratios**2)
    return voters[np.arange(len(voters)), votes.argmax(axis=1)]


def _along_edges(dataset: Dataset, labels: Labels, network: Network) -> Labels:
    """Fitted nodes keep their labels, which spread to the new nodes one edge at a time."""
    fitted = dict(zip(dataset.names or range(len(labels)), labels, strict=True))
    found = np.array([fitted.get(name, -1) for name in network.names], dtype=np.intp)
    while len(waiting := np.flatnonzero(found < 0)):
        known = np.flatnonzero(found >= 0)
        members = sparse.csr_array(
            (np.ones(len(known)), (known, found[known])), (len(found), labels.max() + 1)
        )
        votes = network.weights[waiting] @ members
        if not (reached := votes.sum(axis=1) > 0).any():
            raise ValueError(
                f"No path leads from the node {network.names[waiting[0]]!r} to a fitted node, so "
                "it has no cluster. Leave such nodes out, or fit again with them."
            )
        found[waiting[reached]] = votes.argmax(axis=1)[reached]
    return found


def _by_affinity(labels: Labels, affinities: Any) -> Labels:
    affinities = sparse.csr_array(affinities)
    check_nonnegative(affinities)
    votes = affinities @ indicator(labels)
    if len(unlinked := np.flatnonzero(votes.sum(axis=1) == 0)):
        raise ValueError(
            f"Row {unlinked[0]} of X (counting from 0) has no affinity to any fitted node, so it "
            "has no cluster. Leave such rows out, or fit again with them."
        )
    return votes.argmax(axis=1)
