"""Clusters, drawn over the graph that they were cut from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from scipy import sparse
from sklearn.utils import check_array

from qspec._fitted import on_sample, with_columns
from qspec._names import abridged, cluster_names
from qspec.graph import is_network
from qspec.plotting._canvas import axes_or_new, cluster_colors, fitted
from qspec.plotting._layout import Layout, discs
from qspec.plotting._projection import are_fitted_points, as_prepared, project, without_missing
from qspec.table import Schema, headings, parts_of

# Past these, more ink shows nothing more.
_MAX_POINTS = 200_000
_MAX_EDGES = 20_000
_MAX_NAMES = 50
_MAX_NODE_NAMES = 120
_FAINTEST_EDGE = 1e-3
_LONGEST_NAME, _LONGEST_TITLE = 28, 48

_HALO: dict[str, Any] = {
    "color": "black",
    "path_effects": [withStroke(linewidth=2.5, foreground="white")],
}


def plot_clusters(
    model: Any,
    X: Any = None,
    *,
    labels: Any = None,
    feature_names: Sequence[str] | None = None,
    node_names: Sequence[Any] | None = None,
    annotate: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the points in the colours of their clusters, over the edges of the graph.

    Two features are drawn as they are, and one with a row for each cluster. More are scaled as the
    fit scaled them, and projected on two principal components. If that would mix the clusters,
    they are mapped by t-SNE. The axes say which. Without coordinates, each cluster gets a disc, and
    only the edges carry meaning. Edges under a thousandth of the heaviest are left out, and of a
    very large graph a random sample is drawn; a note in the corner says so. Of a fit with
    `sample_size`, the sample is drawn.

    Args:
        model: A fitted clustering estimator. One without `laplacian_` is drawn without edges.
        X: One row of coordinates for each point, usually what `fit` was given: an array, a data
            frame or a sparse matrix. None, a graph or a precomputed matrix means that there are
            none.
        labels: Colour by these numbers or names, such as the true classes, and not by `labels_`.
        feature_names: The names of the columns of `X`. By default those of a data frame.
        node_names: What to write beside each point, for up to 120 points. By default a graph
            without coordinates gets the names of the fitted graph or labelled square frame.
        annotate: Write the names of the nodes, and each cluster's number or known class for up
            to 50 clusters. A long name keeps its start, its end and the parts that differ.
        ax: Where to draw. By default a new figure.

    Returns:
        The Axes drawn on.

    Examples:
        >>> import networkx as nx
        >>> from matplotlib.figure import Figure
        >>> from qspec import QuantumSpectralClustering
        >>> graph = nx.les_miserables_graph()
        >>> model = QuantumSpectralClustering(6, random_state=0).fit(graph)
        >>> ax = plot_clusters(model, ax=Figure().subplots())
        >>> "Valjean" in [text.get_text() for text in ax.texts]
        True
    """
    if hasattr(model, "column_labels_"):
        # Both sides are nodes of the picture, and X has no coordinates for them.
        model, X = with_columns(model), None
    found = np.asarray(fitted(model, "labels_"))
    known = cluster_names(model) if labels is None else {}
    labels = found if labels is None else np.asarray(labels)
    if labels.shape != found.shape:
        raise ValueError(
            f"labels must have one entry for each of the {len(found)} fitted points, "
            f"but its shape is {labels.shape}."
        )
    if node_names is not None and len(node_names) != len(found):
        raise ValueError(f"{len(found)} points were fitted, but node_names has {len(node_names)}.")
    if (rows := getattr(model, "sample_indices_", None)) is not None:
        X = None if X is None else _sampled_rows(X, rows, len(found))
        node_names = None if node_names is None else [node_names[row] for row in rows]
        model, found, labels = on_sample(model), found[rows], labels[rows]
    # Names may be mixed with missing values, which do not sort.
    names, clusters = np.unique(
        labels.astype(str) if labels.dtype == object else labels, return_inverse=True
    )
    names = np.array(_abridged([known.get(name, name) for name in names], _LONGEST_NAME))
    weights = edge_weights(model)
    if X is None or is_network(X) or _is_precomputed(model, X):
        layout = discs(weights, np.unique(found, return_inverse=True)[1])
        if node_names is None:
            node_names = model.fitted_.dataset.names if hasattr(model, "fitted_") else None
    else:
        layout = _from_coordinates(model, X, feature_names, clusters)

    ax = axes_or_new(ax)
    notes = [
        _draw_points(ax, layout.positions, clusters),
        _draw_edges(ax, layout.positions, weights),
    ]
    if any(notes):
        note = f"{' and '.join(filter(None, notes))} drawn"
        ax.text(
            0.99,
            0.01,
            note,
            transform=ax.transAxes,
            ha="right",
            va="bottom",
            size="x-small",
            **_HALO,
        )
    _label_axes(ax, layout, names)
    has_names = annotate and node_names is not None and len(found) <= _MAX_NODE_NAMES
    if has_names:
        _name_nodes(ax, layout.positions, node_names)
    if annotate and not layout.has_rows and 1 < len(names) <= _MAX_NAMES:
        _name_clusters(ax, layout.positions, names, clusters, on_top=has_names)
    return ax


