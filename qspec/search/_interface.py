"""What an optimiser is given, and what it returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from qspec._arrays import Floats, Labels


class Objective(Protocol):
    """What an optimiser maximises: call it with a label for each point to get their ⟨M⟩.

    ⟨M⟩ is the share of ρ, the circuit's mixture of low eigenvectors, that the clusters explain.
    Identical rows count as one point. With the weighted observable, each row and column of ρ comes
    multiplied by its node's amplitude, and nodes that the circuit cannot place are left out.
    """

    @property
    def n_points(self) -> int:
        """The number of points to label."""

    @property
    def sizes(self) -> Floats:
        """How many rows of the data each point stands for."""

    @property
    def factors(self) -> Floats | None:
        """The matrix F with ρ = FFᵀ and a row per point; None with shots."""

    def apply(self, columns: Floats) -> Floats:
        """Return ρ times an array with a row per point. With shots, pair readout estimates ρ."""

    def __call__(self, labels: ArrayLike) -> float:
        """Return ⟨M⟩. With shots, each cluster not seen before costs a circuit."""


@dataclass(frozen=True)
class SearchResult:
    """An optimiser's answer.

    Attributes:
        labels: A cluster for each point, with every one of 0 to k − 1 used.
        history: ⟨M⟩ after each update.
    """

    labels: Labels
    history: Sequence[float] | Floats = ()


@runtime_checkable
class Optimizer(Protocol):
    """Anything with this method can be passed as `optimizer=`."""

    def maximize(self, objective: Any, n_clusters: int, rng: np.random.Generator) -> SearchResult:
        """Return a partition with a high ⟨M⟩.

        Args:
            objective: An `Objective`, which gives the ⟨M⟩ of any partition.
            n_clusters: How many clusters the partition must use.
            rng: The source of all random choices, so that `random_state` repeats a fit.
        """
        ...
