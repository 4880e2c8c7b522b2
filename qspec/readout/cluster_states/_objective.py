"""⟨M⟩ from the clusters' own states, and the search that draws each cluster's nodes from them.

With the filter p, the state x of a set of nodes draws node i with the chance (p(L)x)ᵢ². Its root
is that node's overlap with the set in ρ = p(L) / Tr p(L), which is all that a move depends on.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qspec._arrays import Floats, Labels, indicator
from qspec._limits import require_memory
from qspec.circuits import Amplified
from qspec.readout.cluster_states._cells import cells_of
from qspec.search import Estimated, Measured, Measuring, Origin, SearchResult

CELLS_PER_CLUSTER = 8
_MOST_ROUNDS = 100
# A round's gain below this is rounding.
_NO_GAIN = 1e-12
# The draws of every cell are held as results, as a table, and as chances.
_BYTES_PER_DRAW = 24


@dataclass(frozen=True)
class Draws:
    """What the states of some sets of points gave on one graph.

    Attributes:
        times: At [p, s], how often point p was drawn from set s.
        marked: How often each set's reading was marked.
        shots: The shots of each set. Exact chances count as one shot.
    """

    times: Floats
    marked: Floats
    shots: Floats

    def __add__(self, other: Draws) -> Draws:
        return Draws(self.times + other.times, self.marked + other.marked, self.shots + other.shots)


class ClusterStates(Measuring):
    """The objective from exact results, as a mean over the members.

    Args:
        counts: Each member's Tr p(L).
    """

    readouts = ("cluster_states",)

    def __init__(
        self,
        origins: tuple[Origin, ...],
        counts: Sequence[float],
        n_clusters: int,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(origins)
        self._counts, self._n_clusters, self._rng = counts, n_clusters, rng
        # For each member, the squared amplitude of each point.
        self._squares = [each.weighing.gathering.power(2).sum(axis=1) for each in origins]
        self._merging = origins[0].weighing.gathering.sign()
        edges = self._merging @ origins[0].circuit.laplacian.affinity() @ self._merging.T
        self._edges = sparse.csr_array(edges - sparse.diags_array(edges.diagonal()))

    def chances(self, labels: Labels) -> Floats:
        """Return the chance that each cluster's state (columns) passes each member's filter."""
        runs = ([each.expectation for each in circuits_of(one, labels)] for one in self.origins)
        return np.array([self.origins[0].runner.run(each, "objective") for each in runs])

    def terms(self, labels: Labels, chances: Floats) -> Floats:
        """Turn those chances into the terms of each member's ⟨M⟩."""
        lengths = np.array([np.bincount(labels, each) for each in self._squares])
        return chances * lengths / np.bincount(labels, self.sizes) / np.c_[self._counts]

    def measure(self, labels: Labels, clusters: Iterable[int] | None = None) -> Measured:
        terms = self.terms(labels, self.chances(labels)).mean(axis=0)
        return Measured(float(terms[slice(None) if clusters is None else [*clusters]].sum()), 0.0)

    def search(self, climb: Callable[[Estimated], Labels], significance: float) -> SearchResult:
        """Group the cells, and then move points while that gains."""
        labels = best = self._from_cells(climb, CELLS_PER_CLUSTER * self._n_clusters)
        history: list[float] = []
        while len(history) < _MOST_ROUNDS:
            draws = [self._draw(origin, labels, "draws") for origin in self.origins]
            value = self._value(labels, draws)
            # A chance hides its amplitude's sign, so a round can lose.
            if history and value <= history[-1] + _NO_GAIN:
                break
            best = labels
            history.append(value)
            overlaps = self._overlaps(labels, [each.times for each in draws], self._squares)
            if np.array_equal(labels := moved(labels, self._scores(labels, overlaps)), best):
                break
        return SearchResult(best, history)

    def _from_cells(self, climb: Callable[[Estimated], Labels], n_cells: int) -> Labels:
        """Measure ρ between cells, and return the partition that the climb makes of them."""
        if self._n_clusters == 1:
            return np.zeros(self.n_points, dtype=np.intp)
        subject = f"Drawing {self.n_points:,} points from {n_cells:,} cells"
        require_memory(_BYTES_PER_DRAW * self.n_points * n_cells, subject, 'Use readout="pairs".')
        cells = cells_of(self._edges, n_cells, self._rng)
        draws = (self._draw(origin, cells, "cells") for origin in self.origins)
        merging = indicator(cells).T
        chances = [merging @ each.times / each.shots for each in draws]
        overlaps = self._overlaps(cells, chances, [merging @ each for each in self._squares])
        # Each overlap was measured from both of its cells, and it is the chances that add.
        density = sparse.csr_array(np.sqrt((overlaps**2 + overlaps.T**2) / 2))
        return climb(Estimated(density, merging @ self.sizes))[cells]

    def _draw(self, origin: Origin, labels: Labels, stage: str) -> Draws:
        results = origin.runner.run([each.draws for each in circuits_of(origin, labels)], stage)
        return self._as_draws(results, np.ones(len(results)))

    def _as_draws(self, results: Sequence[NDArray], shots: Sequence[int] | Floats) -> Draws:
        table = np.array(results, dtype=float).T
        return Draws(self._merging @ table[:-1], table[-1], np.asarray(shots, dtype=float))

    def _value(self, labels: Labels, draws: Sequence[Draws]) -> float:
        chances = np.array([each.marked / each.shots for each in draws])
        return float(self.terms(labels, chances).sum(axis=1).mean())

    def _overlaps(
        self, labels: Labels, chances: Sequence[Floats], squares: Sequence[Floats]
    ) -> Floats:
        """Return the sum of the weighted ρ between each row of the chances and each set.

        `squares` has each row's squared amplitude. Within a row, p(L)x is taken to follow them.
        """
        members = zip(chances, squares, self._squares, self._counts, strict=True)
        overlaps = (
            np.sqrt(table * np.outer(rows, np.bincount(labels, points))) / count
            for table, rows, points, count in members
        )
        return sum(overlaps, np.zeros(chances[0].shape)) / len(chances)

    def _scores(self, labels: Labels, overlaps: Floats) -> Floats:
        """Return what ⟨M⟩ gains, to first order, from a unit of each point in each cluster."""
        totals = np.bincount(labels, self.sizes)
        inner = np.bincount(labels, overlaps[np.arange(len(labels)), labels])
        return 2 * overlaps / np.outer(self.sizes, totals) - inner / totals**2


def circuits_of(origin: Origin, labels: Labels) -> list[Amplified]:
    """Return the circuit of each cluster's state."""
    nodes, amplitudes = origin.weighing.of_nodes(labels), origin.weighing.amplitudes
    clusters = (np.flatnonzero(nodes == name) for name in range(labels.max() + 1))
    return [origin.circuit.from_cluster(cluster, amplitudes) for cluster in clusters]


def moved(labels: Labels, scores: Floats) -> Labels:
    """Give each point its best cluster. A cluster that would be left empty keeps its points."""
    better = np.where(np.isfinite(scores).any(axis=1), scores.argmax(axis=1), labels)
    while not (sizes := np.bincount(better, minlength=scores.shape[1])).all():
        better = np.where(sizes[labels] == 0, labels, better)
    return better
