"""What SciPy lacks for large sparse matrices: products on all cores, and a banded order."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from qspec._arrays import with_short_indices
from qspec._threads import map_in_threads

# A run of rows with so many entries is worth a thread, and its product stays in the cache.
_RUN_ENTRIES = 150_000
_HUB_DEGREE = 1_000


class ThreadedMatrix:
    """A matrix cut into runs of rows. A block costs it a quarter as much as single vectors do."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        # An even number of runs suits most machines.
        shares = np.linspace(0, matrix.nnz, 2 * (matrix.nnz // (2 * _RUN_ENTRIES)) + 1)[1:-1]
        borders = [0, *np.searchsorted(matrix.indptr, shares), matrix.shape[0]]
        self.runs = [(slice(*ends), _view_of_rows(matrix, *ends)) for ends in pairwise(borders)]

    def times(
        self, columns: np.ndarray, finish: Callable[[np.ndarray, slice], object] | None = None
    ) -> np.ndarray:
        """Return the product, after `finish(part, rows)` has changed each part of it in place."""
        columns = np.ascontiguousarray(columns)

        def image(rows: slice, matrix: sparse.csr_array) -> np.ndarray:
            part = matrix @ columns
            if finish is not None:
                finish(part, rows)
            return part

        if len(self.runs) == 1:
            return image(*self.runs[0])
        product = np.empty_like(columns)
        map_in_threads(lambda run: np.copyto(product[run[0]], image(*run)), self.runs)
        return product


def _view_of_rows(matrix: sparse.csr_array, first: int, end: int) -> sparse.csr_array:
    # The constructor would copy slices of a larger array.
    part = sparse.csr_array((end - first, matrix.shape[1]), dtype=matrix.dtype)
    entries = slice(matrix.indptr[first], matrix.indptr[end])
    part.data, part.indices = matrix.data[entries], matrix.indices[entries]
    part.indptr = matrix.indptr[first : end + 1] - matrix.indptr[first]
    return part


def with_entries(matrix: sparse.csr_array, entries: np.ndarray) -> sparse.csr_array:
    """Return a matrix that shares this one's pattern."""
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)


def with_zero_sums(matrix: sparse.csr_array) -> sparse.csr_array:
    """Replace the diagonal by the one that makes every row sum to zero."""
    matrix = matrix - sparse.diags_array(matrix.diagonal())
    return matrix - sparse.diags_array(matrix.sum(axis=1))


def banded_order(matrix: sparse.csr_array) -> np.ndarray:
    """List the nodes that have edges so that neighbours are close together."""
    lengths = np.diff(matrix.indptr)
    # Hubs go last: no band holds them, and SciPy takes time quadratic in their degree.
    hubs = lengths > _HUB_DEGREE
    order = np.flatnonzero(~hubs)
    rest = matrix[order][:, order] if hubs.any() else matrix
    if rest.nnz:
        order = order[reverse_cuthill_mckee(rest, symmetric_mode=True)]
    order = np.concatenate([order, np.flatnonzero(hubs)])
    # A node's own entry on the diagonal is no edge.
    return order[lengths[order] > 1]


def reordered(matrix: sparse.csr_array, order: np.ndarray) -> sparse.csr_array:
    """Renumber the nodes; those missing from `order` must have no edges to those in it."""
    places = np.empty(matrix.shape[0], dtype=np.int32)
    places[order] = np.arange(len(order))
    rows = with_short_indices(matrix)[order]
    return sparse.csr_array((rows.data, places[rows.indices], rows.indptr), (len(order),) * 2)


def band_widths(matrix: sparse.csr_array) -> np.ndarray:
    """Return how far back each node's first neighbour lies."""
    return np.arange(matrix.shape[0]) - np.minimum.reduceat(matrix.indices, matrix.indptr[:-1])
