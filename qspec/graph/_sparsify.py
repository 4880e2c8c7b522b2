"""A graph with fewer edges and nearly the same low spectrum (Spielman and Srivastava, 2011)."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

# An edge is sure to stay if its shares of its two ends' degrees add up to this.
_SURE_SHARE = 1 / 9


def sparsified(weights: sparse.csr_array) -> sparse.csr_array:
    """Keep each light edge by chance, and raise its weight so that every cut keeps its mean.

    The draws are fixed. Where they would break a component apart, the edges stay as they were.
    """
    edges = sparse.triu(weights, 1, format="coo")
    degrees = weights.sum(axis=1)
    shares = edges.data / degrees[edges.row] + edges.data / degrees[edges.col]
    chances = np.minimum(shares / _SURE_SHARE, 1)
    is_drawn = np.random.default_rng(0).random(edges.nnz) < chances

    def graph(data: np.ndarray, kept: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((data[kept], (edges.row[kept], edges.col[kept])), weights.shape)

    pieces = connected_components(graph(edges.data, is_drawn), directed=False)[1]
    is_bridge = pieces[edges.row] != pieces[edges.col]
    one_way = graph(edges.data / np.where(is_bridge, 1, chances), is_drawn | is_bridge)
    return one_way + one_way.T
