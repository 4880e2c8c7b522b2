"""The questions that can be put to a graph's spectrum, each answered by a circuit."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

import numpy as np

from qspec._arrays import Floats
from qspec._limits import MAX_PHASE_QUBITS
from qspec.backends import Runner
from qspec.circuits import FLAT, Encoded, Evolution, Window, encoding_of
from qspec.graph import Laplacian
from qspec.spectrum._counting import counting_qubits_for, marked_weight
from qspec.spectrum._histogram import PhaseHistogram, count_from_weight, pool

Result = TypeVar("Result")

# With less signal than this, a corrected count says more about the noise than about the graph.
LEAST_SIGNAL = 0.15
# A taper on very few qubits reads at random even without noise, so no check can tell.
_LEAST_CONTRAST = 0.01


@dataclass(frozen=True)
class Cut:
    """A precision and a threshold, with what was counted below it.

    Attributes:
        n_clusters: The number of clusters to look for.
        count: The measured number of eigenvalues below the threshold.
        components: The number of zero eigenvalues if they outnumber the clusters, else 0.
        doubt: Why the count does not fully support `n_clusters`; empty if it does.
        error: The count's standard error, if the readout needs it.
    """

    histogram: PhaseHistogram
    threshold: float
    n_clusters: int
    count: float
    components: int = 0
    doubt: str = ""
    error: float = field(default=0.0, kw_only=True)

    @property
    def bound(self) -> float:
        """The most that a simulator may have left out of the count."""
        return self.histogram.bound(self.threshold)


@dataclass(frozen=True)
class Probe:
    """One graph on one runner.

    Attributes:
        precisions: The widths of phase register that may be used, in order.
        window: How the phase register starts.
    """

    runner: Runner
    laplacian: Laplacian
    evolution: Evolution
    precisions: range
    window: Window = FLAT

    @property
    def is_papers(self) -> bool:
        """Whether the circuit has the paper's form: its Laplacian, and the flat window."""
        return self.window == FLAT and not self.laplacian.normalized

    def encoded(self, phase_qubits: int) -> Encoded:
        return Encoded(self.laplacian, phase_qubits, self.evolution, self.window)

    def widen(
        self, first: int, read: Callable[[int], Result], further: Callable[[list[Result]], int]
    ) -> list[Result]:
        """Put one question to ever wider phase registers, and return every answer.

        Args:
            first: The width to start from, unless only one is allowed. None passes the cap.
            read: Returns the answer at one width.
            further: Returns how many phase qubits to add after the answers so far; 0 to stop.
        """
        cap = self.precisions[-1]
        answers = [read(width := min(first, cap) if len(self.precisions) > 1 else cap)]
        while width < cap and (qubits := further(answers)):
            answers.append(read(width := min(width + qubits, cap)))
        return answers

    def resolving(self, low: float, high: float) -> int:
        """Return the width of phase register with at least four readings between two values."""
        start, stop = encoding_of(self.evolution, self.laplacian).scale.phases([low, high])
        return math.ceil(-math.log2(max(stop - start, 2.0**-MAX_PHASE_QUBITS))) + 2

    def run_histogram(
        self, phase_qubits: int, lowest: int, sharp: int, up_to: float = 1.0, repeats: int = 1
    ) -> list[Floats]:
        """Return the raw results of the histogram circuit."""
        circuit = partial(self.encoded(phase_qubits).histogram, lowest, sharp, up_to)
        return self.runner.run([circuit] * repeats, "histogram")

    def histogram(
        self, phase_qubits: int, lowest: int, sharp: int, up_to: float = 1.0
    ) -> PhaseHistogram:
        """Return a histogram that resolves the `lowest` eigenvalues, `sharp` of them closely."""
        results = self.run_histogram(phase_qubits, lowest, sharp, up_to)
        return pool(results, self.encoded(phase_qubits), self.runner.shots)

    def signal(self, phase_qubits: int, shots: int | None = None) -> float:
        """Return the share of phase estimations that the device's noise leaves intact.

        The rest are taken to read anything with equal chance.
        """
        if not self.runner.devices.may_be_noisy:
            return 1.0
        encoded = self.encoded(phase_qubits)
        grid = encoded.grid
        # Take the readings around 0 that best tell an intact run from a random one.
        cuts = np.arange(1, 2 * grid.lobe + 2)
        contrasts = grid.below([0.0], cuts)[0] - cuts / grid.size
        cut, contrast = cuts[contrasts.argmax()], contrasts.max()
        if contrast < _LEAST_CONTRAST:
            return 1.0
        (result,) = self.runner.run([encoded.noise_check], "noise check", shots)
        phases, chances, _ = result
        right = float(chances[phases <= grid.edges(cut)][-1])
        return float(np.clip((right - cut / grid.size) / contrast, 0, 1))

    def count(self, phase_qubits: int, expected: float, threshold: float) -> float:
        """Return the number of eigenvalues below the threshold, by quantum counting."""
        width = counting_qubits_for(expected, 2**self.laplacian.n_qubits)
        encoded = self.encoded(phase_qubits)
        (distribution,) = self.runner.run([partial(encoded.counting, threshold, width)], "counting")
        cut = encoded.grid.cut(threshold)
        return float(count_from_weight(marked_weight(distribution), cut, encoded))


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


def too_many(count: float, error: float, phase_qubits: int, n_clusters: int) -> str:
    return (
        f"With {phase_qubits} phase qubits, {count:.1f} ± {error:.1f} eigenvalues read below the "
        f"threshold, more than n_clusters={n_clusters}. The graph has more components than that, "
        "or needs more phase_qubits."
    )


def slack_for(n_clusters: int) -> float:
    """Return how much weight the next eigenvalues may add without moving the best partition."""
    return max(0.75, n_clusters / 4)
