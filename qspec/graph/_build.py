"""From an estimator's input to its nodes."""

from __future__ import annotations

import warnings
from typing import Any

from qspec._errors import ClusteringWarning
from qspec.graph._affinity import check_affinity, check_finite, looks_like_affinity
from qspec.graph._dataset import Dataset
from qspec.graph._neighbor_graphs import NEIGHBOR_GRAPHS

AFFINITIES = ("auto", *NEIGHBOR_GRAPHS, "precomputed")
NEIGHBOR_SEARCHES = ("auto", "exact", "approximate")


def read_dataset(data: Any, affinity: str, metric: Any, search: str = "auto") -> Dataset:
    """Check the input, and find its distinct points."""
    if affinity == "precomputed":
        return Dataset.of_graph(check_affinity(data))
    check_finite(data, "X")
    if metric == "precomputed":
        if data.shape[0] != data.shape[1]:
            raise ValueError(
                f'metric="precomputed" takes a square matrix of distances, got shape {data.shape}.'
            )
    elif looks_like_affinity(data):
        warnings.warn(
            "X is square and symmetric, but its rows are being clustered as points. If it is a "
            'graph, pass affinity="precomputed"; if it holds distances, metric="precomputed".',
            ClusteringWarning,
            stacklevel=2,
        )
    return Dataset.of_points(data, metric, search)
