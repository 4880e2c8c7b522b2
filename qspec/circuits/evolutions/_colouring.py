"""Edge colouring: L as a sum of Laplacians of matchings, whose exponentials are known exactly."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qspec.graph import Laplacian

# Relative size below which a commutator is rounding error.
_COMMUTATOR_TOLERANCE = 1e-14


@dataclass(frozen=True, eq=False)
class Matching:
    """Edges that share no node: one colour.

    An edge's term is twice its weight times the projector onto cos(φ)|a⟩ − sin(φ)|b⟩, where φ is
    π/4 plus its tilt. In the normalised form the tilt makes that term vanish on the vector of
    square-rooted degrees, as the paper's terms do on the constant vector.

    Attributes:
        ends: The two nodes of each edge, one row per edge.
        weights: The weight of each edge, on the scale of the Laplacian.
        tilts: The tilt of each edge; 0 in the paper's form.
        diagonal: An entry for every node. It is 0 but in a colour of its own, without edges.
    """

    ends: NDArray[np.int64]
    weights: NDArray[np.float64]
    tilts: NDArray[np.float64]
    diagonal: NDArray[np.float64]

    @property
    def n_nodes(self) -> int:
        return len(self.diagonal)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """This colour's term of the Laplacian."""
        first, second = self.ends.T
        rows = np.concatenate([first, second, first, second])
        columns = np.concatenate([first, second, second, first])
        lean, link = np.sin(2 * self.tilts), np.cos(2 * self.tilts)
        values = (np.array([1 - lean, 1 + lean, -link, -link]) * self.weights).ravel()
        edges = sparse.csr_array((values, (rows, columns)), shape=(self.n_nodes, self.n_nodes))
        return edges + sparse.diags_array(self.diagonal) if self.diagonal.any() else edges

    def commutes_with(self, other: Matching) -> bool:
        """Return whether the order of the two colours makes no difference."""
        forward = self.matrix @ other.matrix
        excess = abs(forward - forward.T) - _COMMUTATOR_TOLERANCE * abs(forward)
        return bool(excess.max() <= 0)


@dataclass(frozen=True, eq=False)
class Colouring:
    """Every edge of a graph, in matchings.

    Attributes:
        commuting: The colours that commute with all others, so need no Trotter steps.
        stepped: The rest.
    """

    commuting: tuple[Matching, ...]
    stepped: tuple[Matching, ...]


def colourings(laplacian: Laplacian) -> list[Colouring]:
    """Return two colourings to choose from, both greedy and blind to the graph's components.

    Edges with the same a XOR b form a matching and can share their gates, so the first colouring
    keeps them together. The second takes edges one by one, and needs fewer than twice as many
    colours as the most neighbours that a node has.
    """
    upper = sparse.coo_array(sparse.triu(laplacian.matrix, k=1, format="csr").sorted_indices())
    ends = np.column_stack([upper.row, upper.col]).astype(np.int64)
    weights, tilts, nothing = -upper.data, np.zeros(len(ends)), np.zeros(laplacian.n_nodes)
    rest = []
    if laplacian.normalization is not None:
        roots = np.sqrt(laplacian.normalization.masses[ends])
        shares = roots[:, ::-1] / roots * weights[:, None]
        weights, tilts = shares.mean(axis=1), np.arctan2(*roots.T) - np.pi / 4
        # The edges leave over what τ adds, and the eigenvalue of a node without any.
        left = laplacian.matrix.diagonal() - np.bincount(ends.ravel(), shares.ravel(), len(nothing))
        left[np.abs(left) < _COMMUTATOR_TOLERANCE] = 0
        rest = [Matching(ends[:0], weights[:0], tilts[:0], left)] if left.any() else []
    results = []
    for bundles in (group_by(ends[:, 0] ^ ends[:, 1]), np.arange(len(ends))[:, None]):
        matchings = [
            Matching(ends[edges], weights[edges], tilts[edges], nothing)
            for edges in group_by(first_fit(ends, bundles))
        ] + rest
        commuting = [
            matching
            for matching in matchings
            if all(other is matching or matching.commutes_with(other) for other in matchings)
        ]
        stepped = [matching for matching in matchings if matching not in commuting]
        results.append(Colouring(tuple(commuting), tuple(stepped)))
    return results


def group_by(keys: NDArray[np.int64]) -> list[NDArray[np.intp]]:
    """Return the positions of each distinct key, in order of key."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []


def first_fit(ends: NDArray[np.int64], bundles: Iterable[NDArray[np.intp]]) -> NDArray[np.int64]:
    """Give each bundle of disjoint edges the lowest colour that none of its nodes has yet."""
    colours = np.empty(len(ends), dtype=np.int64)
    used: defaultdict[int, int] = defaultdict(int)
    for bundle in bundles:
        nodes = ends[bundle].ravel().tolist()
        taken = 0
        for node in nodes:
            taken |= used[node]
        lowest_free = ~taken & (taken + 1)
        for node in nodes:
            used[node] |= lowest_free
        colours[bundle] = lowest_free.bit_length() - 1
    return colours
