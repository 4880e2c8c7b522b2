"""Quantum counting."""

from __future__ import annotations

from pennylane.operation import Operator

from qspec._checks import whole_number
from qspec.circuits._amplification import GROVER_ANGLES, SearchBlock
from qspec.circuits._block import Wires
from qspec.circuits._phase_estimation import estimate_phase
from qspec.circuits.evolutions import EXACT, Evolution
from qspec.circuits.phase_grid import Window
from qspec.graph import Laplacian


class QuantumCounting(SearchBlock):
    """Count the marked eigenvalues, by phase estimation of the Grover step (the paper's U_count).

    With t′ counting qubits it takes 2^t′ − 1 controlled Grover steps. On a graph of up to 2ⁿ nodes,
    a reading y of the counting register estimates 2ⁿ sin²(πy / 2^t′) marked eigenvalues.

    Args:
        laplacian: The graph, as a `qspec.graph.Laplacian`.
        threshold: The eigenvalue below which a reading is marked (the paper's λ̃).
        counting_qubits: How many qubits read the count. Each doubles its precision and its cost.
        wires: The counting register, then the phase, eigenstate and ancilla registers.
        evolution: How the graph enters the circuit. Pass the same as to `PhaseEstimation`.
        window: How the phase register started. By default, as in the `PhaseEstimation` before it.
    """

    short_name = "Count"

    def __init__(
        self,
        laplacian: Laplacian,
        threshold: float,
        counting_qubits: int,
        wires: Wires,
        evolution: Evolution = EXACT,
        *,
        window: Window | None = None,
    ) -> None:
        width = whole_number("counting_qubits", counting_qubits)
        super().__init__(laplacian, threshold, wires, evolution, window, counting_qubits=width)

    def gates(self) -> list[Operator]:
        return estimate_phase(
            lambda power, control: self._step(GROVER_ANGLES, [control]) * power,
            self.wires[: self.hyperparameters["counting_qubits"]],
        )
