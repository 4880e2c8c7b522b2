"""The three scores of a partition: by the gap above it, by its necks, and by a random walk."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import ndtri, owens_t, rel_entr

from qspec._arrays import Floats
from qspec.search import Labels, indicator
from qspec.selection import _constants as tuned
from qspec.spectrum import Levels

# A smooth function whose Rayleigh quotient is below this is constant on components.
_NO_EDGE = 1e-6


def gap(levels: Levels, k: int) -> float:
    """Return the logarithm of λ_k / λ_{k−1}."""
    return math.log(levels.values[k] / levels.values[k - 1])


def is_clear(levels: Levels, k: int, n_points: float) -> bool:
    """Say whether the gap is too wide for chance on any graph, even among few points."""
    enough = min(tuned.CLEAR_GAP + tuned.FEW_POINTS * k / n_points, tuned.CLEAREST_GAP)
    return k < len(levels) and gap(levels, k) > enough


def prominence(levels: Levels, k: int) -> float:
    """Return the gap in units of a featureless chain's gap at the same k.

    A ratio of 3 is nothing at k = 2 and striking at k = 30. Of several clear gaps, the last stands
    out most, so groups of clusters give way to the clusters themselves.
    """
    return min(gap(levels, k), tuned.CLEAR_GAP) / (2 * math.log(k / (k - 1)) + tuned.CHANCE_GAP)


def widest_gaps(levels: Levels) -> list[int]:
    """Return the two k whose gap is widest beside the mean gap below it, if it stands out."""
    ks = np.arange(2, len(levels))
    heights = levels.values - levels.values[0]
    widths = np.diff(heights)[1:] * ks / np.maximum(heights[2:], np.finfo(float).tiny)
    return [int(ks[place]) for place in np.argsort(-widths)[:2] if widths[place] > tuned.WIDE_GAP]


def balance(sizes: Labels) -> float:
    """Return the geometric mean of the cluster sizes over their arithmetic mean."""
    return float(np.exp(np.log(sizes).mean()) / sizes.mean())


def normalized_cut(weights: sparse.csr_array, labels: Labels) -> float:
    """Return the sum, over the clusters, of the share of their edges' weight that leaves them."""
    crossing, volumes = _boundaries(weights, labels)
    return float(np.divide(crossing, volumes, out=np.zeros_like(volumes), where=volumes > 0).sum())


@dataclass(frozen=True, eq=False)
class Stay:
    """The chance that a random walk ends in the cluster in which it began.

    Attributes:
        one_move: After one move.
        at_random: If it ended anywhere.
    """

    weights: sparse.csr_array
    labels: Labels
    one_move: float
    at_random: float

    @classmethod
    def of(cls, weights: sparse.csr_array, labels: Labels) -> Stay:
        degrees = weights.sum(axis=1)
        if not (volume := degrees.sum()):
            return cls(weights, labels, 1.0, 1.0)
        inside = np.repeat(labels, np.diff(weights.indptr)) == labels[weights.indices]
        shares = np.bincount(labels, degrees / volume)
        return cls(weights, labels, float(weights.data @ inside / volume), float(shares @ shares))

    @cached_property
    def walk(self) -> float:
        """After the few moves that judge a partition. It costs k times as much as one move."""
        weights, degrees = self.weights, self.weights.sum(axis=1)
        if not (volume := degrees.sum()):
            return 1.0
        scales = np.divide(1, np.sqrt(degrees), out=np.zeros_like(degrees), where=degrees > 0)
        # A walk is reversible, so two halves of it meet in the middle.
        first = (weights @ indicator(self.labels)).toarray()
        halves = [scales[:, None] * first / math.sqrt(volume)]
        while 2 * len(halves) < tuned.WALK_MOVES:
            halves.append(scales[:, None] * (weights @ (scales[:, None] * halves[-1])))
        return float(np.vdot(halves[tuned.WALK_MOVES // 2 - 1], halves[-1]))

    @property
    def modularity(self) -> float:
        return self.one_move - self.at_random

    @property
    def stability(self) -> float:
        """The Markov stability of Delvenne, Yaliraki and Barahona (2010)."""
        return self.walk - self.at_random

    @property
    def surprise(self) -> float:
        """The relative entropy of staying, against staying at random; 0 if it is no likelier.

        Stability gains little from parting two small clusters, and so merges them. This does not.
        """
        if self.stability <= 0 or self.at_random >= 1:
            return 0.0
        walk = min(self.walk, 1.0)
        return float(rel_entr(walk, self.at_random) + rel_entr(1 - walk, 1 - self.at_random))


def neck_score(weights: sparse.csr_array, labels: Labels, smooth: Floats, even: Floats) -> float:
    """Return the share of pairs of points that necks keep apart, from 0 up to 1 − 1/k.

    In a Gaussian cloud, a flat boundary lets through a share of the walk's moves that follows from
    how slowly the smooth function across it varies (Sheppard's formula). A neck lets through far
    fewer. Each cluster counts by how much narrower its boundary is than an even cloud's best.

    Args:
        weights: The graph.
        labels: The partition.
        smooth: For each cluster, a column with its indicator after the filter.
        even: For each cluster, the share of a flat boundary's traffic that chance alone allows.
    """
    degrees = weights.sum(axis=1)
    if not (volume := degrees.sum()):
        return 0.0
    crossing, volumes = (part / volume for part in _boundaries(weights, labels))
    smooth = smooth - degrees @ smooth / volume
    kept = np.einsum("ij,ij->j", smooth, weights @ smooth)
    rates = (1 - kept / np.maximum(degrees @ smooth**2, np.finfo(float).tiny)).clip(_NO_EDGE, 1)
    flat = 2 * owens_t(ndtri(volumes.clip(1e-12, 1 - 1e-12)), np.sqrt(rates / (2 - rates)))
    narrowness = (1 - crossing / (even * flat)).clip(0, 1)
    shares = np.bincount(labels) / len(labels)
    return float(narrowness @ (shares * (1 - shares)))


def _boundaries(weights: sparse.csr_array, labels: Labels) -> tuple[Floats, Floats]:
    """Return the weight of the edges that leave each cluster, and of all its edges."""
    sources, size = np.repeat(labels, np.diff(weights.indptr)), labels.max() + 1
    leaving = sources != labels[weights.indices]
    crossing = np.bincount(sources[leaving], weights.data[leaving], size)
    return crossing.astype(float), np.bincount(labels, weights.sum(axis=1), size).astype(float)
