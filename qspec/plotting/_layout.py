"""Positions on the page, for a single feature and for nodes that have no coordinates."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import pdist
from sklearn.decomposition import PCA

from qspec._arrays import as_dense
from qspec.plotting._canvas import GOLDEN_TURN

_N_LANDMARKS = 6
_MAX_RING = 12


@dataclass(frozen=True)
class Layout:
    """An N×2 array of positions, and what its two axes mean, if anything.

    Attributes:
        has_rows: Whether the height of a point is only the index of its cluster.
        has_units: Whether the positions are the data's own values.
        method: How they were found, in a sentence; empty if they are those values.
    """

    positions: np.ndarray
    x_label: str = ""
    y_label: str = ""
    _: KW_ONLY
    has_rows: bool = False
    has_units: bool = False
    method: str = ""


def strips(values: Any, name: str, clusters: np.ndarray) -> Layout:
    """Give each cluster of a single feature a row, with jitter to keep its points apart."""
    jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(clusters))
    positions = np.column_stack([as_dense(values), clusters + jitter])
    return Layout(positions, name, "cluster", has_rows=True, has_units=True)


def discs(weights: sparse.csr_array, clusters: np.ndarray) -> Layout:
    """Give each cluster a disc, in which nodes that are near in the graph tend to be near."""
    sizes = np.bincount(clusters)
    # A margin, for the edges between clusters to show in.
    radii = 1.25 * np.sqrt(sizes) + 0.1 * np.sqrt(sizes.mean()) + 0.5
    centers = _ring(radii) if 1 < len(radii) <= _MAX_RING else _pack(radii)
    positions = np.empty((len(clusters), 2))
    groups = np.split(np.argsort(clusters, kind="stable"), np.cumsum(sizes)[:-1])
    for center, members in zip(centers, groups, strict=True):
        seats = _sunflower(len(members))
        sketch = _sketch(weights[members][:, members])
        positions[members[_reading_order(sketch)]] = center + seats[_reading_order(seats)]
    return Layout(positions, method="Each cluster has a disc, and only the edges carry meaning.")


def principal_plane(points: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the projection on two principal components, and their shares of the variance."""
    n_points = points.shape[0]
    extent = (points.max(axis=0) - points.min(axis=0)).max()
    if extent == 0:
        return np.zeros((n_points, 2)), np.zeros(2)
    # PCA's sparse solver needs more rows than components.
    points = as_dense(points) if n_points <= 2 else points
    if not sparse.issparse(points):
        # Its covariance solver loses small differences on top of a large offset.
        points = points - points.mean(axis=0)
    analysis = PCA(2, random_state=0)
    return analysis.fit_transform(points / extent) * extent, analysis.explained_variance_ratio_


def _sketch(weights: sparse.csr_array) -> np.ndarray:
    """Place nodes roughly, by their distances along the graph from a few far-flung landmarks."""
    if weights.nnz == 0:
        return np.zeros((weights.shape[0], 2))
    lengths = weights.copy()
    lengths.data = np.sqrt(1 + np.log(weights.data.max()) - np.log(weights.data))
    distances = [dijkstra(lengths, indices=0)]
    while len(distances) < _N_LANDMARKS:
        distances.append(dijkstra(lengths, indices=np.min(distances, axis=0).argmax()))
    table = np.column_stack(distances)
    reached = np.isfinite(table)
    return principal_plane(np.where(reached, table, table[reached].max() + 1))[0]


def _reading_order(positions: np.ndarray) -> np.ndarray:
    """Order points in √N columns of equal count, and each column from bottom to top."""
    ranks = positions[:, 0].argsort(kind="stable").argsort()
    return np.lexsort([positions[:, 1], ranks // np.ceil(np.sqrt(len(ranks)))])


def _sunflower(n_points: int) -> np.ndarray:
    """Fill a disc of radius √N evenly, from the middle outwards."""
    index = np.arange(n_points)
    angles = 2 * np.pi * GOLDEN_TURN * index
    return np.sqrt(index + 0.5)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def _ring(radii: np.ndarray) -> np.ndarray:
    """Return centres on a circle, so that an edge between two discs seldom crosses a third."""
    shares = np.sqrt(radii) / np.sqrt(radii).sum()
    angles = 2 * np.pi * (np.cumsum(shares) - (shares + shares[0]) / 2)
    directions = np.column_stack([-np.cos(angles), np.sin(angles)])
    first, second = np.triu_indices(len(radii), 1)
    return directions * np.max((radii[first] + radii[second]) / pdist(directions))


def _pack(radii: np.ndarray) -> np.ndarray:
    """Return centres for discs that must not overlap, each as near the middle as there is room."""
    n_sites = 2_000 + 40 * len(radii)
    # The discs, each widened by its own radius, cannot cover all of this area.
    sites = _sunflower(n_sites) * 2.5 * np.linalg.norm(radii) / np.sqrt(n_sites)
    # Pictures are wider than they are high.
    sites[:, 0] *= 1.4
    room = np.full(n_sites, np.inf)
    centers = np.empty((len(radii), 2))
    for disc in np.argsort(-radii, kind="stable"):
        centers[disc] = sites[np.argmax(room >= radii[disc])]
        room = np.minimum(room, np.hypot(*(sites - centers[disc]).T) - radii[disc])
    return centers
