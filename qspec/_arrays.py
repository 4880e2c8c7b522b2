"""The kinds of array that the layers pass to each other."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Labels = NDArray[np.intp]


def as_dense(matrix: Any) -> np.ndarray:
    """Return a sparse or dense matrix as an array."""
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def with_short_indices(matrix: sparse.csr_array) -> sparse.csr_array:
    """Return the same matrix with 32-bit indices, which SuperLU and scikit-learn need."""
    return sparse.csr_array((matrix.data, *sparse.safely_cast_index_arrays(matrix)), matrix.shape)


def indicator(
    labels: Labels, n_clusters: int | None = None, weights: Floats | None = None
) -> sparse.csr_array:
    """Return X before its columns are normalised: each point's weight, or 1, in its cluster's."""
    shape = len(labels), n_clusters or labels.max() + 1
    entries = np.ones(len(labels)) if weights is None else weights
    return sparse.csr_array((entries, labels, np.arange(len(labels) + 1)), shape)
