"""Any unitary operation as a list of `Gate`, up to a global phase and on its own wires."""

from __future__ import annotations

from collections.abc import Hashable
from math import pi

import numpy as np
import pennylane as qp
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator

from qspec.circuits import (
    Gate,
    conjugate,
    diagonal,
    expand,
    inverse,
    split_unitary,  # noqa: TID251 - it sees a gate's matrix, never a graph
)

Controls = tuple[Hashable, ...]

# The gate after which each operation is diagonal.
_TO_DIAGONAL = {
    "PauliX": ("RY", -pi / 2),
    "RX": ("RY", -pi / 2),
    "PauliY": ("RX", pi / 2),
    "RY": ("RX", pi / 2),
    "Hadamard": ("RY", -pi / 4),
}
_ROTATIONS = {"RX", "RY", "RZ"}
_REFLECTIONS = {"PauliX", "PauliY", "PauliZ", "Hadamard"}
_UNCONTROLLED = {*_ROTATIONS, "PhaseShift", "Hadamard", "PauliX", "CNOT"}


def lower(op: Operator, controls: Controls = ()) -> list[Gate]:
    """Return gates that apply `op` when all the controls are 1. Call it with recording stopped."""
    name = op.name
    if name in _UNCONTROLLED and not controls:
        return [Gate(name, op.wires.labels, _angle(op) if op.data else None)]
    if name in ("Identity", "Barrier"):
        return []
    if name == "GlobalPhase":
        return [Gate("PhaseShift", controls, -_angle(op))] if controls else []
    if name == "PhaseShift":
        return [Gate(name, (*controls, *op.wires), _angle(op))]
    if name in _ROTATIONS or name in _REFLECTIONS:
        return _lower_about_axis(op, controls)
    if name == "IsingXY" and not controls:
        return ising_xy(op.wires[0], op.wires[1], _angle(op))
    if name == "QubitUnitary" and controls:
        return _lower_controlled_matrix(op, controls)
    if isinstance(op, qp.ops.Adjoint):
        # Expanding first makes the gates a mirror image, which can cancel the original.
        return inverse(list(expand(lower(op.base, controls))))
    if isinstance(op, qp.ops.Controlled):
        pairs = zip(op.control_wires, op.control_values, strict=True)
        flips = [Gate("PauliX", (wire,)) for wire, value in pairs if not value]
        return conjugate(flips, lower(op.base, (*controls, *op.control_wires)))
    if not op.has_decomposition:
        raise DeviceError(
            f"{name} cannot be compiled for hardware: it has no decomposition into unitary gates."
        )
    return [gate for part in op.decomposition() for gate in lower(part, controls)]


def ising_xy(a: Hashable, b: Hashable, angle: float, swaps: bool = False) -> list[Gate]:
    """Return `qp.IsingXY` in two CNOTs, or followed by a swap in three."""
    # The turns take XX + YY to XX + ZZ, and the CNOT takes that to X on a and Z on b.
    turns, cnot = [Gate("RX", (wire,), pi / 2) for wire in (a, b)], Gate("CNOT", (a, b))
    middle = [Gate("RX", (a,), -angle / 2), Gate("RZ", (b,), -angle / 2)]
    if swaps:
        # The swap's first CNOT cancels the one before it.
        middle.append(Gate("CNOT", (b, a)))
    return conjugate([*turns, cnot], middle)


def ising_xxz(a: Hashable, b: Hashable, xy: float, zz: float, swaps: bool = False) -> list[Gate]:
    """Return `qp.IsingXY` and `qp.IsingZZ` in three CNOTs, even if a swap follows."""
    # This is the circuit of Vatan and Williams. With both angles at 0 it is a swap.
    offset = 0 if swaps else pi / 2
    return [
        Gate("RZ", (b,), -pi / 2),
        Gate("CNOT", (b, a)),
        Gate("RZ", (a,), zz + offset),
        Gate("RY", (b,), xy / 2 - offset),
        Gate("CNOT", (a, b)),
        Gate("RY", (b,), offset - xy / 2),
        Gate("CNOT", (b, a)),
        Gate("RZ", (a,), pi / 2),
    ]


def _angle(op: Operator) -> float:
    return float(op.data[0].real)


def _lower_about_axis(op: Operator, controls: Controls) -> list[Gate]:
    (target,) = op.wires
    if op.name in _ROTATIONS:
        gates = [Gate("RZ", (*controls, target), _angle(op))]
    elif len(controls) == 1:
        gates = conjugate([Gate("Hadamard", (target,))], [Gate("CNOT", (*controls, target))])
    else:
        gates = [Gate("PhaseShift", (*controls, target), pi)]
    if op.name not in _TO_DIAGONAL:
        return gates
    name, angle = _TO_DIAGONAL[op.name]
    return conjugate([Gate(name, (target,), angle)], gates)


def _lower_controlled_matrix(op: Operator, controls: Controls) -> list[Gate]:
    """With U = V·D·V†, only the diagonal D needs the controls."""
    angles, basis = split_unitary(op.data[0])
    phases = np.zeros(2 ** len(controls) * len(basis))
    phases[-len(basis) :] = angles
    to_eigenbasis = lower(qp.QubitUnitary(basis.conj().T, wires=op.wires))
    return conjugate(to_eigenbasis, diagonal(phases, (*controls, *op.wires)))
