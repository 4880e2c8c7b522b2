"""Diagonals, multiplexed rotations and real states, written in CNOTs and one-qubit gates.

Nothing here needs a work wire, and every result is exact in phase. The first wire of a register is
its most significant bit.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cache
from math import pi
from typing import NamedTuple

import numpy as np
import pennylane as qp
from numpy.typing import ArrayLike, NDArray
from pennylane.operation import Operator

# Rotations below this many radians are rounding error.
NEGLIGIBLE_ANGLE = 1e-12

# Up to here, visiting every parity of the controls takes no more CNOTs than halving them.
_MAX_GRAY_CONTROLS = 4


class Gate(NamedTuple):
    """A PennyLane gate by name: cheap to build, and never queued while circuits are compared.

    "RZ" and "PhaseShift" may have controls, as every wire but the last.
    """

    name: str
    wires: tuple[Hashable, ...]
    angle: float | None = None


def to_operators(gates: Iterable[Gate]) -> list[Operator]:
    """Return the gates as PennyLane operators."""
    # Operators are slow to build, so equal gates share one; but a queue records each only once.
    build = _operator if qp.QueuingManager.recording() else cache(_operator)
    return [build(gate) for gate in expand(gates)]


def inverse(gates: Sequence[Gate]) -> list[Gate]:
    """Return the inverse of a circuit of rotations and self-inverse gates."""
    return [
        gate if gate.angle is None else Gate(gate.name, gate.wires, -gate.angle)
        for gate in reversed(gates)
    ]


def conjugate(outer: Sequence[Gate], inner: Sequence[Gate]) -> list[Gate]:
    """Return `outer`, `inner`, then `outer` undone; or nothing if `inner` is empty."""
    return [*outer, *inner, *inverse(outer)] if inner else []


def minus_identity(wire: Hashable) -> Operator:
    """Return −I as a whole turn of one wire. OpenQASM 2 has no gate for `qp.GlobalPhase`."""
    return qp.RZ(2 * pi, wire)


def count_cnots(gates: Iterable[Gate]) -> int:
    """Return the number of CNOTs, the cost by which one circuit is preferred to another."""
    return sum(_cnots_in(gate.name, len(gate.wires) - 1) for gate in gates)


def wires_of(mask: int, wires: Sequence[Hashable]) -> list[Hashable]:
    """Return the wires whose bit is set in `mask`."""
    return [wire for place, wire in enumerate(reversed(wires)) if mask >> place & 1]


def multiplexed_rotation(
    name: str, angles: ArrayLike, controls: Sequence[Hashable], target: Hashable
) -> list[Gate]:
    """Rotate the target by `angles[x]` when the controls read x. `name` is "RY" or "RZ"."""
    return parity_walk(name, _walsh(angles), controls, target)


def diagonal(phases: ArrayLike, wires: Sequence[Hashable]) -> list[Gate]:
    """Multiply each basis state x by exp(i(phases[x] − phases[0])), in at most 2ⁿ − 2 CNOTs."""
    angles = -2 * _walsh(phases)
    gates = []
    for index, target in enumerate(wires):
        # The parities whose most significant bit is this wire are gathered on it.
        size = 2 ** (len(wires) - index - 1)
        gates += parity_walk("PhaseShift", angles[size : 2 * size], wires[index + 1 :], target)
    return gates


def expand(gates: Iterable[Gate]) -> Iterator[Gate]:
    """Write out the rotations that have controls."""
    for gate in gates:
        name, wires, angle = gate
        if angle is None or len(wires) == 1:
            yield gate
        elif name == "RZ":
            yield from _controlled_rz(angle, wires[:-1], wires[-1])
        else:
            # A phase shift is an RZ and half as much phase, which falls to the controls.
            for place in range(len(wires) - 1, 0, -1):
                yield from _controlled_rz(angle, wires[:place], wires[place])
                angle /= 2
            yield Gate(name, wires[:1], angle)


def prepare_amplitudes(amplitudes: ArrayLike, wires: Sequence[Hashable]) -> list[Operator]:
    """Return RY and CNOT gates that take |0…0⟩ to a state with real amplitudes.

    Args:
        amplitudes: One per basis state. They are normalised here.
        wires: The register.
    """
    wires = list(wires)
    values = np.asarray(amplitudes)
    if values.shape != (2 ** len(wires),):
        raise ValueError(
            f"{len(wires)} wires need {2 ** len(wires)} amplitudes; got shape {values.shape}."
        )
    if np.iscomplexobj(values) or not (np.isfinite(values).all() and values.any()):
        raise ValueError("Amplitudes must be real, finite and not all zero.")
    values = values / np.abs(values).max()
    gates = []
    for index, target in enumerate(wires):
        halves = values.reshape(2**index, 2, -1)
        # The last rotation gives the signs.
        norms = halves[..., 0] if target == wires[-1] else np.linalg.norm(halves, axis=2)
        angles = 2 * np.arctan2(norms[:, 1], norms[:, 0])
        angles[~norms.any(axis=1)] = np.nan
        gates += _rotate_from_zero(angles, wires[:index], target)
    return to_operators(gates)


def _operator(gate: Gate) -> Operator:
    angles = [] if gate.angle is None else [gate.angle]
    return getattr(qp, gate.name)(*angles, wires=gate.wires)


def _controlled_rz(angle: float, controls: Sequence[Hashable], target: Hashable) -> list[Gate]:
    """Apply RZ(angle) when all k controls are 1, in about k² CNOTs."""
    if len(controls) <= _MAX_GRAY_CONTROLS:
        angles = np.zeros(2 ** len(controls))
        angles[-1] = angle
        return multiplexed_rotation("RZ", angles, controls, target)
    # Each half of the controls flips the target. The four quarter turns add up only if both do,
    # and the phase that a flip leaves on its controls goes when that flip is undone.
    half = len(controls) // 2
    first, second = (
        conjugate([Gate("Hadamard", (target,))], _controlled_rz(pi, part, target))
        for part in (controls[:half], controls[half:])
    )
    forward, back = Gate("RZ", (target,), angle / 4), Gate("RZ", (target,), -angle / 4)
    return [forward, *first, back, *second, forward, *inverse(first), back, *inverse(second)]


@cache
def _cnots_in(name: str, n_controls: int) -> int:
    if name == "CNOT" or n_controls == 0:
        return n_controls
    if name == "PhaseShift":
        return _cnots_in("RZ", n_controls) + _cnots_in(name, n_controls - 1)
    if n_controls <= _MAX_GRAY_CONTROLS:
        return 2**n_controls
    half = n_controls // 2
    return 2 * (_cnots_in(name, half) + _cnots_in(name, n_controls - half))


def _rotate_from_zero(
    angles: NDArray[np.float64], controls: Sequence[Hashable], target: Hashable
) -> list[Gate]:
    """Multiplex RY on a target that is still |0⟩. NaN marks control values that never occur."""
    table = angles.reshape((2,) * len(controls))
    needed: list[Hashable] = []
    for control in controls:
        low, high = np.moveaxis(table, len(needed), 0)
        if np.any(np.abs(low - high) > NEGLIGIBLE_ANGLE):
            needed.append(control)
        else:
            table = np.fmax(low, high)
    table = np.nan_to_num(table).ravel()
    plain = multiplexed_rotation("RY", table, needed, target)
    if not needed:
        return plain
    # X·RY(θ)|0⟩ = RY(π − θ)|0⟩, so the angles can make up for one CNOT more or less at the end.
    table[len(table) // 2 :] = pi - table[len(table) // 2 :]
    folded = multiplexed_rotation("RY", table, needed, target)
    flip = Gate("CNOT", (needed[0], target))
    return min(plain, folded[:-1] if folded[-1:] == [flip] else [*folded, flip], key=count_cnots)


def _walsh(values: ArrayLike) -> NDArray[np.float64]:
    """Return the c with values[x] = Σ_s c[s]·(−1)^(s·x)."""
    result = np.array(values, dtype=float)
    for place in range(len(result).bit_length() - 1):
        low, high = result.reshape(-1, 2, 2**place).swapaxes(0, 1)
        low[:], high[:] = (low + high) / 2, (low - high) / 2
    return result


def parity_walk(
    name: str, angles: NDArray[np.float64], controls: Sequence[Hashable], target: Hashable
) -> list[Gate]:
    """For each s, rotate the target by angles[s] while it holds the controls' parity s too."""
    steps = np.arange(len(angles))
    gray = steps ^ (steps >> 1)
    gates = []
    held = 0
    for parity in gray[np.abs(angles[gray]) > NEGLIGIBLE_ANGLE].tolist():
        gates += [Gate("CNOT", (wire, target)) for wire in wires_of(held ^ parity, controls)]
        gates.append(Gate(name, (target,), float(angles[parity])))
        held = parity
    return gates + [Gate("CNOT", (wire, target)) for wire in wires_of(held, controls)]
