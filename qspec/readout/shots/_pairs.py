"""An estimate of ρ from pair readout."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from qspec._arrays import Floats, Labels, indicator
from qspec._errors import ShotError
from qspec._limits import MAX_REPEATS
from qspec.search import Estimated, Origin

# Pairs of two different nodes, per node: what a fit aims for. A quarter of it is too few to read.
PAIRS_PER_NODE = 16


@dataclass(frozen=True)
class Pairs:
    """How often each two points came up together, as a symmetric matrix."""

    counts: sparse.csr_array
    sizes: Floats
    n_clusters: int

    @cached_property
    def density(self) -> Estimated:
        """ρ, if clusters are separate: pairs then come as 1/s² in a cluster of s, and ρ as 1/ks."""
        scale = sparse.diags_array(np.sqrt(self.sizes / self.counts.sum(axis=1).clip(1)))
        return Estimated(
            sparse.csr_array(scale @ self.counts @ scale) / self.n_clusters, self.sizes
        )

    def partners(self, labels: Labels, n_clusters: int | None = None) -> sparse.csr_array:
        """Return how often each point came up with another point of each cluster."""
        # A point alone in its cluster can only come up with itself.
        has_company = np.bincount(labels)[labels] > 1
        others = self.counts - sparse.diags_array(self.counts.diagonal() * has_company)
        return sparse.csr_array(others @ indicator(labels, n_clusters))

    def doubtful(self, labels: Labels) -> Labels:
        """Return the points whose partners do not clearly favour their cluster, worst first."""
        partners = self.partners(labels).toarray()
        points = np.arange(len(labels))
        own = partners[points, labels]
        partners[points, labels] = 0
        rival = partners.max(axis=1)
        margin = (own - rival) / np.sqrt((own + rival).clip(1))
        return np.argsort(margin, kind="stable")[: np.count_nonzero(margin < 2)]


def read_pairs(origin: Origin, n_clusters: int, per_node: int) -> Pairs:
    """Repeat the pair circuit until there are enough pairs, and every point is in some."""
    runner, circuit = origin.runner, origin.circuit
    groups, sizes = origin.weighing.groups, origin.weighing.sizes
    n_nodes = int(sizes.sum())
    pairs, runs, repeats = np.empty((0, 2), dtype=np.intp), 0, 1
    while repeats:
        pairs = np.vstack([pairs, *runner.run([circuit.pairs] * repeats, "pairs")])
        pairs = pairs[(groups[pairs] >= 0).all(axis=1)]
        runs += repeats
        seen = np.bincount(groups[pairs].ravel(), minlength=len(sizes))
        # With nearly as many clusters as nodes, most nodes can only pair with themselves.
        linking = np.count_nonzero(pairs[:, 0] != pairs[:, 1]) + len(pairs) * n_clusters / n_nodes
        progress = min(linking / (per_node * n_nodes), (seen.min() + 1) / (per_node / 2 + 1))
        needed = math.ceil(runs / max(progress, 0.5))
        repeats = max(min(needed, MAX_REPEATS) - runs, 0)
    if linking < per_node / 4 * n_nodes or not seen.all():
        raise ShotError(
            f"{runs * (runner.shots or 0):,} shots gave only {len(pairs):,} pairs of nodes, "
            f"which cover {np.count_nonzero(seen):,} points. {n_nodes:,} points need "
            f"about {per_node * n_nodes:,} pairs. {circuit.remedy}"
        )
    counts = sparse.csr_array((np.ones(len(pairs)), tuple(groups[pairs].T)), (len(sizes),) * 2)
    return Pairs(counts + counts.T, sizes, n_clusters)
