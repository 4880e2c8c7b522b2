"""What an outcome needs to know of p(L), where p(λ) is the chance that λ reads below a cut."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from qspec._arrays import Floats, as_dense
from qspec.backends.simulation.eigensolver import Eigenpairs
from qspec.circuits import Angles

# So many chances, one for each eigenvalue and cut, are held at a time.
MOST_CHANCES = 2**21
# Rounding alone can give a part of the state this weight.
_NO_WEIGHT = 1e-15


class Simulation(Protocol):
    """A source of arrays, which belong to the module `xp` and have the type `dtype`."""

    @property
    def xp(self) -> Any: ...

    @property
    def dtype(self) -> Any: ...

    def trace(self, cut: int) -> Any:
        """Return Tr p(L)."""

    def traces(self, cuts: NDArray[np.int64]) -> Any:
        """Return Tr p(L) for each of many cuts."""

    def overlap(self, cut: int, columns: Any) -> Any:
        """Return Σ xᵀp(L)x over the real columns x."""

    def diagonal(self, cut: int) -> Any:
        """Return the diagonal of p(L)."""

    def matrix(self, cut: int) -> Any:
        """Return p(L)."""

    def gains(self, weight: Any, schedule: Sequence[Angles]) -> tuple[Any, Any]:
        """Return the factors by which Grover steps scale the marked weight, and the unmarked."""

    def count(self, weight: Any, counting_qubits: int) -> Any:
        """Return the distribution of the counting register."""


class EigenSimulation(Simulation, ABC):
    """A simulation on eigenpairs. Its chances come from a state vector, or from formulas."""

    xp, dtype = np, float
    pairs: Eigenpairs

    @abstractmethod
    def below(self, cuts: NDArray[np.int64]) -> Floats:
        """Return the chance that each eigenvector (rows) reads below each cut (columns)."""

    @abstractmethod
    def left_out(self, cuts: NDArray[np.int64]) -> Floats:
        """Bound the sum of those chances over the eigenvectors that are not in `pairs`."""

    @abstractmethod
    def amplify(self, weight: float, schedule: Sequence[Angles]) -> float:
        """Return the marked weight after the Grover steps."""

    def chances(self, cut: int) -> Floats:
        """Return p(λ) for each eigenvalue."""
        return self.below(np.array([cut]))[:, 0]

    def trace(self, cut: int) -> float:
        return float(self.chances(cut).sum())

    def traces(self, cuts: NDArray[np.int64], weights: Floats | None = None) -> Floats:
        """Return the sum of the eigenvectors' chances, or a weighted sum, for each cut."""
        pieces = np.array_split(cuts, 1 + len(cuts) * len(self.pairs.values) // MOST_CHANCES)
        tables = map(self.below, pieces)
        return np.concatenate([t.sum(axis=0) if weights is None else weights @ t for t in tables])

    def overlap(self, cut: int, columns: Floats) -> float:
        return float(((columns.T @ self.pairs.vectors) ** 2 @ self.chances(cut)).sum())

    def diagonal(self, cut: int) -> Floats:
        return self.pairs.vectors**2 @ self.chances(cut)

    def matrix(self, cut: int) -> Floats:
        return as_dense((self.pairs.vectors * self.chances(cut)) @ self.pairs.vectors.T)

    def gains(self, weight: float, schedule: Sequence[Angles]) -> tuple[float, float]:
        if not _NO_WEIGHT < weight < 1 - _NO_WEIGHT:
            return 1.0, 1.0
        success = min(self.amplify(weight, schedule), 1)
        return success / weight, (1 - success) / (1 - weight)
