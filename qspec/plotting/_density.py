"""The state of the eigenstate register."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import sparse

from qspec._arrays import as_dense
from qspec._fitted import on_sample, with_columns
from qspec._names import abridged, cluster_names
from qspec.plotting._canvas import axes_or_new, fitted

# About the pixels across a picture.
_MAX_ROWS = 1_000
_MAX_NAMES, _LONGEST_NAME = 15, 20


def plot_density_matrix(model: Any, *, ax: Axes | None = None, colorbar: bool = True) -> Axes:
    """Draw ρ, the circuit's mixture of low eigenvectors, as a matrix sorted by cluster.

    A clean result has one even block for each cluster and nothing between them. Of more than
    1,000 points an evenly spaced sample is drawn, so the whole of ρ is never built.

    Args:
        model: A `QuantumSpectralClustering`, fitted without shots.
        ax: Where to draw. By default a new figure.
        colorbar: Draw the colour scale beside it.

    Returns:
        The Axes drawn on.
    """
    factors = fitted(model, "fitted_").factors
    if factors is None:
        raise ValueError("A fit with shots has no ρ to draw. Fit with shots=None on a simulator.")
    labels = on_sample(with_columns(model)).labels_
    n_rows = min(len(labels), _MAX_ROWS)
    picks = np.linspace(0, len(labels) - 1, n_rows).round().astype(int)
    shown = np.argsort(labels, kind="stable")[picks]
    rows = (sparse.csr_array(factors) if sparse.issparse(factors) else factors)[shown]
    rho = as_dense(rows @ rows.T)
    order = _core_first(rho, labels[shown])

    ax = axes_or_new(ax)
    # A block's entries go as 1 / its size, so at full range one outlier would blank the rest.
    limit = np.quantile(rho.diagonal(), 0.9) or 1 / len(labels)
    image = ax.imshow(
        rho[np.ix_(order, order)], cmap="RdBu", vmin=-limit, vmax=limit, interpolation_stage="data"
    )
    if colorbar:
        clipped = rho.max() > 1.01 * limit
        extend = "max" if clipped else "neither"
        ax.figure.colorbar(image, ax=ax, label=r"$\rho_{ij}$", extend=extend)
    _mark_clusters(ax, labels[shown], cluster_names(model))
    sample = f" ({n_rows:,} of {len(labels):,} drawn)" if n_rows < len(labels) else ""
    ax.set_xlabel(f"points by cluster{sample}")
    return ax


def _core_first(rho: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Order each cluster from its core to its fringe, which turns speckle into a gradient."""
    belonging = (rho * (labels[:, None] == labels)).sum(axis=1)
    return np.lexsort([-belonging, labels])


def _mark_clusters(ax: Axes, labels: np.ndarray, known: dict[int, str]) -> None:
    names, starts, sizes = np.unique(labels, return_index=True, return_counts=True)
    middles = starts + (sizes - 1) / 2
    named: list[int] = []
    for index in np.argsort(-sizes, kind="stable"):
        if all(abs(middles[named] - middles[index]) >= len(labels) / _MAX_NAMES):
            named.append(int(index))
    short = abridged(known.values(), _LONGEST_NAME)
    texts = [short[known[name]] if name in known else str(name) for name in names[named]]
    ax.set_xticks(middles[named], texts, parse_math=False, rotation=90 if known else 0)
    ax.set_yticks(middles[named], texts, parse_math=False)
    ax.tick_params(length=0)
    if len(names) <= _MAX_NAMES:
        borders = starts[1:] - 0.5, -0.5, len(labels) - 0.5
        for draw in (ax.hlines, ax.vlines):
            draw(*borders, color="0.5", linewidth=0.5)
