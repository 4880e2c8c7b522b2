"""What every way to read ρ is asked, and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qspec._arrays import Labels
from qspec.circuits import Amplified, Amplifier, MarkedState, Program
from qspec.search import Factored, Measured, Measuring, SearchResult, Weighing
from qspec.spectrum import Cut, Probe, weight_from_count

Maximize = Callable[[Factored | Measuring], SearchResult]

# A node is placed if its chance in ρ is at least this share of the mean. The filter's leak hides
# the direction of a fainter one.
FAINTEST_EXACT = 1e-3


@dataclass(frozen=True)
class Observation:
    """What one circuit showed of a partition.

    Attributes:
        device: The name of the device that ran it.
        state: ρ; None with shots.
        partners: If nodes were drawn, counts each placed point's partners or draws by cluster.
        circuit: The circuit that measured ⟨M⟩ for the first cluster, if each has its own.
    """

    weighing: Weighing
    objective: Measured
    success_probability: float
    device: str
    state: MarkedState | None = None
    partners: Callable[[Labels, int], sparse.csr_array] | None = None
    circuit: Amplified | None = None


@dataclass(frozen=True)
class Observed:
    """The best partition of the placed points, and what each circuit showed of it.

    Attributes:
        doubt: Why the measurements do not fully support the labels; empty if they do.
        followers: Which of those points have their neighbours' label, and not a measured one.
    """

    found: SearchResult
    observations: Sequence[Observation]
    doubt: str = ""
    followers: NDArray[np.bool_] | None = None


class Readout(Protocol):
    """The steps of the algorithm that differ between exact results, shots and encodings."""

    def count(
        self, probe: Probe, n_clusters: int | None, threshold: float | None, counting: str
    ) -> Cut:
        """Find k from a threshold, or a threshold from k."""

    def circuit(self, probe: Probe, cut: Cut, amplifier: Amplifier | None) -> Program:
        """Return the circuit that leaves ρ, with as many Grover steps as pay."""

    def observe(
        self, circuits: Sequence[Any], cut: Cut, weighted: bool, maximize: Maximize
    ) -> Observed:
        """Have `maximize` search the mean ⟨M⟩ of the circuits. `cut` is that of the first."""


def amplified(
    probe: Probe, cut: Cut, amplifier: Amplifier | None, count: float
) -> tuple[Amplified, float]:
    """Return the cut's circuit with the best steps for a count, and the weight that they raise."""
    encoded = replace(probe, window=cut.histogram.window).encoded(cut.histogram.phase_qubits)
    weight = weight_from_count(count, cut.threshold, encoded)
    if amplifier is None:
        return Amplified(encoded, cut.threshold), weight
    return Amplified(encoded, cut.threshold, amplifier, amplifier.iterations_for(weight)), weight
