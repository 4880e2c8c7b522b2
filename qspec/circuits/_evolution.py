"""The interface of an evolution, and the exact one."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol, runtime_checkable

import numpy as np
import pennylane as qp
from numpy.typing import NDArray
from pennylane.operation import Operator

from qspec.circuits._block import Wires
from qspec.graph import Laplacian


@runtime_checkable
class Evolution(Protocol):
    """A way to apply U = e^{2πiL}. It must be hashable, with a repr that names its settings."""

    def controlled_power(
        self, laplacian: Laplacian, power: int, control: Hashable, wires: Wires
    ) -> list[Operator]:
        """Return the gates of U to the given power on `wires`, controlled by `control`."""
        ...


@dataclass(frozen=True)
class ExactEvolution:
    """U as a dense matrix, from the eigenvectors of L. It is meant for simulators."""

    def controlled_power(
        self, laplacian: Laplacian, power: int, control: Hashable, wires: Wires
    ) -> list[Operator]:
        """Return the power of U as one controlled matrix."""
        values, vectors = _diagonalize(laplacian)
        unitary = (vectors * np.exp(2j * np.pi * (values * power % 1))) @ vectors.T
        return [qp.ControlledQubitUnitary(unitary, wires=[control, *wires])]


EXACT = ExactEvolution()


@lru_cache(maxsize=1)
def _diagonalize(laplacian: Laplacian) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    return np.linalg.eigh(laplacian.padded().toarray())
