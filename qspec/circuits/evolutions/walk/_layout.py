"""The registers and look-ups of a walk, which follow from the graph's size alone."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import inf

from qspec.circuits.evolutions.walk._lookup import LookUp

# Up to here a state vector can hold the circuit, as long as it has no work wires.
_SIMULATED_NODES = 32


@dataclass(frozen=True)
class WalkLayout:
    """How wide a walk is, and how it reads the graph.

    Each node lists its edges in numbered slots. The coin is the register that names a slot. For
    the paper's Laplacian with unequal weights it has one more qubit, which says whether to move.

    Attributes:
        n_nodes: The paper's N.
        n_links: The pairs of slots that lead to each other, which is about the number of edges.
        n_slots: The most slots that a node uses.
        normalized: Whether each node has a coin state of its own, as in Szegedy's walk.
        angle_bits: The bits of a stored angle; 0 if none is stored.
        most_work: The limit on work wires; None leaves it to the size of the graph.
    """

    n_nodes: int
    n_links: int
    n_slots: int
    normalized: bool
    angle_bits: int
    most_work: int | None

    @property
    def node_qubits(self) -> int:
        return _bits_to_name(self.n_nodes)

    @property
    def slot_qubits(self) -> int:
        return _bits_to_name(self.n_slots)

    @property
    def move_qubits(self) -> int:
        return int(bool(self.angle_bits) and not self.normalized)

    @property
    def coin_qubits(self) -> int:
        return self.slot_qubits + self.move_qubits

    @property
    def address_qubits(self) -> int:
        """The width of a slot and a node together, which name one end of an edge."""
        return self.slot_qubits + self.node_qubits

    @property
    def gradient_qubits(self) -> int:
        """The width of the register to which an angle is added, to turn a qubit by it."""
        return self.angle_bits + 1 if self.angle_bits else 0

    @property
    def value_qubits(self) -> int:
        """The width of the register that tables are read into."""
        if self.normalized:
            return max(self.address_qubits, self.angle_bits)
        return self.address_qubits + self.angle_bits

    @property
    def work_qubits(self) -> int:
        """The wires that start and end every controlled power at 0."""
        return self._work_for(self.look_ups) if self.look_ups else 0

    @cached_property
    def look_ups(self) -> tuple[LookUp, ...]:
        """One for each slot qubit of Szegedy's coin, then one for the edges; or none at all."""
        most: float = inf if self.n_nodes > _SIMULATED_NODES else 0
        most = most if self.most_work is None else self.most_work
        room = most - self.value_qubits - self.gradient_qubits

        def over(n_slots: int, slot_qubits: int, value_bits: int) -> LookUp:
            entries = ((n_slots - 1) << self.node_qubits) + self.n_nodes
            return LookUp.cheapest(entries, slot_qubits + self.node_qubits, value_bits, room)

        coin = [
            over(-(-self.n_slots >> (self.slot_qubits - level)), level, self.angle_bits)
            for level in range(self.slot_qubits * self.normalized)
        ]
        edge_bits = self.address_qubits + self.angle_bits * self.move_qubits
        look_ups = (*coin, over(self.n_slots, self.slot_qubits, edge_bits))
        return look_ups if self._work_for(look_ups) <= most else ()

    def _work_for(self, look_ups: tuple[LookUp, ...]) -> int:
        # The look-ups, the adder's carries and a control on the move take turns on the same wires.
        shared = max(1, self.angle_bits, *(each.work_qubits for each in look_ups))
        return self.value_qubits + self.gradient_qubits + shared


def _bits_to_name(count: int) -> int:
    return max(1, (count - 1).bit_length())
