"""Pair readout, which is not in the paper."""

from __future__ import annotations

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from qspec.circuits._block import Block, Wires, require_wires
from qspec.circuits._dial import Dial
from qspec.circuits._oracle import mark
from qspec.circuits._phase_estimation import PhaseEstimation, dial_for
from qspec.circuits._window import FLAT, Window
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
        window: The window of the phase estimation before it in the circuit, which is the default.
    """

    short_name = "Pairs"

    def __init__(
        self,
        laplacian: Laplacian,
        threshold: float,
        wires: Wires,
        evolution: Evolution = EXACT,
        *,
        window: Window | None = None,
    ) -> None:
        require_wires(wires, laplacian.n_qubits + 2, "a flag and two registers")
        dial = dial_for(wires[1 : -laplacian.n_qubits], window)
        dial.cut(threshold)
        super().__init__(
            wires,
            laplacian=laplacian,
            threshold=float(threshold),
            evolution=evolution,
            **dial.settings,
        )

    @property
    def _dial(self) -> Dial:
        settings = self.hyperparameters
        width = len(self.wires) - settings["laplacian"].n_qubits - 1
        return Dial(width, settings.get("window", FLAT))

    def _gates(self) -> list[Operator]:
        settings, flag = self.hyperparameters, self.wires[0]
        laplacian, dial = settings["laplacian"], self._dial
        return [
            qp.Hadamard(flag),
            *mark(
                settings["threshold"], self.wires[1 : -laplacian.n_qubits], np.pi, [flag], dial=dial
            ),
            qp.Hadamard(flag),
            qp.adjoint(
                PhaseEstimation(
                    laplacian, self.wires[1:], settings["evolution"], window=dial.window
                )
            ),
        ]
