"""A cluster for each block, such that every class has its own and no rivals meet."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp

from qspec._arrays import Floats, Labels, indicator
from qspec.graph import Dataset
from qspec.guidance._guidance import Guidance
from qspec.predict import spread

# Keeping pairs apart is graph colouring, so some guidance takes too long whatever the method.
_MOST_SECONDS = 20
# The climb that follows mends a merely good assignment, so the solver need not prove the best.
_GOOD_ENOUGH = 0.05
_INFEASIBLE = 2


class CrowdedError(ValueError):
    """There are too few clusters to keep all the pairs apart."""


def assign(guidance: Guidance, scores: Floats) -> Labels:
    """Return clusters with a high total score, from a score for each block and cluster."""
    clusters, n_classes = scores.argmax(axis=1), guidance.n_classes
    clusters[:n_classes] = linear_sum_assignment(scores[:n_classes], maximize=True)[1]
    rivals = guidance.rivals
    # Most pairs are apart anyway, so the solver is told only of those that have met.
    have_met = np.zeros(len(rivals), dtype=bool)
    while (meeting := clusters[rivals[:, 0]] == clusters[rivals[:, 1]]).any():
        have_met |= meeting
        blocks, pairs = np.unique(rivals[have_met], return_inverse=True)
        held = np.where(blocks < n_classes, clusters[blocks], -1)
        found = _colors(scores[blocks], pairs.reshape(-1, 2), held)
        if found is None:
            raise _crowded(guidance, have_met, scores.shape[1])
        clusters[blocks] = found
    return clusters


def honored(guidance: Guidance, labels: Labels, trust: Floats, n_clusters: int) -> Labels:
    """Return labels for the guided rows that honour the guidance, with the least trust broken.

    Args:
        labels: The cluster of each of `guidance.rows`.
        trust: What it costs to move each.
    """
    votes = indicator(guidance.blocks).T @ indicator(labels, n_clusters, trust)
    return assign(guidance, votes.toarray())[guidance.blocks]


def enforced(guidance: Guidance, dataset: Dataset, labels: Labels, placed: np.ndarray) -> Labels:
    """Return labels for the distinct points in which the unplaced ones honour the guidance too.

    In a network, the unplaced nodes then follow their edges anew, as in a small component.
    """
    points, labels = dataset.groups[guidance.places], labels.copy()
    trust = np.where(placed[points], len(points), 1.0)
    labels[points] = honored(guidance, labels[points], trust, labels.max() + 1)
    if dataset.points is not None:
        return labels
    firm = np.where(placed, labels, -1)
    firm[points] = labels[points]
    spread(firm, dataset.weights.__getitem__)
    return np.where(firm >= 0, firm, labels)


def fewest_clusters(guidance: Guidance, labels: Labels, least: int, most: int) -> int:
    """Return the first number of clusters from `least` that can keep the pairs apart, or `most`."""
    for n_clusters in range(least, most):
        try:
            honored(guidance, labels % n_clusters, np.ones(len(labels)), n_clusters)
        except CrowdedError:
            continue
        return n_clusters
    return most


def _colors(scores: Floats, pairs: Labels, held: Labels) -> Labels | None:
    """Colour a graph by an integer program; None if it cannot be done. `held` fixes some nodes."""
    n_nodes, n_colors = scores.shape
    ends = indicator(pairs[:, 0], n_nodes) + indicator(pairs[:, 1], n_nodes)
    one_each = sparse.kron(sparse.eye_array(n_nodes), np.ones((1, n_colors)))
    never_both = sparse.kron(ends, sparse.eye_array(n_colors))
    result = milp(
        ((scores.max(axis=1, keepdims=True) - scores) / (np.ptp(scores) or 1)).ravel(),
        integrality=1,
        bounds=Bounds((held[:, None] == np.arange(n_colors)).ravel(), 1),
        constraints=[LinearConstraint(one_each, 1, 1), LinearConstraint(never_both, 0, 1)],
        options={"time_limit": _MOST_SECONDS, "mip_rel_gap": _GOOD_ENOUGH},
    )
    if result.status == _INFEASIBLE:
        return None
    if result.x is None:
        raise ValueError(
            f"No way to keep the pairs of cannot_link apart in {n_colors} clusters was found in "
            f"{_MOST_SECONDS} seconds. Ask for more clusters, or pass fewer pairs."
        )
    return result.x.reshape(scores.shape).argmax(axis=1)


def _crowded(guidance: Guidance, have_met: np.ndarray, n_clusters: int) -> CrowdedError:
    """Name the rows to blame. A block with fewer rivals than clusters always finds a place."""
    rivals, is_class = guidance.rivals, np.arange(guidance.n_blocks) < guidance.n_classes
    while True:
        counts = np.bincount(rivals[have_met].ravel(), minlength=guidance.n_blocks)
        is_tight = have_met & (is_class | (counts >= n_clusters))[rivals].all(axis=1)
        if (is_tight == have_met).all():
            break
        have_met = is_tight
    fault = (
        f"cannot be kept apart as cannot_link asks, in only {n_clusters} "
        f"cluster{'s' * (n_clusters > 1)}. Allow more clusters, or drop a pair."
    )
    return CrowdedError(guidance.refusal(np.unique(guidance.apart[have_met]), fault))
