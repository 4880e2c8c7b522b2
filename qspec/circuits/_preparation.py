"""Step 1: the maximally entangled state."""

from __future__ import annotations

import pennylane as qp
from pennylane.operation import Operator

from qspec.circuits._block import Block, Wires


class EntangledPreparation(Block):
    """Entangle two registers of n qubits maximally (the paper's U_in).

    It takes |0⟩|0⟩ to Σᵢ |i⟩|i⟩ / √2ⁿ with n Hadamards and n CNOTs. That state holds every
    eigenvector of the Laplacian in equal measure, although none is known.

    Args:
        wires: The eigenstate register, then the ancilla register.
    """

    short_name = "Entangle"

    def __init__(self, wires: Wires) -> None:
        if len(wires) == 0 or len(wires) % 2:
            raise ValueError(f"Pass the wires of two registers of one size; got {len(wires)}.")
        super().__init__(wires)

    def gates(self) -> list[Operator]:
        width = len(self.wires) // 2
        pairs = zip(self.wires[:width], self.wires[width:], strict=True)
        return [gate for pair in pairs for gate in (qp.Hadamard(pair[0]), qp.CNOT(pair))]
