"""Labels for new rows from the nearest cluster mean, where that beats a vote of neighbours.

In many noisy columns a row's nearest neighbours are little nearer than the rest, so their vote
errs. A mean averages that noise away, but suits only round clusters. The sample shows which holds.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import softmax
from sklearn.metrics.pairwise import euclidean_distances
from sklearn.preprocessing import normalize
from sklearn.utils import gen_batches

from qspec._arrays import Floats, Labels, as_dense, indicator
from qspec.graph import Dataset
from qspec.predict._vote import Vote, Voters

_METRICS = ("euclidean", "l2", "sqeuclidean", "cosine")
# The labels came from a graph of neighbours, which flatters the vote. So the means may miss this
# many times as many of them.
_ALLOWANCE = 1.25
_SMALLEST_STORED = 1e-6
_CELLS_PER_BATCH = 2**21


@dataclass(frozen=True, eq=False)
class NearestMean:
    """The clusters as round Gaussians of one width.

    Attributes:
        metric: The fit's. Under "cosine", rows are scaled to length 1.
        origin: A point amid dense rows. Taking it off spares the distances a large offset.
        means: A row for each cluster.
        variance: The mean square of a point's distance from its mean, along the line to a rival.
        strays: The fitted points that lie nearer another cluster's mean. They keep their labels.
        stray_labels: Those labels.
    """

    metric: str
    origin: Floats | None
    means: Any = None
    variance: float = 1.0
    strays: Any = None
    stray_labels: Any = None

    @classmethod
    def of(cls, dataset: Dataset, labels: Labels) -> tuple[NearestMean, int]:
        """Return the rule for the distinct points' labels, and how many it misses if left out."""
        points, sizes = dataset.points, np.bincount(labels)
        rule = cls(dataset.metric, None)
        if not sparse.issparse(points):
            rule = replace(rule, origin=rule.coordinates(points[:1])[0])
        weights = sparse.csr_array(indicator(labels) * (1 / sizes))
        batches = list(gen_batches(len(labels), _batch_rows(points, len(sizes))))
        means = sum(weights[batch].T @ rule.coordinates(points[batch]) for batch in batches)
        rule = replace(rule, means=means)

        own, rivals, rival_squares = np.concatenate(
            [rule.own_and_rival(points[batch], labels[batch]) for batch in batches], axis=1
        )
        # How far each point lies from its own mean, along the line to its rival's.
        between = euclidean_distances(means)[labels, rivals.astype(np.intp)]
        between = np.maximum(between, np.finfo(float).eps * between.max() or 1)
        offsets = (own - rival_squares + between**2) / (2 * between)
        is_stray = own >= rival_squares
        rule = replace(
            rule,
            variance=float(np.mean(offsets**2)) or 1.0,
            strays=points[is_stray],
            stray_labels=labels[is_stray],
        )
        # Without the point itself, its mean would lie farther off by n / (n − 1).
        left_out = own * (sizes / np.maximum(sizes - 1, 1))[labels] ** 2
        return rule, int(np.count_nonzero(left_out >= rival_squares))

    def vote(self, rows: Any) -> Vote:
        """Return each row's nearest mean, and its chances of belonging to each Gaussian."""
        rows = sparse.csr_array(rows) if sparse.issparse(self.strays) else as_dense(rows)
        nearest, shares = [], []
        for batch in gen_batches(rows.shape[0], _batch_rows(rows, self.means.shape[0])):
            squares = self._squares(rows[batch])
            chances = softmax(-squares / (2 * self.variance), axis=1)
            nearest.append(squares.argmin(axis=1))
            shares.append(sparse.csr_array(chances * (chances >= _SMALLEST_STORED)))
        labels = self._with_strays_kept(rows, np.concatenate(nearest))
        return Vote(labels, sparse.vstack(shares, format="csr"))

    def renumbered(self, former: Labels) -> NearestMean:
        """Return the same rule, with the number c for the cluster that had `former[c]`."""
        stray_labels = np.argsort(former)[self.stray_labels]
        return replace(self, means=self.means[former], stray_labels=stray_labels)

    def _with_strays_kept(self, rows: Any, labels: Labels) -> Labels:
        if n_strays := len(self.stray_labels):
            stack = sparse.vstack if sparse.issparse(rows) else np.vstack
            # The strays are distinct and come first, so each is the group of its own number.
            groups = Dataset.of_points(stack([self.strays, rows]), self.metric).groups[n_strays:]
            is_stray = groups < n_strays
            labels[is_stray] = self.stray_labels[groups[is_stray]]
        return labels

    def own_and_rival(self, points: Any, labels: Labels) -> Floats:
        """Return rows of the squares to the own mean, the nearest other, and the squares to it."""
        squares, places = self._squares(points), (np.arange(len(labels)), labels)
        own = squares[places]
        squares[places] = np.inf
        return np.array([own, squares.argmin(axis=1), squares.min(axis=1)])

    def _squares(self, rows: Any) -> Floats:
        return euclidean_distances(self.coordinates(rows), self.means, squared=True)

    def coordinates(self, rows: Any) -> Any:
        """Return rows in the space of the means."""
        rows = rows.astype(float)
        rows = normalize(rows) if self.metric == "cosine" else rows
        return rows if self.origin is None else rows - self.origin


def _batch_rows(rows: Any, n_clusters: int) -> int:
    width = n_clusters if sparse.issparse(rows) else max(n_clusters, rows.shape[1])
    return max(_CELLS_PER_BATCH // width, 1)


def better_means(dataset: Dataset, partitions: Sequence[Labels]) -> list[NearestMean | None]:
    """Return the means of each partition of the fitted rows, or None where a vote does better.

    Each point is left out in turn, and both rules try to tell its label from the other points.
    """
    if dataset.metric not in _METRICS or dataset.n_points < 2:
        return [None] * len(partitions)
    voters = Voters.left_out(dataset)
    found: list[NearestMean | None] = []
    for of_rows in partitions:
        labels, means = of_rows[dataset.representatives], None
        # A vote that never errs cannot be bettered, and it also follows the clusters' shapes.
        if missed_by_vote := np.count_nonzero(voters.elect(labels) != labels):
            means, missed = NearestMean.of(dataset, labels)
            means = means if missed <= _ALLOWANCE * missed_by_vote else None
        found.append(means)
    return found
