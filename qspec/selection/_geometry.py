"""What can be told of points without a circuit: their dimension, and whether units are mixed."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from qspec._arrays import Floats
from qspec.graph import Dataset, Neighbors
from qspec.selection._constants import MIXED_SPREAD

# Spreads are taken over blocks of about this many entries, to bound the memory.
_BLOCK_ENTRIES = 2**20


def inverse_dimensions(near: Neighbors, size: int) -> Floats:
    """Return 1/d for each point, from how fast the distances to its `size` nearest grow.

    This is the estimate of Levina and Bickel (2004). The mean of 1/d over a group of points
    estimates the group's.
    """
    distances = near.distances[:, :size]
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
    if dataset.metric != "euclidean" or sparse.issparse(points):
        return None
    low, high = points.min(axis=0).astype(float), points.max(axis=0).astype(float)
    # A column that differs only by rounding is constant, and must not be blown up.
    varying = high - low > 8 * np.finfo(float).eps * np.maximum(-low, high)
    if varying.sum() < 2:
        return None
    ranges, sums = np.where(varying, high - low, 1), np.zeros((2, len(low)))
    # Rows at even intervals show the spreads of a large table well enough.
    sample = points[:: max(points.size // (4 * _BLOCK_ENTRIES), 1)]
    for block in np.array_split(sample, sample.size // _BLOCK_ENTRIES + 1):
        shares = (block - low) / ranges
        sums += shares.sum(axis=0), np.einsum("ij,ij->j", shares, shares)
    means, squares = sums / len(sample)
    # One row alone gives a column this much variance, though the sample may have missed it.
    spreads = np.sqrt(np.maximum(squares - means**2, 0.25 / len(points))) * ranges
    if spreads[varying].max() < MIXED_SPREAD * np.quantile(spreads[varying], 0.5, method="lower"):
        return None
    return np.where(varying, spreads, np.inf)
