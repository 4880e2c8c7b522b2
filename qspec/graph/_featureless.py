"""Copies of data that keep its outline and have no clusters, for tests against chance."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from qspec._arrays import Floats
from qspec.graph._dataset import Dataset

# The spreads come from the distances among so many points, and so many of them are kept.
_SAMPLE, _AXES = 400, 128
# Each edge is offered so many swaps, which leaves next to none where it was.
_ROUNDS = 10


def principal_spreads(dataset: Dataset) -> Floats:
    """Return the points' spread along their main axes, in any metric, by classical scaling."""
    dataset = dataset.subset(dataset.sample(_SAMPLE))
    # These are variances of the input. No Laplacian is diagonalised.
    variances = np.linalg.eigvalsh(_centered_products(dataset))[::-1][:_AXES]
    return np.sqrt(variances[variances > 1e-9 * variances[0]]) if variances[0] > 0 else np.ones(1)


def _centered_products(dataset: Dataset) -> Floats:
    """Return the inner products about the points' mean, in some unit."""
    if dataset.metric == "euclidean" and not sparse.issparse(dataset.points):
        rows = dataset.points.astype(float)
        # The rounding in the mean of a huge, constant column would pass for spread.
        # Halves cannot overflow when subtracted.
        rows = rows / 2 - rows[0] / 2
        rows /= np.abs(rows).max() or 1.0
        rows -= rows.mean(axis=0)
        return rows @ rows.T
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


def even_cloud(spreads: Floats, n_points: int, rng: np.random.Generator) -> Floats:
    """Return points that fill a box evenly, with sides in the ratio of the spreads."""
    return rng.random((n_points, len(spreads))) * spreads


def shuffled(weights: sparse.csr_array, rng: np.random.Generator) -> sparse.csr_array:
    """Join the edges up at random, and deal their weights out anew. Each node keeps its degree.

    Pairs of edges swap ends unless that makes a loop or a repeat (Maslov and Sneppen, 2002). In a
    complete graph no swap can be made, and only the weights move.
    """
    edges, n_nodes = sparse.triu(weights, 1, format="coo"), weights.shape[0]
    ends, half = np.column_stack([edges.row, edges.col]).astype(np.int64), edges.nnz // 2

    def keys(pairs: np.ndarray) -> np.ndarray:
        return pairs.min(axis=1) * n_nodes + pairs.max(axis=1)

    for _ in range(_ROUNDS if 2 * edges.nnz < n_nodes * (n_nodes - 1) else 0):
        ends = rng.permuted(rng.permutation(ends), axis=1)
        swapped = ends[: 2 * half].copy()
        swapped[:, 1] = np.roll(swapped[:, 1], half)
        every = np.r_[keys(swapped), keys(ends)]
        _, places, counts = np.unique(every, return_inverse=True, return_counts=True)
        is_new = (counts[places[: 2 * half]] == 1) & (swapped[:, 0] != swapped[:, 1])
        made = np.flatnonzero(is_new & np.roll(is_new, half))
        ends[made] = swapped[made]
    one_way = sparse.csr_array((rng.permutation(edges.data), tuple(ends.T)), weights.shape)
    return one_way + one_way.T