def edge_weights(model: Any) -> sparse.csr_array:
    """Return the weights of a fit's graph, which are the Laplacian's entries below 0."""
    if not hasattr(model, "laplacian_"):
        return sparse.csr_array((len(model.labels_),) * 2)
    weights = -sparse.csr_array(model.laplacian_)
    weights.data = weights.data.clip(0)
    # A stored 0 would count as an edge.
    weights.eliminate_zeros()
    return weights


def _sampled_rows(X: Any, rows: np.ndarray, n_rows: int) -> Any:
    parts = parts_of(X) or parts_of(np.reshape(X, (-1, 1)))
    if parts is None or parts.n_rows != n_rows:
        raise ValueError(f"The model has labels for {n_rows} points. Pass all of them as X.")
    return parts.take(rows)


def _is_precomputed(model: Any, X: Any) -> bool:
    kinds = (getattr(model, "affinity", None), getattr(model, "metric", None))
    is_square = "precomputed" in kinds or kinds[0] == "correlation"
    return is_square and np.shape(X) == (len(model.labels_),) * 2


def _has_features(X: Any, schema: Schema) -> bool:
    return bool(schema.features) and set(map(str, headings(X) or ())) >= set(schema.column_names)


def _from_coordinates(
    model: Any, X: Any, names: Sequence[str] | None, clusters: np.ndarray
) -> Layout:
    dataset = model.fitted_.dataset if hasattr(model, "fitted_") else None
    preparation = None if dataset is None else dataset.columns
    if preparation is not None and _has_features(X, preparation.schema):
        X, own = preparation.filled(preparation.schema.read(X)), preparation.schema.entry_names
        names = names if names is not None and len(names) == len(own) else own
    names = getattr(X, "columns", None) if names is None else names
    if getattr(model, "metric", None) == "nan_euclidean" and not sparse.issparse(X):
        X = without_missing(X)
    points = check_array(X, accept_sparse="csr", dtype=float, ensure_2d=False, input_name="X")
    if points.shape[0] != len(clusters):
        raise ValueError(
            f"X has {points.shape[0]} rows, but the model was fitted on {len(clusters)} points. "
            "Pass the same points, in the same order."
        )
    points = points.reshape(len(clusters), -1)
    n_features = points.shape[1]
    if names is None:
        names = [f"feature {column}" for column in range(n_features)]
    if len(names) != n_features:
        raise ValueError(f"X has {n_features} columns, but feature_names has {len(names)} names.")
    if dataset is not None and n_features > 2:
        points = as_prepared(points, dataset)
    is_fitted = dataset is not None and are_fitted_points(points, dataset)
    return project(points, list(map(str, names)), clusters, dataset if is_fitted else None)


