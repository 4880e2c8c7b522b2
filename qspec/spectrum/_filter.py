"""The fewest phase qubits, and the taper and threshold, that pass a wanted part of the spectrum."""

from __future__ import annotations

from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np
from scipy.special import ndtr, ndtri

from qspec._arrays import Floats
from qspec._limits import TRUNCATION_TOLERANCE
from qspec.circuits import FLAT, PhaseGrid, Window
from qspec.spectrum._levels import Levels
from qspec.spectrum._probe import LEAST_SIGNAL, Cut, Probe, too_noisy
from qspec.spectrum._threshold import surplus

# The orders of taper to choose among. Their kernels span the factor of two between two widths.
_ORDERS = (2, 4, 6, 8, 12, 16, 24)
# How far the angle arcsin √p of any level may be from the one wanted. That passes a level with a
# chance of 0.98 in place of 1, or of 0.02 in place of 0.
_CLOSE_ENOUGH = 0.14
# Failing that, the closest filter on so many widths is taken.
_MOST_WIDTHS = 6
# The edge is at least this share of the passband wide, so that equal eigenvalues pass alike.
_SHARPEST = 1 / 200
# The filter has died out by this share of the way to the last level, which spares a simulator
# the eigenvectors at the very end of what it has found.
_REACH = 0.97
# A level past the edge is marked with at most this chance, which lies so many deviations out.
_MOST_LEAK = 1e-4
_LEAST_DEVIATIONS = -float(ndtri(_MOST_LEAK))


@dataclass(frozen=True)
class Filter:
    """A phase register and a threshold, which set the chance p(λ) that an eigenvalue is marked.

    Attributes:
        components: The number of connected components if they outnumber the clusters, else 0.
    """

    phase_qubits: int
    window: Window
    threshold: float
    components: int = 0


def design_filter(probe: Probe, levels: Floats, rank: int, softness: float) -> Filter:
    """Return a filter that falls from 1 to 0 around the gap after the lowest `rank` levels.

    Args:
        probe: The graph, and the widths of register that may be used.
        levels: The lowest eigenvalues, as measured. The filter has died out by the last.
        rank: How many of them should pass.
        softness: The width of the filter's edge, as a share of the range of those that pass. A
            gap that is wider than this holds the whole edge.
    """
    windows: tuple[Window, ...] = (FLAT,) if probe.window == FLAT else _ORDERS
    if rank >= len(levels):
        return Filter(probe.precisions[0] if len(probe.precisions) == 1 else 1, windows[0], 1.0)
    # Each eigenvalue past the last level may be marked with this chance.
    spare = TRUNCATION_TOLERANCE / 2 * rank / max(probe.laplacian.n_nodes - len(levels), 1)
    deviations = -float(ndtri(min(spare, _MOST_LEAK)))
    below, above = levels[rank - 1], levels[rank]
    middle = (below + above) / 2
    end = max(levels[0] + _REACH * (levels[-1] - levels[0]), above)
    # The edge is a normal distribution's, and these are bounds on its standard deviation.
    as_asked = softness * (below - levels[0])
    dying_out_in_time = (end - middle) / deviations
    filling_the_gap = (above - below) / (2 * deviations)
    sharpest = max(_SHARPEST * (middle - levels[0]), np.finfo(float).tiny)
    spread = max(min(as_asked, dying_out_in_time), filling_the_gap, sharpest)
    wanted = np.arcsin(np.sqrt(ndtr((middle - levels) / spread)))
    end = max(end, middle + deviations * spread)
    if rank + 1 == len(levels):
        # The edge lies in one wide gap, so it has room to end short of the last level.
        end = min(end, below + _REACH * (above - below))
    # Only a simulator that leaves eigenvectors out needs this. A flat window could not meet it.
    strict = probe.window != FLAT and probe.runner.devices.truncates(probe.laplacian)

    def errors(grid: PhaseGrid, thresholds: list[float]) -> Floats:
        cuts = list(map(grid.cut, thresholds))
        angles = np.arcsin(np.sqrt(grid.below(levels, cuts).clip(0, 1)))
        missed = np.abs(angles - wanted[:, None]).max(axis=0)
        if missed.min() > 2 * _CLOSE_ENOUGH or not strict:
            return missed
        # A leak costs a simulator the whole spectrum, so it is worse than a near miss.
        leaks = grid.leak(end, max(end, 0.5), cuts) > spare
        return np.maximum(missed, 2 * _CLOSE_ENOUGH * leaks)

    def best_at(width: int) -> tuple[float, Filter]:
        tried: list[tuple[float, Filter]] = []
        for window in windows:
            grid = replace(probe, window=window).encoded(width).grid
            # The chance is ½ half a reading below the threshold.
            nearest = int(grid.positions(middle) + 0.5)
            thresholds = [grid.threshold(max(nearest, 1)), grid.threshold(nearest + 1)]
            filters = (Filter(width, window, threshold) for threshold in thresholds)
            tried += zip(errors(grid, thresholds).tolist(), filters, strict=True)
        return min(tried, key=itemgetter(0))

    def further(tried: list[tuple[float, Filter]]) -> int:
        return tried[-1][0] > _CLOSE_ENOUGH and len(tried) < _MOST_WIDTHS

    # No narrower register has a reading inside the edge.
    first = probe.resolving(max(middle - 2 * spread, 0), middle + 2 * spread) - 2
    return min(probe.widen(max(first, 2), best_at, further), key=itemgetter(0))[1]


def gap_holds_edge(levels: Floats, rank: int, softness: float) -> bool:
    """Say whether the gap after `rank` levels holds the whole edge, so no later level matters."""
    if rank >= len(levels):
        return True
    spread = softness * (levels[rank - 1] - levels[0])
    return bool(levels[rank] - levels[rank - 1] >= 2 * _LEAST_DEVIATIONS * spread)


def can_die_out(levels: Floats, rank: int) -> bool:
    """Say whether the sharpest filter that passes `rank` levels has died out by the last."""
    spread = _SHARPEST * (levels[-1] - levels[0])
    return bool(levels[-1] - levels[rank - 1] >= _LEAST_DEVIATIONS * spread)


def filter_for_zeros(probe: Probe, levels: Levels) -> Filter:
    """Return a filter that passes only the eigenvalues that read 0."""
    grid = probe.encoded(levels.phase_qubits).grid
    return Filter(levels.phase_qubits, probe.window, grid.threshold(grid.lobe + 1))


def cut_by_filter(probe: Probe, chosen: Filter, n_clusters: int, quantum: bool) -> Cut:
    """Count what a filter passes, by quantum counting or from the histogram."""
    probe = replace(probe, window=chosen.window)
    histogram = probe.histogram(chosen.phase_qubits, n_clusters + 1, 0)
    count = histogram.count(chosen.threshold)
    if quantum:
        count = probe.count(chosen.phase_qubits, max(count, n_clusters), chosen.threshold)
    doubt = surplus(chosen.components, n_clusters) if chosen.components else ""
    # A filter that passes everything cannot be spoilt by noise.
    signal = probe.signal(chosen.phase_qubits) if chosen.threshold < 1 else 1.0
    if signal < LEAST_SIGNAL:
        doubt = too_noisy(signal, chosen.phase_qubits)
    return Cut(histogram, chosen.threshold, n_clusters, count, chosen.components, doubt)
