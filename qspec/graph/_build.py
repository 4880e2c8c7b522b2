"""From an estimator's input to its nodes."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import as_dense
from qspec.graph._affinity import (
    check_affinity,
    check_finite,
    looks_like_affinity,
    refuse_entries,
)
from qspec.graph._dataset import Dataset
from qspec.graph._distances import check_distances
from qspec.graph._doubts import warn
from qspec.graph._neighbor_graphs import NEIGHBOR_GRAPHS
from qspec.graph._resemblance import CLEAR, closeness, sample_of

AFFINITIES = ("auto", *NEIGHBOR_GRAPHS, "precomputed")
NEIGHBOR_SEARCHES = ("auto", "exact", "approximate")

# Smaller input is copied, so that changing it after the fit cannot change a prediction.
_COPIED_BYTES = 2**24


def read_dataset(data: Any, affinity: str, metric: Any, search: str = "auto") -> Dataset:
    """Check a dense or sparse matrix, and find its distinct points or its graph."""
    if affinity == "precomputed":
        return Dataset.of_graph(_read_affinity(data))
    if sparse.issparse(data):
        data = sparse.csr_array(data, copy=True)
        data.sum_duplicates()
    elif data.nbytes <= _COPIED_BYTES:
        data = data.copy()
    if metric != "precomputed":
        check_rows(data, metric)
        if looks_like_affinity(data):
            warn(
                "X is square and symmetric, but its rows are being clustered as points. If it is a "
                'graph, pass affinity="precomputed"; if it holds distances, metric="precomputed".'
            )
    # The plain graphs are defined by the true distances. The chosen one need only be good.
    return Dataset.of_points(data, metric, search, denoise=affinity == "auto")


def check_rows(rows: Any, metric: Any) -> None:
    """Refuse values that have no meaning under the metric, and warn of doubtful ones."""
    if metric == "precomputed":
        check_distances(rows)
    elif metric == "nan_euclidean":
        refuse_entries(rows, "X", np.isinf, "Put NaN there if the value is missing.")
        if len(empty := np.flatnonzero(np.isnan(as_dense(rows)).all(axis=1))):
            raise ValueError(
                f"Row {empty[0]} of X (counting from 0) holds only NaN, so it has no distance to "
                "any other. Leave such rows out."
            )
    else:
        check_finite(rows, "X")
    if metric == "haversine" and rows.shape[1] == 2:
        latitude, longitude = np.abs(as_dense(rows), dtype=float).max(axis=0)
        if max(latitude / (np.pi / 2), longitude / (2 * np.pi)) > 1 + 1e-6:
            warn(
                'metric="haversine" takes latitude and then longitude in radians, but they reach '
                f"{latitude:g} and {longitude:g}. If they are in degrees, pass np.radians(X); if "
                "longitude comes first, swap the columns."
            )


def _read_affinity(affinity: Any) -> sparse.csr_array:
    weights = check_affinity(affinity)
    n_nodes = weights.shape[0]
    # A graph of two sides also joins unlike nodes, but it fills at most half of its matrix.
    if weights.nnz > 0.6 * n_nodes * (n_nodes - 1) and closeness(sample_of(weights)) < -CLEAR:
        warn(
            'X looks like distances, with large values for unlike rows, but affinity="precomputed" '
            'takes similarities. Pass metric="precomputed" in its place.'
        )
    return weights
