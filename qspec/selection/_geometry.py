"""What can be told of points without a circuit: their dimension, and whether units are mixed."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import Floats
from qspec.graph import Dataset
from qspec.selection._constants import MIXED_SPREAD

# Spreads are taken from a sample of about this many entries, and of at least this many rows.
_SAMPLED_ENTRIES, _LEAST_ROWS = 2**17, 1000
# This share of the rows at each end of a column is pulled in before its spread is taken.
_OUTLYING = 0.01


def inverse_dimensions(distances: Floats) -> Floats:
    """Return 1/d for each point, from how fast the distances to its neighbours grow.

    This is the estimate of Levina and Bickel (2004). The mean of 1/d over a group of points
    estimates the group's.
    """
    known = (distances > 0) & (distances < np.inf)
    logarithms = np.log(distances, out=np.zeros(distances.shape), where=known)
    farthest = logarithms.max(axis=1, initial=-np.inf, where=known, keepdims=True)
    sums, counts = np.sum(farthest - logarithms, axis=1, where=known), known.sum(axis=1)
    return np.divide(sums, counts - 1, out=np.ones(len(sums)), where=counts > 1)


def mixed_units(dataset: Dataset) -> Floats | None:
    """Return each column's spread if the columns may be in different units, else None.

    A constant column gets an infinite spread, which leaves it out.
    """
    points = dataset.points
    if dataset.metric != "euclidean" or sparse.issparse(points) or dataset.columns is not None:
        return None
    sample = _sample(points)
    low, high = points.min(axis=0).astype(float), points.max(axis=0).astype(float)
    # A column that differs only by rounding is constant, and must not be blown up.
    varying = high - low > 8 * np.finfo(float).eps * np.maximum(-low, high)
    if varying.sum() < 2:
        return None
    ranges = np.where(varying, high - low, 1)
    # A few far outliers say nothing of a column's unit, unless they are all that varies in it.
    inner = np.clip(sample, *np.quantile(sample, [_OUTLYING, 1 - _OUTLYING], axis=0))
    inner = np.where(np.ptp(inner, axis=0) > 0, inner, sample)
    spreads = ((inner - low) / ranges).std(axis=0)
    # One row alone gives a column this much spread, though the sample may have missed it.
    spreads = np.where(spreads > 0, spreads, len(points) ** -0.5) * ranges
    if spreads[varying].max() < MIXED_SPREAD * np.quantile(spreads[varying], 0.5, method="lower"):
        return None
    return np.where(varying, spreads, np.inf)


def has_stripes(points: Any) -> bool:
    """Say whether the widest column repeats its values, as years and counts do.

    Left unscaled, each of its values would look like a separate cluster.
    """
    sample = _sample(points)
    column = sample[:, np.ptp(sample, axis=0).argmax()]
    return 2 * len(np.unique(column)) < len(column)


def _sample(points: Any) -> Floats:
    """Return all the rows of a small table, and a fixed random choice of a large one's."""
    wanted = max(_SAMPLED_ENTRIES // points.shape[1], _LEAST_ROWS)
    if len(points) > wanted:
        points = points[
            np.sort(np.random.default_rng(0).choice(len(points), wanted, replace=False))
        ]
    return np.asarray(points, dtype=float)
