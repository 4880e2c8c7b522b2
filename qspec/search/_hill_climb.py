"""The paper's optimiser."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qspec._arrays import Labels
from qspec._checks import one_of, refusal, whole_number
from qspec.search._ascent import ascend
from qspec.search._density import Estimated, Factored
from qspec.search._interface import SearchResult
from qspec.search._measuring import Measure, Measuring, climb_by_measuring, exact_measure
from qspec.search._starts import pivot_start, spread_starts, starts_for
from qspec.search._subsample import Subsample

# Restarts run on a sample of this many points, or this many per cluster if that is more.
_SAMPLE = 1000
_SAMPLE_PER_CLUSTER = 60
# A sample may misrank results whose ⟨M⟩ differs by this share. So many are compared on all points.
_SAMPLE_ERROR, _MOST_RIVALS = 0.02, 5
# Seeds are drawn from a pool of so many points per cluster, whose distances must fit in memory.
_POOL_PER_CLUSTER, _LARGEST_POOL = 12, 3000
# Past so many clusters, the luck of a climb evens out over them, so there are fewer starts.
_FEW_CLUSTERS = 20
# No other start is tried if it could raise ⟨M⟩ by no more than this share.
_SEPARATE = 1e-6
# With fewer phase estimations a node, some stage of a fit from cluster states would get no shot.
_LEAST_BUDGET = 4
# Past so many moves in a sweep, the paper's climb takes minutes on exact results.
_MANY_MOVES = 10_000


@dataclass(frozen=True)
class HillClimb:
    """Move points between clusters while that raises ⟨M⟩, from several starts.

    Attributes:
        restarts: The number of starts. The best result is kept. With k above 20 and no
            shots, it is cut to 20/k of that, since starts then end almost equally well.
        readout: What the climb asks of the circuits. "pairs" reads ρ once from exact results, and
            with shots estimates it from pairs of nodes that belong together. "paper" starts from a
            random partition and measures ⟨M⟩ for every move, in about one circuit for each point
            and cluster; with shots it takes one start. "cluster_states" puts each cluster's state
            through the filter, and draws the nodes that belong with it. It takes the fewest shots.
        significance: With shots, how many standard errors a measured move must gain to be accepted.
        budget: With cluster states and shots, the most phase estimations for each node, counting
            included. A graph of fewer than 256 nodes gets as many as one of 256.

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
    budget: int = field(default=30, kw_only=True)

    def __post_init__(self) -> None:
        whole_number("restarts", self.restarts)
        one_of("readout", self.readout, ("pairs", "paper", "cluster_states"))
        whole_number("budget", self.budget, least=_LEAST_BUDGET)
        if not self.significance >= 0:
            raise refusal("significance", "0 or more", self.significance)

    def maximize(self, objective: Any, n_clusters: int, rng: np.random.Generator) -> SearchResult:
        """Return the best partition found, and ⟨M⟩ after each update of its climb."""
        if self.readout == "cluster_states" and self.readout not in getattr(
            objective, "readouts", ()
        ):
            raise ValueError(
                'readout="cluster_states" decides which circuits a fit runs, so the fit must know '
                "of it. Pass this HillClimb itself as optimizer=."
            )
        if isinstance(objective, Measuring):
            return self._by_measuring(objective, n_clusters, rng)
        if self.readout == "paper":
            if getattr(objective, "origins", ()):
                return self._by_expectations(objective, n_clusters, rng)
            warnings.warn(
                'readout="paper" has no effect here, since this objective has no circuit that '
                'measures ⟨M⟩. It needs a fit with node_encoding="binary".',
                stacklevel=2,
            )
        density = Factored(objective.factors, objective.sizes)
        sample = Subsample.of(density, max(_SAMPLE, _SAMPLE_PER_CLUSTER * n_clusters), rng)
        starts = self._starts(sample.density, n_clusters, rng)
        if sample.is_whole:
            return _best_climb(density, starts)
        return self._finish(sample, starts, n_clusters)

    def _starts(self, density: Factored, n_clusters: int, rng: np.random.Generator) -> list[Labels]:
        """Return the starts that are worth a climb."""
        starts = [pivot_start(density.rows, n_clusters)]
        # ⟨M⟩ is highest when every point is a cluster. Separate clusters lose nothing of that.
        if density(starts[0]) >= (1 - _SEPARATE) * (density.diagonal / density.sizes).sum():
            return starts
        n_climbed = min(math.ceil(self.restarts * _FEW_CLUSTERS / n_clusters), self.restarts)
        # Pivots suit rows in many directions, and drawn seeds rows in few, so both kinds are made.
        n_drawn = min(max(n_climbed - 1, 1), self.restarts - 1)
        size = np.clip(_POOL_PER_CLUSTER * n_clusters, _SAMPLE, _LARGEST_POOL)
        pool = Subsample.of(density, size, rng)
        rows, sizes = pool.density.rows, pool.density.sizes
        starts += map(pool.extended, spread_starts(rows, sizes, n_clusters, n_drawn, rng))
        return starts if len(starts) == n_climbed else [max(starts, key=density)]

    def _finish(self, sample: Subsample, starts: list[Labels], n_clusters: int) -> SearchResult:
        """Climb on the sample, let all points judge the close results, and climb on from there."""
        climbs = (ascend(sample.density, start, n_clusters) for start in reversed(starts))
        found = {round(each.history[-1], 9): each.labels for each in climbs}
        close = [value for value in found if value >= (1 - _SAMPLE_ERROR) * max(found)]
        rivals = [sample.extended(found[value]) for value in sorted(close)[-_MOST_RIVALS:]]
        best = max(rivals, key=sample.whole) if len(rivals) > 1 else rivals[0]
        return ascend(sample.whole, best, n_clusters)

    def _by_measuring(
        self, objective: Measuring, n_clusters: int, rng: np.random.Generator
    ) -> SearchResult:
        def climb(density: Estimated) -> Labels:
            return _best_climb(density, starts_for(density, n_clusters, self.restarts, rng)).labels

        if self.readout == "paper":
            return self._from_random(objective.measure, objective.n_points, n_clusters, rng)
        return objective.search(climb, self.significance)

    def _by_expectations(
        self, objective: Factored, n_clusters: int, rng: np.random.Generator
    ) -> SearchResult:
        """Climb as the paper does, on the exact expectation values of the objective's circuits."""
        if (moves := objective.n_points * (n_clusters - 1)) > _MANY_MOVES:
            warnings.warn(
                f'readout="paper" runs a circuit for each of {moves:,} moves in every sweep, which '
                'can take hours. readout="pairs" climbs the same ⟨M⟩ from one circuit.',
                RuntimeWarning,
                stacklevel=2,
            )
        measure, climbs = exact_measure(objective.origins), []
        for _ in range(self.restarts if n_clusters > 1 else 1):
            climbs.append(self._from_random(measure, objective.n_points, n_clusters, rng))
            if climbs[-1].history[-1] >= 1 - _SEPARATE:
                break
        return max(climbs, key=lambda each: each.history[-1])

    def _from_random(
        self, measure: Measure, n_points: int, n_clusters: int, rng: np.random.Generator
    ) -> SearchResult:
        labels = rng.permutation(n_points) % n_clusters
        return climb_by_measuring(measure, labels, rng.permutation(n_points), self.significance)


@dataclass(frozen=True)
class Sketch(HillClimb):
    """A quick climb for a partition on trial. Large data get the clusters of a sample."""

    restarts: int = 3

    def _finish(self, sample: Subsample, starts: list[Labels], n_clusters: int) -> SearchResult:
        return SearchResult(sample.extended(_best_climb(sample.density, starts).labels))


def _best_climb(density: Factored | Estimated, starts: list[Labels]) -> SearchResult:
    """Climb from every start. Of results that differ only by rounding, the first is kept."""
    best, *others = (ascend(density, start, start.max() + 1) for start in starts)
    for other in others:
        if other.history[-1] > best.history[-1] + 1e-12:
            best = other
    return best
