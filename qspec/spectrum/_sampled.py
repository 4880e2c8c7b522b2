"""Counting from shots of the phase histogram, with as few phase qubits as will serve.

Each further phase qubit doubles the depth, so these searches ask less than the exact ones. They
repeat a circuit only while its error bar leaves the next decision open.

Noise pulls a count towards that of random readings, which would pass for too little precision and
call for a circuit deeper and noisier still. So counts are corrected by the signal that a noise
check finds, and precision stops growing where that signal ends.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from qspec._arrays import Floats
from qspec._limits import MAX_CLUSTERS, MAX_REPEATS
from qspec.circuits import Encoded
from qspec.spectrum._histogram import (
    PhaseHistogram,
    count_from_weight,
    pool,
    weight_from_count,
)
from qspec.spectrum._probe import Cut, Probe
from qspec.spectrum._threshold import (
    SETTLED,
    first_reading,
    require_few_clusters,
    unsettled,
)

# Without k, the count is resolved this far before the search gives up on a large graph.
_MOST_FOUND = 64
# With less signal than this, a corrected count says more about the noise than about the graph.
LEAST_SIGNAL = 0.15


@dataclass
class _ShotCounts:
    """The shots so far at one precision, and their count below one threshold."""

    probe: Probe
    phase_qubits: int
    threshold: float
    lowest: int
    up_to: float = 1.0
    results: list[Floats] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.encoded = self.probe.encoded(self.phase_qubits)
        self.signal = self.probe.signal(self.phase_qubits)
        self.repeat()

    def repeat(self) -> bool:
        """Add a quarter to the shots, unless that passes the limit on repeats or cannot help."""
        done = len(self.results)
        limit = 1 if self.drowned else MAX_REPEATS
        repeats = min(max(done // 4, 1), limit - done)
        if repeats:
            self.results += self.probe.run_histogram(
                self.phase_qubits, self.lowest, self.lowest, self.up_to, repeats
            )
            self.histogram: PhaseHistogram = pool(
                self.results, self.encoded, self.probe.runner.shots
            )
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


def without_noise(histogram: PhaseHistogram, encoded: Encoded, signal: float) -> PhaseHistogram:
    """Take the random readings out of a histogram, unless hardly any others are left."""
    if not LEAST_SIGNAL <= signal < 1:
        return histogram
    cuts = encoded.grid.cuts(histogram.phases)
    random = count_from_weight(cuts / encoded.grid.size, cuts, encoded)
    return replace(histogram, counts=random + (histogram.counts - random) / signal)


def too_noisy(signal: float, phase_qubits: int) -> str:
    register = "1 phase qubit" if phase_qubits == 1 else f"{phase_qubits} phase qubits"
    return (
        f"The device is too noisy for this graph: {signal:.0%} of the signal survives phase "
        f"estimation on {register}, so the clusters may be wrong. Use a quieter "
        "device or a smaller graph."
    )


def slack_for(n_clusters: int) -> float:
    """Return how much weight the next eigenvalues may add without moving the best partition."""
    return max(0.75, n_clusters / 4)


def sampled_cut_for_clusters(probe: Probe, n_clusters: int) -> Cut:
    """Return the first precision at which not much more than k eigenvalues read 0."""
    slack = slack_for(n_clusters)
    enough, phase_qubits = n_clusters + slack, probe.precisions[0]
    tallies: list[_ShotCounts] = []
    while True:
        tally = _ShotCounts(
            probe, phase_qubits, _zero_alone(probe, phase_qubits), 2 * n_clusters + 2
        )
        if tally.drowned:
            best = tallies[-1] if tallies else tally
            doubt = too_noisy(tally.signal, phase_qubits)
            return Cut(best.histogram, best.threshold, n_clusters, best.count, doubt=doubt)
        tallies.append(tally)
        while (error := tally.error(n_clusters)) > slack / 3:
            is_surely_too_many = tally.count - 2 * error > enough
            if is_surely_too_many or not tally.repeat():
                break
        if tally.count <= enough or phase_qubits == probe.precisions[-1]:
            break
        phase_qubits = min(phase_qubits + _further_qubits(tallies, enough), probe.precisions[-1])

    histogram, grid, doubt = tally.histogram, tally.encoded.grid, ""
    if max(tally.count, histogram.count(tally.threshold)) < n_clusters - slack:
        start, stop = (first_reading(histogram.count, n_clusters + h, grid) for h in (-0.5, 0.5))
        tally.threshold = grid.threshold(max(start, (start + stop - 1) // 2))
    if tally.count > enough:
        doubt = (
            f"With {phase_qubits} phase qubits, {tally.count:.1f} ± {tally.error():.1f} "
            f"eigenvalues read below the threshold, more than n_clusters={n_clusters}. The graph "
            "has more components than that, or needs more phase_qubits."
        )
    return Cut(histogram, tally.threshold, n_clusters, tally.count, doubt=doubt)


def _zero_alone(probe: Probe, phase_qubits: int) -> float:
    """Return the threshold that marks no reading above 0."""
    return probe.encoded(phase_qubits).grid.threshold(1)


def _further_qubits(tallies: list[_ShotCounts], enough: float) -> int:
    """Return how many more phase qubits should bring the last count down to `enough`."""
    last = tallies[-1]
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

    def tally(phase_qubits: int) -> _ShotCounts:
        if threshold is None:
            return _ShotCounts(probe, phase_qubits, _zero_alone(probe, phase_qubits), _MOST_FOUND)
        return _ShotCounts(probe, phase_qubits, threshold, MAX_CLUSTERS + 2, threshold)

    first, cap = probe.precisions[0], probe.precisions[-1]
    if threshold is not None:
        resolving = probe.resolving(0, threshold)
        if probe.runner.devices.gate_by_gate:
            # Depth is costly here, so start where the threshold is only one reading above 0.
            resolving -= 2
        first = min(max(first, resolving), cap)
    coarse = tally(first)
    while True:
        last = coarse.phase_qubits == cap or coarse.drowned
        fine = coarse if last else tally(coarse.phase_qubits + 1)
        if fine.drowned:
            count, agreed, error = coarse.count, False, 0.0
            break
        while (error := max(coarse.error(), fine.error())) > SETTLED:
            noisier = coarse if coarse.error() > fine.error() else fine
            surely_differ = abs(coarse.count - fine.count) > 0.5 + 2 * error
            if surely_differ or not noisier.repeat():
                break
        count = (coarse.count + fine.count) / 2
        agreed = max(abs(each.count - round(count)) for each in (coarse, fine)) < 2.5 * SETTLED
        # Nodes without edges never settle lower, but any graph looks like that when t is small.
        all_read_zero = not threshold and count >= probe.laplacian.n_nodes - 0.5
        if fine is coarse or (agreed and not all_read_zero):
            break
        coarse = fine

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
