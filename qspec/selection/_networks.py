"""The graphs on a network, and what becomes of its small components."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

# Separate pieces are only set aside, and `placed_` is false for their nodes.
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.stats import rankdata

from qspec._arrays import Labels
from qspec.graph import Dataset, by_first_appearance
from qspec.guidance import Guidance
from qspec.selection import _constants as tuned
from qspec.selection._candidates import Candidate, Candidates


@dataclass(frozen=True)
class Mainland:
    """A network without its islands, the components that are tiny beside its largest.

    Each has an eigenvalue as low as a real community's, so their edges are left out of the graphs.

    Attributes:
        weights: Those of the edges that are left.
        components: The connected component of each node.
        n_main: How many components the mainland has.
        groups: For each node, the number of its island if that is to be a cluster, else −1.
    """

    dataset: Dataset
    weights: sparse.csr_array
    components: Labels
    n_main: int
    groups: Labels

    @classmethod
    def of(
        cls, dataset: Dataset, most: int, least: int = 1, guidance: Guidance | None = None
    ) -> Mainland:
        """Find the islands, for a partition whose number of clusters lies between two bounds.

        Those of a few nodes or more become clusters, if there is room for them all.
        """
        weights = dataset.weights
        components = _components(weights)
        sizes = np.bincount(components)
        is_main = sizes > 2 * tuned.TINY_SHARE * sizes.max()
        is_group = ~is_main & (sizes >= tuned.SMALLEST_GROUP)
        if guidance:
            # A guided island follows its class, unless that is nowhere else.
            own, is_class = components[guidance.places], guidance.blocks < guidance.n_classes
            is_main[own[is_class & ~np.isin(guidance.blocks, guidance.blocks[is_main[own]])]] = True
            is_group[own] = False
            most -= max(guidance.n_classes - int(is_main.sum()), 0)
        # Groups that are only the largest of a swarm of fragments are nothing special.
        n_in_fragments = sizes[~is_main & ~is_group & (sizes > 1)].sum()
        if is_main.sum() + is_group.sum() > most or n_in_fragments > sizes[is_group].sum():
            is_group[:] = False
        has_islands = (sizes[~is_main] > 1).any()
        if has_islands and sizes[is_main].sum() + is_group.sum() < least:
            # The mainland has too few nodes to fill the clusters.
            is_main[:], is_group[:] = True, False
        elif has_islands:
            weights = sparse.diags_array(1.0 * is_main[components], format="csr") @ weights
            weights.eliminate_zeros()
        groups = np.where(is_group, np.cumsum(is_group) - 1, -1)[components]
        return cls(dataset, weights, components, int(is_main.sum()), groups)

    @property
    def n_groups(self) -> int:
        return int(self.groups.max()) + 1

    def with_groups(self, labels: Labels) -> Labels:
        """Return the labels with a cluster of its own for each group."""
        return by_first_appearance(
            np.where(self.groups < 0, labels, labels.max() + 1 + self.groups)
        )

    def simplest(self) -> Candidate:
        """Return the one graph to take in place of the two regularised ones."""
        return self._regularized(sparse.csr_array.sqrt, 0.5)

    def graphs(self) -> Candidates:
        """Return graphs in which neither a twig nor a few heavy edges can pass for a community."""
        if self.dataset.n_points > tuned.MANY_POINTS:
            return Candidates([self.simplest()], False)
        strong = self._regularized(_ranks, 1)
        light = self._regularized(sparse.csr_array.sqrt, tuned.LIGHT_REGULARIZATION)
        return Candidates([strong, light], False)

    def has_even_degrees(self) -> bool:
        """Say whether a node's neighbours have about its own degree, as on a lattice."""
        degrees, chosen = self.weights.sum(axis=1), self.dataset.sample(tuned.MANY_POINTS)
        edges, logs = self.weights[chosen].tocoo(), np.log(degrees.clip(1e-300))
        contrasts = np.abs(logs[chosen][edges.row] - logs[edges.col])
        total = contrasts @ (edges.data / degrees[chosen][edges.row])
        return bool(total < tuned.EVEN_DEGREES * np.count_nonzero(degrees[chosen]))

    def _regularized(
        self, compress: Callable[[sparse.csr_array], sparse.csr_array], share: float
    ) -> Candidate:
        def build() -> sparse.csr_array:
            return self._levelled(compress(self.weights))

        return Candidate("precomputed", self.dataset, build, True, share, f"τ={share:g}")

    def _levelled(self, weights: sparse.csr_array) -> sparse.csr_array:
        """Give all components the same mean degree, so that τ hides none behind the others."""
        if self.n_main == 1:
            return weights
        means = np.bincount(self.components, weights.sum(axis=1)) / np.bincount(self.components)
        scales = np.divide(means.max(), means, out=np.ones(len(means)), where=means > 0)
        return sparse.diags_array(scales[self.components], format="csr") @ weights


def as_given(dataset: Dataset, weights: sparse.csr_array, normalized: bool) -> Candidates:
    """Return the network alone, with its own weights. That suits a kernel or a pixel graph."""
    return Candidates([Candidate("precomputed", dataset, lambda: weights, normalized)], True)


def _components(weights: sparse.csr_array) -> Labels:
    """Number the components. One search from the largest hub covers most nodes, and is quicker."""
    labels, hub = np.ones(weights.shape[0], dtype=int), int(np.diff(weights.indptr).argmax())
    labels[breadth_first_order(weights, hub, return_predecessors=False)] = 0
    rest = np.flatnonzero(labels)
    labels[rest] += connected_components(weights[rest][:, rest], directed=False)[1]
    return labels


def _ranks(weights: sparse.csr_array) -> sparse.csr_array:
    """Keep only the order of the weights, and spread them evenly from 1 to 2."""
    ranks = 1 + rankdata(weights.data) / max(weights.nnz, 1)
    return sparse.csr_array((ranks, weights.indices, weights.indptr), weights.shape)
