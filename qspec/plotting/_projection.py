"""Positions for points: the space that was clustered, flattened so that its clusters show."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.decomposition import PCA
from sklearn.manifold import TSNE
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import StandardScaler, normalize
from sklearn.utils import gen_batches

from qspec._arrays import as_dense
from qspec.graph import Dataset
from qspec.plotting._layout import Layout, principal_plane, strips
from qspec.predict import stratified_sample

# t-SNE takes a few seconds on so many points.
_MAPPED_POINTS, _MAPPED_DIMENSIONS = 1_500, 50
_FEWEST_TO_MAP = 30
_NEIGHBORS = 5
# The principal plane is kept if it mixes clusters at most this much more than the space does.
_MIXING_FACTOR, _MIXING_MARGIN = 1.5, 0.02
_CHECKED_ROWS = 20
_ROWS_PER_BATCH = 2**14


def layout_of_fit(
    dataset: Dataset, points: Any, names: Sequence[str], clusters: np.ndarray
) -> Layout:
    """Lay out some of the fitted rows."""
    points = points.astype(float) if sparse.issparse(points) else without_missing(points)
    if len(names) != points.shape[1]:
        names = [f"feature {column}" for column in range(points.shape[1])]
    return project(points, names, clusters, dataset)


def without_missing(points: Any) -> np.ndarray:
    """A point with a missing value must stand somewhere, and the mean misleads the least."""
    known = np.ma.masked_invalid(points.astype(float) if hasattr(points, "astype") else points)
    return np.where(np.ma.getmaskarray(known), known.mean(axis=0).filled(0), known.data)


def are_fitted_points(points: Any, dataset: Dataset) -> bool:
    """Tell the rows that were clustered from other coordinates, by a few of them."""
    if dataset.points is None or dataset.points.shape[1] != points.shape[1]:
        return False
    rows = np.linspace(0, points.shape[0] - 1, _CHECKED_ROWS, dtype=int)
    given, kept = as_dense(points[rows]), as_dense(dataset.points[dataset.groups[rows]])
    return bool(
        (np.isclose(given, kept, atol=1e-6 * np.nanmax(np.abs(kept))) | np.isnan(kept)).all()
    )


def as_prepared(points: Any, dataset: Dataset) -> Any:
    """Return the fitted rows as they were clustered, and any other coordinates as they are."""
    if dataset.columns is None or dataset.points.shape[1] != points.shape[1]:
        return points
    if dataset.columns.scaling is None or are_fitted_points(points, dataset):
        return points
    prepared = dataset.columns.apply(points)
    return prepared if are_fitted_points(prepared, dataset) else points


def project(
    points: Any, names: Sequence[str], clusters: np.ndarray, dataset: Dataset | None = None
) -> Layout:
    """Keep one or two features as they are, and flatten more.

    Neither projection is told the clusters, so neither can pull them apart by their labels.

    Args:
        points: A dense or sparse row for each point.
        names: A name for each column.
        clusters: Each point's cluster, counting from 0.
        dataset: The data of the fit, if these are its rows. They are then scaled as it did.
    """
    if points.shape[1] == 1:
        return strips(points, names[0], clusters)
    if points.shape[1] == 2:
        return Layout(as_dense(points), names[0], names[1], has_units=True)
    space = "the columns"
    if dataset is not None:
        points, space = _as_clustered(points, dataset)
    positions, shares = principal_plane(points)
    titles = [f"principal component {i + 1} ({shares[i]:.0%} of variance)" for i in range(2)]
    plane = Layout(positions, titles[0], titles[1], method=f"The principal components of {space}.")
    sample = stratified_sample(clusters, _MAPPED_POINTS, fewest=1)
    if len(sample) < _FEWEST_TO_MAP:
        return plane
    whole, flat = (_mixing(each[sample], clusters[sample]) for each in (points, positions))
    if flat <= _MIXING_FACTOR * whole + _MIXING_MARGIN:
        return plane
    method = f"A t-SNE map of {space}. It keeps neighbours together, but not distances or sizes."
    return Layout(_map(points, sample), "t-SNE 1", "t-SNE 2", method=method)


def _as_clustered(points: Any, dataset: Dataset) -> tuple[Any, str]:
    """Return coordinates in which straight distances follow the fit's, and what they are."""
    if dataset.metric == "correlation":
        points = as_dense(points)
        return normalize(points - points.mean(axis=1, keepdims=True)), "the standardised rows"
    if dataset.metric == "cosine":
        return normalize(points), "the rows' directions"
    if dataset.metric in ("seuclidean", "mahalanobis"):
        return StandardScaler().fit_transform(as_dense(points)), "the standardised columns"
    if dataset.columns is not None and dataset.columns.schema.has_vectors:
        return points, "the vectors"
    is_scaled = dataset.columns is not None and dataset.columns.scaling is not None
    return points, "the columns, put on one scale" if is_scaled else "the columns"


def _rescaled(points: Any, like: Any) -> Any:
    """Bring points near 1, since squares lose very large or small values, and large offsets."""
    if not sparse.issparse(points):
        points, like = points - like[0], like - like[0]
    return points / (abs(like).max() or 1)


def _mixing(points: Any, clusters: np.ndarray) -> float:
    """Return the share of the points' nearest neighbours that are in another cluster."""
    search = NearestNeighbors(n_neighbors=_NEIGHBORS).fit(_rescaled(points, like=points))
    near = search.kneighbors(return_distance=False)
    return float(np.mean(clusters[near] != clusters[:, None]))


def _map(points: Any, sample: np.ndarray) -> np.ndarray:
    """Map a sample by t-SNE, and put every other point beside the nearest of the sample."""
    chosen = points[sample]
    analysis = PCA(
        min(_MAPPED_DIMENSIONS, min(chosen.shape) - sparse.issparse(chosen)), random_state=0
    )
    reduced = analysis.fit_transform(_rescaled(chosen, like=chosen))
    mapping = TSNE(perplexity=min(30, len(sample) / 4), max_iter=500, angle=0.7, random_state=0)
    mapped = mapping.fit_transform(reduced / np.abs(reduced).max()).astype(float)
    if len(sample) == points.shape[0]:
        return mapped
    search = NearestNeighbors(n_neighbors=1).fit(reduced)
    batches = (
        _rescaled(points[batch], like=chosen)
        for batch in gen_batches(points.shape[0], _ROWS_PER_BATCH)
    )
    nearest = np.concatenate(
        [search.kneighbors(analysis.transform(each))[1][:, 0] for each in batches]
    )
    spacing = np.median(NearestNeighbors(n_neighbors=2).fit(mapped).kneighbors()[0])
    positions = mapped[nearest] + np.random.default_rng(0).normal(0, spacing, (len(nearest), 2))
    positions[sample] = mapped
    return positions
