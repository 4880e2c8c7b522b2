"""Putting the columns of a table on one scale, and smoothing those that have few values."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import Floats
from qspec.graph import Dataset, Neighbors
from qspec.selection import _constants as tuned


def is_table(dataset: Dataset) -> bool:
    """Say whether the distance is a sum over columns, so that they can be treated one by one."""
    return dataset.metric == "euclidean" and not sparse.issparse(dataset.points)


def spreads_of(dataset: Dataset) -> Floats:
    """Return each column's standard deviation. That of a constant column is 0."""
    sample = _sample(dataset)
    low, high = dataset.points.min(axis=0).astype(float), dataset.points.max(axis=0).astype(float)
    # A column that differs only by rounding is constant, and must not be blown up.
    varying = high - low > 8 * np.finfo(float).eps * np.maximum(-low, high)
    ranges = np.where(varying, high - low, 1)
    # A few far outliers say nothing of a column's unit, unless they are all that varies in it.
    inner = np.clip(sample, *np.percentile(sample, [1, 99], axis=0))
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

    Coordinates, principal components and embeddings are a pair, or many, or centred on 0.
    """
    points = dataset.points
    return 2 < points.shape[1] < tuned.TABLE_COLUMNS and bool((points.min(axis=0) >= 0).any())


def dithered(dataset: Dataset, near: Neighbors) -> Dataset:
    """Spread each value of a coarse column evenly over its step, as rounding in reverse.

    A column is coarse if one step in it leads past the neighbours of a tenth of the points. Each
    of its values would otherwise be a slice of the graph that no edge leaves. Without such a
    column, the same data set is returned.
    """
    steps = _steps(_sample(dataset))
    scaled = steps if dataset.units is None else steps / dataset.units
    coarse = scaled > np.percentile(near.distances[:, -1], 10) * (1 + 1e-6)
    if not coarse.any():
        return dataset
    points = dataset.points.astype(float)
    offsets = np.random.default_rng(0).random((len(points), coarse.sum())) - 0.5
    points[:, coarse] += offsets * steps[coarse]
    return replace(dataset, points=points)


def _steps(sample: Floats) -> Floats:
    """Return the least difference between two values of each column; 0 if all are the same."""
    differences = np.diff(np.sort(sample, axis=0), axis=0)
    steps = differences.min(axis=0, where=differences > 0, initial=np.inf)
    return np.where(steps < np.inf, steps, 0)


def _sample(dataset: Dataset) -> Any:
    return np.asarray(dataset.points[dataset.sample(tuned.SAMPLE)], dtype=float)
