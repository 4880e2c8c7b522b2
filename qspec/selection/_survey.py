"""What the circuits say of one candidate graph: its levels, and its partitions on trial."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize

from qspec._algorithm import Algorithm, Clustering
from qspec._arrays import Floats, as_dense
from qspec._errors import ClusteringWarning
from qspec._limits import MAX_CLUSTERS
from qspec._progress import stage
from qspec.circuits import FLAT
from qspec.search import Labels, Sketch, indicator
from qspec.selection import _constants as tuned
from qspec.selection._candidates import Candidate
from qspec.selection._scores import Stay, balance, gap, neck_score
from qspec.spectrum import Filter, Levels, design_filter, filter_for_zeros, read_levels

# Levels this close may be one repeated eigenvalue, which no precision resolves.
_TIED_GAP = 1e-3


@dataclass(frozen=True, eq=False)
class Split:
    """A partition of one graph, on trial.

    Attributes:
        filter: What gave its ρ; None if the paper's search for a threshold did.
        objective: Its ⟨M⟩.
        cohesion: The ⟨M⟩ of its worst cluster alone, which is 1 if that cluster is separate.
        necks: Its neck score; 0 unless the graph is on points and ρ was read exactly.
    """

    survey: Survey
    filter: Filter | None
    labels: Labels
    objective: float
    cohesion: float
    necks: float

    @cached_property
    def sizes(self) -> Labels:
        return np.bincount(self.labels)

    @property
    def n_clusters(self) -> int:
        return len(self.sizes)

    @property
    def balance(self) -> float:
        return balance(self.sizes)

    @property
    def n_tiny(self) -> int:
        """How many clusters are a mere few rows beside the others."""
        mean = self.sizes.mean()
        return int((self.sizes < max(tuned.TINY_SHARE * mean, min(3, mean / 4))).sum())

    @cached_property
    def stay(self) -> Stay:
        return Stay.of(self.survey.weights, self.labels)


class Survey:
    """Runs circuits on one candidate, and remembers their results.

    Args:
        algorithm: The user's options.
        candidate: The graph.
        inverse_dimensions: 1/d around each row, if splits are to get a neck score.
    """

    def __init__(
        self, algorithm: Algorithm, candidate: Candidate, inverse_dimensions: Floats | None = None
    ) -> None:
        self.algorithm, self.candidate = algorithm, candidate
        self.probe = algorithm.probe(candidate.laplacian)
        self.levels = Levels()
        self.inverse_dimensions = inverse_dimensions
        self._lowest_resolved = candidate.laplacian.n_nodes
        self._splits: dict[tuple[int, int], Split] = {}
        self._solved: dict[tuple[int, Filter | None], Clustering] = {}

    @property
    def is_coarse(self) -> bool:
        """Whether the device, or the user, keeps the phase register narrow."""
        return self.probe.precisions[-1] < tuned.FINE_PHASE_QUBITS

    @property
    def is_costly(self) -> bool:
        """Whether a trial would cost as much as the real thing."""
        return self.is_coarse or bool(self.probe.runner.shots)

    @property
    def is_large(self) -> bool:
        return self.algorithm.dataset.n_points > tuned.MANY_POINTS

    @property
    def sample_size(self) -> float:
        """The number of points, or infinity for a network, which is no sample of anything."""
        return np.inf if self.candidate.dataset.points is None else self.probe.laplacian.n_nodes

    @cached_property
    def weights(self) -> sparse.csr_array:
        return self.probe.laplacian.affinity()

    def read(self, number: int, needed: int | None = None) -> Levels:
        """Measure the lowest levels, unless they are known. See `read_levels`."""
        known, n_nodes = self.levels, self.probe.laplacian.n_nodes
        is_blurred = needed is not None and needed < self._lowest_resolved
        if len(known) < min(number, n_nodes) or is_blurred:
            with self.probe.runner.devices.scouting():
                self.levels = read_levels(
                    self.probe, max(number, len(known)), needed, known.phase_qubits
                )
            self._lowest_resolved = min(self._lowest_resolved, needed or self.levels.n_lowest)
        return self.levels

    def split(self, n_clusters: int, rank: int | None = None, thorough: bool = False) -> Split:
        """Cluster the graph on trial, with a filter that passes `rank` levels; by default k.

        A `thorough` trial climbs from as many starts as the final search.
        """
        key = n_clusters, rank or n_clusters
        if key not in self._splits:
            with stage(f"trying k={n_clusters}"):
                chosen = self.filter_for(*key)
                # On large data, a trial that no other filter will rival may as well be the result.
                is_final = thorough and self.is_large and self._has_one_filter(n_clusters)
                run = (
                    self.solve
                    if self.is_costly or is_final
                    else partial(self._rehearse, thorough=thorough)
                )
                self._splits[key] = self.judge(run(n_clusters, chosen), chosen)
        return self._splits[key]

    def fair_split(
        self, n_clusters: int, score: Callable[[Split], float], thorough: bool = False
    ) -> Split:
        """Split the graph, and widen the filter for as long as clusters come out tiny.

        A small, nearly separate group has an eigenvalue as low as a real community's. Once the
        filter passes both, ⟨M⟩ gains more from the community, since it has more nodes.
        """
        best = split = self.split(n_clusters, thorough=thorough)
        limit = min(self.probe.laplacian.n_nodes // 2, n_clusters + tuned.MOST_EXTRA_LEVELS)
        rank = max(n_clusters, self.levels.n_lowest)
        while split.n_tiny and split.filter and not self.is_costly:
            rank += max(2 * split.n_tiny, rank - max(n_clusters, self.levels.n_lowest))
            if rank > min(limit, MAX_CLUSTERS) or self.is_in_band(rank - 1):
                break
            split = self.split(n_clusters, rank, thorough)
            best = max(best, split, key=score)
        return best

    def splits_into(self, n_clusters: int, score: Callable[[Split], float]) -> list[Split]:
        """Return the fair split and, where no gap fixes the filter, those of other filters."""
        first = self.fair_split(n_clusters, score, thorough=True)
        if self.is_costly or not first.filter or self._has_one_filter(n_clusters):
            return [first]
        lowest, highest = max(self.levels.n_lowest, 2), self.probe.laplacian.n_nodes // 2

        def is_useful(rank: int) -> bool:
            return lowest <= rank <= highest and not self.is_in_band(rank - 1)

        ranks = (math.ceil(share * n_clusters) for share in tuned.OTHER_RANKS)
        others = (self.split(n_clusters, rank, thorough=True) for rank in ranks if is_useful(rank))
        return list(dict.fromkeys([first, *others]))

    def filter_for(self, n_clusters: int, rank: int) -> Filter | None:
        """Return the filter that passes `rank` levels, or None for the paper's own search."""
        probe = self.probe
        if probe.is_papers or (probe.window == FLAT and not probe.runner.shots):
            return None
        levels, components = self.read(rank + 1, needed=rank), 0
        if levels.n_lowest > rank and not (self.is_costly or self.candidate.regularization):
            rank = components = levels.n_lowest
            if rank > tuned.MOST_LEVELS:
                return replace(filter_for_zeros(probe, levels), components=components)
            levels = self.read(rank + 1, needed=rank)
        number = rank + 1
        if not self._is_roomy(rank):
            number = min(tuned.LEVELS_PER_CLUSTER * rank, rank + tuned.USUAL_LEVELS)
            number = min(number + tuned.SPARE_LEVELS, MAX_CLUSTERS + tuned.SPARE_LEVELS)
            # A search for k has read on already, and half as far again is far enough.
            if 2 * len(levels) < 3 * rank + tuned.SPARE_LEVELS:
                levels = self.read(number, needed=rank)
        chosen = design_filter(probe, levels.values[:number], rank, self.candidate.softness)
        return replace(chosen, components=components)

    def solve(self, n_clusters: int, chosen: Filter | None) -> Clustering:
        """Cluster the graph with the user's options, and with no more precision than it takes."""
        if (n_clusters, chosen) not in self._solved:
            precisions, levels = self.probe.precisions, self.levels
            if not chosen and n_clusters < len(levels) and gap(levels, n_clusters) > _TIED_GAP:
                # Pass over the precisions that cannot resolve the gap.
                least = self.probe.resolving(*levels.values[n_clusters - 1 : n_clusters + 1]) - 1
                precisions = precisions[max(min(least, precisions[-1]) - precisions[0], 0) :]
            probe = replace(self.probe, precisions=precisions)
            self._solved[n_clusters, chosen] = self._seeded(chosen).run(probe, n_clusters, chosen)
        return self._solved[n_clusters, chosen]

    def judge(self, found: Clustering, chosen: Filter | None = None) -> Split:
        """Measure a clustering of this graph."""
        labels, objective = found.labels, found.objective.value
        if found.state is None or sparse.issparse(found.state.factors):
            return Split(self, chosen, labels, objective, objective, 0.0)
        factors, members, sizes = found.state.factors, indicator(labels), np.bincount(labels)
        directions = members.T @ (normalize(factors) * found.placed[:, None])
        cohesion = ((directions**2).sum(axis=1) / np.bincount(labels, found.placed) ** 2).min()
        necks = 0.0
        if self.inverse_dimensions is not None and len(sizes) > 1:
            # The normalised Laplacian acts on a function times the root of the degree.
            roots = np.ones((len(labels), 1))
            if (normalization := self.probe.laplacian.normalization) is not None:
                roots = np.sqrt(normalization.masses)[:, None]
            smooth = factors @ as_dense(members.T @ (roots * factors)).T / roots
            inverse = np.bincount(labels, self.inverse_dimensions) / sizes
            power = tuned.NECK_POWER * (1 + self.candidate.stresses_sharing)
            fewest, most = tuned.NECK_DIMENSIONS
            even = (1 - inverse.clip(1 / most, 1 / fewest)) ** power
            necks = neck_score(self.weights, labels, smooth, even)
        return Split(self, chosen, labels, objective, min(float(cohesion), 1.0), necks)

    def is_in_band(self, level: int) -> bool:
        """Say whether a level, counting from 0, lies in the crowd that a large random graph has.

        The eigenvectors there are noise, and a filter that reaches them passes thousands.
        """
        values = self.levels.values
        if not self.is_large or level + tuned.SPARE_LEVELS >= len(values):
            return False
        return bool(values[-1] - values[level] < tuned.BAND_WIDTH * np.ptp(values))

    def _has_one_filter(self, n_clusters: int) -> bool:
        return self._is_roomy(n_clusters) or self.is_in_band(n_clusters)

    def _is_roomy(self, rank: int) -> bool:
        """Say whether the gap after so many levels holds a filter's whole edge."""
        heights = self.levels.values - self.levels.values[0]
        return rank >= len(heights) or bool(heights[rank] >= tuned.ROOMY_GAP * heights[rank - 1])

    def _seeded(self, chosen: Filter | None) -> Algorithm:
        """Start each search on a filter from the same draws, so the final one repeats its trial."""
        return (
            replace(self.algorithm, rng=deepcopy(self.algorithm.rng)) if chosen else self.algorithm
        )

    def _rehearse(self, n_clusters: int, chosen: Filter | None, thorough: bool) -> Clustering:
        probe = self.probe if chosen else replace(self.probe, precisions=self.probe.precisions[-1:])
        sketch = Sketch() if thorough else Sketch(tuned.QUICK_RESTARTS)
        quick = replace(
            self._seeded(chosen), counting="histogram", amplifier=None, optimizer=sketch
        )
        with probe.runner.devices.scouting(), warnings.catch_warnings():
            # If this trial wins, it runs again and warns then.
            warnings.simplefilter("ignore", ClusteringWarning)
            return quick.run(probe, n_clusters, chosen)
