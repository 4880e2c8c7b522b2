"""The paper's optimiser."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from qspec._arrays import Floats
from qspec._checks import one_of, refusal, whole_number
from qspec.search._ascent import ascend
from qspec.search._density import Estimated, Factored, indicator
from qspec.search._interface import Labels, SearchResult
from qspec.search._measured_climb import climb_by_measuring
from qspec.search._sampled import Sampled
from qspec.search._starts import nearest_centre, pivot_start, spread_start

# Restarts run on a sample of this many points, or this many per cluster if that is more.
_SAMPLE = 1000
_SAMPLE_PER_CLUSTER = 60
# How many doubtful points are put to the device after pair readout.
_CHECKED_POINTS = 4


@dataclass(frozen=True)
class HillClimb:
    """Move points between clusters while that raises ⟨M⟩, from several starts.

    Attributes:
        restarts: The number of starts. The best result is kept.
        readout: How to climb with shots. "pairs" starts from measured pairs of nodes that belong
            together, and needs tens of circuits. "paper" starts from a random partition and
            measures every move, in about one circuit for each point and cluster.
        significance: With shots, how many standard errors a move must gain to be accepted.

    Examples:
        >>> import numpy as np
        >>> from qspec import QuantumSpectralClustering
        >>> from qspec.search import HillClimb
        >>> triangles = np.kron(np.eye(2), np.ones((3, 3)))
        >>> climb = HillClimb(restarts=30)
        >>> model = QuantumSpectralClustering(2, affinity="precomputed", optimizer=climb)
        >>> model.fit_predict(triangles).tolist()
        [0, 0, 0, 1, 1, 1]
    """

    restarts: int = 10
    readout: str = "pairs"
    significance: float = 3.0

    def __post_init__(self) -> None:
        whole_number("restarts", self.restarts)
        one_of("readout", self.readout, ("pairs", "paper"))
        if not self.significance >= 0:
            raise refusal("significance", "0 or more", self.significance)

    def maximize(self, objective: Any, n_clusters: int, rng: np.random.Generator) -> SearchResult:
        """Return the best partition found, and ⟨M⟩ after each update of its climb."""
        if isinstance(objective, Sampled):
            return self._with_shots(objective, n_clusters, rng)
        density = Factored(objective.factors, objective.sizes)
        sample_size = max(_SAMPLE, _SAMPLE_PER_CLUSTER * n_clusters)
        if density.n_points > 2 * sample_size:
            return self._from_sample(density, sample_size, n_clusters, rng)
        return self._best_of(density, density.factors / density.sizes[:, None], n_clusters, rng)

    def _best_of(
        self, density: Factored | Estimated, rows: Floats, n_clusters: int, rng: np.random.Generator
    ) -> SearchResult:
        best = ascend(density, pivot_start(rows, n_clusters), n_clusters)
        for _ in range(self.restarts - 1):
            other = ascend(density, spread_start(rows, density.sizes, n_clusters, rng), n_clusters)
            if other.history[-1] > best.history[-1] + 1e-12:
                best = other
        return best

    def _from_sample(
        self, density: Factored, sample_size: int, n_clusters: int, rng: np.random.Generator
    ) -> SearchResult:
        # ρ's diagonal gives every cluster the same share, however few its points, so sampling by
        # it misses none. Each sampled point then stands for those that were passed over.
        share = density.diagonal / density.sizes
        chances = np.minimum(sample_size * (share / share.sum() + 1 / len(share)) / 2, 1)
        chosen = np.flatnonzero(rng.random(len(share)) < chances)
        sample = Factored(
            density.factors[chosen] / chances[chosen, None], density.sizes[chosen] / chances[chosen]
        )
        rows = density.factors / density.sizes[:, None]
        found = self._best_of(sample, rows[chosen], n_clusters, rng).labels
        centres = indicator(found).T @ sample.factors / np.bincount(found, sample.sizes)[:, None]
        labels = nearest_centre(rows, centres)
        labels[chosen] = found
        return self._finish(density, labels, n_clusters)

    def _finish(self, density: Factored, labels: Labels, n_clusters: int) -> SearchResult:
        return ascend(density, labels, n_clusters)

    def _with_shots(
        self, objective: Sampled, n_clusters: int, rng: np.random.Generator
    ) -> SearchResult:
        if self.readout == "paper":
            labels = rng.permutation(objective.n_points) % n_clusters
            points = rng.permutation(objective.n_points)
        else:
            while True:
                pairs = objective.pairs
                labels = self._best_of(pairs.density, pairs.profiles(rng), n_clusters, rng).labels
                points = pairs.doubtful(labels)[:_CHECKED_POINTS]
                if not len(points) or not objective.read_more_pairs():
                    break
            if not objective.resolves_one_move(labels, self.significance):
                points = points[:0]
        return climb_by_measuring(objective, labels, points, self.significance)


@dataclass(frozen=True)
class Sketch(HillClimb):
    """A quick climb for a partition on trial. Large data get the clusters of a sample."""

    def _finish(self, density: Factored, labels: Labels, n_clusters: int) -> SearchResult:
        return SearchResult(labels)
