"""Which points the search places, and how much each node weighs in the observable M."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qspec._arrays import Floats, Labels
from qspec.backends import Runner
from qspec.circuits import Amplified, MarkedState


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
    def among(cls, placed: NDArray[np.bool_], groups: Labels, amplitudes: Floats) -> Weighing:
        """Return the observable with these amplitudes, on the nodes of some points."""
        kept = placed[groups]
        return cls(placed, np.where(kept, np.cumsum(placed)[groups] - 1, -1), kept * amplitudes)

    @classmethod
    def by_diagonals(
        cls, diagonals: Sequence[Floats], groups: Labels, faintest: float, n_clusters: int
    ) -> list[Weighing]:
        """Give node i the amplitude 1 / √(N ρᵢᵢ), so that only the direction of its row counts.

        A hub and a leaf of one community then look alike. ⟨M⟩ is still at most 1, and it is 1 if
        the clusters are separate. The members of a mixture each get amplitudes of their own, and
        all place the same points.

        Args:
            diagonals: For each member, the chance of reading each node in a marked shot.
            groups: The distinct point of each node.
            faintest: A row with less than this share of the mean chance has no direction that can
                be trusted. A point is left out if it is that faint in every member.
            n_clusters: At least so many points are placed.
        """
        relative = np.max([diagonal / diagonal.mean() for diagonal in diagonals], axis=0)
        chances = np.bincount(groups, relative) / np.bincount(groups)
        placed = chances >= faintest
        placed[np.argpartition(-chances, n_clusters - 1)[:n_clusters]] = True
        n_nodes = np.count_nonzero(placed[groups])
        floored = (np.maximum(diagonal, faintest * diagonal.mean()) for diagonal in diagonals)
        return [cls.among(placed, groups, 1 / np.sqrt(n_nodes * each)) for each in floored]

    @property
    def nodes(self) -> Labels:
        """The nodes that are placed."""
        return np.flatnonzero(self.groups >= 0)

    @property
    def sizes(self) -> Floats:
        """How many nodes each placed point stands for."""
        return np.bincount(self.groups[self.groups >= 0]).astype(float)

    @cached_property
    def gathering(self) -> sparse.csr_array:
        """The matrix that weighs the nodes' rows, and adds up those of each placed point."""
        nodes, shape = self.nodes, (int(self.placed.sum()), len(self.groups))
        entries = np.ones(len(nodes)) if self.amplitudes is None else self.amplitudes[nodes]
        return sparse.csr_array((entries, (self.groups[nodes], nodes)), shape)

    def of_nodes(self, labels: Labels) -> Labels:
        """Turn a label for each placed point into one for each node; −1 if it is not placed."""
        return np.where(self.groups >= 0, labels[self.groups], -1)

    def of_points(self, factors: Any) -> Any:
        """Turn ρ's factors into those that the search sees, with one row for each placed point."""
        return self.gathering @ factors

    def amplitudes_for(self, labels: Labels) -> Floats:
        """Return the amplitudes that give the same M when every node has a label."""
        if self.amplitudes is None:
            return np.ones(len(labels))
        everyone = np.bincount(labels)
        growth = everyone / np.bincount(labels[self.nodes], minlength=len(everyone)).clip(1)
        return self.amplitudes * np.sqrt(growth)[labels]


@dataclass(frozen=True)
class Origin:
    """Where one ρ came from, for a search that runs circuits of its own.

    Attributes:
        state: ρ itself; None with shots.
    """

    runner: Runner
    circuit: Amplified
    weighing: Weighing
    state: MarkedState | None = None

    @property
    def acceptance(self) -> float:
        """The exact chance of a marked reading together with a node, which M is measured given."""
        assert self.state is not None
        return (self.state.probability - self.state.padding) or 1.0

    def expectation(self, labels: Labels, clusters: Iterable[int] | None = None) -> float:
        """Return ⟨M⟩, or its terms for some clusters, as the circuit's exact `qp.expval`."""
        nodes, amplitudes = self.weighing.of_nodes(labels), self.weighing.amplitudes
        if clusters is not None:
            is_wanted = np.isin(nodes, list(clusters))
            amplitudes = np.where(is_wanted, 1.0 if amplitudes is None else amplitudes, 0.0)
        circuit = partial(self.circuit.expectation, nodes, amplitudes)
        return float(self.runner.run([circuit], "objective")[0]) / self.acceptance
