"""Labels for the points that the circuit all but never reads, such as nodes without edges."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qspec._arrays import Labels
from qspec.graph import Dataset, Laplacian


def place_the_rest(
    found: Labels, placed: NDArray[np.bool_], dataset: Dataset, laplacian: Laplacian
) -> Labels:
    """Return a label for every distinct point, from those of the placed ones.

    Labels spread outwards along the edges: a point joins the cluster to which it has the most
    weight. Where no path leads, it joins its nearest labelled point or, without coordinates, the
    largest cluster.
    """
    if placed.all():
        return found
    labels = np.full(dataset.n_points, -1)
    labels[placed] = found
    _spread(labels, laplacian, dataset.representatives)
    labelled, apart = np.flatnonzero(labels >= 0), np.flatnonzero(labels < 0)
    if dataset.points is not None and len(apart):
        nearest = dataset.nearest(labelled, apart)
        known = np.isfinite(nearest.distances[:, 0])
        labels[apart[known]] = labels[labelled[nearest.indices[known, 0]]]
    labels[labels < 0] = np.bincount(labels[labelled]).argmax()
    return labels


def _spread(labels: Labels, laplacian: Laplacian, representatives: Labels) -> None:
    n_clusters, waiting = labels.max() + 1, np.flatnonzero(labels < 0)
    while len(waiting):
        weights = laplacian.affinity_from(representatives[waiting])
        has_copies = len(representatives) < laplacian.n_nodes
        edges = (weights[:, representatives] if has_copies else weights).tocoo()
        voting = labels[edges.col] >= 0
        places = edges.row[voting], labels[edges.col[voting]]
        votes = sparse.csr_array((edges.data[voting], places), (len(waiting), n_clusters))
        reached = np.diff(votes.indptr) > 0
        labels[waiting[reached]] = votes[reached].argmax(axis=1) if reached.any() else -1
        beyond = np.unique(edges.col[reached[edges.row]])
        waiting = beyond[labels[beyond] < 0]
