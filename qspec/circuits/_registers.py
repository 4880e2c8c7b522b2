"""The wires of the three registers, and those that an evolution adds."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass

from qspec.circuits._block import Wires, require_wires, split_wires
from qspec.circuits.evolutions import EXACT, Evolution, encoding_of
from qspec.graph import Laplacian


@dataclass(frozen=True)
class Registers:
    """The wires of the paper's three registers. Each starts with its most significant bit.

    Attributes:
        phase: The wires that read an eigenvalue.
        eigenstate: The wires that name a node, and so hold an eigenvector.
        ancilla: As many wires again, entangled with the eigenstate register. A circuit that starts
            from a `ClusterPreparation` has none.
        coin: Wires that the evolution entangles with a node. Only a walk has any.
        work: Wires that the evolution borrows at 0 and returns at 0.

    Examples:
        >>> from qspec.circuits import Registers
        >>> from qspec.graph import Laplacian
        >>> path = Laplacian.from_edges([(0, 1), (1, 2), (2, 3)], [1, 1, 1])
        >>> registers = Registers.of(path, phase_qubits=3)
        >>> registers.phase, registers.eigenstate, registers.ancilla
        ((0, 1, 2), (3, 4), (5, 6))
    """

    phase: tuple[Hashable, ...]
    eigenstate: tuple[Hashable, ...]
    ancilla: tuple[Hashable, ...]
    _: KW_ONLY
    coin: tuple[Hashable, ...] = ()
    work: tuple[Hashable, ...] = ()

    @classmethod
    def of(
        cls,
        laplacian: Laplacian,
        phase_qubits: int,
        *,
        evolution: Evolution = EXACT,
        ancilla: bool = True,
    ) -> Registers:
        """Lay the registers out on the wires 0, 1, 2, ...

        Args:
            laplacian: The graph, whose number of nodes sets the width of two registers.
            phase_qubits: How many wires read an eigenvalue.
            evolution: The evolution that the circuit will use, since a walk needs more wires.
            ancilla: Whether there is an ancilla register.
        """
        others = (1 + ancilla) * laplacian.n_qubits + encoding_of(evolution, laplacian).qubits
        return cls.from_wires(laplacian, range(phase_qubits + others), evolution, ancilla)

    @classmethod
    def from_wires(
        cls, laplacian: Laplacian, wires: Wires, evolution: Evolution = EXACT, ancilla: bool = True
    ) -> Registers:
        width, encoding = laplacian.n_qubits, encoding_of(evolution, laplacian)
        others = (1 + ancilla) * width + encoding.qubits
        purpose = f"a phase register and {'two registers' if ancilla else 'one'} of {width}"
        if encoding.qubits:
            purpose += f", and the evolution's {encoding.qubits} (see Registers.of)"
        require_wires(wires, others + 1, purpose)
        *paper, coin, work = split_wires(
            wires, len(wires) - others, width, width * ancilla, encoding.coin_qubits
        )
        return cls(*paper, coin=coin, work=work)

    @property
    def wires(self) -> tuple[Hashable, ...]:
        """All the registers, in order."""
        return self.measured + self.coin + self.work

    @property
    def evolved(self) -> tuple[Hashable, ...]:
        """The wires that phase estimation takes after the phase register.

        For e^{2πiL} they are the eigenstate register. A coin would mix that register's eigenvector
        with other states, so an evolution that has one acts on the ancilla register, which holds
        the same eigenvector, if there is one. Either way, ρ is found on the eigenstate register.
        """
        node = self.ancilla if self.coin and self.ancilla else self.eigenstate
        return node + self.coin + self.work

    @property
    def measured(self) -> tuple[Hashable, ...]:
        """The paper's three registers, which are all that a measurement reads."""
        return self.phase + self.eigenstate + self.ancilla
