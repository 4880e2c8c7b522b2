"""Labelling new points from their neighbours among the fitted ones."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import as_dense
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


def predict(dataset: Dataset, labels: Labels, data: Any) -> Labels:
    """Return the cluster with the most weight among each row's neighbours."""
    if isinstance(data, Network):
        return _along_edges(dataset, labels, data)
    if dataset.points is None:
        return _by_affinity(labels, data)
    check_rows(data, dataset.metric)
    if dataset.metric == "precomputed" and sparse.issparse(data):
        # A row may list any copy of a repeated point, so every column counts.
        near = find_neighbors(data.T, _VOTERS, "precomputed", data)
    else:
        near = dataset.neighbors(_VOTERS, _like_the_points(dataset, data))
        labels = labels[dataset.representatives]
    _require_links(near.distances[:, 0] < np.inf, "finite distance to any fitted point")
    # Votes fall as the square of distance, so a fitted point keeps its own label.
    ratios = np.divide(
        near.distances[:, :1],
        near.distances,
        out=np.ones_like(near.distances),
        where=near.distances > 0,
    )
    voters = labels[near.indices]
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


def _like_the_points(dataset: Dataset, rows: Any) -> Any:
    if dataset.metric == "precomputed":
        return rows[:, dataset.representatives]
    if not sparse.issparse(dataset.points):
        return as_dense(rows)
    return sparse.csr_array(rows.astype(np.result_type(rows.dtype, np.float32), copy=False))


def _by_affinity(labels: Labels, affinities: Any) -> Labels:
    check_finite(affinities, "X")
    affinities = sparse.csr_array(affinities, dtype=float)
    check_nonnegative(affinities)
    votes = affinities @ indicator(labels)
    _require_links(votes.sum(axis=1) > 0, "affinity to any fitted node")
    return votes.argmax(axis=1)


def _require_links(linked: np.ndarray, link: str) -> None:
    if not linked.all():
        raise ValueError(
            f"Row {linked.argmin()} of X (counting from 0) has no {link}, so it has no cluster. "
            "Leave such rows out, or fit again with them."
        )
