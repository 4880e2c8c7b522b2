"""A phase shift with many controls."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.devices.qubit import apply_operation
from pennylane.operation import Operator

from qspec.circuits._block import Wires
from qspec.circuits.evolutions._synthesis import Gate, conjugate, expand


class WideShift(qp.ops.ControlledOp):
    """A controlled `PhaseShift` that decomposes into CNOTs and one-qubit gates at once.

    PennyLane's own takes a level of decomposition for each control. The Aer and Cirq plugins stop
    after ten levels, and then fail on what is left.
    """

    def adjoint(self) -> Operator:
        return WideShift(self.base.adjoint(), self.control_wires, self.control_values)

    def decomposition(self) -> list[Operator]:
        controls = zip(self.control_wires, self.control_values, strict=True)
        flips = [Gate("PauliX", (wire,)) for wire, value in controls if not value]
        # Every angle is affine in the shift, so two samples give gates that can be differentiated.
        ones, twos = (
            expand(conjugate(flips, [Gate("PhaseShift", self.wires.labels, sample)]))
            for sample in (1.0, 2.0)
        )
        gates = []
        for (name, wires, one), (_, _, two) in zip(ones, twos, strict=True):
            angles = []
            if one is not None and two is not None:
                angles = [one if one == two else 2 * one - two + (two - one) * self.data[0]]
            gates.append(getattr(qp, name)(*angles, wires=wires))
        return gates


@apply_operation.register
def _apply_wide_shift(
    op: WideShift, state: Any, is_state_batched: bool = False, *_: Any, **__: Any
) -> Any:
    """Apply it on `default.qubit`, which would otherwise build its matrix: 2 TiB on 19 wires."""
    n_wires = qp.math.ndim(state) - is_state_batched
    place: list[Any] = [slice(None)] * n_wires
    for wire, value in zip(op.wires, [*op.control_values, 1], strict=True):
        place[wire] = int(value)
    is_shifted = np.zeros([2 if wire in op.wires else 1 for wire in range(n_wires)])
    is_shifted[tuple(place)] = 1
    change = qp.math.exp(1j * qp.math.cast_like(op.data[0], state)) - 1
    if op.batch_size is not None:
        change = qp.math.reshape(change, [-1] + [1] * n_wires)
    change = qp.math.convert_like(is_shifted, change) * change
    return qp.math.multiply(state, 1 + change, like=qp.math.get_interface(state, change))


def controlled_shift(
    angle: Any, target: Hashable, controls: Wires, values: Sequence[int]
) -> Operator:
    """Return the phase shift of the target when the controls, if any, hold the values."""
    shift = qp.PhaseShift(angle, target)
    if len(controls) > 1:
        return WideShift(shift, controls, control_values=values)
    return qp.ctrl(shift, controls, control_values=values) if controls else shift


def _resources(**settings: Any) -> dict[Any, int]:
    return {qp.resource_rep(qp.ops.Controlled, **settings): 1}


# Graph-based decomposition chooses among PennyLane's own rules for it.
@qp.register_resources(_resources)
def _as_pennylanes(angle: Any, wires: Any, control_values: Any, **_: Any) -> None:
    qp.ctrl(qp.PhaseShift(angle, wires[-1]), wires[:-1], control_values)


qp.add_decomps(WideShift, _as_pennylanes)
