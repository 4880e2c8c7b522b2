"""The data that the page's script draws, for a sample of the rows."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from scipy import sparse

from qspec.plotting import Layout, cluster_colors, discs, edge_weights, layout_of_fit
from qspec.report._records import shortened
from qspec.report.page._subject import Subject

_MOST_EDGES = 3_000
# Positions are whole numbers up to this where the axes have no unit, which keeps the file small.
_GRID = 9_999


def colors(n_clusters: int) -> list[str]:
    """Return the colour of each cluster, as in `plot_clusters`."""
    return list(map(to_hex, cluster_colors(n_clusters)))


def picture(subject: Subject, rows: np.ndarray, shown: list[int]) -> dict[str, Any]:
    """Return the positions, the edges and each k's labels of some rows."""
    model, dataset = subject.model, subject.model.fitted_.dataset
    labels = {k: subject.partitions[k][rows] for k in shown}
    edges: list[list[int]] = []
    if dataset.points is None or dataset.metric == "precomputed":
        weights = edge_weights(model)[rows][:, rows]
        dense = {k: np.unique(own, return_inverse=True)[1] for k, own in labels.items()}
        layouts = {k: discs(weights, own) for k, own in dense.items()}
        edges = _heaviest_edges(weights)
    else:
        # One layout serves every k, so that a switch only changes the colours.
        k = model.n_clusters_ if model.n_clusters_ > 1 else max(shown)
        layouts = {k: _layout(subject, rows, labels[k])}
    layout = next(iter(layouts.values()))
    return {
        "axes": [shortened(layout.x_label), shortened(layout.y_label)],
        "method": layout.method,
        "hasUnits": layout.has_units,
        "positions": {k: _positions(each) for k, each in layouts.items()},
        "edges": edges,
        "labels": {k: own.tolist() for k, own in labels.items()},
        "colors": {k: colors(k) for k in shown},
    }


def _layout(subject: Subject, rows: np.ndarray, labels: np.ndarray) -> Layout:
    """One or two columns are drawn in the user's units."""
    dataset, axes = subject.model.fitted_.dataset, subject.records.axes
    points = dataset.points[dataset.groups[rows]]
    if (
        len(axes) <= 2
        and len((features := subject.records.features(rows)).quantities) == len(axes) > 0
    ):
        points = dataset.columns.filled(features.numbers)
    return layout_of_fit(dataset, points, axes, labels)


def _positions(layout: Layout) -> list[list[float]]:
    if layout.has_units:
        return layout.positions.T.tolist()
    positions = layout.positions - layout.positions.min(axis=0)
    return np.rint(positions.T / (positions.max() or 1) * _GRID).astype(int).tolist()


def _heaviest_edges(weights: sparse.csr_array) -> list[list[int]]:
    edges = sparse.triu(weights, format="coo")
    # Shuffled first, so that equal weights do not favour the first nodes.
    order = np.random.default_rng(0).permutation(edges.nnz)
    kept = order[np.argsort(-edges.data[order], kind="stable")[:_MOST_EDGES]]
    return np.column_stack([edges.row[kept], edges.col[kept]]).tolist()
