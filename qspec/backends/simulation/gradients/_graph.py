"""A graph whose weights are known, and the way back from a gradient by L to one by those weights.

`Laplacian.from_edges` maps weights to L. Its adjoint is written out here because it takes
differences of terms that grow as 2ᵗ, which JAX's default float32 would wipe out.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qspec._arrays import Floats, with_short_indices
from qspec.graph import NORMALIZED_SCALE, EdgeLaplacian, EdgeList, Laplacian

# So many columns are taken along the edges at once.
_WIDTH = 16


@dataclass(frozen=True, eq=False)
class ConcreteGraph:
    """Edges as they were listed, and a weight for each."""

    edge_list: EdgeList
    weights: Floats

    @property
    def n_nodes(self) -> int:
        return self.edge_list.n_nodes

    @property
    def is_dense(self) -> bool:
        """Whether an N×N array is not much larger than the graph itself."""
        return self.n_nodes**2 <= 32 * len(self.weights)

    @cached_property
    def laplacian(self) -> Laplacian:
        return EdgeLaplacian(self.edge_list, self.weights)

    def entries(self, left: Floats, right: Floats) -> Floats:
        """Return all that `pull_back` needs of G = left · rightᵀ. It is linear in G.

        That is Gᵢᵢ for each node, and then Gᵢᵢ + Gⱼⱼ − Gᵢⱼ − Gⱼᵢ for each edge. The normalised form
        takes SGS in place of G.
        """
        if self.edge_list.normalized:
            roots = self._roots.astype(left.dtype)
            left, right = left * roots, right * roots
        on_nodes = np.einsum("ij,ij->i", left, right)
        if self.is_dense or left.shape[1] == self.n_nodes:
            whole, (ones, others) = left @ right.T, self._ends.T
            return np.r_[
                on_nodes, self._at_ends(on_nodes) - whole[ones, others] - whole[others, ones]
            ]
        on_edges = np.zeros(len(self._ends))
        for start in range(0, left.shape[1], _WIDTH):
            rises = (self._incidence @ each[:, start : start + _WIDTH] for each in (left, right))
            on_edges += np.einsum("ij,ij->i", *rises)
        return np.r_[on_nodes, on_edges]

    def pull_back(self, entries: Floats) -> Floats:
        """Return the gradient by the weights of a function whose gradient by L is G."""
        if not self._merged.any():
            # L ignores the unit of the weights, so it has no derivative where all vanish.
            return np.zeros_like(self.weights)
        on_nodes, on_edges = np.split(entries, [self.n_nodes])
        shares = self._shares
        if self.edge_list.normalized:
            # L = (I − SWS) / 4, where S⁻² holds the degrees plus a share of their mean.
            across = self._at_ends(on_nodes) - on_edges
            by_mass = self._at_nodes(shares * across) * self._roots[:, 0] ** 2 / 2
            by_mass += self.edge_list.regularization * by_mass.mean()
            gradient = NORMALIZED_SCALE * (self._at_ends(by_mass) - across)
        else:
            # L = (D − W) / 2(Δ + w), where Δ and w are the largest degree and weight.
            degrees = self._at_nodes(shares)
            half_scale = degrees.max() + 1
            by_scale = self._at_ends(_share_of_maximum(degrees)) + _share_of_maximum(shares)
            gradient = (on_edges - by_scale * (shares @ on_edges) / half_scale) / (2 * half_scale)
        # A loop has the place −1, and no effect.
        return np.r_[gradient / self._merged.max(), 0][_pairs(self.edge_list)[1]]

    @property
    def _ends(self) -> NDArray[np.int64]:
        return _pairs(self.edge_list)[0]

    @cached_property
    def _merged(self) -> Floats:
        """The weight of each pair of nodes, which may be listed more than once."""
        return np.bincount(_pairs(self.edge_list)[1] + 1, self.weights, 1)[1:].astype(float)

    @cached_property
    def _shares(self) -> Floats:
        """The weights in units of the largest."""
        return self._merged / (self._merged.max(initial=0) or 1)

    @cached_property
    def _roots(self) -> Floats:
        """S, as a column."""
        degrees = self._at_nodes(self._shares)
        masses = degrees + self.edge_list.regularization * degrees.mean()
        return np.where(masses > 0, masses, 1)[:, None] ** -0.5

    @cached_property
    def _incidence(self) -> sparse.csr_array:
        count = len(self._ends)
        layout = (
            np.tile(np.array([1, -1], np.float32), count),
            self._ends.ravel(),
            2 * np.arange(count + 1),
        )
        return with_short_indices(sparse.csr_array(layout, shape=(count, self.n_nodes)))

    def _at_nodes(self, on_edges: Floats) -> Floats:
        """Sum over the edges of each node."""
        return np.bincount(self._ends.ravel(), np.repeat(on_edges, 2), self.n_nodes).astype(float)

    def _at_ends(self, on_nodes: Floats) -> Floats:
        """Sum over the two ends of each edge."""
        return on_nodes[self._ends[:, 0]] + on_nodes[self._ends[:, 1]]


@lru_cache(maxsize=1)
def _pairs(edge_list: EdgeList) -> tuple[NDArray[np.int64], NDArray[np.intp]]:
    """Return the distinct pairs of different nodes, and each listed edge's place among them."""
    low, high = np.sort(edge_list.edges, axis=1).T
    joined, places = low < high, np.full(len(low), -1)
    keys, places[joined] = np.unique((low * edge_list.n_nodes + high)[joined], return_inverse=True)
    return np.column_stack(np.divmod(keys, edge_list.n_nodes)), places


def _share_of_maximum(entries: Floats) -> Floats:
    """Split a shared maximum evenly, as `jax.numpy.max` does."""
    largest = np.isclose(entries, entries.max(), rtol=1e-14, atol=0)
    return largest / largest.sum()
