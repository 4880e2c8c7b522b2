"""From an estimator's input to its nodes."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import as_dense, check_finite, refuse_entries
from qspec._errors import RowError
from qspec._warn import warn
from qspec.graph._affinity import check_affinity, looks_like_affinity
from qspec.graph._correlations import looks_like_correlations, read_correlations
from qspec.graph._dataset import Dataset
from qspec.graph._distances import check_distances
from qspec.graph._neighbor_graphs import NEIGHBOR_GRAPHS
from qspec.graph._resemblance import CLEAR, closeness, sample_of

AFFINITIES = ("auto", *NEIGHBOR_GRAPHS, "precomputed", "correlation", "bipartite")
NEIGHBOR_SEARCHES = ("auto", "exact", "approximate")

# Smaller input is copied, so that changing it after the fit cannot change a prediction.
_COPIED_BYTES = 2**24


def read_dataset(data: Any, affinity: str, metric: Any, search: str = "auto") -> Dataset:
    """Find the distinct points among checked rows, or check a square matrix and find its nodes."""
    if affinity == "precomputed":
        return Dataset.of_graph(_read_affinity(data))
    if sparse.issparse(data):
        data = sparse.csr_array(data, copy=True)
        data.sum_duplicates()
    elif data.nbytes <= _COPIED_BYTES:
        data = data.copy()
    if affinity == "correlation":
        return Dataset.of_points(read_correlations(data), "precomputed", search)
    # The plain graphs are defined by the true distances. The chosen one need only be good.
    return Dataset.of_points(data, metric, search, denoise=affinity == "auto")


def reads_gaps(metric: Any) -> bool:
    """Whether NaN is left to the metric. A user's function may know what it means."""
    return callable(metric) or metric == "nan_euclidean"


def check_rows(rows: Any, metric: Any) -> None:
    """Refuse values that have no meaning under the metric, and warn of doubtful ones."""
    if metric == "precomputed":
        check_distances(rows)
    elif reads_gaps(metric):
        refuse_entries(rows, "X", np.isinf, "Put NaN there if the value is missing.")
        if len(empty := np.flatnonzero(np.isnan(as_dense(rows)).all(axis=1))):
            raise RowError(
                "Row ",
                empty[0],
                " of X (counting from 0) holds only NaN, so it has no distance to any other. Leave "
                "such rows out.",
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


def warn_if_square(matrix: Any) -> None:
    """Warn if rows that are to be points look like a graph, distances or correlations."""
    if not looks_like_affinity(matrix):
        return
    remedy = (
        'If it holds correlations or cosine similarities, pass affinity="correlation"; if it is a '
        'graph, affinity="precomputed".'
        if looks_like_correlations(matrix)
        else 'If it is a graph, pass affinity="precomputed"; if it holds distances, '
        'metric="precomputed".'
    )
    warn(f"X is square and symmetric, but its rows are being clustered as points. {remedy}")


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
