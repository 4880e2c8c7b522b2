"""A graph with fewer edges and nearly the same low spectrum (Spielman and Srivastava, 2011)."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

# An edge is sure to stay if its shares of its two ends' degrees add up to this.
_SURE_SHARE = 1 / 15


def sparsified(weights: sparse.csr_array) -> sparse.csr_array:
    """Keep each light edge by chance, and raise its weight so that every cut keeps its mean.

    The draws are fixed. No component falls apart, since the heaviest spanning forest stays.
    """
    edges = sparse.triu(weights, 1, format="csr")
    forest = -sparse.csr_array(minimum_spanning_tree(-edges, overwrite=True))
    degrees = weights.sum(axis=1)
    shares = edges.data / degrees[edges.indices]
    shares += edges.data / np.repeat(degrees, np.diff(edges.indptr))
    chances = np.minimum(shares / _SURE_SHARE, 1)
    edges.data *= (np.random.default_rng(0).random(edges.nnz) < chances) / chances
    kept = edges.maximum(forest)
    return kept + kept.T
