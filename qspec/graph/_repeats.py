"""Finding the rows of X that are one and the same point."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Indices = NDArray[np.intp]

# So many columns tell most rows apart.
_GLIMPSE = 48


def by_first_appearance(names: Any) -> Indices:
    """Renumber values as 0, 1, 2, ... in the order in which they first appear."""
    _, first, inverse = np.unique(names, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def first_copies(rows: Any) -> Indices:
    """Return, for each dense or sparse row, the first row that is identical to it."""
    first = np.arange(rows.shape[0])
    # Comparing whole rows is slow and copies them, so only those with a like shadow are compared.
    _, kinds, counts = np.unique(_shadows(rows), return_inverse=True, return_counts=True)
    if len(alike := np.flatnonzero(counts[kinds] > 1)):
        _, earliest, kinds = np.unique(_names(rows[alike]), return_index=True, return_inverse=True)
        first[alike] = alike[earliest[kinds]]
    return first


def _shadows(rows: Any) -> np.ndarray:
    """Return a number for each row that is equal for identical rows, and seldom for others."""
    rng = np.random.default_rng(0)
    if sparse.issparse(rows):
        return rows @ rng.random(rows.shape[1])
    shadows = np.zeros(len(rows))
    # A column at a time, since a matrix product may round two identical rows differently.
    with np.errstate(over="ignore", invalid="ignore"):
        for column in rng.permutation(rows.shape[1])[:_GLIMPSE]:
            shadows += rows[:, column] * np.float64(rng.random())
    return shadows


def _names(rows: Any) -> np.ndarray:
    """Return a value for each row that is equal for identical rows and for no others."""
    if sparse.issparse(rows):
        rows.eliminate_zeros()
        names: dict[tuple[bytes, bytes], int] = {}
        spans = (slice(*ends) for ends in zip(rows.indptr[:-1], rows.indptr[1:], strict=True))
        keys = ((rows.indices[span].tobytes(), rows.data[span].tobytes()) for span in spans)
        return np.array([names.setdefault(key, len(names)) for key in keys])
    # Adding 0 turns −0 into 0, so that equal rows have equal bytes.
    exact = np.ascontiguousarray(rows + 0)
    return exact.view(np.dtype((np.void, exact.itemsize * exact.shape[1]))).ravel()
