"""The test against chance: does a copy of the data without clusters divide as cleanly?"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import count

import numpy as np
from scipy import sparse

from qspec._arrays import Labels
from qspec._progress import stage
from qspec.graph import DEFAULT_NEIGHBORS, Dataset, even_cloud, principal_spreads, shuffled
from qspec.selection import _constants as tuned
from qspec.selection._candidates import Candidate, Candidates
from qspec.selection._flow import chances_to_stay, leak
from qspec.selection._mixture import Mixture, Partition
from qspec.selection._points import Points


def points_beat_chance(mixture: Mixture, partition: Partition, points: Points) -> bool:
    """Compare with evenly filled boxes that have the spread of the points along each main axis.

    Of all shapes with one mode, a box is the easiest to cut (Tibshirani, Walther and Hastie, 2001).
    A partition of points has two flaws: the weight between its clusters, and what ⟨M⟩ lacks of 1.
    """
    dataset = partition.surveys[0].graph.dataset
    if partition.n_clusters == dataset.n_points:
        # Each cluster is one row many times over, which no even cloud has.
        return True
    # The weight between clusters falls as points are added, so both sides need equally many.
    # Shapes are quick to cluster, and a shallow valley between two of them shows only among many.
    # The paper's form is scored as shapes are, whatever its points.
    are_shapes = mixture.graphs.are_shapes and (points.normalized or points.are_shapes)
    most = tuned.MANY_POINTS if are_shapes else tuned.SAMPLE
    chosen = dataset.sample(max(most, DEFAULT_NEIGHBORS * partition.n_clusters))
    judge = replace(points, dataset=dataset.subset(chosen)).neutral().build()
    ours = _leak(judge, partition.labels[dataset.representatives[chosen]])
    # The copies start where the data did: on one scale, but not yet whitened.
    start = dataset.columns.unwhitened(dataset.points) if dataset.columns else dataset.points
    spreads = principal_spreads(replace(dataset, points=start))
    size = max(len(chosen), min(len(dataset.groups), tuned.SAMPLE))

    def of_a_copy(rng: np.random.Generator) -> list[float]:
        cloud = even_cloud(spreads, size, rng)
        if dataset.columns is not None:
            # Whitening sharpens chance clumps too.
            cloud = dataset.columns.whitened_alike(cloud)
        copy = replace(points, dataset=Dataset.of_points(cloud, "euclidean"))
        trial = _trial(mixture, copy.of_kind(mixture.graphs.are_shapes).members[0], partition)
        return [_leak(copy.neutral().build(), trial.labels), 1 - trial.objective]

    return _is_below([ours, 1 - partition.objectives[0]], of_a_copy, mixture)


def network_beats_chance(mixture: Mixture, partition: Partition) -> bool:
    """Compare with networks that have the same degrees and weights, joined up at random."""
    survey = partition.surveys[0]
    weights = survey.weights
    strengths = weights.sum(axis=1)
    if weights.nnz and partition.leak < 1e-12:
        return True
    # Every tree falls apart at any edge, and its copies would be no trees.
    if weights.nnz < 2 * np.count_nonzero(strengths) or not weights.nnz:
        return False
    # Heavy edges outweigh light ones, so a node has in effect fewer edges than it has.
    root_degree = strengths.sum() / np.sqrt(weights.power(2).sum(axis=1)).sum()
    # No partition of a random graph keeps more than 2/√degree of the walk, its second eigenvalue.
    if 1 - partition.leak > 2 / root_degree:
        return True

    def of_a_copy(rng: np.random.Generator) -> list[float]:
        copy = shuffled(weights, rng)
        trial = _trial(mixture, replace(survey.graph, build=lambda: copy), partition)
        return [_leak(copy, trial.labels)]

    return _is_below([partition.leak], of_a_copy, mixture)


def _trial(mixture: Mixture, copy: Candidate, partition: Partition) -> Partition:
    """Divide a copy into as many clusters as the partition has."""
    graphs = Candidates([copy], mixture.graphs.are_shapes)
    copies = Mixture(mixture.algorithm.on(copy.dataset), graphs)
    return copies.trial(partition.n_clusters, partition.is_narrow)


def _is_below(
    flaws: list[float], of_a_copy: Callable[[np.random.Generator], list[float]], mixture: Mixture
) -> bool:
    """Say whether a partition's flaws lie some standard deviations below those of copies.

    The flaws are skewed, and their cube roots are close to normal (Wilson and Hilferty, 1931).
    """
    needed = tuned.SHAPE_DEVIATIONS if mixture.graphs.are_shapes else tuned.DEVIATIONS
    ours = np.cbrt(flaws).mean()
    copies = (np.cbrt(of_a_copy(np.random.default_rng(seed))).mean() for seed in count())
    with stage("copies without clusters"):
        theirs = []
        while True:
            theirs.append(next(copies))
            usual, is_first = np.mean(theirs), len(theirs) == 1
            # Large copies agree more closely than their way of clustering agrees with the data's.
            least = tuned.TINY_SHARE * usual * (1 - usual)
            lead, spread = (usual - ours) / needed, np.std(theirs, ddof=not is_first)
            # A few copies settle a case that is far from the bar. These bounds close in on it.
            progress, bar = len(theirs) / tuned.COPIES, max(spread, least)
            # Copies that agree leave little doubt of their mean, but one alone shows no agreement.
            margin = 1 / progress if is_first else progress**-0.5
            if lead > max(spread / progress, least * margin):
                return True
            if lead <= bar * progress and not is_first:
                return False


def _leak(weights: sparse.csr_array, labels: Labels) -> float:
    return leak(*chances_to_stay(weights, labels))
