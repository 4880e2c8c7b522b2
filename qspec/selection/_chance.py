"""The test against chance: does a copy of the data without clusters divide as cleanly?"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from qspec._algorithm import Algorithm
from qspec._progress import stage
from qspec.graph import Dataset, even_cloud, principal_spreads, shuffled
from qspec.search import Labels
from qspec.selection import _constants as tuned
from qspec.selection._graphs import Graphs
from qspec.selection._mixture import Mixture, Partition, chances_to_stay, modularity
from qspec.selection._points import Points

Copy = Callable[[np.random.Generator], Graphs]
DEBUG = None


def points_beat_chance(mixture: Mixture, partition: Partition, points: Points) -> bool:
    """Compare with evenly filled boxes that have the spread of the points along each main axis.

    Of all shapes with one mode, a box is the easiest to cut (Tibshirani, Walther and Hastie, 2001).
    """
    dataset, are_shapes = partition.surveys[0].graph.dataset, mixture.graphs.are_shapes
    labels = partition.labels
    chosen = dataset.sample(max(tuned.COPY_POINTS, 20 * partition.n_clusters))
    graphs = replace(points, dataset=dataset).of_kind(are_shapes)
    weights = partition.surveys[0].weights
    if len(chosen) < len(labels) or graphs.members[0].name != partition.surveys[0].graph.name:
        sample = replace(points, dataset=dataset.subset(chosen)).of_kind(are_shapes)
        weights, labels = (
            sample.members[0].laplacian.affinity(),
            labels[dataset.representatives[chosen]],
        )
    spreads = principal_spreads(dataset)

    def copy(rng: np.random.Generator) -> Graphs:
        cloud = Dataset.of_points(even_cloud(spreads, len(chosen), rng), "euclidean")
        graphs = replace(points, dataset=cloud).of_kind(are_shapes)
        return replace(graphs, members=graphs.members[:1], coarse=None)

    return _beats_copies(mixture.algorithm, _leak(weights, labels), partition, copy)


def network_beats_chance(mixture: Mixture, partition: Partition) -> bool:
    """Compare with networks that have the same degrees and weights, joined up at random."""
    survey = partition.surveys[0]
    weights = survey.weights
    strengths = weights.sum(axis=1)
    # Every tree falls apart at any edge, and its copies would be no trees.
    if weights.nnz < 2 * np.count_nonzero(strengths) or not weights.nnz:
        return False
    # The modularity of a random network is below about 1/√degree, so far more needs no copies.
    root_degree = strengths.sum() / np.sqrt(weights.power(2).sum(axis=1)).sum()
    if modularity(weights, partition.labels) * root_degree > 1.5:
        return True

    def copy(rng: np.random.Generator) -> Graphs:
        graph = replace(survey.graph, build=lambda: shuffled(weights, rng))
        return Graphs([graph], mixture.graphs.are_shapes)

    return _beats_copies(mixture.algorithm, _leak(weights, partition.labels), partition, copy)


def _beats_copies(algorithm: Algorithm, leak: float, partition: Partition, copy: Copy) -> bool:
    """Cluster copies one by one, until the leak is clearly below theirs or clearly is not.

    It must lie below Student's prediction interval for one more copy.
    """
    leaks = []
    with stage("copies without clusters"):
        for seed in range(tuned.MOST_COPIES):
            graphs = copy(np.random.default_rng(seed))
            trial = Mixture(algorithm.on(graphs.members[0].dataset), graphs).trial(
                partition.n_clusters
            )
            leaks.append(_leak(trial.surveys[0].weights, trial.labels))
            if DEBUG is not None:
                DEBUG.append((leak, leaks[-1], partition.objective, trial.objective))
            if (n := len(leaks)) < 3:
                continue
            if leak >= np.mean(leaks):
                return False
            margin = (
                stdtrit(n - 1, 1 - tuned.FALSE_ALARM) * np.std(leaks, ddof=1) * np.sqrt(1 + 1 / n)
            )
            if leak < np.mean(leaks) - margin:
                return True
    return False


def _leak(weights, labels: Labels) -> float:
    """Return the logarithm of the weight between clusters, over that between random clusters."""
    moving, at_random = chances_to_stay(weights, labels)
    tiny = np.finfo(float).eps
    return float(np.log((1 - moving + tiny) / (1 - at_random + tiny)))
