"""The test against chance: does a copy of the data without clusters divide as cleanly?"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import stdtrit

from qspec._arrays import Floats
from qspec._progress import stage
from qspec.graph import DEFAULT_NEIGHBORS, Dataset, even_cloud, principal_spreads, shuffled
from qspec.search import Labels
from qspec.selection import _constants as tuned
from qspec.selection._graphs import Candidate, Graphs
from qspec.selection._mixture import Mixture, Partition, chances_to_stay, modularity
from qspec.selection._points import Points

Copy = Callable[[np.random.Generator], Candidate]
DEBUG = None


def points_beat_chance(mixture: Mixture, partition: Partition, points: Points) -> bool:
    """Compare with evenly filled boxes that have the spread of the points along each main axis.

    Of all shapes with one mode, a box is the easiest to cut (Tibshirani, Walther and Hastie, 2001).
    """
    survey, labels = partition.surveys[0], partition.labels
    dataset, weights = survey.graph.dataset, survey.weights

    def first_graph(data: Dataset) -> Candidate:
        return replace(points, dataset=data).of_kind(mixture.graphs.are_shapes).members[0]

    # The weight between clusters falls as points are added, so both sides need equally many.
    chosen = dataset.sample(max(tuned.COPY_POINTS, 2 * DEFAULT_NEIGHBORS * partition.n_clusters))
    if len(chosen) < len(labels) or survey is not mixture.first:
        weights = first_graph(dataset.subset(chosen)).laplacian.affinity()
        labels = labels[dataset.representatives[chosen]]
    spreads = principal_spreads(dataset)

    def copy(rng: np.random.Generator) -> Candidate:
        return first_graph(Dataset.of_points(even_cloud(spreads, len(chosen), rng), "euclidean"))

    return _beats_copies(mixture, partition.n_clusters, _flaws(partition, weights, labels), copy)


def network_beats_chance(mixture: Mixture, partition: Partition) -> bool:
    """Compare with networks that have the same degrees and weights, joined up at random."""
    survey, labels = partition.surveys[0], partition.labels
    weights = survey.weights
    strengths = weights.sum(axis=1)
    # Every tree falls apart at any edge, and its copies would be no trees.
    if weights.nnz < 2 * np.count_nonzero(strengths) or not weights.nnz:
        return False
    # Heavy edges outweigh light ones, so a node has in effect fewer edges than it has.
    root_degree = strengths.sum() / np.sqrt(weights.power(2).sum(axis=1)).sum()
    if modularity(weights, labels) * root_degree > tuned.SURE_MODULARITY:
        return True

    def copy(rng: np.random.Generator) -> Candidate:
        return replace(survey.graph, build=lambda: shuffled(weights, rng))

    return _beats_copies(mixture, partition.n_clusters, _flaws(partition, weights, labels), copy)


def _beats_copies(mixture: Mixture, k: int, flaws: Floats, copy: Copy) -> bool:
    """Cluster copies one by one, until a flaw is clearly below theirs or both clearly are not.

    It must lie below Student's prediction interval for one more copy.
    """
    theirs = []
    with stage("copies without clusters"):
        for seed in range(tuned.MOST_COPIES):
            graph = copy(np.random.default_rng(seed))
            graphs = Graphs([graph], mixture.graphs.are_shapes)
            trial = Mixture(mixture.algorithm.on(graph.dataset), graphs).trial(k)
            theirs.append(_flaws(trial, trial.surveys[0].weights, trial.labels))
            if DEBUG is not None:
                DEBUG.append((*flaws, *theirs[-1]))
            if (n := len(theirs)) < 3:
                continue
            lead = np.mean(theirs, axis=0) - flaws
            scatter = np.std(theirs, axis=0, ddof=1) * np.sqrt(1 + 1 / n)
            if (lead > stdtrit(n - 1, 1 - tuned.FALSE_ALARM) * scatter).any():
                return True
            if (lead < scatter).all():
                return False
    return False


def _flaws(partition: Partition, weights: sparse.csr_array, labels: Labels) -> Floats:
    """Return the logarithms of two things that are 0 for separate clusters.

    One is the weight between clusters, over that between random ones. The other is 1 − ⟨M⟩.
    """
    moving, at_random = chances_to_stay(weights, labels)
    tiny = np.finfo(float).eps
    leak = (1 - moving + tiny) / (1 - at_random + tiny)
    return np.log([leak, max(1 - partition.objectives[0], tiny)])
