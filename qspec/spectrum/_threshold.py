"""The paper's two ways in: k from a threshold, or a threshold from k. Both raise t as needed."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from qspec._limits import MAX_CLUSTERS, MAX_PHASE_QUBITS, TRUNCATION_TOLERANCE
from qspec.circuits import PhaseGrid
from qspec.spectrum._probe import Cut, Probe

Counter = Callable[[float], float]

# A count this near to an integer has settled.
SETTLED = 0.15
# Two eigenvalues that still share a reading this far from zero are taken to be equal.
_TIED_READING = 2**20
# Below this reading, a count that misses k is put down to too few phase qubits, and not to a tie.
_FINE_READING = 2**6


def cut_at_threshold(probe: Probe, threshold: float, quantum: bool) -> Cut:
    """Count the eigenvalues below a threshold, by quantum counting or from the histogram."""
    for phase_qubits in _growing(probe.precisions, probe.resolving(0, threshold)):
        histogram = probe.histogram(phase_qubits, MAX_CLUSTERS + 2, MAX_CLUSTERS + 2, threshold)
        count = histogram.count(threshold)
        require_few_clusters(count, threshold)
        bound = histogram.bound(threshold)
        if quantum and (probe.runner.shots or _is_whole(count)):
            count = probe.count(phase_qubits, count, threshold)
        if _is_whole(count) and bound <= TRUNCATION_TOLERANCE * count:
            break
    doubt = "" if _is_whole(count) else unsettled(count, phase_qubits)
    return Cut(histogram, threshold, max(round(count), 1), count, doubt=doubt)


def cut_for_clusters(probe: Probe, n_clusters: int, by_counting: bool) -> Cut:
    """Find a threshold with `n_clusters` eigenvalues below it, by the paper's binary search.

    Each step reads the histogram, or runs a counting circuit if `by_counting`.
    """
    misses: list[Cut] = []
    last_bound = math.inf
    pending = _growing(probe.precisions)
    while pending:
        phase_qubits = pending.pop(0)
        histogram = probe.histogram(phase_qubits, n_clusters + 1, n_clusters)
        grid = histogram.grid
        size, at = grid.n_readings(1), grid.threshold
        count: Counter = histogram.count
        if by_counting:
            count = cache(partial(probe.count, phase_qubits, n_clusters + 1))
        start = min(first_reading(count, n_clusters - 0.5, grid), size)
        stop = first_reading(count, n_clusters + 0.5, grid)

        # A count can pass through k on its way across a repeated eigenvalue, so it has to stay
        # there for a stretch of readings.
        middle, reach = (start + stop - 1) // 2, (stop - start) // 4
        stretch = middle - reach, middle, min(middle + max(reach, 1), size)
        errors = (abs(count(at(cut)) - n_clusters) for cut in stretch)
        has_gap = start < stop and not any(error > SETTLED for error in errors)
        if not has_gap:
            misses.append(Cut(histogram, at(start), n_clusters, count(at(start))))
            if start > _TIED_READING:
                break
            can_skip_ahead = len(pending) > 1 and pending[-1] == MAX_PHASE_QUBITS
            if len(misses) == 2 and can_skip_ahead:
                pending = _growing(probe.precisions, max(pending[0], _needed(probe, n_clusters)))
            continue
        found = Cut(histogram, at(middle), n_clusters, count(at(middle)))
        bound = histogram.bound(found.threshold)
        # Where precision no longer lowers the bound, the device will add eigenpairs instead.
        done = bound <= TRUNCATION_TOLERANCE * n_clusters or bound >= last_bound
        if phase_qubits == MAX_PHASE_QUBITS:
            return _lowered(found, start)
        if done or phase_qubits == probe.precisions[-1]:
            return found
        last_bound = bound
    return _best_miss(misses)


def _lowered(cut: Cut, start: int) -> Cut:
    """Move a threshold down its gap, towards the reading `start`, until little can leak below it.

    With no phase qubit left to add, that spares the device a search for more eigenpairs.
    """
    histogram, grid = cut.histogram, cut.histogram.grid
    reading = grid.n_readings(cut.threshold)
    while histogram.bound(cut.threshold) > TRUNCATION_TOLERANCE * cut.n_clusters:
        reading = (start + reading) // 2
        count = histogram.count(grid.threshold(reading))
        if reading == start or abs(count - cut.n_clusters) > TRUNCATION_TOLERANCE:
            break
        cut = replace(cut, threshold=grid.threshold(reading), count=count)
    return cut


def first_reading(count: Counter, level: float, grid: PhaseGrid) -> int:
    """Return the fewest readings whose count reaches the level, or one too many if none do.

    It doubles from the bottom before it bisects, so it never asks about the upper spectrum.
    """
    low, high, size = 0, 1, grid.n_readings(1)
    while count(grid.threshold(high)) < level:
        if high == size:
            return size + 1
        low, high = high, min(2 * high, size)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if count(grid.threshold(middle)) < level else (low, middle)
    return high


def surplus(n_components: int, n_clusters: int) -> str:
    return (
        f"The graph has {n_components:,} connected components (eigenvalues that read 0), more "
        f"than n_clusters={n_clusters}, so some were merged. Pass "
        f"n_clusters={n_components}, or join the graph up with more neighbours or edges."
    )


def require_few_clusters(count: float, threshold: float) -> None:
    if count > MAX_CLUSTERS + 0.5:
        raise ValueError(
            f"More than {MAX_CLUSTERS:,} eigenvalues lie below threshold={threshold:g}, and that "
            "is the limit on clusters. Lower the threshold, or pass n_clusters."
        )


def unsettled(count: float, phase_qubits: int) -> str:
    return (
        f"The count did not settle: with {phase_qubits} phase qubits it is {count:.2f}, and an "
        "eigenvalue lies within a few readings of the threshold. Pass more phase_qubits; "
        f"qspec.spectral takes up to {MAX_PHASE_QUBITS}."
    )


def _is_whole(count: float) -> bool:
    return abs(count - round(count)) <= SETTLED


def _growing(precisions: range, least: int = 0) -> list[int]:
    """Return every second precision from `least` up, and the cap."""
    return [*range(max(precisions[0], least), precisions[-1], 2), precisions[-1]]


def _needed(probe: Probe, n_clusters: int) -> int:
    """Look at the gap once at the cap, to pass over the precisions that cannot resolve it."""
    steps = probe.steps(n_clusters + 1)
    below, above = steps[n_clusters - 1], steps[n_clusters] if len(steps) > n_clusters else 1
    return probe.resolving(min(below, above - above / _TIED_READING), above) - 1


def _best_miss(misses: list[Cut]) -> Cut:
    """Say why no threshold gave k, and return the cheapest cut that is as good as the last."""
    last = misses[-1]
    wanted, phase_qubits = last.n_clusters, last.histogram.phase_qubits

    def reading(cut: Cut) -> int:
        return cut.histogram.grid.n_readings(cut.threshold)

    zeros = round(last.count)
    marks_only_zero = reading(last) == 1
    if marks_only_zero and zeros == wanted and _is_whole(last.count):
        # The register is too narrow for a stretch, but it reads the zeros cleanly.
        return last
    if marks_only_zero and zeros > wanted and abs(last.count - zeros) < 0.01:
        first = next(cut for cut in misses if abs(cut.count - zeros) < 0.01)
        return replace(first, components=zeros, doubt=surplus(zeros, wanted))
    if reading(last) < _FINE_READING:
        return replace(last, doubt=unsettled(last.count, phase_qubits))
    doubt = (
        f"No threshold gives {wanted} eigenvalues: numbers {wanted} and {wanted + 1} from the "
        f"bottom are equal, as far as {phase_qubits} phase qubits can tell. Other partitions may "
        "be as good as this one; another n_clusters may suit the graph better."
    )
    return replace(next(cut for cut in misses if reading(cut) >= _FINE_READING), doubt=doubt)
