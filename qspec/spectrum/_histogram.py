"""The measured distribution of the phase register, read as a count of eigenvalues."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qspec._arrays import Floats
from qspec.circuits import marked_edge
from qspec.graph import Laplacian


@dataclass(frozen=True)
class PhaseHistogram:
    """A cumulative histogram of the phase register. It answers every threshold at one precision.

    Attributes:
        phase_qubits: The paper's t.
        phases: Bin edges from 0 to 1. A bin may span many readings where there is little weight.
        counts: The number of eigenvalues that read below each edge. Padding is not counted.
        bounds: The most that truncation may have taken from each count.
        shots: The shots behind it; None if it is exact.
    """

    phase_qubits: int
    phases: Floats
    counts: Floats
    bounds: Floats
    shots: int | None = None

    def count(self, threshold: float) -> float:
        """Return the number of eigenvalues that read below the threshold."""
        return float(np.interp(self._edge(threshold), self.phases, self.counts))

    def steps(self, number: int) -> Floats:
        """Return the phases at which the count passes ½, 1½, 2½, ..., `number` − ½.

        They estimate the lowest eigenvalues, to one reading. An exact zero comes out as half a
        reading or less, never as 0.
        """
        rising = np.maximum.accumulate(self.counts)
        levels = np.minimum(np.arange(number) + 0.5, rising[-1])
        above = np.searchsorted(rising, levels)
        return (self.phases[above - 1] + self.phases[above]) / 2

    def _bound(self, threshold: float) -> float:
        return float(self.bounds[np.searchsorted(self.phases, self._edge(threshold))])

    def _edge(self, threshold: float) -> float:
        return marked_edge(threshold, self.phase_qubits)


def pool(
    results: Sequence[Floats], laplacian: Laplacian, phase_qubits: int, shots: int | None
) -> PhaseHistogram:
    """Return the histogram of one or more runs of a circuit, of `shots` each."""
    phases = np.unique(np.concatenate([result[0] for result in results]))
    chances, bounds = (
        np.mean([np.interp(phases, result[0], result[row]) for result in results], axis=0)
        for row in (1, 2)
    )
    return PhaseHistogram(
        phase_qubits,
        phases,
        count_from_weight(chances, phases, laplacian),
        bounds * 2**laplacian.n_qubits,
        shots and shots * len(results),
    )


def count_from_weight(weight: Floats | float, edge: Floats | float, laplacian: Laplacian) -> Floats:
    """Return 2ⁿ times the marked weight, less the padding, which always reads exactly ½."""
    return np.asarray(weight * 2**laplacian.n_qubits - laplacian.n_padding * np.greater(edge, 0.5))


def weight_from_count(count: float, edge: float, laplacian: Laplacian) -> float:
    """Return the marked weight that goes with a count, which is at least the zero eigenvalue."""
    marked = max(count, 1) + laplacian.n_padding * (edge > 0.5)
    return min(marked / 2**laplacian.n_qubits, 1.0)
