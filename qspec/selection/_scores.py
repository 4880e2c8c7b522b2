"""Judging a graph, and a number of clusters, by the steps of its phase histogram.

Steps estimate the lowest eigenvalues λ₀ ≤ λ₁ ≤ ..., and the gap at k is log(λ_k / λ_{k−1}).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qspec._arrays import Floats

# Past a ratio of about 20 the clusters are as good as separate, and more says nothing new.
CLEAR_GAP = 3.0
# The gaps that sampling alone opens between the eigenvalues of a large blob.
_CHANCE_GAP = 0.1
# Chance opens wider gaps as clusters shrink towards this many points.
_FEW_POINTS = 10
# The share of a featureless chain's gap that a split has to keep, after its leak is taken off.
_BLOB_SHARE = 0.95
# Eigenvalues grow as k^(2/d) in d dimensions, so fastest along a chain.
_CHAIN_GROWTH = 2.0
# Halfway between a chain and a sheet.
_THIN_GROWTH = 1.5


@dataclass(frozen=True)
class Steps:
    """The lowest steps of one graph's histogram.

    Attributes:
        phases: The steps, ascending and positive.
        resolution: The width of one reading of the phase register.
        sample_size: The number of points if the graph was built on a sample, else infinity.
    """

    phases: Floats
    resolution: float
    sample_size: float = math.inf

    @property
    def n_zeros(self) -> int:
        """How many steps read 0. With enough phase qubits, these are the components."""
        return int(np.count_nonzero(self.phases <= self.resolution))

    def gap(self, k: int) -> float:
        return math.log(self.phases[k] / self.phases[k - 1])

    def prominence(self, k: int) -> float:
        """Return the gap in units of a featureless chain's gap at the same k.

        A ratio of 3 is nothing at k = 2 and striking at k = 30. Of several clear gaps, the last
        stands out most, so groups of clusters give way to the clusters themselves.
        """
        # A step that reads 0 may be any amount lower, so the gap above it is only a bound.
        gap = CLEAR_GAP if k == self.n_zeros else min(self.gap(k), CLEAR_GAP)
        return gap / (_CHAIN_GROWTH * _stride(k) + _CHANCE_GAP)

    def significance(self, k: int) -> float:
        """Return the gap in units of the widest that a single blob is expected to show."""
        # A flat spectrum, as of many dimensions or a block model, makes a small gap telling.
        # The growth is doubled because a blob may be longer than it is wide.
        growth = min(2 * self._growth(k, unknown=_CHAIN_GROWTH), _CHAIN_GROWTH)
        usual = growth * (_stride(k) + self._smallness(k)) + _CHANCE_GAP
        return self.gap(k) / (_BLOB_SHARE * usual)

    def is_decisive(self, k: int) -> bool:
        """Whether the gap is too wide for chance on any graph, even among few points."""
        return k == self.n_zeros or self.gap(k) > CLEAR_GAP + 1.5 * self._smallness(k)

    def is_chance_neck(self, k: int) -> bool:
        """Whether the gap only divides a long thin cluster that an earlier gap has set apart.

        No path leads around a thin stretch of such a cluster, so chance alone opens gaps, though
        hardly more than one for each cluster.
        """
        return (
            not self.is_decisive(k)
            and self._growth(k, unknown=0) > _THIN_GROWTH
            and any(map(self.is_decisive, range(max((k + 1) // 2, 2), k)))
        )

    def _growth(self, k: int, unknown: float) -> float:
        """Return the power of k by which the steps after the gap grow, if enough were read."""
        later = min(2 * k + 2, len(self.phases) - 1)
        if later <= k + 2:
            return unknown
        return math.log(self.phases[later] / self.phases[k]) / math.log(later / k)

    def _smallness(self, k: int) -> float:
        return _FEW_POINTS * k / self.sample_size


def balance(sizes: NDArray[np.intp]) -> float:
    """Return the geometric mean of the cluster sizes over their arithmetic mean.

    It is 1 for equal clusters, and small when some are a few strays.
    """
    return float(np.exp(np.log(sizes).mean()) / sizes.mean())


def _stride(k: int) -> float:
    return math.log(k / (k - 1))
