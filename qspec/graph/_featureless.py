"""Copies of data that keep its outline and have no clusters, for tests against chance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import exprel

from qspec._arrays import Floats
from qspec.graph._dataset import Dataset

# An outline comes from so many points, and keeps so many of their main axes.
_SAMPLE, _AXES = 400, 128
# The bends are fitted on a box of so many points, up to this rate, in so many steps.
_PILOT, _MOST_BEND, _BISECTIONS = 1000, 8, 9
# Each edge is offered so many swaps, which leaves next to none where it was.
_ROUNDS = 10


@dataclass(frozen=True, eq=False)
class Outline:
    """The spread and the skew of some points, which is all that a copy of them keeps.

    Attributes:
        sides: A row for each main axis of the points, as long as their spread along it.
        bends: For each coordinate, the rate of the exponential that gives a box its skewness.
    """

    sides: Floats
    bends: Floats

    @classmethod
    def of(cls, dataset: Dataset) -> Outline:
        """Measure points in any metric. Without a few plain columns, the main axes stand in."""
        dataset = dataset.subset(dataset.sample(_SAMPLE))
        # These are variances of the input, by classical scaling. No Laplacian is diagonalised.
        variances, scores = np.linalg.eigh(_centered_products(dataset))
        kept = np.flatnonzero(variances > 1e-9 * max(variances[-1], 0))[::-1][:_AXES]
        if not len(kept):
            return cls(np.ones((1, 1)), np.zeros(1))
        scores = scores[:, kept]
        # Skew belongs to single columns, and a rotation would dilute it.
        has_columns = _is_plain(dataset) and dataset.points.shape[1] <= _AXES
        coordinates = _centered(dataset) if has_columns else scores * np.sqrt(variances[kept])
        coordinates = coordinates[:, coordinates.var(axis=0) > 1e-9 * coordinates.var(axis=0).max()]
        sides = scores.T @ coordinates
        return cls(
            sides, _bends(_box(sides, _PILOT, np.random.default_rng(0)), _skews(coordinates))
        )

    def cloud(self, n_points: int, rng: np.random.Generator) -> Floats:
        """Return points that fill a box evenly, with each coordinate then bent to its skew."""
        bent = _bent(_box(self.sides, n_points, rng), self.bends)
        return bent / bent.std(axis=0) * np.linalg.norm(self.sides, axis=0)


def _box(sides: Floats, n_points: int, rng: np.random.Generator) -> Floats:
    """Return points that fill a box evenly, with variance 1 in each coordinate."""
    cube = rng.uniform(-(3**0.5), 3**0.5, (n_points, len(sides)))
    return cube @ (sides / np.linalg.norm(sides, axis=0))


def _bent(values: Floats, bends: Floats) -> Floats:
    """Return (exp(bx) − 1) / b. That is smooth and keeps the order, so it opens no valley."""
    return values * exprel(bends * values)


def _bends(box: Floats, skews: Floats) -> Floats:
    """Return the bend that gives each coordinate its skewness, by bisection."""
    bends = np.zeros(len(skews))
    for step in _MOST_BEND / 2 ** np.arange(1, _BISECTIONS + 1):
        bends += step * np.sign(skews - _skews(_bent(box, bends)))
    return bends


def _skews(rows: Floats) -> Floats:
    scores = (rows - rows.mean(axis=0)) / rows.std(axis=0)
    return np.mean(scores * scores * scores, axis=0)


def _is_plain(dataset: Dataset) -> bool:
    return dataset.metric == "euclidean" and not sparse.issparse(dataset.points)


def _centered(dataset: Dataset) -> Floats:
    """Return plain points about their mean, in some unit."""
    rows = dataset.points.astype(float)
    # The rounding in the mean of a huge, constant column would pass for spread.
    # Halves cannot overflow when subtracted.
    rows = rows / 2 - rows[0] / 2
    rows /= np.abs(rows).max() or 1.0
    return rows - rows.mean(axis=0)


def _centered_products(dataset: Dataset) -> Floats:
    """Return the inner products about the points' mean, in some unit."""
    if _is_plain(dataset):
        centered = _centered(dataset)
        return centered @ centered.T
    chosen = np.arange(dataset.n_points)
    near = dataset.nearest(chosen, chosen, len(chosen))
    farthest = near.distances.max(initial=0, where=near.distances < np.inf) or 1.0
    # A distance that is not known is at least as long as the longest that is.
    distances = np.ones((len(chosen), len(chosen)))
    rows, places = np.nonzero(near.distances < np.inf)
    distances[rows, near.indices[rows, places]] = near.distances[rows, places] / farthest
    squares = dataset.as_lengths(distances) ** 2
    squares = (squares + squares.T) / 2
    return (squares.mean(axis=0) + squares.mean(axis=1)[:, None] - squares - squares.mean()) / 2


def shuffled(weights: sparse.csr_array, rng: np.random.Generator) -> sparse.csr_array:
    """Join the edges up at random, and deal their weights out anew. Each node keeps its degree.

    Pairs of edges swap ends unless that makes a loop or a repeat (Maslov and Sneppen, 2002). In a
    complete graph no swap can be made, and only the weights move.
    """
    edges, n_nodes = sparse.triu(weights, 1, format="coo"), weights.shape[0]
    ends, half = np.stack([edges.row, edges.col]).astype(np.int64), edges.nnz // 2

    def keys(starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        return np.minimum(starts, stops) * n_nodes + np.maximum(starts, stops)

    for _ in range(_ROUNDS if 2 * edges.nnz < n_nodes * (n_nodes - 1) else 0):
        ends = ends.take(rng.permutation(edges.nnz), axis=1)
        ends = np.where(rng.integers(2, size=edges.nnz, dtype=bool), ends, ends[::-1])
        starts, stops = ends[0, : 2 * half], np.roll(ends[1, : 2 * half], half)
        swapped = keys(starts, stops)
        every = np.sort(np.r_[swapped, keys(*ends)])
        is_new = ~np.isin(swapped, every[1:][every[1:] == every[:-1]]) & (starts != stops)
        np.copyto(ends[1, : 2 * half], stops, where=is_new & np.roll(is_new, half))
    one_way = sparse.csr_array((rng.permutation(edges.data), tuple(ends)), weights.shape)
    return one_way + one_way.T
