"""Edge weights that depend on the neighbourhood of an edge, and on no unit of length."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qspec._arrays import Floats
from qspec._threads import map_over_rows
from qspec.graph._neighbor_graphs import directed
from qspec.graph.neighbors import Neighbors

Flags = NDArray[np.bool_]

# The lightest edge, relative to the heaviest. Lighter ones would cost phase qubits for nothing.
_LIGHTEST = 1e-5
# Lengths this close are equal. On a grid, rounding must not decide who is a neighbour.
_TIE = 1 + 1e-6


@dataclass(frozen=True)
class Weighting:
    """A recipe for weights. A point's spacing is its mean distance to its neighbours.

    Attributes:
        decay: Weights fall as exp(−decay · (length / spacing)²).
        tight: Take the smaller spacing of an edge's two ends, not their geometric mean. That
            parts a dense cluster from sparse surroundings.
        nearest: Take a point's spacing from only this many neighbours; None takes all.
        sharing: The power of the share of neighbours that the ends have in common.
        thinning: The power by which weights fall where the spacing exceeds its median. That
            makes it cheap to cut through noise and through the valley between two modes.
        anchor: The least weight from a point to its nearest denser neighbour, relative to a
            typical point's heaviest edge. It keeps an outlier from becoming a cluster.
        capped: No edge outweighs a typical point's heaviest. Among many points, a few always
            share their neighbours by chance, and would otherwise look like a cluster.
    """

    decay: float = 1
    tight: bool = False
    nearest: int | None = None
    sharing: int = 0
    thinning: int = 0
    anchor: float = 0
    capped: bool = False

    def weights(self, near: Neighbors, size: int, copies: NDArray[np.intp]) -> sparse.csr_array:
        """Return symmetric weights from each point to its `size` nearest.

        Args:
            near: Each point's neighbours. Those past the first `size` count only if they tie,
                and those at an infinite distance never do.
            size: How many neighbours a point lists.
            copies: How many rows of the data each point stands for.
        """
        one_way = self._one_way(near, size, copies)
        return one_way.maximum(one_way.T)

    def _one_way(self, near: Neighbors, size: int, copies: NDArray[np.intp]) -> sparse.csr_array:
        last = near.distances[:, :size].max(axis=1, keepdims=True, initial=0)
        listed = (near.distances <= last * _TIE) & (near.distances < np.inf)
        if not (width := int(listed.any(axis=0).sum())):
            return sparse.csr_array((len(listed),) * 2)
        near = Neighbors(near.indices[:, :width], near.distances[:, :width])
        edges = _Edges(near, listed[:, :width], min(size, self.nearest or size))
        # Blocks of rows stay in the cache, and only the results take memory for every edge.
        weigh = partial(self._unanchored, edges)
        weights = np.concatenate(map_over_rows(weigh, len(listed), width**2))
        typical = np.median(weights.max(axis=1))
        if self.capped and typical:
            np.minimum(weights, typical, out=weights)
        least = self.anchor * typical

        def finish(rows: slice) -> None:
            block = weights[rows]
            if least:
                np.maximum(block, least, out=block, where=edges.anchors(rows))
            # Rounded data show their density only in their repeats.
            block *= np.sqrt(copies[rows, None] * copies[near.indices[rows]])

        map_over_rows(finish, *weights.shape)
        weights /= weights.max()
        np.maximum(weights, _LIGHTEST, out=weights)
        weights *= edges.listed
        return directed(near, weights)

    def _unanchored(self, edges: _Edges, rows: slice) -> Floats:
        here, there = edges.spacings(rows)
        scale = np.minimum(here, there) if self.tight else np.sqrt(here * there)
        weights = np.exp(-self.decay * (edges.lengths(rows) / scale) ** 2) * edges.listed[rows]
        if self.sharing:
            weights *= edges.shared(rows) ** self.sharing
        weights *= np.minimum(edges.usual_spacing / np.maximum(here, there), 1) ** self.thinning
        return weights


class _Edges:
    """The edges from each point to its neighbours. The methods describe those of some rows.

    Attributes:
        listed: Which of the neighbours count.
        neighborhoods: Each point, followed by its listed neighbours, with −1 for the others.
    """

    def __init__(self, near: Neighbors, listed: Flags, n_spaced: int) -> None:
        self.near, self.listed = near, listed
        self.farthest = near.distances.max(initial=0, where=near.distances < np.inf)
        self.spacing = self.lengths(np.s_[:, :n_spaced]).mean(axis=1)
        self.usual_spacing = np.median(self.spacing)
        points = np.arange(len(listed), dtype=np.int32)
        self.neighborhoods = np.c_[points, np.where(listed, near.indices.astype(np.int32), -1)]
        self.sizes = listed.sum(axis=1) + 1

    def lengths(self, rows: slice | tuple[slice, slice]) -> Floats:
        """Return the distances as shares of the longest."""
        # A missing neighbour is at least as far as the farthest that is known.
        lengths = np.minimum(self.near.distances[rows], self.farthest)
        lengths /= self.farthest or 1
        # Distinct points can be at distance 0, in the cosine metric for one.
        return np.maximum(lengths, 1e-100, out=lengths)

    def spacings(self, rows: slice) -> tuple[Floats, Floats]:
        """Return the spacing at the start and at the end of each edge."""
        return self.spacing[rows, None], self.spacing[self.near.indices[rows]]

    def anchors(self, rows: slice) -> Flags:
        """Mark the edge to each point's nearest denser neighbour."""
        here, there = self.spacings(rows)
        nearest = _least(self.lengths(rows), self.listed[rows] & (there * _TIE < here))
        # Seen from a far outlier many points tie, and anchors to all would bridge clusters.
        return _least(there, nearest)

    def shared(self, rows: slice) -> Floats:
        """Return the cosine between the neighbourhoods, centres included, at each edge's ends."""
        ends = self.near.indices[rows]
        theirs = self.neighborhoods.take(ends, axis=0)
        ours = np.broadcast_to(self.neighborhoods[rows, None], theirs.shape)
        both = np.concatenate([theirs, ours], axis=2)
        both.sort(axis=2)
        common = ((both[..., 1:] == both[..., :-1]) & (both[..., 1:] >= 0)).sum(axis=2)
        return common / np.sqrt(self.sizes[rows, None] * self.sizes[ends])


