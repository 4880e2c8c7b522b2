"""A few points that stand for all in a search, and the way back from their labels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qspec._arrays import Labels, indicator
from qspec._threads import map_over_rows
from qspec.search._density import Factored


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

        def nearest(rows: slice) -> Labels:
            nearness = self.whole.factors[rows] @ centres.T
            nearness -= self.whole.sizes[rows, None] * halves
            return nearness.argmax(axis=1)

        labels = np.concatenate(map_over_rows(nearest, self.whole.n_points, max(centres.shape)))
        labels[self.chosen] = found
        return labels
