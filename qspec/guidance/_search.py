"""Climbing ⟨M⟩ among the partitions that honour the guidance."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import Floats, Labels, as_dense, indicator
from qspec.graph import Dataset
from qspec.guidance._assignment import assign
from qspec.guidance._guidance import Guidance
from qspec.search import Estimated, Factored, SearchResult, ascend

# So many known rows weigh as much as a cluster of the mean size, and so hold it near themselves.
_KNOWN_ROWS_A_CLUSTER = 3
# The size of a block none of whose rows the circuit places. It sways no cluster.
_WEIGHTLESS = 1e-6


def guided_climb(
    guidance: Guidance,
    dataset: Dataset,
    objective: Any,
    proposal: SearchResult,
    n_clusters: int,
) -> SearchResult:
    """Return the better of two climbs: from the optimiser's partition, and from the known rows.

    Each block moves as one point, and rivals repel each other. Its history is the plain ⟨M⟩, of the
    proposal's updates and then of the result.
    """
    density = objective if isinstance(objective, Factored) else objective.estimate()
    blocks = guidance.of_points(dataset)[objective.origins[0].weighing.placed]
    n_blocks, is_free = guidance.n_blocks, blocks < 0
    units = np.where(is_free, n_blocks + np.cumsum(is_free) - 1, blocks)
    n_units = n_blocks + int(is_free.sum())
    if n_units < n_clusters:
        return proposal
    emphasis = max(density.sizes.sum() / n_clusters / _KNOWN_ROWS_A_CLUSTER, 1)
    weights = np.where(is_free | (blocks >= guidance.n_classes), 1, emphasis)
    gathering = indicator(units, n_units, weights).T.tocsr()
    merged = _merged(density, gathering)
    centers = gathering @ indicator(proposal.labels, n_clusters, density.sizes)
    starts = [_start(guidance, merged, _spread(centers, merged.sizes))]
    if guidance.n_classes:
        starts.append(_start(guidance, merged, _seeded(guidance, centers, merged.sizes, starts[0])))
    repelled = _Repelled(merged, _repulsion(guidance, merged))
    climbs = [ascend(repelled, start, n_clusters) for start in starts]
    labels = max(climbs, key=lambda each: each.history[-1]).labels[units]
    return SearchResult(labels, [*proposal.history, density(labels)])


def _merged(density: Factored | Estimated, gathering: sparse.csr_array) -> Factored | Estimated:
    sizes = np.maximum(gathering @ density.sizes, _WEIGHTLESS)
    if isinstance(density, Factored):
        return Factored(gathering @ density.factors, sizes)
    return Estimated(sparse.csr_array(gathering @ density.matrix @ gathering.T), sizes)


def _spread(centers: sparse.csr_array, sizes: Floats) -> sparse.csr_array:
    """Return the share of each unit that lies in each cluster."""
    return sparse.diags_array(1 / sizes, format="csr") @ centers


def _seeded(
    guidance: Guidance, centers: sparse.csr_array, sizes: Floats, start: Labels
) -> sparse.csr_array:
    """Put each class alone in the place of the cluster that it was matched with."""
    classes = np.arange(guidance.n_classes)
    is_further = ~np.isin(np.arange(centers.shape[1]), start[classes])
    is_open = np.arange(len(sizes)) >= guidance.n_classes
    alone = sparse.csr_array((np.ones(len(classes)), (classes, start[classes])), centers.shape)
    return sparse.csr_array(alone + _spread(centers, sizes) * is_further * is_open[:, None])


def _start(guidance: Guidance, merged: Factored | Estimated, shares: sparse.csr_array) -> Labels:
    """Give each unit the cluster whose centre is nearest, as far as the guidance allows."""
    overlaps, sizes = merged.apply(shares), merged.sizes
    totals = np.maximum(sizes @ shares, _WEIGHTLESS)
    squares = (shares * overlaps).sum(axis=0) / totals**2
    scores = 2 * overlaps / totals - sizes[:, None] * squares
    labels = scores.argmax(axis=1)
    labels[: guidance.n_blocks] = assign(guidance, scores[: guidance.n_blocks])
    # An empty cluster has no rival in it, so any unit that is not alone may move there.
    for empty in np.setdiff1d(np.arange(scores.shape[1]), labels):
        regrets = scores.max(axis=1) - scores[:, empty]
        labels[np.where(np.bincount(labels)[labels] > 1, regrets, np.inf).argmin()] = empty
    return labels


def _repulsion(guidance: Guidance, merged: Factored | Estimated) -> sparse.csr_array:
    """Return what two rivals in one cluster take from it: more than any partition's ⟨M⟩."""
    classes = np.array(list(permutations(range(guidance.n_classes), 2)), dtype=np.intp)
    rivals = guidance.rivals
    pairs = np.unique(np.r_[classes.reshape(-1, 2), rivals, rivals[:, ::-1]], axis=0)
    sizes = merged.sizes
    strength = sizes.sum() * max((merged.diagonal / sizes).sum(), 1)
    return sparse.csr_array((np.full(len(pairs), strength), tuple(pairs.T)), (len(sizes),) * 2)


@dataclass(frozen=True)
class _Repelled:
    """ρ less a large number for each pair of rivals, so that no move which joins two can gain."""

    density: Factored | Estimated
    repulsion: sparse.csr_array

    @property
    def sizes(self) -> Floats:
        return self.density.sizes

    @cached_property
    def diagonal(self) -> Floats:
        return self.density.diagonal

    def sum_rows(self, weights: Any, points: Labels | slice = slice(None)) -> Floats:
        return self.density.sum_rows(weights, points) - as_dense(weights @ self.repulsion[points])

    def among(self, points: Labels) -> _Repelled:
        return _Repelled(self.density.among(points), self.repulsion[points][:, points])
