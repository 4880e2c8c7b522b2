"""How far a row lies from the fitted ones. This is ordinary work on X, and changes no label."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qspec._arrays import Floats, Labels
from qspec.graph import Dataset, Neighbors
from qspec.predict._vote import nearest_points

_NEIGHBORS = 10
# Larger data are compared with a sample, which spares a second full search. It has fewer
# landmarks where so many multiplications would not do for all rows.
_FEWEST_LANDMARKS, _MOST_LANDMARKS, _MOST_PRODUCTS = 256, 2_000, 10**11
# The closeness is ½ for a row so many times as remote as is usual in its cluster.
_HALF_WAY = 2.5


def remoteness(landmarks: Dataset, rows: Any, count: int = _NEIGHBORS) -> Floats:
    """Return each row's mean distance to near landmarks.

    The very nearest is left out, since it may be the row itself.
    """
    near = nearest_points(landmarks, rows, count + 1)
    first = int(near.distances.shape[1] > 1 and landmarks.metric != "precomputed")
    return _mean_length(landmarks, Neighbors(near.indices[:, first:], near.distances[:, first:]))


@dataclass(frozen=True, eq=False)
class Remoteness:
    """Measures rows against a fit's clusters. It is high where data are thin.

    Attributes:
        landmarks: Some fitted points of each cluster.
        chosen: Where they are among the fit's distinct points.
        usual: Each cluster's median remoteness.
    """

    landmarks: Dataset
    chosen: Labels
    usual: Floats

    @classmethod
    def of(cls, dataset: Dataset, labels: Labels, n_rows: int) -> Remoteness:
        """Learn from the distinct points and their labels, in order to measure so many rows."""
        # Given distances cost nothing to look up, and a sparse matrix lacks those to a sample.
        chosen, landmarks = np.arange(len(labels)), dataset
        if dataset.metric != "precomputed":
            size = _MOST_PRODUCTS * len(labels) // (n_rows * max(dataset.points.size, 1))
            size = np.clip(size, _FEWEST_LANDMARKS, _MOST_LANDMARKS)
            chosen = stratified_sample(labels, size, 2 * _NEIGHBORS)
            landmarks = Dataset.of_distinct(dataset.points[chosen], dataset.metric, "exact")
        self = cls(landmarks, chosen, np.zeros(0))
        return replace(self, usual=_medians(self._of_distinct(dataset, chosen), labels[chosen]))

    def of_fitted(self, dataset: Dataset, points: Labels) -> Floats:
        """Return it for some distinct points. Each copy of a point is a neighbour at distance 0."""
        share = np.maximum(1 - (np.bincount(dataset.groups)[points] - 1) / _NEIGHBORS, 0)
        return np.where(share > 0, self._of_distinct(dataset, points), 0) * share

    def of_rows(self, rows: Any) -> Floats:
        """Return it for new rows that have been prepared."""
        return remoteness(self.landmarks, rows)

    def ratios(self, values: Floats, labels: Labels) -> Floats:
        """Return how many times as remote rows are as is usual in their clusters."""
        usual = self.usual[labels]
        return np.divide(values, usual, out=np.zeros(len(usual)), where=usual > 0)

    def closeness(self, values: Floats, labels: Labels) -> Floats:
        """Return a value for each row, from 1 amid its cluster down to 0 far from all."""
        return 1 / (1 + np.minimum(self.ratios(values, labels) / _HALF_WAY, 1e6) ** 4)

    def are_far(self, rows: Any, labels: Labels) -> bool:
        """Whether most of some prepared rows have a closeness under ½."""
        return bool(np.median(self.ratios(self.of_rows(rows), labels)) > _HALF_WAY)

    def _of_distinct(self, dataset: Dataset, points: Labels) -> Floats:
        if dataset.metric == "precomputed":
            return _mean_length(dataset, dataset.neighbors(_NEIGHBORS))[points]
        return self.of_rows(
            dataset.points if len(points) == dataset.n_points else dataset.points[points]
        )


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


def _medians(values: Floats, labels: Labels) -> Floats:
    """Return each cluster's median. A cluster of a few outliers must not set its own norm."""
    known = np.isfinite(values)
    usual = np.full(labels.max() + 1, np.median(values[known]) if known.any() else 0.0)
    for cluster in np.flatnonzero(np.bincount(labels[known]) > _NEIGHBORS):
        usual[cluster] = np.median(values[known & (labels == cluster)])
    return usual


def _mean_length(dataset: Dataset, near: Neighbors) -> Floats:
    """Average each row's finite distances. A row without any is infinitely remote."""
    lengths, known = dataset.as_lengths(near.distances), np.isfinite(near.distances)
    totals, counts = lengths.sum(axis=1, where=known, dtype=float), known.sum(axis=1)
    return np.divide(totals, counts, out=np.full(len(totals), np.inf), where=counts > 0)
