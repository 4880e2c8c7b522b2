"""The data that the page's script draws, for a sample of the rows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from scipy import sparse

from qspec._arrays import Labels
from qspec._names import abridged, shortened
from qspec.plotting import Layout, cluster_colors, discs, edge_weights, layout_of_fit
from qspec.report._profiles import Partition
from qspec.report._subject import Subject

_MOST_EDGES = 3_000
_MOST_NODE_NAMES = 120
_LONGEST_LABEL = 28
# Positions are whole numbers up to this where the axes have no unit, which keeps the file small.
_GRID = 9_999
# On a dark ground, a colour is mixed with white until it has this luma.
_LUMA, _DARKEST = (0.299, 0.587, 0.114), 0.5


def picture(subject: Subject, places: Labels, shown: Mapping[int, Partition]) -> dict[str, Any]:
    """Return the positions and the edges of some of the subject's `rows`, by their places there."""
    model, dataset, rows = subject.model, subject.dataset, subject.rows[places]
    labels = {k: np.unique(subject.partitions[k][rows], return_inverse=True)[1] for k in shown}
    edges: list[list[int]] = []
    named: dict[int, str] = {}
    if is_graph := dataset.points is None or dataset.metric == "precomputed":
        weights = dataset.weights.copy() if subject.is_new else edge_weights(model)
        weights.eliminate_zeros()
        strengths = (dataset.weights if subject.is_network else weights).sum(axis=1)[places]
        weights = weights[places][:, places]
        layouts = {k: discs(weights, own) for k, own in labels.items()}
        edges = _heaviest_edges(weights)
        named = _node_names(subject, rows, strengths)
    else:
        # One layout serves every k, so that a switch only changes the colours.
        k = model.n_clusters_ if model.n_clusters_ > 1 else max(shown)
        layouts = {k: _layout(subject, places, labels[k])}
    layout = next(iter(layouts.values()))
    return {
        "axes": [shortened(layout.x_label), shortened(layout.y_label)],
        "method": layout.method,
        "hasUnits": layout.has_units,
        "isGraph": is_graph,
        "positions": {k: _positions(each) for k, each in layouts.items()},
        "edges": edges,
        "nodeNames": list(named.items()),
        "tags": {k: _tags(each, subject.is_network and not named) for k, each in shown.items()},
        "colors": {k: _colors(k) for k in shown},
    }


def _colors(n_clusters: int) -> dict[str, list[str]]:
    """Return each cluster's colour as in `plot_clusters`, and one for a dark ground."""
    colors = cluster_colors(n_clusters)
    luma = colors @ _LUMA
    white = ((_DARKEST - luma) / (1 - luma)).clip(0)[:, None]
    lighter = colors + white * (1 - colors)
    return {"light": list(map(to_hex, colors)), "dark": list(map(to_hex, lighter))}


def _tags(partition: Partition, with_leaders: bool) -> list[str]:
    """Return what stands beside each cluster's number: its class, or else its leading node."""
    names = dict(partition.wording.names)
    for profile in partition.profiles if with_leaders else ():
        for leader in list(profile.examples.values())[:1]:
            names.setdefault(profile.cluster, leader.title)
    short = abridged(names.values(), _LONGEST_LABEL)
    return [short.get(names.get(own.cluster, ""), "") for own in partition.profiles]


def _node_names(subject: Subject, rows: Labels, strengths: np.ndarray) -> dict[int, str]:
    """Return the names in a small graph by place, the heaviest first, as they get room in turn."""
    if len(rows) > _MOST_NODE_NAMES:
        return {}
    titles = subject.records.titles(rows)
    short = abridged(titles, _LONGEST_LABEL)
    return {at: short[titles[at]] for at in np.argsort(-strengths, kind="stable").tolist()}


def _layout(subject: Subject, places: Labels, labels: Labels) -> Layout:
    """One or two columns are drawn in the user's units."""
    dataset, records = subject.dataset, subject.records
    points, axes = dataset.points[dataset.groups[places]], records.axes
    if 0 < len(axes) == points.shape[1] <= 2:
        features = records.features(subject.rows[places])
        if len(features.quantities) == len(axes) and dataset.columns is not None:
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
