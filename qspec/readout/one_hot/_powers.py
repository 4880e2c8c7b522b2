"""Measured powers of U, and the filter and the histogram that they add up to.

A phase register that starts with the amplitudes w_j reads 0 with a chance p(λ) proportional to
Σ c_m cos 2πmλ, where c is the autocorrelation of w. So ρ ∝ p(L) is a sum of the matrices Re Uᵐ.
Each of them is measured. Multiplying measured ones would be classical clustering.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qspec._arrays import Floats
from qspec.circuits import FLAT, Window
from qspec.spectrum import PhaseHistogram

# The histogram has as many bins as a phase register of this width has readings.
_HISTOGRAM_BITS = 10


@dataclass(frozen=True, eq=False)
class Power:
    """Re Uᵐ as it was measured, made symmetric and divided by its survival.

    Attributes:
        survival: The share of the signal that noise left.
        error: The standard error of one measured entry, after that division.
    """

    matrix: Floats
    survival: float
    error: float


@dataclass(frozen=True, eq=False)
class Powers:
    """The powers 1, 2, 3, ... of U.

    Attributes:
        window: "flat" is the paper's. Any other stands for half a sine wave, which leaks less.
        counted: Which nodes take part. The others have empty rows and columns.
        is_cut_short: Whether the next power was wanted too, and noise drowned it.
    """

    measured: Sequence[Power]
    window: Window
    counted: np.ndarray
    is_cut_short: bool = False

    def __len__(self) -> int:
        return len(self.measured)

    def up_to(self, power: int) -> Powers:
        return replace(self, measured=self.measured[:power], is_cut_short=False)

    @property
    def weights(self) -> Floats:
        """The weight of each power from 0 up, such that p(0) = 1."""
        size = len(self) + 1
        wave = np.sin(np.pi * np.arange(1, size + 1) / (size + 1))
        amplitudes = np.ones(size) if self.window == FLAT else wave
        weights = np.correlate(amplitudes, amplitudes, "full")[size - 1 :]
        weights[1:] *= 2
        return weights / weights.sum()

    @property
    def count(self) -> float:
        """The number of eigenvalues that pass the filter, each counted by its p(λ)."""
        return float(self.weights @ self._traces)

    @property
    def threshold(self) -> float:
        """The eigenvalue at which p(λ) has fallen to ½."""
        values = np.linspace(0, 1 / (len(self) + 1), 1001)
        chances = np.cos(2 * np.pi * np.outer(values, range(len(self) + 1))) @ self.weights
        return float(values[np.abs(chances - 0.5).argmin()])

    @property
    def error(self) -> float:
        """The standard error of an entry on the diagonal of `filtered`."""
        return float(np.linalg.norm(self.weights[1:] * [each.error for each in self.measured]))

    def filtered(self) -> Floats:
        """Return p(L). Noise may have given it negative eigenvalues."""
        identity, *weights = self.weights
        total = np.diag(identity * self.counted)
        for weight, power in zip(weights, self.measured, strict=True):
            total += weight * power.matrix
        return total

    def histogram(self, shots: int | None) -> PhaseHistogram:
        """Return the running count of eigenvalues, each spread over the width of the filter.

        Real parts cannot tell λ from 1 − λ, so the count is complete at ½.
        """
        edges = np.linspace(0, 1, 2**_HISTOGRAM_BITS + 1)
        folded = np.minimum(edges, 0.5)[:, None]
        integrals = 2 * folded * np.sinc(2 * folded * np.arange(len(self) + 1))
        counts = integrals @ (self.weights / self.weights[0] * self._traces)
        return PhaseHistogram(_HISTOGRAM_BITS, edges, counts, np.zeros(len(edges)), shots)

    @property
    def _traces(self) -> Floats:
        return np.array([self.counted.sum(), *(power.matrix.trace() for power in self.measured)])
