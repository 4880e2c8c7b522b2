"""The exact evolution: the one place outside simulation that may diagonalise."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pennylane.operation import Operator
from scipy.linalg import schur

from qspec.circuits._block import Wires
from qspec.circuits.evolutions._exact_gates import ControlledMatrix, ExactPower
from qspec.graph import EdgeLaplacian, Laplacian

# Every Grover step repeats the same powers, so the gates of a circuit share their matrices.
_IN_USE: WeakValueDictionary[Hashable, NDArray[np.complex128]] = WeakValueDictionary()


@dataclass(frozen=True)
class ExactEvolution:
    """e^{2πiL} as one dense matrix, from the eigenvectors of the Laplacian L. For simulators."""

    def controlled_power(
        self, laplacian: Laplacian, power: int, control: Hashable, wires: Wires
    ) -> list[Operator]:
        """Return the power of U as one controlled matrix."""
        if isinstance(laplacian, EdgeLaplacian) and laplacian.trainable:
            return [ExactPower(laplacian, power, [control, *wires])]
        key, on = (laplacian.identity, power), [control, *wires]
        if (matrix := _IN_USE.get(key)) is not None:
            return [ControlledMatrix(matrix, on)]
        values, vectors = _diagonalize(laplacian)
        unitary = (vectors * np.exp(2j * np.pi * (values * power % 1))) @ vectors.T
        gate = ControlledMatrix.of(unitary, on)
        _IN_USE[key] = gate.data[0]
        return [gate]

    def encoded_laplacian(self, laplacian: Laplacian) -> Laplacian:
        """Return the Laplacian itself, since U has no error."""
        return laplacian


EXACT = ExactEvolution()


def split_unitary(matrix: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
    """Return the angles and the basis of a dense gate, from which it is compiled."""
    triangle, basis = schur(np.asarray(matrix), output="complex")
    return np.angle(triangle.diagonal()), basis


@lru_cache(maxsize=1)
def _diagonalize(laplacian: Laplacian) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    return np.linalg.eigh(laplacian.padded().toarray())
