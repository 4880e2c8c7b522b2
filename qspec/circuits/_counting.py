"""Quantum counting."""

from __future__ import annotations

from pennylane.operation import Operator

from qspec._checks import whole_number
from qspec.circuits._amplification import GROVER_ANGLES, SearchBlock
from qspec.circuits._block import Wires
from qspec.circuits._phase_estimation import estimate_phase
from qspec.circuits._window import Window
from qspec.circuits.evolutions import EXACT, Evolution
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
        window: The window of the phase estimation before it in the circuit, which is the default.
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

    def _gates(self) -> list[Operator]:
        return estimate_phase(
            lambda power, control: self._step(GROVER_ANGLES, [control]) * power,
            self.wires[: self.hyperparameters["counting_qubits"]],
        )
