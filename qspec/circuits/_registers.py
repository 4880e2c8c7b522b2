"""The wires of the three registers."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

from qspec.circuits._block import Wires, require_wires
from qspec.graph import Laplacian


@dataclass(frozen=True)
class Registers:
    """The wires of the paper's three registers. Each starts with its most significant bit.

    Attributes:
        phase: The t wires that read an eigenvalue.
        eigenstate: The n wires that hold an eigenvector.
        ancilla: The n wires entangled with the eigenstate register.
    """

    phase: tuple[Hashable, ...]
    eigenstate: tuple[Hashable, ...]
    ancilla: tuple[Hashable, ...]

    @classmethod
    def of(cls, laplacian: Laplacian, phase_qubits: int) -> Registers:
        """Lay the registers out on the wires 0, 1, 2, ..."""
        return cls._split(laplacian, range(phase_qubits + 2 * laplacian.n_qubits))

    @classmethod
    def _split(cls, laplacian: Laplacian, wires: Wires) -> Registers:
        width = laplacian.n_qubits
        require_wires(wires, 2 * width + 1, f"a phase register and two registers of {width}")
        labels = tuple(wires)
        return cls(labels[: -2 * width], labels[-2 * width : -width], labels[-width:])

    @property
    def wires(self) -> tuple[Hashable, ...]:
        """All three registers, in order."""
        return self.phase + self.eigenstate + self.ancilla
