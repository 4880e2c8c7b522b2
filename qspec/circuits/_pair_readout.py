"""Pair readout, which is not in the paper."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from qspec.circuits._block import Wires, require_wires
from qspec.circuits._oracle import mark
from qspec.circuits._phase_estimation import PhaseEstimation, block_grid, evolved_qubits
from qspec.circuits._phase_register import PhaseBlock, grid_for
from qspec.circuits.evolutions import EXACT, Evolution, encoding_of
from qspec.circuits.phase_grid import PhaseGrid, Window, window_setting
from qspec.graph import Laplacian


class PairReadout(PhaseBlock):
    """Prepare to measure two nodes that nearly always lie in the same cluster.

    It sets a flag qubit if the reading is marked, then undoes phase estimation. When the flag reads
    1 and the phase register 0, the other two registers name nodes a and b with a chance
    proportional to ρ(a, b)².

    After a `ClusterPreparation` of the state x there is one such register. The same readings then
    leave p(L)x on it, for the filter p, so measuring it draws a node that belongs with the cluster.

    Args:
        laplacian: The graph, as a `qspec.graph.Laplacian`.
        threshold: The eigenvalue below which a reading is marked (the paper's λ̃).
        wires: The flag, then the wires of the phase estimation.
        evolution: How the graph enters the circuit. Pass the same as to `PhaseEstimation`.
        window: How the phase register started. By default, as in the `PhaseEstimation` before it.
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
        grid = grid_for(wires[1:-width], window, encoding_of(evolution, laplacian).scale)
        grid.cut(threshold)
        super().__init__(
            wires,
            laplacian=laplacian,
            threshold=float(threshold),
            evolution=evolution,
            **window_setting(grid.window),
        )

    @property
    def phase_wires(self) -> tuple[Hashable, ...]:
        settings = self.hyperparameters
        return tuple(self.wires[1 : -evolved_qubits(settings["laplacian"], settings["evolution"])])

    @property
    def grid(self) -> PhaseGrid:
        return block_grid(len(self.phase_wires), self.hyperparameters)

    def gates(self) -> list[Operator]:
        settings, flag = self.hyperparameters, self.wires[0]
        laplacian, grid = settings["laplacian"], self.grid
        return [
            qp.Hadamard(flag),
            *mark(settings["threshold"], self.phase_wires, np.pi, [flag], grid=grid),
            qp.Hadamard(flag),
            qp.adjoint(
                PhaseEstimation(
                    laplacian, self.wires[1:], settings["evolution"], window=grid.window
                )
            ),
        ]
