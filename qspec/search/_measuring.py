"""An objective that runs circuits, and the paper's hill climb, which puts every move to it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qspec._arrays import Floats, Labels
from qspec.search._density import Estimated
from qspec.search._interface import SearchResult
from qspec.search._weighing import Origin

_MAX_SWEEPS = 20
# A circuit's gain below this is rounding.
_NO_GAIN = 1e-12
# So many exact values are kept, for the moves that ask for them again.
_REMEMBERED = 64


@dataclass(frozen=True)
class Measured:
    """A measured value and its standard error."""

    value: float
    error: float


# Takes the labels, and the clusters whose terms of ⟨M⟩ are wanted, or None for all.
Measure = Callable[[Labels, Iterable[int] | None], Measured]


class Measuring(ABC):
    """An objective whose every value comes from circuits. `readout` has one for each way.

    Attributes:
        readouts: The values of the hill climb's `readout` that it serves.
    """

    readouts: ClassVar[tuple[str, ...]]
    factors = None

    def __init__(self, origins: tuple[Origin, ...]) -> None:
        self.origins, self.sizes = origins, origins[0].weighing.sizes
        self.n_points = len(self.sizes)

    @abstractmethod
    def measure(self, labels: Labels, clusters: Iterable[int] | None = None) -> Measured:
        """Return ⟨M⟩, or the sum of its terms for some of the clusters."""

    @abstractmethod
    def search(self, climb: Callable[[Estimated], Labels], significance: float) -> SearchResult:
        """Return the partition that `climb` finds in a measured ρ, after any further circuits."""

    def estimate(self) -> Estimated:
        """Return a measured stand-in for ρ."""
        raise NotImplementedError('Only readout="pairs" estimates ρ between every two points.')

    def apply(self, columns: Floats) -> Floats:
        return self.estimate().apply(columns)

    def __call__(self, labels: ArrayLike) -> float:
        return self.measure(np.asarray(labels)).value


def exact_measure(origins: tuple[Origin, ...]) -> Measure:
    """Return the means to take the members' mean ⟨M⟩ from their circuits, without shots."""

    # The terms before a move stay the same until one is accepted.
    @lru_cache(maxsize=_REMEMBERED)
    def mean(labels: bytes, clusters: tuple[int, ...] | None) -> Measured:
        values = [each.expectation(np.frombuffer(labels, np.intp), clusters) for each in origins]
        return Measured(float(np.mean(values)), 0.0)

    def measure(labels: Labels, clusters: Iterable[int] | None) -> Measured:
        terms = None if clusters is None else tuple(sorted(clusters))
        return mean(labels.astype(np.intp).tobytes(), terms)

    return measure


def climb_by_measuring(
    measure: Measure, labels: Labels, points: Labels, significance: float
) -> SearchResult:
    """Offer the points to every other cluster, and accept a move only beyond noise."""
    n_clusters = labels.max() + 1
    history = [measure(labels, None).value]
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
                before = measure(labels, (source, target))
                after = measure(moved, (source, target))
                noise = significance * np.hypot(after.error, before.error)
                if after.value - before.value > max(noise, _NO_GAIN):
                    labels = moved
                    history.append(measure(labels, None).value)
        if len(history) == steps:
            break
    return SearchResult(labels, history)
