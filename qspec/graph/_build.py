"""From an estimator's input to its nodes and its graphs."""

from __future__ import annotations

import warnings
from typing import Any

from qspec._errors import ClusteringWarning
from qspec.graph._affinity import check_finite, looks_like_affinity
from qspec.graph._auto import Candidate, candidate_graphs
from qspec.graph._dataset import Dataset
from qspec.graph._laplacian import Laplacian
from qspec.graph._neighbor_graphs import DEFAULT_NEIGHBORS, NEIGHBOR_GRAPHS

AFFINITIES = ("auto", *NEIGHBOR_GRAPHS, "precomputed")


def read_dataset(data: Any, affinity: str, metric: Any) -> Dataset:
    """Check the input, and find its distinct points."""
    if affinity == "precomputed":
        return Dataset.of_nodes(data.shape[0])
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
    return Dataset.of_points(data, metric)


def build_graphs(
    data: Any, dataset: Dataset, affinity: str, n_neighbors: int | None
) -> list[Candidate]:
    """Return the graph that `affinity` names, or the candidates for "auto"."""
    if affinity == "precomputed":
        return [Candidate(affinity, dataset, lambda: Laplacian.from_affinity(data))]
    if affinity == "auto":
        return candidate_graphs(dataset, n_neighbors)
    neighbors = dataset.neighbors(n_neighbors or DEFAULT_NEIGHBORS)
    weights = NEIGHBOR_GRAPHS[affinity](neighbors)
    return [Candidate(affinity, dataset, lambda: dataset.laplacian(weights))]
