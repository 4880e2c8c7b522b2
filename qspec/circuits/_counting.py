"""Quantum counting."""

from __future__ import annotations

from pennylane.operation import Operator

from qspec.circuits._amplification import GROVER_ANGLES, SearchBlock
from qspec.circuits._block import Wires
from qspec.circuits._evolution import EXACT, Evolution
from qspec.circuits._phase_estimation import estimate_phase
from qspec.graph import Laplacian


class QuantumCounting(SearchBlock):
    """The paper's U_count: phase estimation of the Grover step, in 2^t′ − 1 controlled steps.

    A reading y of the counting register estimates 2ⁿ sin²(πy / 2^t′) marked eigenvalues.

    Args:
        laplacian: The graph.
        threshold: The paper's λ̃.
        counting_qubits: The paper's t′.
        wires: The counting register, then the phase, eigenstate and ancilla registers.
        evolution: How to apply e^{2πiL}.
    """

    short_name = "Count"

    def __init__(
        self,
        laplacian: Laplacian,
        threshold: float,
        counting_qubits: int,
        wires: Wires,
        evolution: Evolution = EXACT,
    ) -> None:
        if counting_qubits < 1:
            raise ValueError(f"counting_qubits must be 1 or more, got {counting_qubits!r}.")
        super().__init__(laplacian, threshold, wires, evolution, counting_qubits=counting_qubits)

    def gates(self) -> list[Operator]:
        return estimate_phase(
            lambda power, control: self._step(GROVER_ANGLES, [control]) * power,
            self.wires[: self.hyperparameters["counting_qubits"]],
        )
