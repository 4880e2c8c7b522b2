"""Labelling new points from their neighbours among the fitted ones."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from qspec.graph import Dataset, check_finite, check_nonnegative, find_neighbors
from qspec.search import Labels, indicator

_VOTERS = 5


def predict(dataset: Dataset, labels: Labels, data: Any) -> Labels:
    """Return the cluster with the most weight among each row's neighbours."""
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


def _by_affinity(labels: Labels, affinities: Any) -> Labels:
    affinities = sparse.csr_array(affinities)
    check_nonnegative(affinities)
    votes = affinities @ indicator(labels)
    if len(strays := np.flatnonzero(votes.sum(axis=1) == 0)):
        raise ValueError(
            f"Row {strays[0]} of X (counting from 0) has no affinity to any fitted node, so it "
            "has no cluster. Leave such rows out, or fit again with them."
        )
    return votes.argmax(axis=1)
