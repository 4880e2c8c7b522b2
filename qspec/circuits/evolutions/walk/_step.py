"""The two halves of a walk step: a shift that encodes I − sL, and a reflection about the coin."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from math import pi

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from qspec.circuits._block import Wires, split_wires
from qspec.circuits.evolutions._synthesis import (
    minus_identity,
    multiplexed_rotation,
    to_operators,
    wires_of,
)
from qspec.circuits.evolutions.walk._layout import WalkLayout
from qspec.circuits.evolutions.walk._lookup import LookUpTable, flip, inverted
from qspec.circuits.evolutions.walk._tables import WalkTables

Gates = list[Operator]


class WalkStep:
    """The gates of a walk on given wires. Use it with recording stopped.

    This class needs no work wire: it has a rotation for each angle and a gate for each edge.

    Args:
        tables: The graph.
        layout: The widths of the registers.
        wires: The node register, the coin and the work wires.
    """

    def __init__(self, tables: WalkTables, layout: WalkLayout, wires: Wires) -> None:
        self._tables, self._layout = tables, layout
        self._node, self._slot, self._move, self._work = split_wires(
            wires, layout.node_qubits, layout.slot_qubits, layout.move_qubits
        )

    def start(self) -> Gates:
        """Return the gates that ready the work wires. Their inverse clears them."""
        return []

    def shift(self, controls: Wires = ()) -> Gates:
        """Return a circuit that is its own inverse, and I − sL where the coin starts and ends at 0.

        It tosses the coin, crosses the edge that the coin names, and undoes the toss.
        """
        toss, untoss = self._tosses
        return [*toss, *self._cross(list(controls)), *untoss, *self._padding_sign(controls)]

    def reflection(self, controls: Wires = ()) -> Gates:
        """Return 2|0⟩⟨0| − I on the coin."""
        coin = [*self._slot, *self._move]
        sign = qp.PauliZ(controls[0]) if controls else minus_identity(coin[0])
        return [*_negate([0] * len(coin), coin, controls), sign]

    @cached_property
    def _tosses(self) -> tuple[Gates, Gates]:
        if not self._layout.normalized:
            hadamards = [qp.Hadamard(wire) for wire in self._slot]
            return hadamards, hadamards
        turns = [self._branch(*each) for each in enumerate(self._tables.branches)]
        return (
            [gate for forward, _ in turns for gate in forward],
            [gate for _, back in reversed(turns) for gate in back],
        )

    def _branch(self, level: int, angles: LookUpTable) -> tuple[Gates, Gates]:
        """Return the gates that turn one slot qubit by its angle, and their inverse."""
        return self._multiplexed(angles, [*self._slot[:level], *self._node], self._slot[level])

    def _cross(self, controls: list[Hashable]) -> Gates:
        address = [*self._slot, *self._node]
        swaps: Gates = []
        for end, difference in zip(*(each.tolist() for each in self._tables.moves), strict=True):
            if end < end ^ difference:
                swaps += _exchange(end, difference, address, [*self._move, *controls])
        if not self._move:
            return swaps
        forward, back = self._multiplexed(self._tables.chances, address, self._move[0])
        return [*forward, *swaps, *back]

    def _multiplexed(
        self, table: LookUpTable, address: Wires, target: Hashable
    ) -> tuple[Gates, Gates]:
        angles = np.zeros(2 ** len(address))
        angles[table.addresses] = table.values * 2 * pi / 2**self._layout.angle_bits
        gates = to_operators(multiplexed_rotation("RY", angles, address, target))
        return gates, inverted(gates)

    def _padding_sign(self, controls: Wires) -> Gates:
        """Negate the basis states that name no node, so that they read ½."""
        last = _bits(self._layout.n_nodes - 1, len(self._node))
        return [
            gate
            for place, bit in enumerate(last)
            if not bit
            for gate in _negate([*last[:place], 1], self._node[: place + 1], controls)
        ]


class LookUpStep(WalkStep):
    """The same step from table look-ups, with work wires and no rotation but in `start`."""

    def __init__(self, tables: WalkTables, layout: WalkLayout, wires: Wires) -> None:
        super().__init__(tables, layout, wires)
        self._value, self._gradient, self._shared = split_wires(
            self._work, layout.value_qubits, layout.gradient_qubits
        )

    def start(self) -> Gates:
        """Return the gates of Σ e^{2πiy/M}|y⟩, to which adding k gives the phase e^{−2πik/M}."""
        return [
            gate
            for place, wire in enumerate(self._gradient)
            for gate in (qp.Hadamard(wire), qp.PhaseShift(pi / 2**place, wire))
        ]

    def _branch(self, level: int, angles: LookUpTable) -> tuple[Gates, Gates]:
        address, angle = [*self._slot[:level], *self._node], self._value[: self._layout.angle_bits]
        read = self._layout.look_ups[level].gates(angles, address, angle, self._shared)
        forward, back = self._turns(angle, self._slot[level])
        return [*read, *forward, *read], [*read, *back, *read]

    def _cross(self, controls: list[Hashable]) -> Gates:
        read, forward, back = self._edge_gates
        controls, merge = [*self._move, *controls], []
        if len(controls) > 1:
            controls, merge = [self._shared[0]], [qp.TemporaryAND([*controls, self._shared[0]])]
        pairs = zip(self._value, [*self._slot, *self._node], strict=False)
        move = [flip(wire, [*controls, difference]) for difference, wire in pairs]
        # The other end of the edge holds the same entry, so reading it there clears the register.
        return [*read, *forward, *merge, *move, *inverted(merge), *back, *read]

    @cached_property
    def _edge_gates(self) -> tuple[Gates, Gates, Gates]:
        """The look-up of an edge, the turn of the move qubit by its weight, and that undone."""
        look_up, table = self._layout.look_ups[-1], self._tables.looked_up[-1]
        value = self._value[: look_up.value_bits]
        turns: tuple[Gates, Gates] = [], []
        if self._move:
            turns = self._turns(value[-self._layout.angle_bits :], self._move[0])
        return look_up.gates(table, [*self._slot, *self._node], value, self._shared), *turns

    def _turns(self, angle: Wires, target: Hashable) -> tuple[Gates, Gates]:
        """Return RY(2φ) and RY(−2φ) for the φ in a register (Gidney, Quantum 2, 74)."""
        # Complementing the gradient turns the addition into a subtraction.
        complement = [qp.CNOT([target, wire]) for wire in self._gradient]
        add = qp.SemiAdder(angle, self._gradient, self._shared[: len(angle)]).decomposition()
        about_z = [*complement, *add, *complement]
        up, down = qp.RX(pi / 2, target), qp.RX(-pi / 2, target)
        return [up, *about_z, down], [down, *about_z, up]


def _exchange(state: int, difference: int, wires: Wires, controls: Wires) -> Gates:
    """Swap a basis state with the one that differs from it in some bits, the first of them a 0."""
    *others, pivot = wires_of(difference, wires)
    # After the ladder the two states differ in the pivot alone.
    ladder = [qp.CNOT([pivot, wire]) for wire in others]
    pattern = dict(zip(wires, _bits(state, len(wires)), strict=True)) | dict.fromkeys(controls, 1)
    del pattern[pivot]
    swap = qp.MultiControlledX([*pattern, pivot], control_values=list(pattern.values()))
    return [*ladder, swap, *ladder]


def _negate(bits: Sequence[int], wires: Wires, controls: Wires) -> Gates:
    """Multiply by −1 when the wires hold `bits` and every control is 1."""
    flips = [qp.PauliX(wire) for wire, bit in zip(wires, bits, strict=True) if not bit]
    *others, last = [*controls, *wires]
    return [*flips, qp.Hadamard(last), flip(last, others), qp.Hadamard(last), *flips]


def _bits(value: int, width: int) -> list[int]:
    return [int(bit) for bit in f"{value:0{width}b}"]
