"""The search from cluster states, on a budget of shots."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qspec._arrays import Floats, Labels
from qspec._errors import ShotError
from qspec.readout.cluster_states._budget import CELLS, OBJECTIVE, ROUND, Budget
from qspec.readout.cluster_states._objective import (
    CELLS_PER_CLUSTER,
    ClusterStates,
    Draws,
    circuits_of,
    moved,
)
from qspec.search import Estimated, Measured, Origin, SearchResult
from qspec.spectrum import Cut

# Two cells of one cluster should draw each other at least so often, and need not more than so.
_FEWEST_LINKS, _MOST_LINKS = 3, 30
# A cluster gets shots by its size, but at least this share of the mean.
_SMALLEST_SHARE = 0.25
# Rounds are pooled until one moves more than this share of the points.
_STEADY = 0.05
# The filter is smooth along the edges, so a point's neighbours count as so many draws of its own.
_NEIGHBOR_DRAWS = 8
# A point is in doubt unless its cluster leads by so many standard errors.
_CLEAR_LEAD = 2
# The rounds end early when none is in doubt, and their own draws place this share of the points.
_NEARLY_ALL = 0.99
# Clusters whose states pass the filter less often than this are not what the filter holds.
_LEAST_CHANCE = 0.5


@dataclass(frozen=True)
class Verdict:
    """What the draws say of each point.

    Attributes:
        times: How often it was drawn from each cluster.
        is_placed: Whether its own draws give its label. If not, those of its neighbours did.
        is_doubtful: Whether another cluster lies within noise.
    """

    labels: Labels
    times: Floats
    is_placed: NDArray[np.bool_]
    is_doubtful: NDArray[np.bool_]


class SampledClusterStates(ClusterStates):
    """The objective with shots. Each cluster's state counts at length 1.

    Attributes:
        verdict: The end of the search.
    """

    verdict: Verdict

    def __init__(self, origin: Origin, cut: Cut, budget: Budget, rng: np.random.Generator) -> None:
        super().__init__((origin,), [max(cut.count, 1)], cut.n_clusters, rng)
        self._cut, self._budget, self.sizes = cut, budget, self._squares[0]
        self._measured: dict[bytes, Draws] = {}

    def chances(self, labels: Labels) -> Floats:
        draws = self._final(labels)
        return (draws.marked / draws.shots)[None]

    def measure(self, labels: Labels, clusters: Iterable[int] | None = None) -> Measured:
        draws = self._final(labels)
        chances, smoothed = draws.marked / draws.shots, (draws.marked + 0.5) / (draws.shots + 1)
        wanted = slice(None) if clusters is None else [*clusters]
        # The clusters' states are orthogonal, so the count is at least what they pass.
        count = max(self._counts[0], chances.sum())
        value = float(chances[wanted].sum() / count)
        spread = math.sqrt((smoothed * (1 - smoothed) / draws.shots)[wanted].sum())
        return Measured(value, math.hypot(spread, value * self._cut.error) / count)

    def search(self, climb: Callable[[Estimated], Labels], significance: float) -> SearchResult:
        """Group the cells, and then draw from the clusters until they stand or the budget ends."""
        # With c cells to a cluster, one shot in c is accepted, and then draws one of c cells.
        shots = self._budget.shots("cells", CELLS) / self._n_clusters
        per_cluster = np.clip(np.cbrt(shots / _FEWEST_LINKS), 2, CELLS_PER_CLUSTER)
        labels = self._from_cells(climb, round(per_cluster * self._n_clusters))
        pooled: Draws | None = None
        history: list[float] = []
        while not history or self._room >= ROUND / 4:
            draws = self._draw(self.origins[0], labels, "draws")
            history.append(min(self._value(labels, [draws]), 1.0))
            pooled = draws if pooled is None else pooled + draws
            self.verdict = verdict = self._judged(labels, pooled)
            if np.mean(verdict.labels != labels) > _STEADY:
                pooled = None
            labels = verdict.labels
            if pooled and verdict.is_placed.mean() >= _NEARLY_ALL and not verdict.is_doubtful.any():
                break
        if not verdict.times.any():
            raise ShotError(
                "No shot of the clusters' states drew a node. Use a quieter device, or raise the "
                "hill climb's budget."
            )
        return SearchResult(labels, [*history, self(labels)])

    def doubt(self, labels: Labels) -> str:
        """Say why the shots do not support these labels; empty if they do."""
        if self._n_clusters in (1, self.n_points):
            return ""
        if (chance := self.chances(labels).mean()) < _LEAST_CHANCE:
            return (
                f"The clusters' states pass the filter in only {chance:.0%} of their shots, so the "
                "labels may be wrong. Try another n_clusters or a quieter device, or raise the "
                "hill climb's budget."
            )
        if doubtful := np.count_nonzero(self.verdict.is_doubtful):
            return (
                f"The draws leave the cluster of {doubtful:,} of {self.n_points:,} points within "
                "noise. They may lie between clusters; otherwise raise the hill climb's budget."
            )
        return ""

    @property
    def _room(self) -> float:
        """The share of the budget that is left for rounds."""
        return 1 - OBJECTIVE - self._budget.used

    def _final(self, labels: Labels) -> Draws:
        if (key := labels.tobytes()) not in self._measured:
            self._measured[key] = self._draw(self.origins[0], labels, "objective")
        return self._measured[key]

    def _draw(self, origin: Origin, labels: Labels, stage: str) -> Draws:
        budget, circuits = self._budget, [each.draws for each in circuits_of(origin, labels)]
        if stage == "draws":
            sizes = np.bincount(labels)
            shares = np.maximum(sizes, _SMALLEST_SHARE * sizes.mean())
            shots = budget.shots(stage, min(ROUND, self._room)) * shares / shares.sum()
            jobs = [budget.run([c], stage, s) for c, s in zip(circuits, shots, strict=True)]
        else:
            each = budget.shots(stage, CELLS if stage == "cells" else OBJECTIVE) / len(circuits)
            most = _MOST_LINKS * CELLS_PER_CLUSTER**2
            jobs = [budget.run(circuits, stage, min(each, most))]
        runs = [(results, each) for sets, each in jobs for results in sets]
        totals = [np.sum(results, axis=0) for results, _ in runs]
        return self._as_draws(totals, [each * len(results) for results, each in runs])

    def _judged(self, labels: Labels, draws: Draws) -> Verdict:
        """Move each point by its own draws and by those of its neighbours."""
        sizes, degrees = self.sizes, self._edges.sum(axis=1)
        expected = draws.times.sum() * sizes / sizes.sum()
        trust = np.where(degrees > 0, expected / (expected + _NEIGHBOR_DRAWS), 1)
        # At [p, q], what a draw of q adds to the chance of p.
        spread = self._edges * np.c_[(1 - trust) * sizes / degrees.clip(1e-300)] / sizes
        own = draws.times / draws.shots
        chances = np.c_[trust] * own + spread @ own
        scores = self._scores(labels, self._overlaps(labels, [chances], [sizes]))
        better = moved(labels, np.where(chances > 0, scores, -np.inf))

        points, totals = np.arange(len(labels)), np.bincount(labels, sizes)
        is_placed = own[points, better] / totals[better] >= (own / totals).max(axis=1).clip(1e-300)
        # The root of a count has the variance ¼, whatever its mean.
        variances = np.outer((trust**2 + spread.power(2) @ sizes / sizes) / sizes, 1 / totals)
        variances /= draws.shots * self._counts[0] ** 2
        leads = np.c_[scores[points, better]] - scores
        is_near = leads**2 < _CLEAR_LEAD**2 * (np.c_[variances[points, better]] + variances)
        is_rival = (chances > 0) & (is_near | (leads < 0))
        # A point too faint to be drawn is not placed, but nothing speaks against its label.
        is_rival[points, better] = (chances[points, better] == 0) & (expected > 1)
        return Verdict(better, draws.times, is_placed, is_rival.any(axis=1))
