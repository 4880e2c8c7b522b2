"""Counting from shots of the phase histogram, with as few phase qubits as will serve.

Each further phase qubit doubles the depth, so these searches ask less than the exact ones. They
repeat a circuit only while its error bar leaves the next decision open.

Noise pulls a count towards that of random readings, which would pass for too little precision and
call for a circuit deeper and noisier still. So counts are corrected by the signal that a noise
check finds, and precision stops growing where that signal ends.
"""

from __future__ import annotations

import math
from functools import cache, partial

from qspec._arrays import Floats
from qspec._limits import MAX_CLUSTERS, MAX_REPEATS
from qspec.spectrum import (
    LEAST_SIGNAL,
    SETTLED,
    Cut,
    Probe,
    first_reading,
    pool,
    require_few_clusters,
    slack_for,
    too_many,
    too_noisy,
    unsettled,
    weight_from_count,
    without_noise,
)

# Without k, the count is resolved this far before the search gives up on a large graph.
_MOST_FOUND = 64


class _Tally:
    """The shots so far at one precision, and their count below a threshold or else at reading 0."""

    def __init__(
        self, probe: Probe, lowest: int, threshold: float | None, phase_qubits: int
    ) -> None:
        self.probe, self.phase_qubits = probe, phase_qubits
        self.encoded, self.signal = probe.encoded(phase_qubits), probe.signal(phase_qubits)
        self.threshold = threshold or self.encoded.grid.threshold(1)
        self._run = partial(probe.run_histogram, phase_qubits, lowest, lowest, threshold or 1.0)
        self._results: list[Floats] = []
        self.repeat()

    def repeat(self) -> bool:
        """Add a quarter to the shots, unless that passes the limit on repeats or cannot help."""
        done, limit = len(self._results), 1 if self.drowned else MAX_REPEATS
        if repeats := min(max(done // 4, 1), limit - done):
            self._results += self._run(repeats)
            self.histogram = pool(self._results, self.encoded, self.probe.runner.shots)
        return bool(repeats)

    @property
    def drowned(self) -> bool:
        return self.signal < LEAST_SIGNAL

    @property
    def count(self) -> float:
        """The count that a noiseless device would give; as measured, if that is past telling."""
        clean = without_noise(self.histogram, self.encoded, self.signal)
        return max(clean.count(self.threshold), 0.0)

    def error(self, expected: float = 1) -> float:
        """Return the count's standard error. A count of 0 from few shots is not a sure 0."""
        laplacian = self.probe.laplacian
        measured = max(self.histogram.count(self.threshold), expected)
        weight = weight_from_count(measured, self.threshold, self.encoded)
        spread = math.sqrt(weight * (1 - weight) / (self.histogram.shots or 1))
        return 2**laplacian.n_qubits * spread / (1 if self.drowned else self.signal)


def sampled_cut_for_clusters(probe: Probe, n_clusters: int) -> Cut:
    """Return the first precision at which not much more than k eigenvalues read 0."""
    slack = slack_for(n_clusters)
    enough = n_clusters + slack

    def read(phase_qubits: int) -> _Tally:
        tally = _Tally(probe, 2 * n_clusters + 2, None, phase_qubits)
        while (error := tally.error(n_clusters)) > slack / 3:
            is_surely_too_many = tally.count - 2 * error > enough
            if is_surely_too_many or not tally.repeat():
                break
        return tally

    tallies = probe.widen(probe.precisions[0], read, partial(_further_qubits, enough))
    if (tally := tallies[-1]).drowned:
        best, doubt = tallies[-2:][0], too_noisy(tally.signal, tally.phase_qubits)
        return Cut(best.histogram, best.threshold, n_clusters, best.count, doubt=doubt)
    histogram, grid, doubt = tally.histogram, tally.encoded.grid, ""
    if max(tally.count, histogram.count(tally.threshold)) < n_clusters - slack:
        start, stop = (first_reading(histogram.count, n_clusters + h, grid) for h in (-0.5, 0.5))
        tally.threshold = grid.threshold(max(start, (start + stop - 1) // 2))
    if tally.count > enough:
        doubt = too_many(tally.count, tally.error(), tally.phase_qubits, n_clusters)
    return Cut(histogram, tally.threshold, n_clusters, tally.count, doubt=doubt)


def _further_qubits(enough: float, tallies: list[_Tally]) -> int:
    """Return how many more phase qubits should bring the last count down to `enough`."""
    if (last := tallies[-1]).drowned or last.count <= enough:
        return 0
    halvings = math.log2(last.count / enough)
    if last.probe.runner.devices.gate_by_gate:
        # One qubit too many doubles the depth, so assume the best: that each quarters the count.
        return max(int(halvings / 2), 1)
    # Halving the eigenvalue of reading 1 halves the count for points in a plane, and takes off √2
    # for points on a line. One qubit does that once, or twice for a walk.
    finer, coarser = last.encoded.grid.values([0.5, 1])
    rate = best = math.log2(coarser / finer)
    if len(tallies) > 1:
        before = tallies[-2]
        rate = math.log2(before.count / last.count) / (last.phase_qubits - before.phase_qubits)
        if before.count - last.count < 2 * before.error() and len(tallies) > 2:
            # The count has stalled, perhaps on components, so make for the cap.
            return 2 * (last.phase_qubits - before.phase_qubits)
    return math.ceil(halvings / min(max(rate, best / 2), best))


def sampled_cut(probe: Probe, threshold: float | None) -> Cut:
    """Return the first precision whose count the next one confirms.

    The count is below the threshold or, without one, of the eigenvalues that read 0.
    """
    first, lowest = probe.precisions[0], _MOST_FOUND
    if threshold is not None:
        # Gate by gate depth is costly, so start where the threshold is only one reading above 0.
        resolving = probe.resolving(0, threshold) - 2 * probe.runner.devices.gate_by_gate
        first, lowest = max(first, resolving), MAX_CLUSTERS + 2

    @cache
    def compared(coarse: _Tally, fine: _Tally) -> tuple[float, float, bool]:
        """Return the mean count, its error, and whether both lie at one whole number."""
        if fine.drowned:
            return coarse.count, 0.0, False
        while (error := max(coarse.error(), fine.error())) > SETTLED:
            noisier = coarse if coarse.error() > fine.error() else fine
            surely_differ = abs(coarse.count - fine.count) > 0.5 + 2 * error
            if surely_differ or not noisier.repeat():
                break
        count = (coarse.count + fine.count) / 2
        furthest = max(abs(each.count - round(count)) for each in (coarse, fine))
        return count, error, furthest < 2.5 * SETTLED

    def further(tallies: list[_Tally]) -> int:
        if len(tallies) == 1 or tallies[-1].drowned:
            return not tallies[-1].drowned
        count, _, agreed = compared(*tallies[-2:])
        # Nodes without edges never settle lower, but any graph looks like that when t is small.
        return not agreed or (not threshold and count >= probe.laplacian.n_nodes - 0.5)

    tallies = probe.widen(first, partial(_Tally, probe, lowest, threshold), further)
    # At the cap, a count that the one before did not confirm has to stand alone.
    coarse, fine = tallies[-1] if further(tallies) else tallies[-2:][0], tallies[-1]
    count, error, agreed = compared(coarse, fine)
    require_few_clusters(count, coarse.threshold)
    doubt = "" if agreed else unsettled(count, coarse.phase_qubits)
    if error > 2 * SETTLED:
        doubt = f"The count is only known to be {count:.1f} ± {error:.1f}. Pass more shots."
    # Every graph has an eigenvalue 0, so on a noisy device a count of none is the noise's doing.
    is_zero_lost = count < 0.5 and fine.signal < 1
    if fine.drowned or is_zero_lost:
        doubt = too_noisy(fine.signal, fine.phase_qubits)
    n_clusters = min(max(round(count), 1), probe.laplacian.n_nodes)
    return Cut(coarse.histogram, coarse.threshold, n_clusters, count, doubt=doubt)
