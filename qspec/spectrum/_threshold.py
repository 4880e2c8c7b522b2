"""The paper's two ways in: k from a threshold, or a threshold from k. Both raise t as needed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

from qspec._limits import MAX_CLUSTERS, MAX_PHASE_QUBITS, TRUNCATION_TOLERANCE
from qspec.circuits import PhaseGrid
from qspec.spectrum._probe import Cut, Probe

Counter = Callable[[float], float]

# A count this near to an integer has settled.
SETTLED = 0.15
# The searches try every second width of register.
_STRIDE = 2
# Two eigenvalues that still share a reading this far from zero are taken to be equal.
_TIED_READING = 2**20
# Below this reading, a count that misses k is put down to too few phase qubits, and not to a tie.
_FINE_READING = 2**6


def settled_cut(
    probe: Probe, n_clusters: int | None, threshold: float | None, counting: str
) -> Cut:
    """Find a threshold from k, or else k from a threshold, with a count that is a whole number."""
    if n_clusters is not None:
        return _cut_for_clusters(probe, n_clusters, by_counting=counting == "quantum")
    assert threshold is not None
    return _cut_at_threshold(probe, threshold, counting)


def _cut_at_threshold(probe: Probe, threshold: float, counting: str) -> Cut:
    """Count the eigenvalues below a threshold, by quantum counting or from the histogram."""
    # Gate by gate, counting takes 2^t′ Grover steps, so there it is run only on request.
    is_cheap = counting == "auto" and not probe.runner.devices.gate_by_gate

    def read(phase_qubits: int) -> Cut:
        histogram = probe.histogram(phase_qubits, MAX_CLUSTERS + 2, MAX_CLUSTERS + 2, threshold)
        count = histogram.count(threshold)
        require_few_clusters(count, threshold)
        # An exact histogram shows which widths will not be the last, and those are spared.
        may_settle = bool(probe.runner.shots) or _is_whole(count)
        is_last = phase_qubits == probe.precisions[-1]
        if (may_settle or is_last) if counting == "quantum" else (may_settle and is_cheap):
            count = probe.count(phase_qubits, count, threshold)
        doubt = "" if _is_whole(count) else unsettled(count, phase_qubits)
        return Cut(histogram, threshold, max(round(count), 1), count, doubt=doubt)

    def further(cuts: list[Cut]) -> int:
        last = cuts[-1]
        return _STRIDE if last.doubt or last.bound > TRUNCATION_TOLERANCE * last.count else 0

    return probe.widen(max(probe.precisions[0], probe.resolving(0, threshold)), read, further)[-1]


class _Search(NamedTuple):
    """One binary search. `start` is the first reading at which the count comes near k."""

    cut: Cut
    start: int
    has_gap: bool


def _cut_for_clusters(probe: Probe, n_clusters: int, by_counting: bool) -> Cut:
    """Find a threshold with `n_clusters` eigenvalues below it, by the paper's binary search.

    Each step reads the histogram, or runs a counting circuit if `by_counting`.
    """

    def read(phase_qubits: int) -> _Search:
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
        threshold = at(middle if has_gap else start)
        return _Search(Cut(histogram, threshold, n_clusters, count(threshold)), start, has_gap)

    def further(searches: list[_Search]) -> int:
        cut, start, has_gap = searches[-1]
        *earlier, _ = (each.cut for each in searches if each.has_gap == has_gap)
        if has_gap:
            # Where precision no longer lowers the bound, the device will add eigenpairs instead.
            has_stalled = bool(earlier) and cut.bound >= earlier[-1].bound
            return 0 if has_stalled or cut.bound <= TRUNCATION_TOLERANCE * n_clusters else _STRIDE
        if start > _TIED_READING:
            return 0
        width = cut.histogram.phase_qubits
        if len(earlier) == 1 and width + _STRIDE < probe.precisions[-1] == MAX_PHASE_QUBITS:
            return max(_STRIDE, _needed(probe, n_clusters) - width)
        return _STRIDE

    searches = probe.widen(probe.precisions[0], read, further)
    cut, start, has_gap = searches[-1]
    if not has_gap:
        return _best_miss([each.cut for each in searches if not each.has_gap])
    return _lowered(cut, start) if cut.histogram.phase_qubits == MAX_PHASE_QUBITS else cut


def _lowered(cut: Cut, start: int) -> Cut:
    """Move a threshold down its gap, towards the reading `start`, until little can leak below it.

    With no phase qubit left to add, that spares the device a search for more eigenpairs.
    """
    histogram, grid = cut.histogram, cut.histogram.grid
    reading = grid.n_readings(cut.threshold)
    while cut.bound > TRUNCATION_TOLERANCE * cut.n_clusters:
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


def _needed(probe: Probe, n_clusters: int) -> int:
    """Look at the gap once at the cap, to pass over the precisions that cannot resolve it."""
    number = min(n_clusters + 1, probe.laplacian.n_nodes)
    steps = probe.histogram(MAX_PHASE_QUBITS, number, sharp=0).steps(number)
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
