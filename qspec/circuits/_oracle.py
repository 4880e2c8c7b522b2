"""The threshold oracle."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from qspec.circuits._block import Block, Wires, require_wires
from qspec.circuits._readings import marked_readings


class ThresholdOracle(Block):
    """The paper's O_f, which flips the sign of every reading x with x / 2ᵗ below the threshold.

    It takes at most t multi-controlled phase gates and no work wire.

    Args:
        threshold: The paper's λ̃, any number above 0 and up to 1.
        wires: The phase register.
        angle: Multiply by e^{i·angle} in place of −1.
    """

    short_name = "Oracle"

    def __init__(self, threshold: float, wires: Wires, angle: float = np.pi) -> None:
        require_wires(wires, 1, "the phase register")
        marked_readings(threshold, len(wires))
        super().__init__(wires, threshold=float(threshold), angle=float(angle))

    def _gates(self) -> list[Operator]:
        return mark(self.hyperparameters["threshold"], self.wires, self.hyperparameters["angle"])


def marked_prefixes(threshold: float, phase_qubits: int) -> list[tuple[int, ...]]:
    """Return bit strings such that a reading is marked when it starts with one, and only one."""
    cut = marked_readings(threshold, phase_qubits)
    if cut == 2**phase_qubits:
        return [(0,), (1,)]
    bits = tuple(int(bit) for bit in f"{cut:0{phase_qubits}b}")
    return [(*bits[:place], 0) for place, bit in enumerate(bits) if bit]


def mark(threshold: float, wires: Wires, angle: float, controls: Wires = ()) -> list[Operator]:
    """Return the oracle's gates, acting only when every control is 1."""
    return [
        gate
        for prefix in marked_prefixes(threshold, len(wires))
        for gate in shift_pattern(prefix, wires[: len(prefix)], angle, controls)
    ]


def shift_pattern(
    bits: Sequence[int], wires: Wires, angle: float, controls: Wires = ()
) -> list[Operator]:
    """Multiply by e^{i·angle} when the wires hold `bits` and every control is 1."""
    *others, target = [*wires, *controls]
    *values, last = [*bits, *[1] * len(controls)]
    shift = qp.PhaseShift(angle, target)
    gate = qp.ctrl(shift, others, control_values=values) if others else shift
    return [gate] if last else [qp.PauliX(target), gate, qp.PauliX(target)]
