"""Edge weights that depend on the neighbourhood of an edge, and on no unit of length."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qspec._arrays import Floats
from qspec._threads import map_in_threads
from qspec.graph._neighbor_graphs import directed
from qspec.graph.neighbors import Neighbors

Flags = NDArray[np.bool_]

# The lightest edge, relative to the heaviest. Lighter ones would cost phase qubits for nothing.
_LIGHTEST = 1e-5
# Lengths this close are equal. On a grid, rounding must not decide who is a neighbour.
_TIE = 1 + 1e-6
# Shared neighbours are counted in blocks of about this many pairs, to bound the memory.
_BLOCK_PAIRS = 2**17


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
    """

    decay: float = 1
    tight: bool = False
    nearest: int | None = None
    sharing: int = 0
    thinning: int = 0
    anchor: float = 0

    def weights(self, near: Neighbors, size: int, copies: NDArray[np.intp]) -> sparse.csr_array:
        """Return symmetric weights from each point to its `size` nearest.

        Args:
            near: Each point's neighbours. Those past the first `size` count only if they tie,
                and those at an infinite distance never do.
            size: How many neighbours a point lists.
            copies: How many rows of the data each point stands for.
        """
        last = near.distances[:, :size].max(axis=1, keepdims=True, initial=0)
        listed = (near.distances <= last * _TIE) & (near.distances < np.inf)
        if not (width := int(listed.any(axis=0).sum())):
            return sparse.csr_array((len(listed),) * 2)
        listed, distances = listed[:, :width], near.distances[:, :width]
        # A missing neighbour is at least as far as the farthest that is known.
        farthest = distances.max(initial=0, where=distances < np.inf)
        near = Neighbors(near.indices[:, :width], np.minimum(distances, farthest))
        # Distinct points can be at distance 0, in the cosine metric for one.
        lengths = np.maximum(near.distances / (near.distances.max() or 1), 1e-100)
        spacing = lengths[:, :size][:, : self.nearest].mean(axis=1)
        here, there = spacing[:, None], spacing[near.indices]

        scale = np.minimum(here, there) if self.tight else np.sqrt(here * there)
        weights = np.exp(-self.decay * (lengths / scale) ** 2) * listed
        if self.sharing:
            weights *= _shared(near, listed) ** self.sharing
        weights *= np.minimum(np.median(spacing) / np.maximum(here, there), 1) ** self.thinning
        if self.anchor:
            # Seen from a far outlier many points tie, and anchors to all would bridge clusters.
            anchors = _least(there, _least(lengths, listed & (there * _TIE < here)))
            least = self.anchor * np.median(weights.max(axis=1))
            weights[anchors] = np.maximum(weights[anchors], least)
        # Rounded data show their density only in their repeats.
        weights *= np.sqrt(copies[:, None] * copies[near.indices])

        one_way = directed(near, np.maximum(weights / weights.max(), _LIGHTEST) * listed)
        return one_way.maximum(one_way.T)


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


def _shared(near: Neighbors, listed: Flags) -> Floats:
    """Return the cosine between the neighbourhoods, centres included, at the ends of each edge."""
    n_points, width = listed.shape
    members = np.c_[np.arange(n_points), np.where(listed, near.indices, -1)].astype(np.int32)

    def count(ends: slice) -> NDArray[np.intp]:
        theirs = members.take(near.indices[ends], axis=0)
        both = np.concatenate([theirs, np.broadcast_to(members[ends, None], theirs.shape)], axis=2)
        both.sort(axis=2)
        return ((both[..., 1:] == both[..., :-1]) & (both[..., 1:] >= 0)).sum(axis=2)

    step = max(_BLOCK_PAIRS // width**2, 1)
    blocks = [slice(start, start + step) for start in range(0, n_points, step)]
    common = np.concatenate(map_in_threads(count, blocks))
    sizes = listed.sum(axis=1) + 1
    return common / np.sqrt(sizes[:, None] * sizes[near.indices])
