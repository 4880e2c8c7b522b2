"""What a fitted estimator keeps for the rest of qspec, beside its public attributes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from qspec.circuits import Amplified
from qspec.graph import Dataset


@dataclass(frozen=True)
class Fitted:
    """The private part of a fit. The estimator holds it as `fitted_`.

    Attributes:
        dataset: The data, in the units in which they were clustered.
        circuit: The amplified circuit.
        factors: The matrix F with ρ = FFᵀ; None with shots.
    """

    dataset: Dataset
    circuit: Amplified
    factors: Any
