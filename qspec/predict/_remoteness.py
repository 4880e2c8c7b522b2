"""How far each point lies from the others. This is ordinary work on X, and changes no label."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qspec._arrays import Floats, Labels
from qspec.graph import Dataset

_NEIGHBORS = 10
# Larger data are compared with a sample of about this size, which spares a second full search.
_LANDMARKS = 2_000
# The closeness is ½ for a point so many times as remote as is usual in its cluster.
_HALF_WAY = 2.5


def stratified_sample(labels: Labels, size: int, fewest: int) -> Labels:
    """Return about `size` rows in rising order, with `fewest` or all of each cluster among them."""
    if len(labels) <= size:
        return np.arange(len(labels))
    sizes = np.bincount(labels)
    quotas = np.maximum(sizes * size // len(labels), fewest)
    shuffled = np.random.default_rng(0).permutation(len(labels))
    # There are few clusters, and NumPy sorts short integers in linear time.
    keys = labels[shuffled].astype(np.min_scalar_type(len(sizes)))
    grouped = shuffled[np.argsort(keys, kind="stable")]
    ranks = np.arange(len(labels)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return np.sort(grouped[ranks < np.repeat(quotas, sizes)])


def closeness_within(labels: Labels, remoteness: Floats) -> Floats:
    """Return a value for each row, from 1 if it is no more remote than its cluster, down to 0."""
    rows = stratified_sample(labels, _LANDMARKS, 2 * _NEIGHBORS)
    return _closeness(remoteness, _usual(remoteness[rows], labels[rows])[labels])


def _usual(values: Floats, labels: Labels) -> Floats:
    """Return each cluster's median. A cluster of a few outliers must not set its own norm."""
    known = np.isfinite(values)
    usual = np.full(labels.max() + 1, np.median(values[known]) if known.any() else 0.0)
    for cluster in np.flatnonzero(np.bincount(labels[known]) > _NEIGHBORS):
        usual[cluster] = np.median(values[known & (labels == cluster)])
    return usual


def _closeness(remoteness: Floats, usual: Floats) -> Floats:
    ratios = np.divide(remoteness, usual, out=np.zeros(len(usual)), where=usual > 0)
    return 1 / (1 + np.minimum(ratios / _HALF_WAY, 1e6) ** 4)


@dataclass(frozen=True, eq=False)
class Remoteness:
    """The mean distance from a point to its nearest neighbours, which is high where data are thin.

    Attributes:
        labels: The cluster of each distinct point.
    """

    dataset: Dataset
    labels: Labels

    def of(self, points: Labels) -> Floats:
        """Return it for some distinct points. Each copy of a point is a neighbour at distance 0."""
        copies = np.bincount(self.dataset.groups)[points] - 1
        share = np.maximum(1 - copies / _NEIGHBORS, 0)
        return np.where(share > 0, self._among_distinct(points), 0) * share

    def closeness(self) -> Floats:
        """Return a value for each point, from 1 amid its cluster down to 0 far from all."""
        usual = _usual(self._of_landmarks, self.labels[self._landmarks])
        return _closeness(self.of(np.arange(self.dataset.n_points)), usual[self.labels])

    @cached_property
    def _landmarks(self) -> Labels:
        # Given distances cost nothing to look up, and a sparse matrix lacks those to a sample.
        is_given = self.dataset.metric == "precomputed"
        size = len(self.labels) if is_given else _LANDMARKS
        return stratified_sample(self.labels, size, 2 * _NEIGHBORS)

    @cached_property
    def _of_landmarks(self) -> Floats:
        if len(self._landmarks) == self.dataset.n_points:
            return self._mean_length(self.dataset.neighbors(_NEIGHBORS).distances)
        # A landmark's nearest landmark is itself.
        near = self.dataset.nearest(self._landmarks, self._landmarks, _NEIGHBORS + 1)
        return self._mean_length(near.distances[:, 1:])

    def _among_distinct(self, points: Labels) -> Floats:
        values = np.full(self.dataset.n_points, np.nan)
        values[self._landmarks] = self._of_landmarks
        if len(others := points[np.isnan(values[points])]):
            near = self.dataset.nearest(self._landmarks, others, _NEIGHBORS)
            values[others] = self._mean_length(near.distances)
        return values[points]

    def _mean_length(self, distances: Floats) -> Floats:
        """Average each row's finite distances. A row without any is infinitely remote."""
        lengths, known = self.dataset.as_lengths(distances), np.isfinite(distances)
        totals, counts = lengths.sum(axis=1, where=known, dtype=float), known.sum(axis=1)
        return np.divide(totals, counts, out=np.full(len(totals), np.inf), where=counts > 0)
