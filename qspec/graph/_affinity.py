"""Checks on the matrices that users pass in."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import check_finite, first_entry
from qspec._warn import warn
from qspec.graph._resemblance import sample_of

# An error below this share of the largest value is rounding, even in single precision.
ROUNDING = 1e-6


def check_nonnegative(weights: sparse.csr_array) -> None:
    """Refuse affinities that are negative by more than rounding, by position."""
    least = -ROUNDING * weights.data.max(initial=0)
    if (weights.data < least).any():
        row, column, value = first_entry(weights, lambda entries: entries < least)
        raise ValueError(
            f"Negative values in data: the affinity at row {row}, column {column} (counting "
            f"from 0) is {value:g}. Affinities are similarities of 0 or more; clip or shift them. "
            'For correlations, pass affinity="correlation".'
        )


def check_affinity(affinity: Any) -> sparse.csr_array:
    """Return a copy of the edge weights: symmetric, positive and with an empty diagonal."""
    if not sparse.issparse(affinity):
        affinity = np.asarray(affinity)
        # The types that a sparse matrix can hold need no dense copy.
        if affinity.dtype.kind not in "biu" and affinity.dtype != np.float32:
            affinity = affinity.astype(float, copy=False)
    shape = affinity.shape
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise ValueError(
            f"A precomputed affinity must be a square matrix, but its shape is {shape}. "
            'To cluster rows of features, use affinity="auto".'
        )
    weights = sparse.csr_array(affinity, dtype=float, copy=True)
    weights.sum_duplicates()
    check_finite(weights, "The affinity matrix")
    check_nonnegative(weights)
    weights.data.clip(0, out=weights.data)
    if (loops := weights.diagonal()).any():
        weights = weights - sparse.diags_array(loops, format="csr")
    weights.eliminate_zeros()
    return _symmetrized(weights)


def looks_like_affinity(points: Any) -> bool:
    """Whether a matrix passed as points is square and symmetric, as a graph would be."""
    n_rows, n_columns = points.shape
    if n_rows != n_columns or n_rows < 3:
        return False
    # A sample of a sparse graph could miss every edge.
    points = points if sparse.issparse(points) else sample_of(points)
    largest = abs(points).max()
    return bool(largest > 0 and abs(points - points.T).max() <= ROUNDING * largest)


def _symmetrized(weights: sparse.csr_array) -> sparse.csr_array:
    reverse = weights.T.tocsr()
    if not (weights != reverse).nnz:
        return weights
    if abs(weights - reverse).max() > ROUNDING * weights.data.max():
        warn(
            "The affinity matrix is not symmetric, so the graph is directed. Each edge now has "
            "the mean of its two directions; pass (W + W.T) / 2 to say so yourself."
        )
    return sparse.csr_array(weights / 2 + reverse / 2)
