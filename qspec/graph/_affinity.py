"""Checks on the matrices that users pass in."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from qspec._errors import ClusteringWarning

# Asymmetry below this share of the largest weight is rounding, even in single precision.
_ROUNDING = 1e-6


def check_finite(matrix: Any, name: str) -> None:
    """Refuse NaN and infinity in a dense or sparse matrix, by name and position."""
    values = matrix.data if sparse.issparse(matrix) else matrix
    if np.isfinite(values).all():
        return
    row, column, value = _first(matrix, lambda entries: ~np.isfinite(entries))
    raise ValueError(
        f"{name} contains {'NaN' if np.isnan(value) else 'infinity'} at row {row}, column "
        f"{column} (counting from 0). Fill in or remove such values before clustering."
    )


def check_nonnegative(weights: sparse.csr_array) -> None:
    """Refuse negative affinities, by position."""
    if (weights.data < 0).any():
        row, column, value = _first(weights, lambda entries: entries < 0)
        raise ValueError(
            f"Negative values in data: the affinity at row {row}, column {column} (counting "
            f"from 0) is {value:g}. Affinities are similarities of 0 or more; clip or shift them."
        )


def check_affinity(affinity: Any) -> sparse.csr_array:
    """Return a copy of the edge weights: symmetric, positive and with an empty diagonal."""
    if not sparse.issparse(affinity):
        affinity = np.asarray(affinity, dtype=float)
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
    weights = weights - sparse.diags_array(weights.diagonal(), format="csr")
    weights.eliminate_zeros()
    return _symmetrized(weights)


def looks_like_affinity(points: Any) -> bool:
    """Whether a matrix passed as points is square and symmetric, as a graph would be."""
    n_rows, n_columns = points.shape
    if n_rows != n_columns or n_rows < 3:
        return False
    largest = abs(points).max()
    return bool(largest > 0 and abs(points - points.T).max() <= _ROUNDING * largest)


def _symmetrized(weights: sparse.csr_array) -> sparse.csr_array:
    if weights.nnz and abs(weights - weights.T).max() > _ROUNDING * weights.data.max():
        warnings.warn(
            "The affinity matrix is not symmetric, so the graph is directed. Each edge now has "
            "the mean of its two directions; pass (W + W.T) / 2 to say so yourself.",
            ClusteringWarning,
            stacklevel=2,
        )
    return sparse.csr_array(weights / 2 + weights.T / 2)


def _first(matrix: Any, is_bad: Any) -> tuple[int, int, float]:
    entries = sparse.coo_array(matrix)
    index = np.flatnonzero(is_bad(entries.data))[0]
    return int(entries.row[index]), int(entries.col[index]), float(entries.data[index])
