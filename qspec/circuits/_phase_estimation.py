"""Step 2: phase estimation of e^{2πiL}."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from qspec.circuits._block import Wires, require_wires
from qspec.circuits._phase_register import PhaseBlock
from qspec.circuits._preparation import Taper
from qspec.circuits.evolutions import (
    EXACT,
    Evolution,
    Gate,
    TrotterEvolution,
    encoding_of,
    to_operators,
)
from qspec.circuits.phase_grid import (
    FLAT,
    PhaseGrid,
    Window,
    grid_from,
    window_setting,
)
from qspec.graph import Laplacian


class PhaseEstimation(PhaseBlock):
    """Write each eigenvector's eigenvalue into the phase register (the paper's U_pe).

    On t phase qubits, the reading x stands for the eigenvalue x / 2ᵗ of the Laplacian L. That takes
    2ᵗ − 1 applications of the evolution U = e^{2πiL}.

    Args:
        laplacian: The graph, as a `qspec.graph.Laplacian`.
        wires: The phase register, then `Registers.evolved`. That is the eigenstate register,
            unless the evolution is a walk.
        evolution: How to apply U: as one exact matrix, which is the default, or in gates by a
            `TrotterEvolution` or a `WalkEvolution`.
        window: How the phase register starts. "flat" is the paper's Hadamards. "smooth", or an
            even order, is a `Taper`, with which the chance of being marked falls smoothly
            from 1 to 0 at a threshold. Later blocks and measurements take it over.

    Examples:
        One edge has the eigenvalues 0 and ½, which two phase qubits read as 0 and 2.

        >>> import pennylane as qp
        >>> from qspec import circuits
        >>> from qspec.graph import Laplacian
        >>> laplacian = Laplacian.from_affinity([[0, 1], [1, 0]])
        >>> registers = circuits.Registers.of(laplacian, phase_qubits=2)
        >>> @qp.qnode(qp.device("default.qubit"))
        ... def readings():
        ...     circuits.EntangledPreparation(registers.eigenstate + registers.ancilla)
        ...     circuits.PhaseEstimation(laplacian, registers.phase + registers.eigenstate)
        ...     return qp.probs(wires=registers.phase)
        >>> readings().round(6).tolist()
        [0.5, 0.0, 0.5, 0.0]
    """

    short_name = "QPE"
    sets_grid = True

    def __init__(
        self,
        laplacian: Laplacian,
        wires: Wires,
        evolution: Evolution = EXACT,
        *,
        window: Window = FLAT,
    ) -> None:
        if not isinstance(laplacian, Laplacian):
            raise TypeError(
                f"laplacian must be a qspec.graph.Laplacian, got {type(laplacian).__name__}. "
                "Build one with Laplacian.from_affinity(weights)."
            )
        width = evolved_qubits(laplacian, evolution)
        require_wires(wires, width + 1, f"a phase register and the {width} that U acts on")
        super().__init__(wires, laplacian=laplacian, evolution=evolution, **window_setting(window))

    @property
    def phase_wires(self) -> tuple[Hashable, ...]:
        laplacian, evolution = self.hyperparameters["laplacian"], self.hyperparameters["evolution"]
        return tuple(self.wires[: -evolved_qubits(laplacian, evolution)])

    @property
    def grid(self) -> PhaseGrid:
        return block_grid(len(self.phase_wires), self.hyperparameters)

    def gates(self) -> list[Operator]:
        laplacian, evolution = self.hyperparameters["laplacian"], self.hyperparameters["evolution"]
        evolved = list(self.wires[len(self.phase_wires) :])
        gates = estimate_phase(
            lambda power, control: evolution.controlled_power(laplacian, power, control, evolved),
            self.phase_wires,
            self.grid.window,
        )
        if not isinstance(evolution, TrotterEvolution):
            return gates
        # With the Fourier transform in CNOTs too, a noise model on them does not miss it.
        return [part for gate in gates for part in _in_cnots(gate)]


def _in_cnots(gate: Operator) -> list[Operator]:
    if not isinstance(gate, qp.ControlledPhaseShift) or qp.math.requires_grad(gate.data[0]):
        return [gate]
    return to_operators([Gate("PhaseShift", gate.wires.labels, gate.data[0])])


def evolved_qubits(laplacian: Laplacian, evolution: Evolution) -> int:
    """Return how many wires the evolution acts on."""
    return laplacian.n_qubits + encoding_of(evolution, laplacian).qubits


def block_grid(phase_qubits: int, settings: Mapping[str, Any]) -> PhaseGrid:
    """Return the grid of a block whose settings hold a graph and an evolution."""
    scale = encoding_of(settings["evolution"], settings["laplacian"]).scale
    return grid_from(phase_qubits, {**settings, "scale": scale})


def estimate_phase(
    controlled_power: Callable[[int, Hashable], list[Operator]], wires: Wires, window: Window = FLAT
) -> list[Operator]:
    """Return textbook phase estimation onto `wires`, most significant bit first.

    `qp.QuantumPhaseEstimation` reads the same, but it takes the powers in the other order, which
    costs a layer of swaps, and it would control every gate of U.
    """
    flat = window == FLAT
    # The first wire controls the lowest power, so the taper sees the wires backwards.
    gates: list[Operator] = [] if flat else [Taper(list(wires)[::-1], window=window)]
    for bit in reversed(range(len(wires))):
        if flat:
            gates.append(qp.Hadamard(wires[bit]))
        gates += controlled_power(2**bit, wires[bit])
        gates += [
            qp.ControlledPhaseShift(-np.pi / 2 ** (lower - bit), [wires[lower], wires[bit]])
            for lower in range(bit + 1, len(wires))
        ]
        gates.append(qp.Hadamard(wires[bit]))
    return gates
