"""How a random walk on a graph moves between the clusters of a partition."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.special import entr

from qspec._arrays import Floats, Labels
from qspec._threads import map_over_edges


def chances_to_stay(weights: sparse.csr_array, labels: Labels) -> tuple[float, float]:
    """Return the chance that a move along an edge stays in its cluster, and that a jump does."""
    degrees = weights.sum(axis=1)
    if not (volume := degrees.sum()):
        return 1.0, 1.0
    # Short labels stay in the cache.
    short = labels.astype(np.min_scalar_type(labels.max()))
    inside = sum(map_over_edges(lambda i, j, run: run @ (short[i] == short[j]), weights))
    shares = np.bincount(labels, degrees / volume)
    return min(float(inside / volume), 1.0), float(shares @ shares)


def modularity(weights: sparse.csr_array, labels: Labels) -> float:
    """Return the share of the weight that lies inside clusters, beyond what chance gives."""
    moving, at_random = chances_to_stay(weights, labels)
    return moving - at_random


def leak(moving: float, at_random: float) -> float:
    """Return the weight between clusters, over that between random ones of the same sizes."""
    return (1 - moving) / (1 - at_random) if at_random < 1 else 1.0


def map_saving(weights: sparse.csr_array, labels: Labels) -> float:
    """Return the nats per move that the map equation saves (Rosvall and Bergstrom, 2008)."""
    flows = _flows(weights, labels)
    visits = flows.sum(axis=1)
    exits = (visits - flows.diagonal()).clip(0)
    return float(entr(exits.sum()) + entr(exits + visits).sum() - 2 * entr(exits).sum())


def block_likelihood(weights: sparse.csr_array, labels: Labels) -> float:
    """Return the log-likelihood of a degree-corrected block model (Karrer and Newman, 2011)."""
    flows = _flows(weights, labels)
    return float(2 * entr(flows.sum(axis=1)).sum() - entr(flows).sum())


def _flows(weights: sparse.csr_array, labels: Labels) -> Floats:
    """Return the share of the moves that go from each cluster to each."""
    k = labels.max() + 1
    pairs = np.repeat(k * labels, np.diff(weights.indptr)) + labels[weights.indices]
    return np.bincount(pairs, weights.data, k * k).reshape(k, k) / weights.data.sum()
