"""The measured distribution of the phase register, read as a count of eigenvalues."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from qspec._arrays import Floats
from qspec.circuits import FLAT, LINEAR, Encoded, PhaseGrid, PhaseScale, Window, grid_from


@dataclass(frozen=True)
class PhaseHistogram:
    """The measured eigenvalues, as a running count. It answers every threshold at one precision.

    Attributes:
        phase_qubits: How many qubits read an eigenvalue. A one-hot fit has no such qubits, and this
            only sets the width of its bins.
        phases: Bin edges from 0 to 1. A bin may span many readings where there is little weight.
            With a taper they start just below 0, and end as far below 1. For a walk they
            are the eigenvalues that its readings stand for, so they lie closer together near 0.
        counts: The number of eigenvalues that read below each edge. Padding is not counted.
        bounds: The most that a simulator may have left out of each count.
        shots: The shots behind it; None if it is exact.
        window: "flat", or the order of the taper.
        scale: The evolution's map between eigenvalues and phases.

    Examples:
        >>> import numpy as np
        >>> from qspec import QuantumSpectralClustering
        >>> cliques = np.kron(np.eye(2), np.ones((4, 4)))  # two eigenvalues 0, and six of ½
        >>> model = QuantumSpectralClustering(2, affinity="precomputed", phase_qubits=4)
        >>> histogram = model.fit(cliques).phase_histogram_
        >>> round(histogram.count(0.25)), round(histogram.count(0.75))
        (2, 8)
    """

    phase_qubits: int
    phases: Floats
    counts: Floats
    bounds: Floats
    shots: int | None = None
    window: Window = field(default=FLAT, kw_only=True)
    scale: PhaseScale = field(default=LINEAR, kw_only=True)

    @property
    def grid(self) -> PhaseGrid:
        return grid_from(self.phase_qubits, vars(self))

    def count(self, threshold: float) -> float:
        """Return the number of eigenvalues that read below the threshold."""
        return float(np.interp(self.grid.edge(threshold), self.phases, self.counts))

    def steps(self, number: int) -> Floats:
        """Return estimates of the lowest `number` eigenvalues, good to one reading.

        They are the levels at which the count passes ½, 1½, 2½, ... An exact zero comes out as half
        a reading or less, never as 0. A taper places a lone eigenvalue more closely, but it spreads
        those that lie together over the width of its kernel.
        """
        rising = np.maximum.accumulate(self.counts)
        levels = np.minimum(np.arange(number) + 0.5, rising[-1])
        above = np.searchsorted(rising, levels)
        grid = self.grid
        low, high = grid.positions(self.phases[above - 1]), grid.positions(self.phases[above])
        if self.window == FLAT:
            return grid.values((low + high) / 2)
        share = (levels - rising[above - 1]) / (rising[above] - rising[above - 1])
        # Half of an eigenvalue's weight lies below the edge half a reading above it.
        return grid.values(np.maximum(low + share * (high - low) - 0.5, 0.25))

    def bound(self, threshold: float) -> float:
        return float(self.bounds[np.searchsorted(self.phases, self.grid.edge(threshold))])


def pool(results: Sequence[Floats], encoded: Encoded, shots: int | None) -> PhaseHistogram:
    """Return the histogram of one or more runs of a circuit, of `shots` each."""
    phases = np.unique(np.concatenate([result[0] for result in results]))
    chances, bounds = (
        np.mean([np.interp(phases, result[0], result[row]) for result in results], axis=0)
        for row in (1, 2)
    )
    return PhaseHistogram(
        encoded.phase_qubits,
        phases,
        count_from_weight(chances, encoded.grid.cuts(phases), encoded),
        bounds * 2**encoded.laplacian.n_qubits,
        shots and shots * len(results),
        **encoded.grid.settings,
    )


def count_from_weight(weight: Floats | float, cuts: ArrayLike, encoded: Encoded) -> Floats:
    """Return 2ⁿ times the weight below the grid's cuts, less what the padding adds."""
    laplacian = encoded.laplacian
    padding = laplacian.n_padding * encoded.grid.padding(cuts)
    return np.asarray(weight * 2**laplacian.n_qubits - padding)


def weight_from_count(count: float, threshold: float, encoded: Encoded) -> float:
    """Return the marked weight that goes with a count, which is at least that of one zero."""
    laplacian, grid = encoded.laplacian, encoded.grid
    least = float(grid.chances([0.0], threshold)[0]) if grid.order else 1
    marked = max(count, least) + laplacian.n_padding * float(grid.padding(grid.cut(threshold)))
    return min(marked / 2**laplacian.n_qubits, 1.0)
