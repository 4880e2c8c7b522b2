"""Step 2: phase estimation of e^{2πiL}."""

from __future__ import annotations

from collections.abc import Callable, Hashable

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from qspec.circuits._block import Block, Wires, require_wires
from qspec.circuits.evolutions import EXACT, Evolution
from qspec.graph import Laplacian


class PhaseEstimation(Block):
    """The paper's U_pe, which takes |0⟩|uᵢ⟩ to about |λᵢ⟩|uᵢ⟩.

    It applies U = e^{2πiL} a total of 2ᵗ − 1 times.

    Args:
        laplacian: The graph.
        wires: The phase register, then the eigenstate register.
        evolution: How to apply U.
    """

    short_name = "QPE"

    def __init__(self, laplacian: Laplacian, wires: Wires, evolution: Evolution = EXACT) -> None:
        if not isinstance(laplacian, Laplacian):
            raise TypeError(
                f"laplacian must be a qspec.graph.Laplacian, got {type(laplacian).__name__}. "
                "Build one with Laplacian.from_affinity(weights)."
            )
        width = laplacian.n_qubits
        require_wires(wires, width + 1, f"a phase register and an eigenstate register of {width}")
        super().__init__(wires, laplacian=laplacian, evolution=evolution)

    def _gates(self) -> list[Operator]:
        laplacian, evolution = self.hyperparameters["laplacian"], self.hyperparameters["evolution"]
        phase, eigenstate = self.wires[: -laplacian.n_qubits], self.wires[-laplacian.n_qubits :]
        return estimate_phase(
            lambda power, control: evolution.controlled_power(
                laplacian, power, control, list(eigenstate)
            ),
            phase,
        )


def estimate_phase(
    controlled_power: Callable[[int, Hashable], list[Operator]], wires: Wires
) -> list[Operator]:
    """Return textbook phase estimation onto `wires`, most significant bit first.

    `qp.QuantumPhaseEstimation` reads the same, but it takes the powers in the other order, which
    costs a layer of swaps, and it would control every gate of U.
    """
    gates: list[Operator] = []
    for bit in reversed(range(len(wires))):
        gates += [qp.Hadamard(wires[bit]), *controlled_power(2**bit, wires[bit])]
        gates += [
            qp.ControlledPhaseShift(-np.pi / 2 ** (lower - bit), [wires[lower], wires[bit]])
            for lower in range(bit + 1, len(wires))
        ]
        gates.append(qp.Hadamard(wires[bit]))
    return gates
