"""Rows of any width, dense or sparse, as a few coordinates in single precision.

This factorises a sample of the input and never the Laplacian, which the wall allows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import randomized_svd, row_norms

from qspec._arrays import as_dense
from qspec.graph.neighbors._metrics import largest_entries, scale_rows

# On MNIST, neighbourhoods are equally pure from 32 to 64 axes, and less so with more.
_AXES = 64
# The centres of k clusters span k − 1 axes, so many clusters get more, up to this number.
_MOST_AXES = 256

# The axes come from a sample with about this many stored values, or this share of the rows if that
# is more, and from this many columns.
_SAMPLE_VALUES, _SAMPLE_SHARE = 2**22, 1 / 32
_SAMPLE_ROWS = (1024, 2**15)
_SAMPLE_COLUMNS = 2**15
# Up to so many columns the exact axes cost no more than randomised ones, which miss faint groups.
_EXACT_COLUMNS = 1024

# Squares of coordinates up to this size still add up in single precision.
_FARTHEST = 1e15

_ANGLES = ("cosine", "correlation")


@dataclass(frozen=True)
class Projection:
    """A map under which Euclidean distance stands in for a metric.

    Attributes:
        metric: Euclidean, cosine or correlation, by its name in scikit-learn.
        center: What is taken off each row, or None.
        unit: The length, in the rows so prepared, that becomes 1.
        axes: The principal axes as columns, or None if the rows are short enough as they are.
        columns: The columns of sparse rows that the axes span, or None for all.
        on_sphere: The rows all have one length, which they get back after the projection.
    """

    metric: str
    center: np.ndarray | None = None
    unit: float = 1.0
    axes: np.ndarray | None = None
    columns: np.ndarray | None = None
    on_sphere: bool = False

    @classmethod
    def of(cls, points: Any, metric: str, n_clusters: int = 1) -> Projection:
        """Find the map from a sample of the points, which is the same on every call."""
        n_points, n_features = points.shape
        n_axes = min(max(n_clusters, _AXES), _MOST_AXES)
        share = max(_SAMPLE_VALUES / max(points.size, 1), _SAMPLE_SHARE)
        size = int(np.clip(share * n_points, *_SAMPLE_ROWS))
        chosen = np.sort(np.random.default_rng(0).permutation(n_points)[:size])
        projection = cls(metric)
        rows = projection._prepared(points[chosen])
        few = rows[:: -(-rows.shape[0] // 256)]
        lengths = _lengths(few)
        on_sphere = bool(n_features > n_axes and np.ptp(lengths) < 1e-3 * lengths.max())
        projection = replace(projection, unit=float(np.median(lengths)), on_sphere=on_sphere)
        if not sparse.issparse(rows):
            # A median, because one far row would drag a mean away from all the others.
            center = np.median(few, axis=0)
            spread = float(np.median(_lengths(few - center)))
            # A small patch of a sphere is flat, and needs the precision that centring gives.
            if not on_sphere or spread < projection.unit / 10:
                projection = replace(projection, center=center, unit=spread, on_sphere=False)
        if n_features <= n_axes:
            return projection
        return projection.with_axes(projection.scaled(rows), n_axes)

    def __call__(self, rows: Any) -> np.ndarray:
        """Return the coordinates of a block of rows."""
        rows = self.scaled(self._prepared(rows))
        if self.axes is not None:
            rows = (rows if self.columns is None else rows[:, self.columns]) @ self.axes
        if self.on_sphere:
            rows = scale_rows(rows, row_norms(rows))
        return np.ascontiguousarray(as_dense(rows), dtype=np.float32)

    def squared_distances(self, queries: Any, points: Any) -> np.ndarray:
        """Return the table that the coordinates would give if no axis were left out."""
        queries, points = (self.scaled(self._prepared(rows)) for rows in (queries, points))
        is_angle = self.on_sphere and self.metric in _ANGLES
        if not (is_angle or sparse.issparse(points)):
            # Products of short rows lose less to rounding.
            center = np.median(queries[:16], axis=0)
            queries -= center
            points -= center
        table = as_dense(-2 * queries @ points.T)
        # Under an angle even a row of zeros counts as having length 1.
        table += 1 if is_angle else row_norms(points, squared=True)
        table += 1 if is_angle else row_norms(queries, squared=True)[:, None]
        return table

    def to_metric(self, squares: np.ndarray) -> np.ndarray:
        """Turn squared distances between coordinates into the metric's own distances."""
        lengths = np.sqrt(squares, dtype=float) * self.unit
        if self.metric in _ANGLES:
            return lengths**2 / 2
        return lengths**2 if self.metric == "sqeuclidean" else lengths

    def _prepared(self, rows: Any) -> Any:
        rows = rows.astype(np.result_type(rows.dtype, np.float32), copy=False)
        if self.metric == "correlation":
            rows = as_dense(rows)
            rows = rows - rows.mean(axis=1, keepdims=True)
        if self.metric in _ANGLES:
            rows = scale_rows(rows, largest_entries(rows))
            rows = scale_rows(rows, row_norms(rows))
        return rows

    def scaled(self, rows: Any) -> Any:
        rows = rows.copy() if self.center is None else rows - self.center
        values = rows.data if sparse.issparse(rows) else rows
        with np.errstate(over="ignore"):
            values /= self.unit
        values.clip(-_FARTHEST, _FARTHEST, out=values)
        return rows.astype(np.float32, copy=False)

    def with_axes(self, sample: Any, n_axes: int) -> Projection:
        columns = None
        if sparse.issparse(sample) and sample.shape[1] > _SAMPLE_COLUMNS:
            # Axes over a hashed vocabulary would outweigh the data, and rare words add little.
            counts = np.bincount(sample.indices, minlength=sample.shape[1])
            columns = np.sort(np.argsort(-counts, kind="stable")[:_SAMPLE_COLUMNS])
            sample = sample[:, columns]
        # No outlier may pull harder than a row at thrice the usual distance.
        sample = scale_rows(sample, np.maximum(row_norms(sample) / 3, 1))
        if sparse.issparse(sample) or sample.shape[1] > _EXACT_COLUMNS:
            axes = randomized_svd(sample, n_axes, n_iter=3, random_state=0)[2].T
        else:
            axes = np.linalg.eigh(sample.T @ sample)[1][:, : -n_axes - 1 : -1]
        return replace(self, axes=np.ascontiguousarray(axes), columns=columns)


def _lengths(rows: Any) -> np.ndarray:
    """Return the lengths of the rows that are not zero, or a single 1 if all are."""
    largest = largest_entries(rows)
    lengths = largest * row_norms(scale_rows(rows, largest))
    return lengths[lengths > 0] if lengths.any() else np.ones(1)