def with_ties(size: int) -> int:
    """Return how many neighbours to find, so that ties for the last of `size` can be settled."""
    return size + max(size // 3, 3)


def kernel_weights(
    near: Neighbors, landmarks: NDArray[np.intp], copies: NDArray[np.intp], decay: float
) -> sparse.csr_array:
    """Return a Gaussian kernel between all points and some of them, the landmarks.

    It stands in for the graph of all pairs, with as many edges for each point at any size. The
    width at each point is its spacing, as in `Weighting`.

    Args:
        near: Each point's nearest landmarks, as places in `landmarks`.
        landmarks: Which points they are.
        copies: How many rows of the data each point stands for.
        decay: Weights fall as exp(−decay · (length / spacing)²).
    """
    ends = landmarks[near.indices]
    listed = (near.distances < np.inf) & (ends != np.arange(len(ends))[:, None])
    lengths = np.where(listed, near.distances, 0)
    lengths /= lengths.max() or 1
    spacing = np.maximum(lengths.sum(axis=1) / np.maximum(listed.sum(axis=1), 1), 1e-100)
    weights = np.exp(-decay * lengths**2 / (spacing[:, None] * spacing[ends]))
    weights = np.maximum(weights, _LIGHTEST) * np.sqrt(copies[:, None] * copies[ends])
    one_way = directed(Neighbors(ends, np.where(listed, lengths, np.inf)), weights)
    return one_way.maximum(one_way.T)


def _least(values: Floats, among: Flags) -> Flags:
    """Mark, in each row, the marked entries that tie for the least value."""
    return among & (values <= values.min(axis=1, keepdims=True, where=among, initial=np.inf) * _TIE)
