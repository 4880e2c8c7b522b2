"""What all the pictures share: their Axes, the colours of clusters, and the fit they read."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import hsv_to_rgb
from sklearn.exceptions import NotFittedError

GOLDEN_TURN = (3 - 5**0.5) / 2


def axes_or_new(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """Return `ax`, or the Axes of a new pyplot figure, `size` inches wide and high."""
    if ax is not None:
        return ax
    # Imported late, so that a caller with a Figure of their own never starts a backend.
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def cluster_colors(n_clusters: int) -> np.ndarray:
    """Return one RGB row for each cluster. None is grey, which is the colour of edges."""
    familiar = np.delete(colormaps["tab10"](np.arange(10))[:, :3], 7, axis=0)
    if n_clusters <= len(familiar):
        return familiar[:n_clusters]
    index = np.arange(n_clusters)
    saturation, value = np.array([(0.85, 0.85), (0.5, 0.95), (0.9, 0.55)])[index % 3].T
    return hsv_to_rgb(np.column_stack([(0.58 + index * GOLDEN_TURN) % 1, saturation, value]))


def fitted(model: Any, name: str) -> Any:
    """Return an attribute of a fit, or say why the model lacks it."""
    kind = type(model).__name__
    if not hasattr(model, "fit"):
        raise TypeError(f"The first argument must be a fitted estimator, but its type is {kind}.")
    if not hasattr(model, "labels_"):
        raise NotFittedError(f"This {kind} is not fitted yet. Call fit before plotting it.")
    if not hasattr(model, name):
        raise ValueError(f"A {kind} has no {name}. This plot is for a QuantumSpectralClustering.")
    return getattr(model, name)
