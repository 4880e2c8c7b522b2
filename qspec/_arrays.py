"""The kinds of array that the layers pass to each other."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]


def as_dense(matrix: Any) -> np.ndarray:
    """Return a sparse or dense matrix as an array."""
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def with_short_indices(matrix: sparse.csr_array) -> sparse.csr_array:
    """Return the same matrix with 32-bit indices, which SuperLU and scikit-learn need."""
    return sparse.csr_array((matrix.data, *sparse.safely_cast_index_arrays(matrix)), matrix.shape)
