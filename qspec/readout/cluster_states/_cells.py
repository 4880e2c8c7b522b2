"""Small patches of a graph, whose states show ρ coarsely in few shots.

One node overlaps its cluster of s nodes by 1/s, so nearly every shot from it is lost. A cell holds
a fair part of a cluster at any size. The circuits then say which cells belong together, and the
clusters so found draw their nodes anew.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from qspec._arrays import Floats, Labels, with_short_indices
from qspec.graph import Laplacian

# The centres are drawn in so many batches, each far from those before.
_BATCHES = 8


def natural_amplitudes(laplacian: Laplacian) -> Floats:
    """Return the amplitudes that make a separate cluster's state an eigenvector.

    With regularisation they make it nearly one. In the normalised form a node without edges gets 0.
    """
    if laplacian.normalization is None:
        return np.ones(laplacian.n_nodes)
    return laplacian.affinity().sum(axis=1) / np.sqrt(laplacian.normalization.masses)


def cells_of(weights: sparse.csr_array, n_cells: int, rng: np.random.Generator) -> Labels:
    """Give each node the nearest of some centres, where a light edge is a long way.

    Nodes that no centre reaches make one more cell.
    """
    n_nodes = weights.shape[0]
    lengths = with_short_indices(weights.copy())
    lengths.eliminate_zeros()
    lengths.data = 1 - np.log(lengths.data / lengths.data.max(initial=0))
    centres, distances = np.empty(0, np.intp), np.full(n_nodes, np.inf)
    for batch in np.array_split(np.arange(min(n_cells, n_nodes)), min(_BATCHES, n_cells, n_nodes)):
        # The chance goes as the squared distance, and a node out of reach comes before all others.
        with np.errstate(divide="ignore"):
            keys = rng.exponential(size=n_nodes) / np.minimum(distances, 1e100) ** 2
        centres = np.r_[centres, np.argpartition(keys, len(batch) - 1)[: len(batch)]]
        distances, _, nearest = dijkstra(
            lengths, indices=centres, min_only=True, return_predecessors=True
        )
    return np.unique(nearest, return_inverse=True)[1]
