"""How firm each cluster is: how much of it comes back when a part of the data is fitted."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.metrics.cluster import contingency_matrix
from sklearn.utils.validation import check_is_fitted

from qspec._arrays import Floats, Labels
from qspec._checks import refusal, whole_number
from qspec._estimator import QuantumSpectralClustering
from qspec._fitted import Fitted
from qspec._parameters import resolve_seed
from qspec._progress import showing, stage
from qspec._warn import withholding_warnings
from qspec.table import LocalParts, ReadRows, as_matrix, parts_of

# A subsample of a network loses edges as the square of its share, so it keeps more.
_SHARE_OF_POINTS, _SHARE_OF_NODES = 0.5, 0.8


def stability(
    model: QuantumSpectralClustering,
    X: Any,
    *,
    n_subsamples: int = 20,
    share: float | None = None,
    random_state: Any = 0,
) -> Floats:
    """Return each cluster's mean Jaccard index over refits of subsamples (Hennig, 2007).

    Each refit has the model's settings, its number of clusters and its guidance. A cluster's rows
    in the subsample are compared with the refit's most similar cluster. The index is the share of
    their union that both hold. Above 0.85 a cluster is firm, and below 0.6 it is not to be trusted.

    Args:
        model: A fitted `QuantumSpectralClustering`. The refits run on its device.
        X: The data that it was fitted on. After a fit on a sample, only that sample is drawn from.
        n_subsamples: The number of refits.
        share: The share of the rows in each subsample. None is 0.5, and 0.8 for a network.
        random_state: Seeds the subsamples and the refits.

    Returns:
        A number from 0 to 1 for each cluster. It is NaN for one that no subsample reached.

    Examples:
        >>> from sklearn.datasets import make_blobs
        >>> import qspec
        >>> points, _ = make_blobs(150, centers=[(0, 0), (20, 0)], random_state=0)
        >>> model = qspec.QuantumSpectralClustering(2, random_state=0).fit(points)
        >>> qspec.stability(model, points, n_subsamples=3).tolist()
        [1.0, 1.0]
    """
    if not isinstance(model, QuantumSpectralClustering):
        raise TypeError(
            f"stability fits again, so it takes a QuantumSpectralClustering; got "
            f"{type(model).__name__}."
        )
    check_is_fitted(model, "labels_")
    whole_number("n_subsamples", n_subsamples)
    if share is not None and not (isinstance(share, Real) and 0 < float(share) < 1):
        raise refusal("share", "None or a number between 0 and 1", share)
    fitted, k = model.fitted_, model.n_clusters_
    data, settings = _fitted_rows(model, X)
    usual = _SHARE_OF_NODES if fitted.dataset.points is None else _SHARE_OF_POINTS
    size = max(round((share or usual) * len(fitted.labels)), min(k + 1, len(fitted.labels)))
    open_k = dict.fromkeys(("threshold", "min_clusters", "max_clusters", "sample_size"))
    refit = clone(model).set_params(verbose=False, **open_k, **settings)
    rng = np.random.default_rng(resolve_seed(random_state))
    sums, counts = np.zeros(k), np.zeros(k)
    with showing(model.verbose, "stability"), stage("refits", n_subsamples) as advance:
        for _ in range(n_subsamples):
            rows = np.sort(rng.choice(len(fitted.labels), size, replace=False))
            found = _refitted(refit, fitted, data, rows, k, resolve_seed(rng))
            present = np.unique(fitted.labels[rows])
            sums[present] += _best_jaccard(fitted.labels[rows], found)
            counts[present] += 1
            advance()
    return np.divide(sums, counts, out=np.full(k, np.nan), where=counts > 0)


def _fitted_rows(model: QuantumSpectralClustering, data: Any) -> tuple[Any, dict[str, Any]]:
    """Return what subsamples are drawn from, and the settings that a fit of those needs."""
    dataset = model.fitted_.dataset
    if dataset.points is None:
        return dataset.weights, {"affinity": "precomputed"}
    if dataset.metric == "precomputed":
        affinity = "auto" if model.affinity == "correlation" else model.affinity
        distances = dataset.points[dataset.groups][:, dataset.groups]
        return distances, {"affinity": affinity, "metric": "precomputed"}
    is_read = isinstance(data, ReadRows)
    parts = data.parts if is_read else parts_of(data) or LocalParts(as_matrix(data))
    if parts.n_rows != len(model.labels_):
        raise ValueError(
            f"X has {parts.n_rows:,} rows, but the model was fitted on {len(model.labels_):,}. "
            "Pass the data of the fit."
        )
    rows = parts.whole() if model.sample_indices_ is None else parts.take(model.sample_indices_)
    return replace(data, parts=LocalParts(rows)) if is_read else rows, {}


def _refitted(refit: Any, fitted: Fitted, data: Any, rows: Labels, k: int, seed: int) -> Labels:
    if "precomputed" in (refit.affinity, refit.metric):
        some = data[rows][:, rows]
    elif isinstance(data, ReadRows):
        some = replace(data, parts=LocalParts(data.parts.take(rows)))
    else:
        some = LocalParts(data).take(rows)
    hints = fitted.guidance.arguments_among(rows) if fitted.guidance else {}
    # Copies of a row are one point, so a subsample may have fewer points than there are clusters.
    k = min(k, len(np.unique(fitted.dataset.groups[rows])))
    # The fit itself has said what there is to say of the data.
    with withholding_warnings():
        return refit.set_params(n_clusters=k, random_state=seed).fit(some, **hints).labels_


def _best_jaccard(labels: Labels, others: Labels) -> Floats:
    """Return the highest Jaccard index of each cluster that `labels` has, in their order."""
    both = contingency_matrix(labels, others)
    return (both / (both.sum(axis=1, keepdims=True) + both.sum(axis=0) - both)).max(axis=1)
