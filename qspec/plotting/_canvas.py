"""What all the pictures share: their Axes, the colours of clusters, and the fit they read."""

from __future__ import annotations

import math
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
    if not hasattr(model, "labels_"):
        if hasattr(model, "fit"):
            raise NotFittedError(f"This {kind} is not fitted yet. Call fit before plotting it.")
        raise TypeError(f"The first argument must be a fitted estimator, but its type is {kind}.")
    if not hasattr(model, name):
        raise ValueError(f"This plot needs a QuantumSpectralClustering, not a {kind}.")
    return getattr(model, name)


def threshold_label(threshold: float) -> str:
    """Write the paper's λ̃ as a power of two where it is one."""
    mantissa, exponent = math.frexp(threshold)
    value = f"$2^{{{exponent - 1}}}$" if mantissa == 0.5 else f"{threshold:.3g}"
    return rf"$\tilde\lambda$ = {value}"
