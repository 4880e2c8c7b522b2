"""Putting numbers on one scale, so that no tail and no wild cell decides the distances."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import Floats, Labels, as_dense

# The inner part of a column leaves out this share at each end.
_TAIL = 0.02
# A spread leaves out more, so that a small far group does not set it either.
_SPREAD_TAIL = 0.05
# A column has a long tail if its inner part is more skewed than this.
_SKEW = 1
# The logarithm levels off below this quantile of the positive values, so that it takes 0 too.
_KNEE = 0.25
_CELLS_PER_BATCH = 2**20


@dataclass(frozen=True, eq=False)
class Scaling:
    """A map of rows that treats each column alone, and then mixes some.

    Each array but the last two has an entry for each column. They apply in this order.

    Attributes:
        sizes: A power of two that the column is divided by, so that no square overflows.
        knees: Where it is not 0, x becomes asinh(x / knee), which is the logarithm of a large x.
        lows: Values below this are drawn in, the more the farther they lie.
        highs: The same above.
        centers: What is taken off.
        cells: Where it is not 0, the value is rounded to a multiple of it.
        units: What the value is divided by. Infinity drops a constant column.
        mixed: The columns that are whitened.
        axes: The matrix that they are multiplied by.
    """

    sizes: Floats
    knees: Floats
    lows: Floats
    highs: Floats
    centers: Floats
    cells: Floats
    units: Floats
    mixed: Labels
    axes: Floats

    @classmethod
    def none(cls, width: int) -> Scaling:
        """Return the map that changes nothing."""
        zeros, ones, far = np.zeros(width), np.ones(width), np.full(width, np.inf)
        return cls(ones, zeros, -far, far, zeros, zeros, ones, np.arange(0), np.eye(0))

    @classmethod
    def even(cls, rows: Floats) -> Scaling:
        """Return a map that only brings the rows near 1, all columns alike."""
        return replace(cls.none(rows.shape[1]), sizes=np.full(rows.shape[1], _sizes(rows).max()))

    @classmethod
    def standard(cls, rows: Any, numbers: np.ndarray) -> Scaling:
        """Give the `numbers` variance 1 and, unless that would fill a sparse matrix, mean 0."""
        from sklearn.preprocessing import StandardScaler

        scaling = replace(cls.none(rows.shape[1]), sizes=_sizes(rows))
        scaler = StandardScaler(with_mean=not sparse.issparse(rows)).fit(scaling.apply(rows))
        return replace(
            scaling,
            centers=np.where(numbers & scaler.with_mean, scaler.mean_, 0),
            units=np.where(numbers, scaler.scale_, 1),
        )

    @classmethod
    def robust(cls, rows: Floats, numbers: np.ndarray, may_log: np.ndarray) -> Scaling:
        """Take the logarithm of long tails, draw far values in, and give the `numbers` spread 1."""
        scaling = replace(cls.none(rows.shape[1]), sizes=_sizes(rows))
        scaling = replace(scaling, knees=np.where(may_log, knees_of(scaling.apply(rows)), 0))
        low, high = np.quantile(scaling.apply(rows), [_TAIL, 1 - _TAIL], axis=0)
        margin = np.where(numbers & (high > low), (high - low) / 2, np.inf)
        scaling = replace(scaling, lows=low - margin, highs=high + margin)
        tamed = scaling.apply(rows)
        spreads = spreads_of(tamed)
        return replace(
            scaling,
            centers=np.where(numbers, np.median(tamed, axis=0), 0),
            units=np.where(numbers, np.where(spreads > 0, spreads, np.inf), 1),
        )

    @property
    def only_divides(self) -> bool:
        steps = (
            self.knees,
            self.centers,
            self.cells,
            np.isfinite(self.lows),
            np.ones(len(self.mixed)),
        )
        return not any(step.any() for step in steps)

    def apply(self, rows: Any, is_clipped: bool = False) -> Any:
        """Return the rows on this scale. No row's result depends on the other rows.

        With `is_clipped`, far values end at their bound.
        """
        if sparse.issparse(rows) and self.only_divides:
            return sparse.csr_array(rows @ sparse.diags_array(1 / self.sizes / self.units))
        scaled = np.empty(rows.shape, np.float32 if rows.dtype == np.float32 else float)
        step = max(_CELLS_PER_BATCH // rows.shape[1], 1)
        for start in range(0, len(scaled), step):
            scaled[start : start + step] = self._of_batch(
                as_dense(rows[start : start + step]), is_clipped
            )
        return scaled

    def draws_in(self, rows: Floats) -> np.ndarray:
        """Say of each column whether these rows have values past its bounds."""
        values = self._logged(rows)
        return (values.min(axis=0) < self.lows) | (values.max(axis=0) > self.highs)

    def _logged(self, rows: Any) -> Floats:
        values, logged = rows / self.sizes, np.flatnonzero(self.knees)
        values[:, logged] = np.arcsinh(values[:, logged] / self.knees[logged])
        return values

    def _of_batch(self, rows: Any, is_clipped: bool) -> Floats:
        values = self._logged(rows)
        bounded = values.clip(self.lows, self.highs)
        values = bounded if is_clipped else values
        far = np.nonzero(values != bounded)
        # A hard bound would merge a small far group with the edge of the rest.
        margin = (self.highs - self.lows)[far[1]] / 4
        values[far] = bounded[far] + margin * np.arcsinh((values[far] - bounded[far]) / margin)
        values -= self.centers
        rounded = np.flatnonzero(self.cells)
        values[:, rounded] = np.rint(values[:, rounded] / self.cells[rounded]) * self.cells[rounded]
        values /= self.units
        # Unlike a product by BLAS, this rounds two identical rows alike.
        values[:, self.mixed] = np.einsum("ij,jk->ik", values[:, self.mixed], self.axes)
        return values


def spreads_of(rows: Any) -> Floats:
    """Return each column's standard deviation without its outliers. A constant one has 0."""
    rows = rows.astype(float)
    low, high = np.quantile(rows / 2, [_SPREAD_TAIL, 1 - _SPREAD_TAIL], axis=0) * 2
    # Outliers say nothing of a column's unit, unless they are all that varies in it.
    inner = np.where(high > low, rows.clip(low, high), rows)
    sizes = _sizes(inner)
    inner /= sizes
    # A rare flag is not blown up past a common one, whose step is two standard deviations.
    differences = np.diff(np.sort(inner, axis=0), axis=0)
    least = differences.min(axis=0, where=differences > 0, initial=np.inf)
    # A column that differs only by rounding is constant.
    is_varying = np.ptp(inner, axis=0) > 8 * np.finfo(float).eps
    return np.where(is_varying, np.maximum(inner.std(axis=0), least / 2), 0) * sizes


