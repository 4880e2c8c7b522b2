"""Step 2: phase estimation of e^{2πiL}."""

from __future__ import annotations

from collections.abc import Callable, Hashable

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from qspec.circuits._block import Block, Wires, require_wires
from qspec.circuits._dial import Dial
from qspec.circuits._taper import Taper
from qspec.circuits._window import FLAT, Window, checked_window, window_setting
from qspec.circuits.evolutions import EXACT, Evolution
from qspec.graph import Laplacian


class PhaseEstimation(Block):
    """The paper's U_pe, which takes |0⟩|uᵢ⟩ to about |λᵢ⟩|uᵢ⟩.

    It applies U = e^{2πiL} a total of 2ᵗ − 1 times.

    Args:
        laplacian: The graph.
        wires: The phase register, then the eigenstate register.
        evolution: How to apply U.
        window: How the phase register starts. "flat" is the paper's Hadamards. "smooth", or an
            even order, is a :class:`Taper`, with which the chance of being marked falls smoothly
            from 1 to 0 at a threshold. Later blocks and measurements take it over.
    """

    short_name = "QPE"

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
        width = laplacian.n_qubits
        require_wires(wires, width + 1, f"a phase register and an eigenstate register of {width}")
        super().__init__(wires, laplacian=laplacian, evolution=evolution, **window_setting(window))

    @property
    def _phase(self) -> tuple[Hashable, ...]:
        return tuple(self.wires[: -self.hyperparameters["laplacian"].n_qubits])

    @property
    def _dial(self) -> Dial:
        return Dial(len(self._phase), self.hyperparameters.get("window", FLAT))

    def _gates(self) -> list[Operator]:
        laplacian, evolution = self.hyperparameters["laplacian"], self.hyperparameters["evolution"]
        eigenstate = self.wires[-laplacian.n_qubits :]
        return estimate_phase(
            lambda power, control: evolution.controlled_power(
                laplacian, power, control, list(eigenstate)
            ),
            self._phase,
            self._dial.window,
        )


def dial_for(wires: Wires, window: Window | None) -> Dial:
    """Return the dial of a phase register, from the phase estimation last recorded on it.

    Another window would mark other readings without a sign of it, so one is refused.
    """
    # An inner queue, such as that of qp.ctrl, does not hold the start of the circuit.
    for queue in reversed(qp.QueuingManager._active_contexts):
        for operation in reversed(queue.queue):
            if isinstance(operation, PhaseEstimation) and operation._phase == tuple(wires):
                dial = operation._dial
                if window is not None and checked_window(window) != dial.window:
                    raise ValueError(
                        f"window={window!r} differs from window={dial.window!r} of the "
                        "PhaseEstimation on these wires. Leave it out to take that one."
                    )
                return dial
    return Dial(len(wires), FLAT if window is None else window)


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
