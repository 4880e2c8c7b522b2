"""Products of a sparse matrix with a block of columns, on all cores."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import sparse

from qspec._threads import map_in_threads

# A slab is worth a thread, and its share of a product stays in the cache while it is finished.
_ENTRIES = 150_000

Finish = Callable[[np.ndarray, slice], object]


class Slabs:
    """A matrix cut into runs of rows. A block costs it a quarter as much as single vectors do."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.shape = matrix.shape
        # An even number of slabs suits most machines.
        shares = np.linspace(0, matrix.nnz, 2 * (matrix.nnz // (2 * _ENTRIES)) + 1)[1:-1]
        borders = [0, *np.searchsorted(matrix.indptr, shares), matrix.shape[0]]
        self.parts = [(slice(*ends), _rows(matrix, *ends)) for ends in pairwise(borders)]

    def times(self, columns: np.ndarray, finish: Finish | None = None) -> np.ndarray:
        """Return the product, after `finish(part, rows)` has changed each part of it in place."""
        columns = np.ascontiguousarray(columns)

        def image(part: tuple[slice, sparse.csr_array]) -> np.ndarray:
            rows, matrix = part
            result = matrix @ columns
            if finish is not None:
                finish(result, rows)
            return result

        if len(self.parts) == 1:
            return image(self.parts[0])
        product = np.empty((self.shape[0], *columns.shape[1:]), columns.dtype)
        map_in_threads(lambda part: np.copyto(product[part[0]], image(part)), self.parts)
        return product


def with_entries(matrix: sparse.csr_array, entries: np.ndarray) -> sparse.csr_array:
    """Return a matrix that shares this one's pattern."""
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)


def _rows(matrix: sparse.csr_array, first: int, end: int) -> sparse.csr_array:
    # The constructor would copy slices of a larger array.
    part = sparse.csr_array((end - first, matrix.shape[1]), dtype=matrix.dtype)
    entries = slice(matrix.indptr[first], matrix.indptr[end])
    part.data, part.indices = matrix.data[entries], matrix.indices[entries]
    part.indptr = matrix.indptr[first : end + 1] - matrix.indptr[first]
    return part
