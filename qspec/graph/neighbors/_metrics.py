"""Metrics that are a Minkowski norm in disguise, and so can use the fast searches."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import row_norms

from qspec._arrays import as_dense

EUCLIDEAN = ("euclidean", "l2", "minkowski", "p")

_POWERS = {
    **dict.fromkeys([*EUCLIDEAN, "nan_euclidean"], 2.0),
    **dict.fromkeys(["manhattan", "cityblock", "l1"], 1.0),
    **dict.fromkeys(["chebyshev", "infinity"], np.inf),
}


@dataclass(frozen=True)
class Embedding:
    """Coordinates in which a metric ranks pairs as the p-norm of their difference does.

    Attributes:
        rows: The new coordinates.
        p: Which norm.
        to_metric: Turns those norms into the metric's own distances.
    """

    rows: Any
    p: float = 2.0
    to_metric: Callable[[np.ndarray], np.ndarray] = np.asarray


def embed(rows: Any, n_points: int, metric: Any) -> Embedding | None:
    """Embed the points and the queries stacked below them, or return None if there is no way."""
    if callable(metric) or (metric == "nan_euclidean" and np.isnan(rows.min())):
        return None
    if metric in _POWERS:
        return Embedding(rows, _POWERS[metric])
    if metric == "sqeuclidean":
        return Embedding(rows, to_metric=np.square)
    rows = rows.astype(float, copy=False)
    if metric == "cosine":
        return _on_sphere(rows)
    if metric == "correlation":
        rows = as_dense(rows)
        # This first step leaves a constant row exactly zero, which taking off its mean may not.
        rows = rows - rows[:, :1]
        return _on_sphere(rows - rows.mean(axis=1, keepdims=True))
    if metric == "haversine" and rows.shape[1] == 2:
        latitude, longitude = as_dense(rows).T
        ring = np.cos(latitude)
        globe = np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], 1)
        return Embedding(globe, to_metric=lambda chords: 2 * np.arcsin(np.minimum(chords / 2, 1)))
    if metric in ("seuclidean", "mahalanobis"):
        return Embedding(_whitened(as_dense(rows), n_points, decorrelate=metric == "mahalanobis"))
    return None


def largest_entries(rows: Any) -> np.ndarray:
    """Return the largest magnitude in each of the sparse or dense rows."""
    if sparse.issparse(rows):
        return abs(rows).max(axis=1).toarray().ravel()
    if rows.shape[1] < 32:
        # NumPy reduces short rows slowly, so lay them out as columns.
        return np.abs(rows, order="F", dtype=float).max(axis=1)
    return np.maximum(rows.max(axis=1), -rows.min(axis=1).astype(float))


def scale_rows(rows: Any, sizes: np.ndarray) -> Any:
    """Divide each row of floats by its size, unless that is 0. The precision stays as it is."""
    sizes = np.where(sizes > 0, sizes, 1).astype(rows.dtype)
    if not sparse.issparse(rows):
        return rows / sizes[:, None]
    values = rows.data / np.repeat(sizes, np.diff(rows.indptr))
    return sparse.csr_array((values, rows.indices, rows.indptr), rows.shape)


def _on_sphere(rows: Any) -> Embedding:
    largest = largest_entries(rows)
    if not largest.all():
        # Rows of zeros get an axis of their own, which puts them at distance 1 from all others.
        blank = (largest == 0)[:, None].astype(float)
        rows = sparse.hstack([rows, blank], "csr") if sparse.issparse(rows) else np.c_[rows, blank]
        largest = largest + blank.ravel()
    rows = scale_rows(rows, largest)
    return Embedding(scale_rows(rows, row_norms(rows)), to_metric=lambda chords: chords**2 / 2)


def _whitened(rows: np.ndarray, n_points: int, decorrelate: bool) -> np.ndarray:
    """Rescale by the spread of the points alone, so that queries do not change the metric."""
    spans = np.ptp(rows[:n_points], axis=0)
    rows = (rows - rows[0]) / np.where(spans > 0, spans, np.inf)
    rows /= np.where(spans > 0, rows[:n_points].std(axis=0, ddof=1), 1)
    if not decorrelate:
        return rows
    # The ridge allows for features that are constant, or sums of others.
    correlations = np.cov(rows[:n_points], rowvar=False) + 1e-11 * np.eye(rows.shape[1])
    return rows @ np.linalg.inv(np.linalg.cholesky(correlations)).T
