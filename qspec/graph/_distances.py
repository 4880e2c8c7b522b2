"""From a precomputed matrix of distances to those between its distinct points."""

from __future__ import annotations

from math import isqrt
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import squareform

from qspec._arrays import first_entry, refuse_entries
from qspec._limits import require_memory
from qspec._warn import warn
from qspec.graph._affinity import ROUNDING
from qspec.graph._repeats import Indices, first_copies
from qspec.graph._resemblance import CLEAR, closeness, sample_of

# The rounding of an inner product of unit vectors that were stored in 16 bits.
_HALF_PRECISION = 2**-7


def expanded(distances: Any) -> Any:
    """Return a condensed vector, as `scipy.spatial.distance.pdist` gives, as a square matrix."""
    n_pairs = len(distances)
    n_points = (1 + isqrt(1 + 8 * n_pairs)) // 2
    if n_points * (n_points - 1) // 2 != n_pairs:
        raise ValueError(
            f"A condensed matrix has N(N - 1)/2 entries, one for each pair of N points, but this "
            f"has {n_pairs:,}. Pass all that pdist returned, or the square matrix."
        )
    require_memory(8 * n_points**2, "The square matrix", "Pass a sparse matrix of near pairs.")
    return squareform(np.asarray(distances, dtype=float), checks=False)


def check_distances(distances: Any) -> Any:
    """Refuse NaN and negative distances by position. Infinity marks a far pair.

    Distances that rounding took below 0 stay, and the search reads them as 0.
    """
    values = distances.data if sparse.issparse(distances) else distances
    least = values.min(initial=0)
    if np.isnan(least):
        remedy = "Mark a pair that is too far apart to matter with infinity."
        refuse_entries(distances, "X", np.isnan, remedy)
    if least < 0:
        # 1 − cosine is off by the rounding of 1, however small the distances are.
        largest = float(values.max(initial=0, where=values < np.inf))
        slack = max(10 * ROUNDING * largest, min(_HALF_PRECISION, 0.02 * largest))
        if least < -slack:
            row, column, value = first_entry(distances, lambda entries: entries < -slack)
            raise ValueError(
                f"Negative values in data: the distance at row {row}, column {column} (counting "
                f"from 0) is {value:g}. Precomputed distances must be 0 or more. If these are "
                'correlations, pass affinity="correlation" in place of metric="precomputed".'
            )
    return distances


def read_distances(distances: Any) -> tuple[Any, Indices]:
    """Return the distances between the distinct points, and the first copy of each row."""
    if distances.shape[0] != distances.shape[1]:
        raise ValueError(
            f'metric="precomputed" takes a square matrix of distances, got shape {distances.shape}.'
        )
    if sparse.issparse(distances):
        return _read_stored(check_distances(distances))
    distances = check_distances(mirrored(distances))
    first = first_copies(distances)
    if len(kept := np.unique(first)) < len(first):
        distances = distances[np.ix_(kept, kept)]
    _warn_if_doubtful(sample_of(distances))
    return distances, first


def mirrored(distances: np.ndarray) -> np.ndarray:
    """Fill a triangle that holds only one blank value (0, NaN or infinity) from the other."""
    for filled in (distances, distances.T):
        blank = filled[-1, 0]
        if len(filled) > 1 and (blank == 0 or not np.isfinite(blank)):
            below = (row[:end] for end, row in enumerate(filled))
            if all((np.isnan(row) if np.isnan(blank) else row == blank).all() for row in below):
                upper = np.triu(filled, 1)
                return upper + upper.T
    return distances


def _warn_if_doubtful(sample: np.ndarray) -> None:
    others = ~np.eye(len(sample), dtype=bool)
    known = others & np.isfinite(sample) & np.isfinite(sample.T)
    if len(sample) < 3 or not known.any():
        return
    there, back, own = sample[known], sample.T[known], sample.diagonal()
    # A large diagonal is no proof: it may only keep a point from being its own neighbour.
    own_is_large = np.median(there) < np.median(own) < np.inf
    if (sample[others] == 0).mean() > 1 / 3:
        warn(
            "Many distances between different points are 0, which makes them the nearest of all. "
            "If 0 marks a far pair, pass a sparse matrix or put infinity there. If X holds the "
            'edges of a graph, pass affinity="precomputed" in place of metric="precomputed".'
        )
    elif closeness(sample) > (0 if own_is_large else CLEAR):
        warn(
            'X looks like similarities, with large values for like rows, but metric="precomputed" '
            'takes distances. Pass affinity="precomputed" in its place.'
        )
    elif np.abs(there - back).max() > 1e-3 * there.max():
        warn(
            "The distances are not symmetric, so each point's neighbours come from its own row. "
            "Check that rows and columns are in the same order, or pass (X + X.T) / 2."
        )


def _read_stored(distances: sparse.csr_array) -> tuple[sparse.csr_array, Indices]:
    """Merge copies, and complete a short row from the rows that list its point.

    A list of nearest neighbours stays as it is, since whatever others add to it lies beyond its
    end. A triangle is mirrored, and a point whose list held only its own copies is joined again.
    """
    if distances.nnz > 0.9 * distances.shape[0] ** 2:
        _warn_if_doubtful(sample_of(distances))
    entries = distances.tocoo()
    first = _stored_copies(distances)
    groups = np.unique(first, return_inverse=True)[1]
    n_points = int(groups.max()) + 1
    listed = (entries.row != entries.col) & (entries.data < np.inf)
    longest = np.bincount(entries.row[listed]).max(initial=0)

    rows, columns = groups[entries.row], groups[entries.col]
    listed &= rows != columns
    rows, columns, values = rows[listed], columns[listed], entries.data[listed]
    # Of several values for one pair the first counts, so a row's own value beats a mirrored one.
    pairs = np.r_[rows * n_points + columns, columns * n_points + rows]
    pairs, earliest = np.unique(pairs, return_index=True)
    (rows, columns), values = np.divmod(pairs, n_points), np.tile(values, 2)[earliest]
    order = np.lexsort([values, rows])
    kept = order[np.arange(len(rows)) - np.searchsorted(rows, rows) < longest]
    return sparse.csr_array((values[kept], (rows[kept], columns[kept])), (n_points,) * 2), first


def _stored_copies(distances: sparse.csr_array) -> Indices:
    """Two points are one if a 0 is stored between them, or if their rows list the same."""
    entries, own = distances.tocoo(), np.arange(distances.shape[0])
    first = np.where((distances != 0).sum(axis=1) > 0, first_copies(distances), own)
    rows, columns = entries.row[entries.data <= 0], entries.col[entries.data <= 0]
    np.minimum.at(first, np.maximum(rows, columns), np.minimum(rows, columns))
    while (first != first[first]).any():
        first = first[first]
    return first
