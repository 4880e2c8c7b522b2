"""What phase estimation asks of an evolution, and what else an evolution may tell of itself."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from pennylane.operation import Operator

from qspec._arrays import Floats
from qspec.circuits._block import Wires
from qspec.graph import Laplacian


@runtime_checkable
class Evolution(Protocol):
    """A way to apply U = e^{2πiL}, by which a graph's Laplacian L enters the circuit.

    It must be hashable, with a repr that names its settings. Only `controlled_power` is required.
    Two more methods are used if they are there:

    - `encoding(laplacian)` returns an `Encoding`, for a U that needs more wires or whose
      phases are not the eigenvalues themselves.
    - `encoded_laplacian(laplacian)` returns the Laplacian whose eigenvalues give U's phases
      exactly. The rewrite and `qspec.spectral` then run the evolution without its gates.
    """

    def controlled_power(
        self, laplacian: Laplacian, power: int, control: Hashable, wires: Wires
    ) -> list[Operator]:
        """Return the gates of a controlled power of U.

        Args:
            laplacian: The graph.
            power: How many times U is applied.
            control: The wire that switches it on.
            wires: The register that names a node, then any wires that `encoding` asks for.
        """
        ...


@dataclass(frozen=True)
class PhaseScale:
    """The map between L's eigenvalues and U's phases, in turns. This one is e^{2πiL}'s: identity.

    Another is a frozen dataclass that overrides `phases` and `values`, which rise from 0.

    Attributes:
        two_sided: Whether an eigenvalue has the phases +θ and −θ, with equal weight. The map then
            gives θ, which is at most ½.
    """

    two_sided: ClassVar[bool] = False

    def phases(self, values: ArrayLike) -> Floats:
        """Return the phase of each eigenvalue."""
        return np.asarray(values, dtype=float)

    def values(self, phases: ArrayLike) -> Floats:
        """Return the eigenvalue of each phase."""
        return np.asarray(phases, dtype=float)

    def qubits_like(self, phase_qubits: int) -> int:
        """Return the width at which reading 1 stands for about the eigenvalue 2^−phase_qubits."""
        return max(round(-math.log2(self.phases(2.0**-phase_qubits))), 1)


LINEAR = PhaseScale()


@dataclass(frozen=True)
class Encoding:
    """How an evolution holds one graph. Basis states that name no node must have the phase ½.

    `controlled_power` gets the register that names a node, then the coin, then the work wires.

    Attributes:
        coin_qubits: Wires that start at 0 and may stay entangled with the node.
        work_qubits: Wires that every controlled power takes at 0 and leaves at 0.
        scale: The map between eigenvalues and phases.
        floor: How far rounding may raise an eigenvalue 0. Anything below it counts as 0.
    """

    coin_qubits: int = 0
    work_qubits: int = 0
    scale: PhaseScale = LINEAR
    floor: float = 0.0

    @property
    def qubits(self) -> int:
        """The coin and the work wires together."""
        return self.coin_qubits + self.work_qubits


def encoding_of(evolution: Evolution, laplacian: Laplacian) -> Encoding:
    """Return the evolution's encoding of the graph, which by default is that of e^{2πiL}."""
    method = getattr(evolution, "encoding", None)
    return method(laplacian) if callable(method) else Encoding()


def has_known_spectrum(evolution: Evolution) -> bool:
    """Return whether `encoded_laplacian` vouches for the gates.

    A subclass that changes the gates does not inherit that promise.
    """
    for owner in type(evolution).__mro__:
        if "encoded_laplacian" in vars(owner) or "controlled_power" in vars(owner):
            return "encoded_laplacian" in vars(owner)
    return False
