"""A few points that stand for all in a search, and the way back from their labels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from sklearn.utils import gen_batches

from qspec.search._density import Factored, indicator
from qspec.search._interface import Labels

# So many distances to the clusters' centres stay in the cache.
_DISTANCES_PER_BATCH = 2**17


@dataclass(frozen=True)
class Subsample:
    """Some points of a whole, each of which also stands for those that were passed over.

    Attributes:
        chosen: Which points they are.
        density: ρ among them, with their rows and sizes scaled up.
    """

    whole: Factored
    chosen: Labels
    density: Factored

    @classmethod
    def of(cls, whole: Factored, size: int, rng: np.random.Generator) -> Subsample:
        """Draw about so many points, or take all if they are no more than twice that."""
        if whole.n_points <= 2 * size:
            return cls(whole, np.arange(whole.n_points), whole)
        # ρ's diagonal gives every cluster the same share, however few its points, so sampling by
        # it misses none.
        share = whole.diagonal / whole.sizes
        chances = np.minimum(size * (share / share.sum() + 1 / len(share)) / 2, 1)
        chosen = np.flatnonzero(rng.random(len(share)) < chances)
        factors, sizes = whole.factors[chosen], whole.sizes[chosen]
        return cls(
            whole, chosen, Factored(factors / chances[chosen, None], sizes / chances[chosen])
        )

    @property
    def is_whole(self) -> bool:
        return self.density is self.whole

    def extended(self, found: Labels) -> Labels:
        """Give every other point the label of the cluster whose centre is nearest."""
        if self.is_whole:
            return found
        sums, totals = (
            indicator(found).T @ self.density.factors,
            np.bincount(found, self.density.sizes),
        )
        centres = sums / totals[:, None]
        halves = (centres**2).sum(axis=1) / 2
        labels = np.empty(self.whole.n_points, dtype=np.intp)
        for batch in gen_batches(len(labels), _DISTANCES_PER_BATCH // len(centres)):
            nearness = self.whole.factors[batch] @ centres.T
            nearness -= self.whole.sizes[batch, None] * halves
            labels[batch] = nearness.argmax(axis=1)
        labels[self.chosen] = found
        return labels
