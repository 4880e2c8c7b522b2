"""The test against chance: does a copy of the data without clusters divide as cleanly?"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count, islice

import numpy as np
from scipy import sparse
from scipy.special import stdtr
from sklearn.utils.extmath import row_norms

from qspec._arrays import Labels
from qspec._progress import stage
from qspec.graph import DEFAULT_NEIGHBORS, Dataset, Outline, shuffled
from qspec.selection._candidates import Candidate, Candidates
from qspec.selection._flow import chances_to_stay, leak
from qspec.selection._mixture import Mixture, Partition
from qspec.selection._points import Points
from qspec.spectrum import Evidence, Strength

# A copy has at most so many points. Shapes are quick to cluster, and a shallow valley between two
# of them shows only among many.
_COPY_SIZE, _SHAPE_COPY_SIZE = 1000, 5000
# Copies are made in two stages, of these sizes in all. The first settles most cases.
_FIRST_COPIES, _ALL_COPIES = 4, 12
# Copies past the usual size are slow and agree closely, so there are no more than this.
_ALL_LARGE_COPIES = 6
# A partition is clear below the first p-value, at either stage (Pocock, 1977), and weak below the
# second. That is under a half, since the best of many k beats half of the copies by luck alone.
_CLOUDS = 0.005, 0.2
# The graph of shapes stresses every thin spot, and a search for k finds the best of those.
_SHAPES = 0.001, 0.02
# A random network divides as well as its copies, whereas most clouds divide worse than a box.
_NETWORKS = 0.005, 0.02
# Above this p-value, the first copies end the test too.
_HOPELESS = 0.5
# Large copies agree more closely than their way of clustering agrees with the data's. So the
# spread of a flaw f counts as at least this times f(1 − f).
_LEAST_SPREAD = 0.05


@dataclass(frozen=True)
class Grade:
    """How a partition compares with data without clusters. See `Evidence`."""

    strength: Strength
    p_value: float | None = None

    @property
    def is_clear(self) -> bool:
        return self.strength == "clear"

    def added_to(self, evidence: Evidence) -> Evidence:
        return replace(
            evidence, strength=self.strength, p_value=self.p_value, beats_chance=self.is_clear
        )


def against_clouds(mixture: Mixture, partition: Partition, points: Points) -> Grade:
    """Compare with evenly filled boxes that have the spread and the skew of the points.

    Of all shapes with one mode, a box is the easiest to cut (Tibshirani, Walther and Hastie, 2001).
    A partition of points has two flaws: the weight between its clusters, and what ⟨M⟩ lacks of 1.
    """
    dataset = partition.surveys[0].graph.dataset
    # No even cloud has separate clusters, or clusters that are each one row many times over.
    if partition.is_separate or partition.n_clusters == dataset.n_points:
        return Grade("clear")
    # The weight between clusters falls as points are added, so both sides need equally many.
    # The paper's form is scored as shapes are, whatever its points.
    are_shapes = mixture.graphs.are_shapes and (points.normalized or points.are_shapes)
    most = _SHAPE_COPY_SIZE if are_shapes else _COPY_SIZE
    chosen = dataset.sample(max(most, DEFAULT_NEIGHBORS * partition.n_clusters))
    judge = replace(points, dataset=dataset.subset(chosen)).neutral().build()
    ours = _leak(judge, partition.labels[dataset.representatives[chosen]])
    # The copies start where the data did: on one scale, but not yet whitened.
    start = dataset.columns.unwhitened(dataset.points) if dataset.columns else dataset.points
    outline = Outline.of(replace(dataset, points=start))
    size = max(len(chosen), min(len(dataset.groups), _COPY_SIZE))

    def of_a_copy(rng: np.random.Generator) -> list[float]:
        cloud = outline.cloud(size, rng)
        if dataset.columns is not None:
            # Whitening sharpens chance clumps too.
            cloud = dataset.columns.whitened_alike(cloud)
        copy = replace(points, dataset=Dataset.of_points(cloud, "euclidean"))
        trial = _trial(mixture, copy.of_kind(mixture.graphs.are_shapes).members[0], partition)
        return [_leak(copy.neutral().build(), trial.labels), 1 - trial.objective]

    n_copies = _ALL_LARGE_COPIES if size > _COPY_SIZE else _ALL_COPIES
    bars = _SHAPES if mixture.graphs.are_shapes else _CLOUDS
    return _compare([ours, 1 - partition.objectives[0]], of_a_copy, bars, n_copies)


def against_networks(mixture: Mixture, partition: Partition) -> Grade:
    """Compare with networks that have the same degrees and weights, joined up at random."""
    survey = partition.surveys[0]
    weights = survey.weights
    strengths = weights.sum(axis=1)
    if partition.is_separate or (weights.nnz and partition.leak < 1e-12):
        return Grade("clear")
    # Every tree falls apart at any edge, and its copies would be no trees.
    if weights.nnz < 2 * np.count_nonzero(strengths) or not weights.nnz:
        return Grade("none")
    # Heavy edges outweigh light ones, so a node has in effect fewer edges than it has.
    root_degree = strengths.sum() / row_norms(weights).sum()
    # No partition of a random graph keeps more than 2/√degree of the walk, its second eigenvalue.
    if 1 - partition.leak > 2 / root_degree:
        return Grade("clear")

    def of_a_copy(rng: np.random.Generator) -> list[float]:
        copy = shuffled(weights, rng)
        trial = _trial(mixture, replace(survey.graph, build=lambda: copy), partition)
        return [_leak(copy, trial.labels)]

    return _compare(
        [partition.leak], of_a_copy, _SHAPES if mixture.graphs.are_shapes else _NETWORKS
    )


def _trial(mixture: Mixture, copy: Candidate, partition: Partition) -> Partition:
    """Divide a copy into as many clusters as the partition has."""
    graphs = Candidates([copy], mixture.graphs.are_shapes)
    copies = Mixture(mixture.algorithm.on(copy.dataset), graphs)
    return copies.trial(partition.n_clusters, partition.is_narrow)


def _compare(
    flaws: list[float],
    of_a_copy: Callable[[np.random.Generator], list[float]],
    bars: tuple[float, float],
    n_copies: int = _ALL_COPIES,
) -> Grade:
    """Grade a partition by how far its flaws lie below those of copies.

    The flaws are skewed, and their cube roots are close to normal (Wilson and Hilferty, 1931).
    """
    clear, weak = bars
    copies = (np.cbrt(of_a_copy(np.random.default_rng(seed))).mean() for seed in count())
    ours = np.cbrt(flaws).mean()
    with stage("copies without clusters"):
        theirs = list(islice(copies, _FIRST_COPIES))
        if clear <= _p_value(ours, theirs) <= _HOPELESS:
            theirs += islice(copies, n_copies - _FIRST_COPIES)
    p_value = _p_value(ours, theirs)
    return Grade("clear" if p_value < clear else "weak" if p_value < weak else "none", p_value)


def _p_value(ours: float, theirs: list[float]) -> float:
    """Return the chance that one more copy has so small a flaw, by Student's t.

    This is the one-sided t-test of a single case against a sample (Crawford and Howell, 1998).
    """
    usual, n = np.mean(theirs), len(theirs)
    spread = max(np.std(theirs, ddof=1), _LEAST_SPREAD * usual * (1 - usual), 1e-12)
    return float(stdtr(n - 1, (ours - usual) / (spread * np.sqrt(1 + 1 / n))))


def _leak(weights: sparse.csr_array, labels: Labels) -> float:
    return leak(*chances_to_stay(weights, labels))
