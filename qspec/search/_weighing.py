"""Which points the search places, and how much each node weighs in the observable M."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qspec._arrays import Floats
from qspec.search._interface import Labels


@dataclass(frozen=True)
class Weighing:
    """How the nodes enter X. Node i of a cluster of s placed nodes has the entry aᵢ / √s.

    Attributes:
        placed: For each distinct point, whether the search places it.
        groups: For each node, its place among the placed points; −1 if it has none.
        amplitudes: Each node's aᵢ, which is 0 if it is not placed. None is the paper's 1.
    """

    placed: NDArray[np.bool_]
    groups: Labels
    amplitudes: Floats | None = None

    @classmethod
    def even(cls, groups: Labels) -> Weighing:
        """Return the paper's observable, in which every node counts the same."""
        return cls(np.ones(groups.max() + 1, dtype=bool), groups)

    @classmethod
    def by_diagonal(
        cls, diagonal: Floats, groups: Labels, faintest: float, n_clusters: int
    ) -> Weighing:
        """Give node i the amplitude 1 / √(N ρᵢᵢ), so that only the direction of its row counts.

        A hub and a leaf of one community then look alike. ⟨M⟩ is still at most 1, and it is 1 if
        the clusters are separate.

        Args:
            diagonal: The chance of reading each node in a marked shot.
            groups: The distinct point of each node.
            faintest: A point with less than this share of the mean chance has no direction that
                can be trusted, and is left out.
            n_clusters: At least so many points are placed.
        """
        chances = np.bincount(groups, diagonal) / np.bincount(groups)
        floor = faintest * diagonal.mean()
        placed = chances >= floor
        placed[np.argpartition(-chances, n_clusters - 1)[:n_clusters]] = True
        kept = placed[groups]
        amplitudes = kept / np.sqrt(kept.sum() * np.maximum(diagonal, floor))
        return cls(placed, np.where(kept, np.cumsum(placed)[groups] - 1, -1), amplitudes)

    @property
    def nodes(self) -> Labels:
        """The nodes that are placed."""
        return np.flatnonzero(self.groups >= 0)

    @property
    def sizes(self) -> Floats:
        """How many nodes each placed point stands for."""
        return np.bincount(self.groups[self.groups >= 0]).astype(float)

    def of_points(self, factors: Any) -> Any:
        """Turn ρ's factors into those that the search sees, with one row for each placed point."""
        nodes, shape = self.nodes, (int(self.placed.sum()), len(self.groups))
        if self.amplitudes is None and shape[0] == shape[1]:
            return factors
        entries = np.ones(len(nodes)) if self.amplitudes is None else self.amplitudes[nodes]
        return sparse.csr_array((entries, (self.groups[nodes], nodes)), shape) @ factors

    def amplitudes_for(self, labels: Labels) -> Floats:
        """Return the amplitudes that give the same M when every node has a label."""
        if self.amplitudes is None:
            return np.ones(len(labels))
        everyone = np.bincount(labels)
        growth = everyone / np.bincount(labels[self.nodes], minlength=len(everyone))
        return self.amplitudes * np.sqrt(growth)[labels]