def knees_of(rows: Floats) -> Floats:
    """Return where the logarithm of each long-tailed column levels off, and 0 for the others."""
    knees, skews = np.zeros(rows.shape[1]), _inner_skews(rows)
    is_positive = np.quantile(rows, _TAIL, axis=0) >= 0
    for column in np.flatnonzero(is_positive & (skews > _SKEW)):
        values = rows[:, column]
        knee = np.quantile(values[values > 0], _KNEE)
        # Of a rare flag, say, the logarithm is as skewed.
        if abs(_inner_skews(np.arcsinh(values / knee))) < skews[column] - 1e-6:
            knees[column] = knee
    return knees


def _inner_skews(rows: Floats) -> Floats:
    inner = rows.clip(*np.quantile(rows, [_TAIL, 1 - _TAIL], axis=0))
    ranges = np.ptp(inner, axis=0)
    centered = (inner - inner.mean(axis=0)) / np.where(ranges > 0, ranges, np.inf)
    return (centered**3).mean(axis=0) / np.maximum((centered**2).mean(axis=0), 1e-100) ** 1.5


def _sizes(rows: Any) -> Floats:
    largest = abs(rows.astype(float)).max(axis=0)
    largest = largest.toarray().ravel() if sparse.issparse(largest) else largest
    return np.ldexp(1.0, np.frexp(largest)[1] - 1)
