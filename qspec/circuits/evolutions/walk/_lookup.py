"""Reading a classical table into a register, in about 2√(entries × bits) Toffolis.

The low bits of the address are written out as one wire for each value. The high bits pick a row of
the table by unary iteration (Babbush et al., PRX 8, 041015). Within a row, each output bit is a
parity of those wires, so it takes one Toffoli. `qp.QROM` reads a table by swapping whole registers,
which takes almost three times the Toffolis when it has to leave its work wires clean.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pennylane as qp
from numpy.typing import NDArray
from pennylane.operation import Operator

from qspec.circuits._block import Wires

Integers = NDArray[np.int64]


class LookUpTable(NamedTuple):
    """Whole numbers at distinct addresses. Every other address holds 0."""

    addresses: Integers
    values: Integers


@dataclass(frozen=True)
class LookUp:
    """The circuit that reads a table of one size.

    Attributes:
        entries: One more than the highest address that may hold a value.
        address_bits: The width of the address.
        value_bits: The width of a value.
        low_bits: How many bits of the address are written out. Each doubles their work wires and
            halves the rows.
    """

    entries: int
    address_bits: int
    value_bits: int
    low_bits: int = 0

    @classmethod
    def cheapest(cls, entries: int, address_bits: int, value_bits: int, room: float) -> LookUp:
        """Return the one of fewest Toffolis within `room` work wires, or else the narrowest."""
        options = [cls(entries, address_bits, value_bits, low) for low in range(address_bits + 1)]
        return min(options, key=lambda each: (max(each.work_qubits - room, 0), each.toffolis))

    @property
    def rows(self) -> int:
        return -(-self.entries >> self.low_bits)

    @property
    def columns(self) -> int:
        return 1 << self.low_bits

    @property
    def high_bits(self) -> int:
        return self.address_bits - self.low_bits

    @property
    def work_qubits(self) -> int:
        """The flags of the unary iteration, then a wire for each column and one for a parity."""
        return max(self.high_bits - 1, 0) + (self.columns + 1 if self.low_bits else 0)

    @property
    def ands(self) -> int:
        """The most ANDs onto a fresh wire. A measurement undoes each without a Toffoli."""
        branches = sum(-(-self.rows >> level) for level in range(1, self.high_bits))
        return branches + max(self.columns - 2, 0)

    @property
    def toffolis(self) -> int:
        """The most Toffolis, ANDs included. A table with many zeros takes fewer."""
        return self.ands + self.rows * self.value_bits * bool(self.low_bits and self.high_bits)

    def toffolis_for(self, table: LookUpTable) -> int:
        """Return the Toffolis of `gates` for this table, without writing them out."""
        values = table.values[table.values > 0]
        rows = table.addresses[table.values > 0] >> self.low_bits
        used = np.unique(rows)
        count = sum(len(np.unique(used >> level)) for level in range(1, self.high_bits))
        for place in range(self.value_bits * bool(self.high_bits)):
            ones = np.bincount(rows[values >> place & 1 > 0])
            count += int(np.count_nonzero(ones % self.columns))
        return count + max(self.columns - 2, 0)

    def gates(
        self, table: LookUpTable, address: Wires, target: Wires, work: Wires
    ) -> list[Operator]:
        """Return gates that add the addressed value to `target`, bit by bit modulo 2.

        They leave the work wires at 0, and they are their own inverse.
        """
        high, low = address[: self.high_bits], address[self.high_bits :]
        n_flags = max(self.high_bits - 1, 0)
        flags, columns = work[:n_flags], work[n_flags : self.work_qubits - 1]
        rows: dict[int, Integers] = {}
        for place, value in zip(*table, strict=True):
            if value:
                row, column = divmod(int(place), self.columns)
                rows.setdefault(row, np.zeros(self.columns, np.int64))[column] = value

        gates = _one_hot(low, columns)
        undo = inverted(gates)
        held = np.zeros(self.columns, bool)

        def gather(wanted: NDArray[np.bool_]) -> Iterator[Operator]:
            """Turn the parity wire into the parity of the wanted columns."""
            for column in np.flatnonzero(wanted != held).tolist():
                yield qp.CNOT([columns[column], work[self.work_qubits - 1]])
            held[:] = wanted

        for item in _iterate(sorted(rows), high, flags):
            if isinstance(item, Operator):
                gates.append(item)
                continue
            row, controls = item
            for place, wire in enumerate(reversed(target)):
                ones = (rows[row] >> place & 1).astype(bool)
                if ones.all():
                    gates.append(flip(wire, controls))
                elif ones.any():
                    gates += [*gather(ones), flip(wire, [*controls, work[self.work_qubits - 1]])]
        return [*gates, *gather(np.zeros_like(held)), *undo]


def flip(target: Hashable, controls: Wires) -> Operator:
    """Return the X that acts when every control is 1."""
    named = (qp.PauliX, qp.CNOT, qp.Toffoli, qp.MultiControlledX)
    return named[min(len(controls), 3)](wires=[*controls, target])


def inverted(gates: Sequence[Operator]) -> list[Operator]:
    """Return the inverse of a circuit."""
    return [qp.adjoint(gate, lazy=False) for gate in reversed(gates)]


def _one_hot(bits: Wires, columns: Wires) -> list[Operator]:
    """Set to 1 the wire among `columns` whose position the bits name."""
    if not bits:
        return []
    gates = [qp.PauliX(columns[0])]
    for place, bit in enumerate(reversed(bits)):
        for old, new in zip(columns, columns[2**place : 2 ** (place + 1)], strict=False):
            gates.append(qp.TemporaryAND([old, bit, new]) if place else qp.CNOT([bit, new]))
            gates.append(qp.CNOT([new, old]))
    return gates


def _iterate(
    rows: list[int], bits: Wires, flags: Wires, controls: Wires = ()
) -> Iterator[Operator | tuple[int, Wires]]:
    """Yield gates, and between them each row with the controls that are 1 at that address alone."""
    if not bits:
        yield from ((row, controls) for row in rows)
        return
    bit, half = bits[0], 1 << (len(bits) - 1)
    lower, upper = [row for row in rows if not row & half], [row for row in rows if row & half]
    if not controls:
        yield qp.PauliX(bit)
        yield from _iterate(lower, bits[1:], flags, [bit])
        yield qp.PauliX(bit)
        yield from _iterate(upper, bits[1:], flags, [bit])
    elif rows:
        wires, switch = [*controls, bit, flags[0]], [*controls, flags[0]]
        yield qp.TemporaryAND(wires)
        yield from _iterate(upper, bits[1:], flags[1:], flags[:1])
        if lower:
            yield qp.CNOT(switch)
            yield from _iterate(lower, bits[1:], flags[1:], flags[:1])
            yield qp.CNOT(switch)
        yield qp.adjoint(qp.TemporaryAND(wires))
