"""Pair readout, which is not in the paper."""

from __future__ import annotations

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from qspec.circuits._block import Block, Wires, require_wires
from qspec.circuits._dial import Dial
from qspec.circuits._oracle import mark
from qspec.circuits._phase_estimation import PhaseEstimation, block_dial, dial_for, evolved_qubits
from qspec.circuits._window import Window, window_setting
from qspec.circuits.evolutions import EXACT, Evolution, encoding_of
from qspec.graph import Laplacian


class PairReadout(Block):
    """Copy the oracle's verdict to a flag, then undo phase estimation.

    When the flag reads 1 and the phase register 0, the other two registers name nodes a and b
    with a chance proportional to ρ(a, b)². Nearly every such pair lies inside one cluster.

    Args:
        laplacian: The graph.
        threshold: The paper's λ̃.
        wires: The flag, then the wires of the phase estimation.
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
        width = evolved_qubits(laplacian, evolution)
        require_wires(wires, width + 2, f"a flag, a phase register and the {width} that U acts on")
        dial = dial_for(wires[1:-width], window, encoding_of(evolution, laplacian).scale)
        dial.cut(threshold)
        super().__init__(
            wires,
            laplacian=laplacian,
            threshold=float(threshold),
            evolution=evolution,
            **window_setting(dial.window),
        )

    @property
    def _dial(self) -> Dial:
        settings = self.hyperparameters
        evolved = evolved_qubits(settings["laplacian"], settings["evolution"])
        return block_dial(len(self.wires) - evolved - 1, settings)

    def _gates(self) -> list[Operator]:
        settings, flag = self.hyperparameters, self.wires[0]
        laplacian, dial = settings["laplacian"], self._dial
        return [
            qp.Hadamard(flag),
            *mark(
                settings["threshold"],
                self.wires[1 : 1 + dial.phase_qubits],
                np.pi,
                [flag],
                dial=dial,
            ),
            qp.Hadamard(flag),
            qp.adjoint(
                PhaseEstimation(
                    laplacian, self.wires[1:], settings["evolution"], window=dial.window
                )
            ),
        ]
