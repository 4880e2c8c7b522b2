"""Large data with known groups: a network with heavy-tailed degrees, and embeddings."""

from __future__ import annotations

import numpy as np
from scipy import sparse

GROUPS = 20
MEAN_DEGREE = 16
RANDOM_SHARE = 0.25
# The chance of an expected degree above d falls as d to the minus this power.
PARETO_SHAPE = 2.0
COLUMNS = 384
# A vector's noise over the length of its group's centre. The groups then overlap a little.
NOISE = 4.5


def planted_network(
    n_nodes: int, seed: int, n_groups: int = GROUPS
) -> tuple[sparse.csr_array, np.ndarray]:
    """Return the adjacency matrix and each node's community.

    Both ends of an edge are drawn in proportion to the nodes' expected degrees. The second end
    lies in the community of the first, except for a share of edges where it is drawn from all.
    """
    rng = np.random.default_rng(seed)
    communities = np.sort(rng.integers(n_groups, size=n_nodes))
    cumulative = np.r_[0, np.cumsum(1 + rng.pareto(PARETO_SHAPE, n_nodes))]
    borders = cumulative[np.searchsorted(communities, np.arange(n_groups + 1))]
    n_edges = n_nodes * MEAN_DEGREE // 2

    def draw(low, high):
        return np.searchsorted(cumulative, rng.uniform(low, high, n_edges), side="right") - 1

    starts = draw(0, cumulative[-1])
    home, anywhere = communities[starts], rng.random(n_edges) < RANDOM_SHARE
    ends = draw(np.where(anywhere, 0, borders[home]), borders[np.where(anywhere, -1, home + 1)])
    # Shuffled names keep the order of the nodes from giving their communities away.
    names = rng.permutation(n_nodes).astype(np.int32)
    starts, ends = names[starts[starts != ends]], names[ends[starts != ends]]
    half = sparse.csr_array((np.ones(len(starts)), (starts, ends)), (n_nodes, n_nodes))
    return (half + half.T).sign(), communities[np.argsort(names)]


def planted_vectors(
    n_rows: int, seed: int, n_groups: int = GROUPS, noise: float = NOISE
) -> tuple[np.ndarray, np.ndarray]:
    """Return unit vectors in single precision, scattered about some centres, and their groups."""
    rng = np.random.default_rng(seed)
    centers = rng.standard_normal((n_groups, COLUMNS), dtype=np.float32)
    groups = rng.integers(n_groups, size=n_rows)
    vectors = centers[groups]
    # In batches, so that making the data does not set the peak of memory.
    for batch in np.array_split(vectors, n_rows // 10_000 + 1):
        batch += noise * rng.standard_normal(batch.shape, dtype=np.float32)
        batch /= np.linalg.norm(batch, axis=1, keepdims=True)
    return vectors, groups
