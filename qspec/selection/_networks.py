"""The graphs on a network, and what becomes of its small components."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

# Separate pieces are only set aside, and `placed_` is false for their nodes.
from scipy.sparse.csgraph import connected_components
from scipy.stats import rankdata

from qspec.graph import Dataset, by_first_appearance
from qspec.search import Labels
from qspec.selection import _constants as tuned
from qspec.selection._graphs import Candidate, Graphs


@dataclass(frozen=True)
class Islands:
    """A network's components that are tiny beside its largest.

    Each has an eigenvalue as low as a real community's, so their edges are left out of the graphs.

    Attributes:
        mainland: The weights without them.
        n_main: How many components that leaves.
        groups: For each node, the number of its island if that is to be a cluster, else −1.
    """

    mainland: sparse.csr_array
    n_main: int
    groups: Labels

    @classmethod
    def of(cls, weights: sparse.csr_array, most: int, least: int = 1) -> Islands:
        """Find the islands, for a partition whose number of clusters lies between two bounds.

        Those of a few nodes or more become clusters, if there is room for them all.
        """
        # On a symmetric matrix the two kinds of component agree, and this one needs no transpose.
        parts = connected_components(weights, connection="strong")[1]
        sizes = np.bincount(parts)
        is_main = sizes > 2 * tuned.TINY_SHARE * sizes.max()
        is_group = ~is_main & (sizes >= tuned.SMALLEST_GROUP)
        # Groups that are only the largest of a swarm of fragments are nothing special.
        n_in_fragments = sizes[~is_main & ~is_group & (sizes > 1)].sum()
        if is_main.sum() + is_group.sum() > most or n_in_fragments > sizes[is_group].sum():
            is_group[:] = False
        groups = np.where(is_group, np.cumsum(is_group) - 1, -1)[parts]
        if (sizes[~is_main] == 1).all():
            return cls(weights, int(is_main.sum()), groups)
        if sizes[is_main].sum() + is_group.sum() < least:
            # The mainland has too few nodes to fill the clusters.
            return cls(weights, len(sizes), np.full(len(parts), -1))
        mainland = sparse.diags_array(1.0 * is_main[parts], format="csr") @ weights
        mainland.eliminate_zeros()
        return cls(mainland, int(is_main.sum()), groups)

    @property
    def n_groups(self) -> int:
        return int(self.groups.max()) + 1

    def added_to(self, labels: Labels) -> Labels:
        """Return the labels with a cluster of its own for each group."""
        return by_first_appearance(
            np.where(self.groups < 0, labels, labels.max() + 1 + self.groups)
        )


def simplest(dataset: Dataset, weights: sparse.csr_array) -> Candidate:
    """Return the one graph to take in place of the two regularised ones."""
    share = max(tuned.REGULARIZATIONS) / 2
    return Candidate(
        "precomputed", dataset, lambda: _levelled(weights.sqrt()), True, share, f"τ={share:g}"
    )


def as_given(dataset: Dataset, weights: sparse.csr_array, normalized: bool) -> Graphs:
    """Return the network alone, with its own weights. That suits a kernel or a pixel graph."""
    return Graphs([Candidate("precomputed", dataset, lambda: weights, normalized)], True)


def regularized(dataset: Dataset, weights: sparse.csr_array) -> Graphs:
    """Return two graphs in which neither a twig nor a few heavy edges can pass for a community."""
    if dataset.n_points > tuned.MANY_NODES:
        return Graphs([simplest(dataset, weights)], False)
    light, strong = tuned.REGULARIZATIONS
    ranks, roots = lambda: _levelled(_ranked(weights)), lambda: _levelled(weights.sqrt())
    members = [
        Candidate("precomputed", dataset, ranks, True, strong, f"τ={strong:g}"),
        Candidate("precomputed", dataset, roots, True, light, f"τ={light:g}"),
    ]
    return Graphs(members, False)


def has_even_degrees(weights: sparse.csr_array) -> bool:
    """Say whether a node's neighbours have about its own degree, as on a lattice."""
    degrees, edges = weights.sum(axis=1), weights.tocoo()
    contrasts = np.abs(np.log(degrees[edges.row] / degrees[edges.col]))
    total = contrasts @ (edges.data / degrees[edges.row])
    return bool(total < tuned.EVEN_DEGREES * np.count_nonzero(degrees))


def _levelled(weights: sparse.csr_array) -> sparse.csr_array:
    """Give all components the same mean degree, so that τ hides none of them behind the others."""
    parts, degrees = connected_components(weights, connection="strong")[1], weights.sum(axis=1)
    means = np.bincount(parts, degrees) / np.bincount(parts)
    scales = np.divide(means.max(), means, out=np.ones(len(means)), where=means > 0)
    return weights if (scales == 1).all() else sparse.diags_array(scales[parts]).tocsr() @ weights


def _ranked(weights: sparse.csr_array) -> sparse.csr_array:
    """Keep only the order of the weights, and spread them evenly from 1 to 2."""
    return sparse.csr_array(
        (1 + rankdata(weights.data) / max(weights.nnz, 1), weights.indices, weights.indptr),
        weights.shape,
    )
