"""From correlations or cosine similarities, which may be negative, to distances."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import first_entry, refuse_entries
from qspec.graph._distances import mirrored

# Half precision, or two printed decimals, may take a correlation this far past 1.
_SLACK = 0.01


def as_distances(correlations: Any) -> Any:
    """Return √(2 − 2r), the distance between unit vectors whose inner product is r.

    A pair that a sparse matrix does not store stays so, which means far apart.
    """
    remedy = "A series that never varies has no correlation; leave out its row and column."
    refuse_entries(correlations, "X", lambda entries: ~np.isfinite(entries), remedy)
    is_sparse = sparse.issparse(correlations)
    values = correlations.data if is_sparse else correlations
    if _is_out_of_range(values).any():
        row, column, value = first_entry(correlations, _is_out_of_range)
        raise ValueError(
            f'affinity="correlation" takes values from -1 to 1, but row {row}, column {column} '
            f"(counting from 0) holds {value:g}. Divide covariances by the standard deviations, "
            'or pass other similarities with affinity="precomputed".'
        )
    distances = np.sqrt(2 - 2 * np.minimum(values, 1, dtype=float))
    if not is_sparse:
        return distances
    layout = distances, correlations.indices, correlations.indptr
    return sparse.csr_array(layout, correlations.shape)


def read_correlations(correlations: Any) -> Any:
    """Return the distances for a square matrix. One triangle and the diagonal may be blank."""
    if correlations.shape[0] != correlations.shape[1]:
        raise ValueError(
            f'affinity="correlation" takes a square matrix, got shape {correlations.shape}. To '
            'compare rows of features by their correlation, pass metric="correlation".'
        )
    if sparse.issparse(correlations):
        return as_distances(correlations)
    correlations = np.array(mirrored(correlations), dtype=float)
    # Any other diagonal is checked, since that is where covariances show.
    own = correlations.diagonal()
    np.fill_diagonal(correlations, np.where(np.isnan(own), 1, own))
    distances = as_distances(correlations)
    np.fill_diagonal(distances, 0)
    return distances


def looks_like_correlations(matrix: Any) -> bool:
    """Whether a square matrix has 1 on its diagonal, and nothing larger in size."""
    return bool(np.allclose(matrix.diagonal(), 1, atol=_SLACK) and abs(matrix).max() <= 1 + _SLACK)


def _is_out_of_range(values: np.ndarray) -> np.ndarray:
    return np.abs(values) > 1 + _SLACK
