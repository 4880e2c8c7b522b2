"""Preparing a table: one scale for its columns, no steps in them, and none counted twice."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.covariance import shrunk_covariance

from qspec._arrays import Floats
from qspec.graph import Dataset, Neighbors, find_neighbors
from qspec.selection import _constants as tuned


def is_table(dataset: Dataset) -> bool:
    """Say whether the distance is a sum over columns, so that they can be treated one by one."""
    return dataset.metric == "euclidean" and not sparse.issparse(dataset.points)


def spreads_of(dataset: Dataset) -> Floats:
    """Return each column's standard deviation. That of a constant column is 0."""
    sample = _sample(dataset)
    low, high = dataset.points.min(axis=0).astype(float), dataset.points.max(axis=0).astype(float)
    # A column that differs only by rounding is constant, and must not be blown up.
    varying = high - low > 2e-15 * np.maximum(-low, high)
    ranges = np.where(varying, high - low, 1)
    # A few far outliers say nothing of a column's unit, unless they are all that varies in it.
    inner = np.clip(sample, *np.quantile(sample, [tuned.TINY_SHARE, 1 - tuned.TINY_SHARE], axis=0))
    inner = np.where(np.ptp(inner, axis=0) > 0, inner, sample)
    spreads = ((inner - low) / ranges).std(axis=0) * ranges
    # A rare flag is not blown up past a common one, whose step is two standard deviations.
    steps = _steps(sample)
    return varying * np.maximum(spreads, np.where(steps > 0, steps, ranges) / 2)


def differ_widely(spreads: Floats) -> bool:
    """Say whether some columns are so narrow beside others that they must be in another unit."""
    varying = spreads[spreads > 0]
    if len(varying) < 2:
        return False
    return bool(varying.max() >= tuned.MIXED_SPREAD * np.quantile(varying, 0.5, method="lower"))


def holds_measurements(dataset: Dataset) -> bool:
    """Say whether the columns look like separate quantities, and not like axes of one space.

    Coordinates, principal components and embeddings are a pair, or centred on 0, or too many to
    be whitened.
    """
    n_columns = dataset.points.shape[1]
    are_few = n_columns > 2 and _rows_to_whiten(n_columns) <= tuned.SAMPLE
    return are_few and bool((dataset.points.min(axis=0) >= 0).any())


def dithered(dataset: Dataset, near: Neighbors) -> Dataset:
    """Spread each value of a coarse column evenly over its step, as rounding in reverse.

    A column is coarse if one step in it leads past the neighbours of more than a few points. Each
    of its values would otherwise be a slice of the graph that no edge leaves. Without such a
    column, the same data set is returned.
    """
    steps = _steps(_sample(dataset))
    scaled = steps if dataset.units is None else steps / dataset.units
    coarse = scaled > np.quantile(near.distances[:, -1], tuned.TINY_SHARE) * (1 + 1e-6)
    if not coarse.any():
        return dataset
    points = dataset.points.astype(float)
    points[:, coarse] += _within_steps(len(points), steps[coarse])
    return replace(dataset, points=points)


def whitened(dataset: Dataset) -> Dataset:
    """Return the points along axes in which their neighbourhoods are round.

    Columns that measure much the same thing count many times in a distance, and stretch each
    cluster along it. The differences between neighbours show that stretch without any labels.
    Undoing it changes the neighbours, so that is repeated until the neighbourhoods stop shrinking.
    """
    sample = _sample(dataset)
    n_rows, n_columns = sample.shape
    if n_rows < _rows_to_whiten(n_columns):
        return dataset
    # Neighbours share the value of a flag, and its step would otherwise be stretched without end.
    sample = (sample + _within_steps(n_rows, _steps(sample))) / dataset.units
    n_neighbors = math.isqrt(n_rows)
    axes, volume = np.eye(n_columns), np.inf
    while True:
        near = find_neighbors(sample @ axes, n_neighbors)
        differences = (sample[near.indices] - sample[:, None]).reshape(-1, n_columns)
        # One more neighbour is taken to lie evenly in all directions, so that none is blown up.
        scatter = shrunk_covariance(differences.T @ differences, 1 / (n_neighbors + 1))
        root = np.linalg.cholesky(scatter)
        last_volume, volume = volume, np.log(root.diagonal()).sum()
        axes = np.linalg.inv(root).T
        if last_volume - volume < tuned.TINY_SHARE:
            break
    # The data set divides by its units again when it measures distances.
    finite_units = np.where(dataset.units < np.inf, dataset.units, 1)
    return replace(dataset, points=dataset.points / dataset.units @ axes * finite_units)


def _rows_to_whiten(n_columns: int) -> int:
    """Return how many rows it takes to estimate a covariance: one for each of its entries."""
    return math.comb(n_columns + 1, 2)


def _steps(sample: Floats) -> Floats:
    """Return the least difference between two values of each column; 0 if all are the same."""
    differences = np.diff(np.sort(sample, axis=0), axis=0)
    steps = differences.min(axis=0, where=differences > 0, initial=np.inf)
    return np.where(steps < np.inf, steps, 0)


def _within_steps(n_rows: int, steps: Floats) -> Floats:
    """Return offsets of up to half a step each way. The draws are fixed."""
    return (np.random.default_rng(0).random((n_rows, len(steps))) - 0.5) * steps


def _sample(dataset: Dataset) -> Any:
    return np.asarray(dataset.points[dataset.sample(tuned.SAMPLE)], dtype=float)
