"""Labels for nodes that the circuit did not place: new ones, and those it all but never reads."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qspec._arrays import Labels
from qspec.graph import Dataset, Laplacian


def spread(labels: Labels, edges_from: Callable[[Labels], sparse.csr_array]) -> list[Labels]:
    """Pass labels outwards along the edges, in place, and return the nodes that each round reached.

    A node with the label −1 joins the cluster to which it has the most weight. It keeps the −1 if
    no path leads to a labelled node.
    """
    n_clusters, waiting, rounds = labels.max() + 1, np.flatnonzero(labels < 0), []
    while len(waiting):
        edges = edges_from(waiting).tocoo()
        voting = (labels[edges.col] >= 0) & (edges.data > 0)
        places = edges.row[voting], labels[edges.col[voting]]
        votes = sparse.csr_array((edges.data[voting], places), (len(waiting), n_clusters))
        if not (reached := np.diff(votes.indptr) > 0).any():
            break
        labels[waiting[reached]] = votes[reached].argmax(axis=1)
        rounds.append(waiting[reached])
        beyond = np.unique(edges.col[reached[edges.row]])
        waiting = beyond[labels[beyond] < 0]
    return rounds


def place_the_rest(
    found: Labels, placed: NDArray[np.bool_], dataset: Dataset, laplacian: Laplacian
) -> Labels:
    """Return a label for every distinct point, from those of the placed ones.

    Labels spread along the edges. Where no path leads, a point joins its nearest labelled point
    or, without coordinates, the largest cluster.
    """
    if placed.all():
        return found

    def edges_from(points: Labels) -> sparse.csr_array:
        weights = laplacian.affinity_from(dataset.representatives[points])
        has_copies = dataset.n_points < laplacian.n_nodes
        return weights[:, dataset.representatives] if has_copies else weights

    labels = np.full(dataset.n_points, -1)
    labels[placed] = found
    spread(labels, edges_from)
    labelled, apart = np.flatnonzero(labels >= 0), np.flatnonzero(labels < 0)
    if dataset.points is not None and len(apart):
        nearest = dataset.nearest(labelled, apart)
        known = np.isfinite(nearest.distances[:, 0])
        labels[apart[known]] = labels[labelled[nearest.indices[known, 0]]]
    labels[labels < 0] = np.bincount(labels[labelled]).argmax()
    return labels
