"""Choosing the filter from a few shots a node.

The clusters hardly change while the filter passes from k to about 1.5k eigenvalues, so a rough
count will do.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qspec._limits import MAX_CLUSTERS
from qspec.circuits import FLAT, PhaseGrid
from qspec.readout.cluster_states._budget import COUNTING, NOISE_CHECK, Budget
from qspec.readout.cluster_states._cells import cells_of
from qspec.readout.cluster_states._histogram import StateHistogram
from qspec.spectrum import (
    SETTLED,
    Cut,
    Probe,
    first_reading,
    require_few_clusters,
    slack_for,
    too_many,
)

# Counting takes so many cells for each eigenvalue that it expects, and at first so many shots.
_CELLS_PER_COUNT, _FIRST_SHOTS = 4, 16
# Given only a threshold, it first expects this count, and looks with this share of its shots.
_USUAL_COUNT, _FIRST_LOOK = 4, 0.2
# The taper's order. A higher one would blur more readings together, and so need more qubits.
_ORDER = 4
# The threshold lies half-way from where the count comes this near to k, to where it passes k + ½.
_NEARLY_ALL = 0.25


def cut_for_clusters(
    probe: Probe, n_clusters: int, budget: Budget, rng: np.random.Generator
) -> Cut:
    """Return the first width at which a filter passes k eigenvalues, and not many more."""
    probe = probe if probe.window == FLAT else replace(probe, window=_ORDER)
    slack, first_shots = slack_for(n_clusters), _FIRST_SHOTS * n_clusters
    enough, lowest = n_clusters + max(slack, n_clusters / 2), 3 * n_clusters + 4
    cells = cells_of(probe.laplacian.affinity(), _CELLS_PER_COUNT * n_clusters, rng)

    def left() -> float:
        return budget.shots("histogram", COUNTING - budget.used)

    def read(phase_qubits: int) -> Cut:
        histogram = StateHistogram(probe, phase_qubits, cells, (lowest, lowest, 1.0), budget, rng)
        # Half of the shots are kept for wider registers.
        most = left() if phase_qubits == probe.precisions[-1] else left() / 2
        histogram.add(min(first_shots, most))
        while True:
            cut = histogram.cut(_threshold(histogram, n_clusters, enough), n_clusters)
            # Even the lowest threshold that may pass k eigenvalues can surely pass too many.
            grid = histogram.clean.grid
            bottom = grid.threshold(_passing(histogram.most_count, n_clusters, grid))
            is_sure = cut.error <= slack / 3 or histogram.least_count(bottom) > enough
            if is_sure or cut.doubt or (room := most - histogram.shots) < first_shots:
                return cut
            histogram.add(min(2 * histogram.shots, room))

    def further(cuts: list[Cut]) -> int:
        # A wider register must get a noise check, and more than its first few shots.
        check = budget.shots("noise check", NOISE_CHECK) * probe.runner.devices.may_be_noisy
        if (last := cuts[-1]).count <= enough or last.doubt or left() < check + 4 * first_shots:
            return 0
        # One qubit too many doubles the cost, so assume the best: that each quarters the count.
        return max(int(math.log2(last.count / enough) / 2), 1)

    *earlier, cut = probe.widen(_first_width(probe), read, further)
    if cut.doubt:
        return replace(earlier[-1], doubt=cut.doubt) if earlier else cut
    if cut.count - 2 * cut.error > enough:
        doubt = too_many(cut.count, cut.error, cut.histogram.phase_qubits, n_clusters)
        return replace(cut, doubt=doubt)
    return cut


def cut_at_threshold(
    probe: Probe, threshold: float, budget: Budget, rng: np.random.Generator
) -> Cut:
    """Count below a threshold, on the register that puts a few readings there."""
    # Gate by gate depth is costly, so there the threshold is only one reading above 0.
    is_shallow = probe.runner.devices.gate_by_gate and probe.window == FLAT
    width = probe.resolving(0, threshold) - 2 * is_shallow
    width = min(max(width, probe.precisions[0]), probe.precisions[-1])
    weights, resolution = probe.laplacian.affinity(), (MAX_CLUSTERS + 2,) * 2

    def look(expected: int, share: float) -> StateHistogram:
        cells = cells_of(weights, _CELLS_PER_COUNT * expected, rng)
        histogram = StateHistogram(probe, width, cells, (*resolution, threshold), budget, rng)
        histogram.add(share * budget.shots("histogram", COUNTING - budget.used))
        require_few_clusters(histogram.least_count(threshold), threshold)
        return histogram

    histogram = look(_USUAL_COUNT, _FIRST_LOOK)
    if (expected := round(histogram.clean.count(threshold))) > 1.5 * _USUAL_COUNT:
        histogram = look(expected, _FIRST_LOOK)
    for share in (1 / 2, 1):
        histogram.add(share * budget.shots("histogram", COUNTING - budget.used))
    count = histogram.clean.count(threshold)
    require_few_clusters(count, threshold)
    cut = histogram.cut(threshold, min(max(round(count), 1), probe.laplacian.n_nodes))
    # Another whole number may be the true one if it lies within two standard errors.
    if not cut.doubt and abs(count - round(count)) + 2 * cut.error > 1 - SETTLED:
        doubt = (
            f"The count is only known to be {count:.1f} ± {cut.error:.1f}. Pass n_clusters, or "
            "raise the hill climb's budget."
        )
        return replace(cut, doubt=doubt)
    return cut


def _threshold(histogram: StateHistogram, n_clusters: int, enough: float) -> float:
    """Return a threshold that passes k eigenvalues whole, and stands clear of the next."""
    grid, count = histogram.clean.grid, histogram.clean.count
    least = _passing(count, n_clusters - _NEARLY_ALL, grid)
    middle = (least + first_reading(count, n_clusters + 0.5, grid) - 1) // 2
    threshold = grid.threshold(min(max(least, middle), grid.span))
    if count(threshold) <= enough:
        return threshold
    # Noise may have kept a lower reading just short of k, and a wider register costs double.
    return grid.threshold(_passing(count, n_clusters - 0.5, grid))


def _passing(count: Callable[[float], float], level: float, grid: PhaseGrid) -> int:
    """Return the fewest readings that pass so many eigenvalues."""
    # A taper passes an eigenvalue whole only a reading past the one where it passes most.
    return min(first_reading(count, level, grid) + bool(grid.order), grid.span)


def _first_width(probe: Probe) -> int:
    """Return the narrowest width, unless a simulator would leave out most of what that marks."""
    laplacian, first = probe.laplacian, probe.precisions[0]
    if not probe.runner.devices.truncates(laplacian):
        return first
    return max(first, probe.encoded(1).grid.scale.qubits_like(laplacian.n_qubits + 3))
