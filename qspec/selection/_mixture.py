"""Clustering a mixture of graphs at one k, and the one score by which values of k are compared."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.special import rel_entr

from qspec._algorithm import Algorithm, Clustering
from qspec._arrays import Labels
from qspec._progress import stage
from qspec._warn import withholding_warnings
from qspec.search import Sketch
from qspec.selection import _constants as tuned
from qspec.selection._candidates import Candidate, Candidates
from qspec.selection._flow import block_likelihood, chances_to_stay, leak, map_saving
from qspec.selection._spectrum import Spectrum
from qspec.selection._survey import NARROWING, Survey

# The width of the filter's edge, over the range of the eigenvalues that pass. A soft edge keeps
# the next few eigenvectors in play.
_SOFT_EDGE = 0.55
# The powers of ⟨M⟩ and of the gap in the score.
_OBJECTIVE_POWER, _GAP_POWER = 4, 0.125
# The score of points is divided by k to a power: this times what ⟨M⟩ lacks of whole clusters.
_PRICE_POWER = 2
# Even arbitrary pieces of a thin shape hold together well, and its next eigenvectors only bend
# along it. So there both of those, and the filter, are raised to this further power.
_SHAPE_STRICTNESS = 5
# Where all clusters are tiny, one with this share of their mean size is no outlier.
_USUAL_SIZE_SHARE = 0.5


class _Task(NamedTuple):
    """One run of the algorithm: the graphs, k, and whether the filters are narrow."""

    members: Sequence[Survey]
    k: int
    narrow: bool = False


@dataclass(frozen=True, eq=False)
class Partition:
    """The clusters that some graphs gave at one k, and what is needed to judge them.

    Attributes:
        surveys: The graphs that were mixed.
        objectives: ⟨M⟩ on each graph that is in no more than k pieces, the kernel aside.
        cohesion: The ⟨M⟩ of the worst cluster alone, which is 1 if that cluster is separate.
        gaps: The logarithm of the ratio across the gap after k levels, on each graph that is
            in no more than k pieces.
        strictness: How much ⟨M⟩ and the gaps count in the score.
        is_narrow: Whether the filters passed only a part of the k levels.
    """

    surveys: Sequence[Survey]
    labels: Labels
    objectives: Sequence[float]
    cohesion: float
    gaps: Sequence[float]
    strictness: float
    is_narrow: bool = False

    @cached_property
    def sizes(self) -> Labels:
        return np.bincount(self.labels)

    @property
    def n_clusters(self) -> int:
        return len(self.sizes)

    @property
    def objective(self) -> float:
        return float(np.mean(self.objectives))

    @property
    def is_separate(self) -> bool:
        """Whether the clusters are as good as separate, and more than a few outliers."""
        fewest = min(tuned.SMALLEST_GROUP, _USUAL_SIZE_SHARE * self.sizes.mean())
        is_whole = self.cohesion > tuned.WHOLE_CLUSTERS and self.sizes.min() >= fewest
        return is_whole and self.gaps[0] >= tuned.CLEAR_GAP

    @cached_property
    def staying(self) -> tuple[float, float]:
        return chances_to_stay(self.surveys[0].weights, self.labels)

    @property
    def leak(self) -> float:
        return leak(*self.staying)

    @property
    def score(self) -> float:
        """The merit, less a price on k that is the higher the looser the clusters are.

        Where points overlap, ever finer pieces gain a little merit, though none is a cluster.
        """
        is_network = self.surveys[0].graph.dataset.points is None
        looseness = 0 if is_network else max(tuned.WHOLE_CLUSTERS - self.objective, 0)
        return float(self.merit / self.n_clusters ** (_PRICE_POWER * looseness))

    @cached_property
    def merit(self) -> float:
        """The surprise of the partition, less for clusters that ρ does not hold together.

        The surprise is the relative entropy between the two chances to stay (Traag, Aldecoa and
        Delvenne, 2015). Alone it would cut any cluster up, which lowers ⟨M⟩ and finds no gap.
        """
        moving, at_random = self.staying
        if moving <= at_random:
            return 0.0
        surprise = float(rel_entr(moving, at_random) + rel_entr(1 - moving, 1 - at_random))
        return surprise * clarity(self.objective, max(self.gaps)) ** self.strictness

    @property
    def goodness(self) -> float:
        """How well the clusters describe the graphs. It compares partitions of one k."""
        # Neighbours of points fit a block model best in pieces of one size, whatever the classes.
        measure = block_likelihood if self.surveys[0].graph.regularization else map_saving
        return sum(measure(each.weights, self.labels) for each in self.surveys)


class Mixture:
    """Runs the algorithm on the graphs of one input, at any k that is asked for."""

    def __init__(self, algorithm: Algorithm, graphs: Candidates) -> None:
        self.algorithm, self.graphs = algorithm, graphs
        self.strictness = _SHAPE_STRICTNESS if graphs.are_shapes else 1
        self.survey = cache(partial(Survey, algorithm))
        # A cache around a bound method would be a cycle, which keeps the graphs after their use.
        self._partitions: dict[_Task, Partition] = {}
        self._solutions: dict[_Task, Clustering] = {}

    @property
    def first(self) -> Survey:
        return self.survey(self.graphs.members[0])

    @property
    def reach(self) -> int:
        """The largest k that the search can try on every member."""
        return min(self.survey(each).reach for each in self.graphs.members)

    def spectra(self, k: int) -> list[Spectrum]:
        """Return the levels of the members and the spares that can serve up to k clusters."""
        graphs = (*self.graphs.members, *self.graphs.spares)
        return [survey.up_to(k) for survey in self._serving(graphs, k)]

    def members(self, k: int) -> tuple[Survey, ...]:
        """Return the graphs that are mixed for k clusters."""
        if self.algorithm.guidance is None and (separating := self.separating(k)):
            # Other graphs could only spoil separate clusters, as by merging two small ones.
            return (separating,)
        wider = self.graphs.wider if self.first.at(k).n_pieces > k else ()
        members = self._serving((*self.graphs.members, *wider), k)
        whole = tuple(each for each in members if not each.at(k).shows_only_clumps(k))
        return whole or (self.first,)

    def trial(self, k: int, narrow: bool = False) -> Partition:
        """Cluster quickly: with no amplification, and a short climb."""
        with stage(f"trying k={k}"):
            return self._trial(_Task(self.members(k), k, narrow))

    def solve(self, k: int, narrow: bool = False) -> tuple[Clustering, Partition]:
        """Cluster with the user's options."""
        members = self.members(k) if 1 < k < self.algorithm.dataset.n_points else (self.first,)
        return self._solved(_Task(members, k, narrow))

    def prefers_narrow(self, k: int) -> bool:
        """Say whether k clusters fit better under filters that pass fewer levels.

        A tiny class has no low level. If k counts many, the last of k levels cut large classes up.
        """
        if not NARROWING < k < self.algorithm.dataset.n_points:
            return False
        first = self.members(k)[0]
        steps = np.diff(first.at(k).levels.values[first.narrowed(k) - 1 : k + 1])
        if steps[-1] == steps.max():
            # No gap suits a narrow filter better than the one after k levels.
            return False
        return self.trial(k).goodness < self.trial(k, narrow=True).goodness

    def _serving(self, graphs: Sequence[Candidate], k: int) -> list[Survey]:
        return [self.survey(each) for each in graphs if k <= each.most_clusters]

    def separating(self, k: int) -> Survey | None:
        """Return the first member, or else a spare, if it shows k separate clusters."""
        if len(self.graphs.members) == 1 and not self.graphs.spares:
            # There is no other graph to be spared.
            return None
        for survey in (self.first, *map(self.survey, self.graphs.spares)):
            alone = _Task((survey,), k)
            if survey.at(k).gap(k) >= tuned.CLEAR_GAP and self._trial(alone).is_separate:
                return survey
        return None

    def _solved(self, task: _Task) -> tuple[Clustering, Partition]:
        if task not in self._solutions:
            self._solutions[task] = self._run(self.algorithm, task)
            self._partitions[task] = self._judged(task, self._solutions[task])
        return self._solutions[task], self._partitions[task]

    def _trial(self, task: _Task) -> Partition:
        if self.algorithm.is_costly:
            # A trial would cost as much as the real thing.
            return self._solved(task)[1]
        if task not in self._partitions:
            quick = replace(
                self.algorithm, counting="histogram", amplifier=None, optimizer=Sketch()
            )
            # If this trial wins, it runs again and warns then.
            with quick.runner.devices.scouting(), withholding_warnings():
                self._partitions[task] = self._judged(task, self._run(quick, task))
        return self._partitions[task]

    def _run(self, algorithm: Algorithm, task: _Task) -> Clustering:
        members, k, narrow = task
        # A power of a Gaussian edge is narrower by the power's root.
        softness = _SOFT_EDGE / self.strictness**0.5
        terms = [survey.term(survey.narrowed(k) if narrow else k, softness) for survey in members]
        if terms[0].threshold:
            # Each search starts from the same draws, so that the final one repeats its trial.
            algorithm = replace(algorithm, rng=deepcopy(algorithm.rng))
        return algorithm.on(members[0].graph.dataset).run(terms, k)

    def _judged(self, task: _Task, found: Clustering) -> Partition:
        members, k, narrow = task
        spectra = [each.at(k) for each in members]
        # A graph in more than k pieces gives every grouping of them about the same low ⟨M⟩.
        able = [place for place, each in enumerate(spectra) if each.n_pieces <= k] or [0]
        parts = [found.parts[place] for place in able]
        cohesion = float(np.mean([part.cohesions(found.labels) for part in parts], axis=0).min())
        # One that serves only few clusters would make ⟨M⟩ jump at the k where it is left out.
        limits = np.array([members[place].graph.most_clusters for place in able])
        objectives = [part.seen.objective.value for part in compress(parts, limits == limits.max())]
        gaps = [spectra[place].gap(k) for place in able]
        return Partition(members, found.labels, objectives, cohesion, gaps, self.strictness, narrow)


def clarity(objective: float, gap: float) -> float:
    """Return how clearly the circuits show a partition, from its ⟨M⟩ and its widest gap."""
    return float(objective**_OBJECTIVE_POWER * np.clip(gap, 0, tuned.CLEAR_GAP) ** _GAP_POWER)
