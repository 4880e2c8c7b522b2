"""Exact nearest neighbours."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from sklearn.neighbors import NearestNeighbors


@dataclass(frozen=True)
class Neighbors:
    """The nearest points to each query, nearest first, as two arrays with a row per query."""

    indices: np.ndarray
    distances: np.ndarray


def find_neighbors(
    points: Any, n_neighbors: int, metric: Any = "euclidean", queries: Any = None
) -> Neighbors:
    """Return the nearest `points` to each query, or to each point other than itself."""
    if metric != "euclidean" or sparse.issparse(points) or sparse.issparse(queries):
        search = NearestNeighbors(n_neighbors=n_neighbors, metric=metric).fit(points)
        distances, indices = search.kneighbors(queries)
        return Neighbors(indices, distances)
    unit = 2.0 ** np.frexp(np.abs(points).max())[1]
    tree = KDTree(points / unit)
    if queries is not None:
        distances, indices = tree.query(queries / unit, range(1, n_neighbors + 1), workers=-1)
        return Neighbors(indices, distances * unit)
    distances, indices = tree.query(tree.data, n_neighbors + 1, workers=-1)
    others = indices != np.arange(len(points))[:, None]
    others[others.all(axis=1), -1] = False
    shape = (len(points), n_neighbors)
    return Neighbors(indices[others].reshape(shape), distances[others].reshape(shape) * unit)
