"""The values that each column had in a fit, and the columns of a batch that have left them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import hypergeom

from qspec._arrays import Floats, Labels, as_dense
from qspec._words import quoted
from qspec.predict._remoteness import stratified_sample
from qspec.table import Schema

# Ranges are learnt from so many cells, but from no fewer rows in all and of each cluster.
_MOST_CELLS, _FEWEST_ROWS, _ROWS_PER_CLUSTER = 2**20, 1_000, 50
# A cluster's range leaves out this share at each end. A smaller cluster may be a few wild cells.
_TAIL, _SMALLEST_CLUSTER = 0.02, 10
# A range is widened at each end by this share of its width.
_MARGIN = 0.25
# A column has moved if this share of a batch lies outside its range, and chance is so unlikely.
_MOVED_SHARE, _SIGNIFICANCE = 0.2, 1e-3


@dataclass(frozen=True, eq=False)
class Ranges:
    """Where the fitted values lie, for each column of the matrix and in its own units.

    A range spans those of all clusters, so a batch from one small cluster stays within it.

    Attributes:
        lows: The lower ends. An indicator's value is 1 for any category that the fit knew.
        highs: The upper ends.
        medians: What can stand for a missing value.
        n_rows: How many rows they were learnt from.
    """

    lows: Floats
    highs: Floats
    medians: Floats
    n_rows: int

    @classmethod
    def of(cls, schema: Schema, matrix: Any, labels: Labels) -> Ranges | None:
        """Learn from the fitted rows. A sparse matrix, whose columns are mostly 0, has none."""
        if matrix is None or sparse.issparse(matrix):
            return None
        size = max(_MOST_CELLS // matrix.shape[1], _FEWEST_ROWS)
        rows = stratified_sample(labels, size, _ROWS_PER_CLUSTER)
        values, labels = _comparable(schema, matrix[rows]), labels[rows]
        low, medians, high = _quantiles(values, _TAIL, 0.5, 1 - _TAIL)
        for cluster in np.flatnonzero(np.bincount(labels) >= _SMALLEST_CLUSTER):
            own_low, own_high = _quantiles(values[labels == cluster], _TAIL, 1 - _TAIL)
            low, high = np.fmin(low, own_low), np.fmax(high, own_high)
        for feature, span in zip(schema.features, schema.spans, strict=True):
            if feature.categories:
                medians[span] = [not name for name in feature.categories]
        # No end moves more than half way to 0, or else amounts in a larger unit would fit in.
        margin = _MARGIN * high - _MARGIN * low
        with np.errstate(over="ignore"):
            lows = low - np.minimum(margin, np.abs(low) / 2)
            highs = high + np.minimum(margin, np.abs(high) / 2)
        return cls(lows, highs, np.nan_to_num(medians), len(rows))

    def moved(self, schema: Schema, matrix: Any) -> list[str]:
        """Name the user's columns whose range a batch has left, worst first, and say how."""
        values = _comparable(schema, as_dense(matrix))
        n_known = np.count_nonzero(~np.isnan(values), axis=0)
        n_outside = np.count_nonzero((values < self.lows) | (values > self.highs), axis=0)
        shares = n_outside / np.maximum(n_known, 1)
        if not (shares >= _MOVED_SHARE).any():
            return []
        # Fisher's exact test, as if the fit's tails lay outside, and one more row at each end.
        n_tails = int(2 * _TAIL * self.n_rows) + 2
        chances = hypergeom.sf(n_outside - 1, self.n_rows + n_known, n_tails + n_outside, n_known)
        is_moved = (shares >= _MOVED_SHARE) & (chances * len(shares) < _SIGNIFICANCE)
        shares = schema.by_column(shares * is_moved)
        names, spans, (medians,) = schema.column_names, schema.spans, _quantiles(values, 0.5)
        found = []
        for column in np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]:
            entry = spans[column].start if spans else column
            how = f"median {_rounded(medians[entry])}, fitted {_rounded(self.medians[entry])}"
            if spans and (feature := schema.features[column]).categories:
                how = "new categories"
            elif spans and feature.kind == "date":
                how = "later dates" if medians[entry] > self.medians[entry] else "earlier dates"
            elif (spans and feature.kind == "vector") or medians[entry] == self.medians[entry]:
                how = f"{shares[column]:.0%} outside the fitted range"
            found.append(f"{quoted(names[column])} ({how})")
        return found


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e15 else f"{value:.4g}"


def _comparable(schema: Schema, matrix: np.ndarray) -> Floats:
    """Return a copy in which each indicator says whether the row's category has one at all."""
    values = matrix.astype(float)
    for feature, span in zip(schema.features, schema.spans, strict=True):
        if feature.categories:
            values[:, span] = values[:, span].sum(axis=1, keepdims=True)
    return values


def _quantiles(values: Floats, *shares: float) -> Floats:
    """Return a row for each share. Unlike `np.nanquantile`, this takes all columns at once."""
    last = np.maximum(np.count_nonzero(~np.isnan(values), axis=0) - 1, 0)
    places = np.rint(np.outer(shares, last)).astype(np.intp)
    return np.take_along_axis(np.sort(values, axis=0), places, axis=0)
