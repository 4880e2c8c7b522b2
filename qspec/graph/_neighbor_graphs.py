"""The two plain neighbour graphs."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from qspec.graph.neighbors import Neighbors

DEFAULT_NEIGHBORS = 10


def directed(neighbors: Neighbors, weights: Any = 1.0) -> sparse.csr_array:
    """Return the matrix with an entry from each point to each neighbour at a finite distance."""
    n_points, width = neighbors.indices.shape
    data = np.broadcast_to(weights, (n_points, width)).astype(float).ravel()
    # Transposing a large graph waits on memory, and short indices move less of it.
    index = sparse.get_index_dtype(maxval=n_points * max(width, 1))
    starts = np.arange(n_points + 1, dtype=index) * width
    layout = data, neighbors.indices.astype(index).ravel(), starts
    matrix = sparse.csr_array(layout, (n_points, n_points))
    if (far := neighbors.distances == np.inf).any():
        matrix.data[far.ravel()] = 0
        matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


def either_way(neighbors: Neighbors) -> sparse.csr_array:
    """Join two points if either lists the other."""
    listed = directed(neighbors)
    return listed.maximum(listed.T)


def mutual(neighbors: Neighbors) -> sparse.csr_array:
    """Join two points if each lists the other. This is the paper's graph."""
    listed = directed(neighbors)
    return listed.minimum(listed.T)


NEIGHBOR_GRAPHS = {"nearest_neighbors": either_way, "mutual_neighbors": mutual}
