"""Cancelling and merging gates through the neighbours that they commute with, in linear time.

One-qubit Clifford gates are pushed to the end of the circuit. What stays behind is of two kinds:
a rotation about one axis of a wire, and a coupling of an axis P of one wire with an axis Q of
another, which gives −1 where both read −1 (a CNOT couples Z with X). Gates that use the same axis
on every wire they share commute, so each wire is a stack of runs of gates with one axis, and a new
gate can meet any gate that is in the top run of its wires.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from math import pi, remainder

from qspec.backends.compiler._axes import (
    CLIFFORDS,
    IDENTITY,
    NO_TURN,
    Frame,
    Quaternion,
    X,
    Y,
    Z,
    compose,
    handedness,
    split_last_turn,
    turn,
    turn_before,
    whole_quarters,
)
from qspec.circuits import NEGLIGIBLE_ANGLE, Gate, expand

_AXES = {"RX": X, "RY": Y, "RZ": Z, "PhaseShift": Z}
_NAMES = ("RX", "RY", "RZ")


@dataclass(slots=True, eq=False)
class _Node:
    """A rotation on one wire, or a coupling of two."""

    wires: tuple[Hashable, ...]
    axes: tuple[int, ...]
    angle: float = 0.0


@dataclass(slots=True)
class _Run:
    """Consecutive gates on a wire that share an axis, keyed by their other wire, if any."""

    axis: int
    nodes: dict[Hashable, list[_Node]]


def simplify(gates: Iterable[Gate], sampled: Mapping[Hashable, bool]) -> list[Gate]:
    """Return a shorter circuit of RX, RY, RZ and CNOT that measures the same.

    Args:
        gates: Rotations, PhaseShift, Hadamard, PauliX and CNOT.
        sampled: For each measured wire, whether it is read only in the computational basis.
    """
    circuit = _Circuit()
    for gate in expand(gates):
        circuit.append(gate)
    circuit.drop_unobservable(sampled)
    return _write_out(circuit, sampled)


class _Circuit:
    """The nodes in order, followed by one Clifford gate per wire."""

    def __init__(self) -> None:
        self.nodes: dict[_Node, None] = {}
        self.frames: defaultdict[Hashable, Frame] = defaultdict(lambda: IDENTITY)
        self._runs: defaultdict[Hashable, list[_Run]] = defaultdict(list)

    def append(self, gate: Gate) -> None:
        name, wires, angle = gate
        if name == "CNOT":
            control, target = wires
            (p, p_sign), (q, q_sign) = self.frames[control][Z], self.frames[target][X]
            # Reversing one axis of a coupling adds a half turn about the other.
            self._absorb(target, q, 1 - p_sign)
            self._absorb(control, p, 1 - q_sign)
            self._couple(control, p, target, q)
        elif name == "Hadamard":
            x, (y, y_sign), z = self.frames[wires[0]]
            self.frames[wires[0]] = (z, (y, -y_sign), x)
        else:
            axis, sign = self.frames[wires[0]][_AXES.get(name, X)]
            self._rotate(wires[0], axis, sign * (pi if angle is None else angle))

    def drop_unobservable(self, sampled: Mapping[Hashable, bool]) -> None:
        """Remove the gates that commute with everything after them, measurements included."""
        # The one axis that may still pass on each wire: None if none may, absent if any may.
        passing = {
            wire: self.frames[wire][Z][0] if only else None for wire, only in sampled.items()
        }
        for node in reversed(list(self.nodes)):
            ends = list(zip(node.wires, node.axes, strict=True))
            if all(passing.get(wire, axis) == axis for wire, axis in ends):
                del self.nodes[node]
                continue
            for wire, axis in ends:
                passing[wire] = axis if passing.get(wire, axis) == axis else None

    def _rotate(self, wire: Hashable, axis: int, angle: float) -> None:
        if whole_quarters(angle) is None and (earlier := self._last(wire, wire, axis)):
            angle += earlier.angle
            if whole_quarters(angle) is None:
                earlier.angle = angle
                return
            self._remove(earlier)
        quarters = whole_quarters(angle)
        if quarters is None:
            self._add(_Node((wire,), (axis,), angle))
        else:
            self._absorb(wire, axis, quarters)

    def _couple(self, first: Hashable, p: int, second: Hashable, q: int) -> None:
        earlier = self._last(first, second)
        if earlier is None or earlier is not self._last(second, first):
            self._add(_Node((first, second), (p, q)))
            return
        old_p, old_q = earlier.axes if earlier.wires[0] == first else earlier.axes[::-1]
        if old_p != p and old_q != q:
            self._add(_Node((first, second), (p, q)))
            return
        self._remove(earlier)
        # Under one control two different Paulis multiply to the third, times ±i.
        if old_q != q:
            self._absorb(first, p, handedness(q, old_q))
            self._couple(first, p, second, 3 - q - old_q)
        elif old_p != p:
            self._absorb(second, q, handedness(p, old_p))
            self._couple(first, 3 - p - old_p, second, q)

    def _absorb(self, wire: Hashable, axis: int, quarters: int) -> None:
        self.frames[wire] = turn_before(self.frames[wire], axis, quarters)

    def _last(self, wire: Hashable, other: Hashable, axis: int | None = None) -> _Node | None:
        runs = self._runs[wire]
        if runs and axis in (None, runs[-1].axis) and other in runs[-1].nodes:
            return runs[-1].nodes[other][-1]
        return None

    def _add(self, node: _Node) -> None:
        self.nodes[node] = None
        for wire, other, axis in zip(node.wires, node.wires[::-1], node.axes, strict=True):
            runs = self._runs[wire]
            if not runs or runs[-1].axis != axis:
                runs.append(_Run(axis, {}))
            runs[-1].nodes.setdefault(other, []).append(node)

    def _remove(self, node: _Node) -> None:
        del self.nodes[node]
        for wire, other in zip(node.wires, node.wires[::-1], strict=True):
            nodes = self._runs[wire][-1].nodes
            nodes[other].pop()
            if not nodes[other]:
                del nodes[other]
            if not nodes:
                self._runs[wire].pop()


def _write_out(circuit: _Circuit, sampled: Mapping[Hashable, bool]) -> list[Gate]:
    """Turn each coupling back into a CNOT, with at most two rotations before it on each wire."""
    gates: list[Gate] = []
    owed: defaultdict[Hashable, Quaternion] = defaultdict(lambda: NO_TURN)

    def emit(wire: Hashable, turns: Iterable[tuple[int, float]]) -> None:
        for axis, angle in turns:
            if abs(angle := remainder(angle, 2 * pi)) > NEGLIGIBLE_ANGLE:
                gates.append(Gate(_NAMES[axis], (wire,), angle))

    for node in circuit.nodes:
        if len(node.wires) == 1:
            owed[node.wires[0]] = compose(turn(node.axes[0], node.angle), owed[node.wires[0]])
            continue
        for wire, axis, wanted in zip(node.wires, node.axes, (Z, X), strict=True):
            there, back = _BASIS_CHANGES[axis, wanted]
            turns, passing = split_last_turn(compose(there, owed[wire]), wanted)
            emit(wire, turns)
            owed[wire] = compose(back, turn(wanted, passing))
        gates.append(Gate("CNOT", node.wires))
    for wire, only in sampled.items():
        turns, last = split_last_turn(compose(CLIFFORDS[circuit.frames[wire]], owed[wire]), Z)
        emit(wire, turns if only else [*turns, (Z, last)])
    return gates


def _basis_change(axis: int, wanted: int) -> tuple[Quaternion, Quaternion]:
    if axis == wanted:
        return NO_TURN, NO_TURN
    third, angle = 3 - axis - wanted, handedness(axis, wanted) * pi / 2
    return turn(third, angle), turn(third, -angle)


_BASIS_CHANGES = {(axis, to): _basis_change(axis, to) for axis in (X, Y, Z) for to in (X, Z)}
