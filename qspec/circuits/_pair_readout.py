"""Pair readout, which is not in the paper."""

from __future__ import annotations

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from qspec.circuits._block import Block, Wires, require_wires
from qspec.circuits._oracle import mark
from qspec.circuits._phase_estimation import PhaseEstimation
from qspec.circuits._readings import marked_readings
from qspec.circuits.evolutions import EXACT, Evolution
from qspec.graph import Laplacian


class PairReadout(Block):
    """Copy the oracle's verdict to a flag, then undo phase estimation.

    When the flag reads 1 and the phase register 0, the other two registers name nodes a and b
    with a chance proportional to ρ(a, b)². Nearly every such pair lies inside one cluster.

    Args:
        laplacian: The graph.
        threshold: The paper's λ̃.
        wires: The flag, then the phase and eigenstate registers.
        evolution: How to apply e^{2πiL}.
    """

    short_name = "Pairs"

    def __init__(
        self, laplacian: Laplacian, threshold: float, wires: Wires, evolution: Evolution = EXACT
    ) -> None:
        require_wires(wires, laplacian.n_qubits + 2, "a flag and two registers")
        marked_readings(threshold, len(wires) - laplacian.n_qubits - 1)
        super().__init__(
            wires, laplacian=laplacian, threshold=float(threshold), evolution=evolution
        )

    def _gates(self) -> list[Operator]:
        settings, flag = self.hyperparameters, self.wires[0]
        laplacian = settings["laplacian"]
        return [
            qp.Hadamard(flag),
            *mark(settings["threshold"], self.wires[1 : -laplacian.n_qubits], np.pi, [flag]),
            qp.Hadamard(flag),
            qp.adjoint(PhaseEstimation(laplacian, self.wires[1:], settings["evolution"])),
        ]
