"""The paper's hill climb with shots: every move is put to the device."""

from __future__ import annotations

import numpy as np

from qspec._arrays import Labels
from qspec.search._interface import SearchResult
from qspec.search._sampled import Sampled

_MAX_SWEEPS = 20


def climb_by_measuring(
    objective: Sampled, labels: Labels, points: Labels, significance: float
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
