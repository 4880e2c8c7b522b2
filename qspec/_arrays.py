"""The kinds of array that the layers pass to each other, and the check on their values."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qspec._errors import RowError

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


def check_finite(matrix: Any, name: str) -> None:
    """Refuse NaN and infinity in a dense or sparse matrix, by name and position."""
    values = matrix.data if sparse.issparse(matrix) else matrix
    with np.errstate(over="ignore", invalid="ignore"):
        # A sum is finite only if its terms are, and it needs no second array.
        if values.dtype.kind in "biu" or np.isfinite(values.sum()):
            return
    remedy = "Fill in or remove such values before clustering."
    refuse_entries(matrix, name, lambda entries: ~np.isfinite(entries), remedy)


def refuse_entries(matrix: Any, name: str, is_bad: Any, remedy: str) -> None:
    """Refuse the first NaN or infinity that `is_bad` marks, if there is one."""
    if is_bad(matrix.data if sparse.issparse(matrix) else matrix).any():
        row, column, value = first_entry(matrix, is_bad)
        what = f"{name} contains {'NaN' if np.isnan(value) else 'infinity'} at row "
        raise RowError(what, row, f", column {column} (counting from 0). {remedy}")


def first_entry(matrix: Any, is_bad: Any) -> tuple[int, int, float]:
    """Return the row, column and value of the first entry that `is_bad` marks."""
    if not sparse.issparse(matrix):
        row, column = np.unravel_index(is_bad(matrix).argmax(), matrix.shape)
        return int(row), int(column), float(matrix[row, column])
    entries = sparse.coo_array(matrix)
    index = is_bad(entries.data).argmax()
    return int(entries.row[index]), int(entries.col[index]), float(entries.data[index])
