"""An objective that runs circuits, and the paper's hill climb, which puts every move to it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qspec._arrays import Floats, Labels
from qspec.search._density import Estimated
from qspec.search._interface import SearchResult
from qspec.search._weighing import Origin

_MAX_SWEEPS = 20


@dataclass(frozen=True)
class Measured:
    """A measured value and its standard error."""

    value: float
    error: float


class Measuring(ABC):
    """An objective whose every value comes from circuits. `readout` has one for each way."""

    factors = None

    def __init__(self, origins: tuple[Origin, ...]) -> None:
        self.origins, self.sizes = origins, origins[0].weighing.sizes
        self.n_points = len(self.sizes)

    @abstractmethod
    def measure(self, labels: Labels, clusters: Iterable[int] | None = None) -> Measured:
        """Return ⟨M⟩, or the sum of its terms for some of the clusters."""

    @abstractmethod
    def estimate(self) -> Estimated:
        """Return a measured stand-in for ρ."""

    @abstractmethod
    def propose(
        self, climb: Callable[[Estimated], Labels], significance: float
    ) -> tuple[Labels, Labels]:
        """Return a partition from `climb`, and the points whose moves are worth measuring."""

    def apply(self, columns: Floats) -> Floats:
        return self.estimate().apply(columns)

    def __call__(self, labels: ArrayLike) -> float:
        return self.measure(np.asarray(labels)).value


def climb_by_measuring(
    objective: Measuring, labels: Labels, points: Labels, significance: float
) -> SearchResult:
    """Offer the points to every other cluster, and accept a move only beyond noise."""
    n_clusters = labels.max() + 1
    history = [objective(labels)]
    for _ in range(_MAX_SWEEPS):
        steps = len(history)
        for point in points:
            for target in range(n_clusters):
                source = labels[point]
                if target == source or np.count_nonzero(labels == source) == 1:
                    continue
                moved = labels.copy()
                moved[point] = target
                # A move changes two terms of ⟨M⟩, so the others add neither circuits nor noise.
                before = objective.measure(labels, (source, target))
                after = objective.measure(moved, (source, target))
                if after.value - before.value > significance * np.hypot(after.error, before.error):
                    labels = moved
                    history.append(objective(labels))
        if len(history) == steps:
            break
    return SearchResult(labels, history)
