"""A large network with known communities and heavy-tailed degrees."""

from __future__ import annotations

import numpy as np
from scipy import sparse

COMMUNITIES = 20
MEAN_DEGREE = 16
RANDOM_SHARE = 0.25
# The chance of an expected degree above d falls as d to the minus this power.
PARETO_SHAPE = 2.0


def planted_network(n_nodes: int, seed: int) -> tuple[sparse.csr_array, np.ndarray]:
    """Return the adjacency matrix and each node's community.

    Both ends of an edge are drawn in proportion to the nodes' expected degrees. The second end
    lies in the community of the first, except for a share of edges where it is drawn from all.
    """
    rng = np.random.default_rng(seed)
    communities = np.sort(rng.integers(COMMUNITIES, size=n_nodes))
    cumulative = np.r_[0, np.cumsum(1 + rng.pareto(PARETO_SHAPE, n_nodes))]
    borders = cumulative[np.searchsorted(communities, np.arange(COMMUNITIES + 1))]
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