def _draw_points(ax: Axes, positions: np.ndarray, clusters: np.ndarray) -> str:
    """Draw the points, and return a note if they are only a sample."""
    rng = np.random.default_rng(0)
    sizes = np.bincount(clusters)
    # Small clusters are spared the sampling, or they could vanish.
    chance = np.maximum(_MAX_POINTS / len(clusters), 20 / sizes)[clusters]
    # Shuffled, so that where clusters overlap none hides another.
    shown = rng.permutation(np.flatnonzero(rng.random(len(clusters)) < chance))
    area = np.clip(400 / np.sqrt(len(shown)), 1, 50)
    ax.scatter(
        positions[shown, 0],
        positions[shown, 1],
        c=cluster_colors(len(sizes))[clusters[shown]],
        s=area,
        edgecolors="white",
        linewidths=0.4 if area > 10 else 0,
        rasterized=len(shown) > 5_000,
        zorder=2,
    )
    return _sample_note(len(shown), len(clusters), "points")


def _draw_edges(ax: Axes, positions: np.ndarray, weights: sparse.csr_array) -> str:
    """Draw the edges, heavy ones darker, and return a note if they are only a sample."""
    edges = sparse.triu(weights, format="coo")
    if edges.nnz == 0:
        return ""
    # A kernel joins every pair, and its countless faint edges would add up to solid grey.
    visible = np.flatnonzero(edges.data >= _FAINTEST_EDGE * edges.data.max())
    shown = np.random.default_rng(0).choice(visible, min(len(visible), _MAX_EDGES), replace=False)
    ends = np.column_stack([edges.row[shown], edges.col[shown]])
    strength = np.sqrt(edges.data[shown] / edges.data.max())
    opacity = np.clip(20 / np.sqrt(strength.sum()), 0.1, 0.6) * strength
    colors = np.column_stack([np.full((len(shown), 3), 0.45), opacity])
    lines = LineCollection(
        list(positions[ends]), colors=colors, linewidths=0.6, rasterized=len(shown) > 5_000
    )
    lines.set_zorder(1)
    ax.add_collection(lines)
    return _sample_note(len(shown), edges.nnz, "edges")


def _abridged(names: Any, most: int) -> list[str]:
    texts = list(map(str, names))
    return list(map(abridged(texts, most).__getitem__, texts))


def _label_axes(ax: Axes, layout: Layout, names: np.ndarray) -> None:
    # Dollar signs in a name are money, not mathematics.
    x_label, y_label = _abridged([layout.x_label, layout.y_label], _LONGEST_TITLE)
    ax.set_xlabel(x_label, parse_math=False)
    ax.set_ylabel(y_label, parse_math=False)
    if layout.has_rows:
        ticks = np.arange(len(names))[:: -(-len(names) // 20)]
        ax.set_yticks(ticks, names[ticks], parse_math=False)
    elif not layout.x_label:
        ax.set(xticks=[], yticks=[])
        ax.set_aspect("equal", adjustable="datalim")


def _name_nodes(ax: Axes, positions: np.ndarray, names: Any) -> None:
    # Below the nodes, since the name of a cluster stands above one.
    for name, position in zip(_abridged(names, _LONGEST_NAME), positions, strict=True):
        ax.annotate(
            name,
            position,
            xytext=(0, -4),
            textcoords="offset points",
            parse_math=False,
            ha="center",
            va="top",
            size="x-small" if len(names) <= 40 else "xx-small",
            **_HALO,
        )
    ax.margins(0.1)


def _name_clusters(
    ax: Axes, positions: np.ndarray, names: np.ndarray, clusters: np.ndarray, on_top: bool
) -> None:
    for cluster, name in enumerate(names):
        members = positions[clusters == cluster]
        # On a member, since the middle of a ring or a crescent may belong to another cluster.
        central = members[np.hypot(*(members - np.median(members, axis=0)).T).argmin()]
        ax.annotate(
            str(name),
            members[members[:, 1].argmax()] if on_top else central,
            xytext=(0, 3),
            textcoords="offset points",
            ha="center",
            va="bottom",
            weight="bold",
            parse_math=False,
            size="medium" if len(names) <= 12 else "x-small",
            **_HALO,
        )


def _sample_note(n_shown: int, n_all: int, things: str) -> str:
    return f"{n_shown:,} of {n_all:,} {things}" if n_shown < n_all else ""
