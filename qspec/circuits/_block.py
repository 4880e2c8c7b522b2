"""What the named operations share: settings held as hyperparameters, and the three registers."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import pennylane as qp
from pennylane.operation import Operation, Operator

from qspec.graph import Laplacian

Wires = Sequence[Hashable]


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


class Block(Operation):
    """An operation with no trainable parameter, whose keyword settings rebuild it."""

    num_params = 0
    grad_method = None
    short_name: str

    def __init__(self, wires: Wires, **settings: Any) -> None:
        self._hyperparameters = settings
        super().__init__(wires=wires)

    def _gates(self) -> list[Operator]:
        """Return the next level of the circuit."""
        raise NotImplementedError

    def decomposition(self) -> list[Operator]:
        with qp.QueuingManager.stop_recording():
            gates = self._gates()
        if qp.QueuingManager.recording():
            return [qp.apply(gate) for gate in gates]
        return gates

    def label(self, decimals: Any = None, base_label: Any = None, cache: Any = None) -> str:
        return str(base_label or self.short_name)


def require_wires(wires: Wires, least: int, purpose: str) -> None:
    """Refuse too few wires for the registers that an operation needs."""
    if len(wires) < least:
        raise ValueError(f"Pass at least {least} wires, for {purpose}; got {len(wires)}.")
