"""Step 1: the starting states: two entangled registers or one cluster, and perhaps a taper."""

from __future__ import annotations

import math

import numpy as np
import pennylane as qp
from numpy.typing import ArrayLike
from pennylane.operation import Operator

from qspec._arrays import Floats
from qspec.circuits._block import Block, Wires, require_wires
from qspec.circuits._cluster_state import checked_amplitudes, cluster_state
from qspec.circuits.evolutions import minus_identity, prepare_amplitudes
from qspec.circuits.phase_grid import FLAT, Window, checked_window


class EntangledPreparation(Block):
    """Entangle two registers of n qubits maximally (the paper's U_in).

    It takes |0⟩|0⟩ to Σᵢ |i⟩|i⟩ / √2ⁿ with n Hadamards and n CNOTs. That state holds every
    eigenvector of the Laplacian in equal measure, although none is known.

    Args:
        wires: The eigenstate register, then the ancilla register.
    """

    short_name = "Entangle"

    def __init__(self, wires: Wires) -> None:
        if len(wires) == 0 or len(wires) % 2:
            raise ValueError(f"Pass the wires of two registers of one size; got {len(wires)}.")
        super().__init__(wires)

    def gates(self) -> list[Operator]:
        width = len(self.wires) // 2
        pairs = zip(self.wires[:width], self.wires[width:], strict=True)
        return [gate for pair in pairs for gate in (qp.Hadamard(pair[0]), qp.CNOT(pair))]


class ClusterPreparation(Block):
    """Take |0⟩ to the state x of one cluster, in up to 2ⁿ − 1 rotations. It is not in the paper.

    After phase estimation, a reading is marked with the chance ⟨x|p(L)|x⟩, where p is the filter.
    Over the count Tr p(L), that is the cluster's term of ⟨M⟩. It takes no ancilla register, and
    for a good cluster the chance is near 1 without any Grover step.

    Args:
        nodes: The nodes of the cluster.
        wires: The eigenstate register.
        amplitudes: A real number for each of `nodes`, in any unit. By default they are equal.

    Examples:
        One of two triangles is an eigenvector with the eigenvalue 0. A part of it is not.

        >>> import numpy as np
        >>> import pennylane as qp
        >>> from qspec import circuits
        >>> from qspec.graph import Laplacian
        >>> laplacian = Laplacian.from_affinity(np.kron(np.eye(2), np.ones((3, 3))))
        >>> registers = circuits.Registers.of(laplacian, phase_qubits=1, ancilla=False)
        >>> @qp.qnode(qp.device("lightning.qubit"))
        ... def marked(nodes):
        ...     circuits.ClusterPreparation(nodes, registers.eigenstate)
        ...     circuits.PhaseEstimation(laplacian, registers.wires)
        ...     return qp.expval(circuits.marked_projector(0.25, registers.phase))
        >>> [round(float(marked(nodes)), 3) for nodes in ([0, 1, 2], [0, 1])]
        [1.0, 0.667]
    """

    short_name = "Cluster"

    def __init__(
        self, nodes: ArrayLike, wires: Wires, *, amplitudes: ArrayLike | None = None
    ) -> None:
        require_wires(wires, 1, "the eigenstate register")
        named, size = np.asarray(nodes), 2 ** len(wires)
        is_list = named.ndim == 1 and named.size and named.dtype.kind in "iu"
        if not (is_list and 0 <= named.min() <= named.max() < size):
            raise ValueError(
                f"Pass one or more nodes, as whole numbers from 0 to {size - 1} for {len(wires)} "
                f"wires; got {nodes!r:.80}."
            )
        if np.bincount(named.astype(np.intp)).max() > 1:
            raise ValueError("A node is listed twice. To give it more weight, pass amplitudes.")
        if amplitudes is not None:
            amplitudes = tuple(checked_amplitudes(amplitudes, len(named), signed=True).tolist())
        super().__init__(wires, nodes=tuple(named.tolist()), amplitudes=amplitudes)

    def state(self) -> Floats:
        """Return the amplitude of every basis state."""
        settings = self.hyperparameters
        return cluster_state(settings["nodes"], len(self.wires), settings["amplitudes"])

    def gates(self) -> list[Operator]:
        return prepare_amplitudes(self.state(), self.wires)


class Taper(Block):
    """Take |0⟩ to the state with amplitudes proportional to sin^m(πj/2ᵗ). It is not in the paper.

    Phase estimation that starts there reads an eigenvalue through a bell-shaped kernel, with a
    standard deviation of about √(m/8) readings and next to no tail. The state has only m + 1
    Fourier terms, so it takes O(m + t log m) gates and no work wire.

    Args:
        wires: The register that holds j, most significant bit first.
        window: The order m, an even number from 2 to 128, at any number of wires. "smooth" is
            order 8, and "flat" is a Hadamard on each wire.

    Examples:
        >>> state = qp.matrix(Taper(range(2), window=2))[:, 0]
        >>> (6 * abs(state) ** 2).round(6)
        array([0., 1., 4., 1.])
    """

    short_name = "Taper"

    def __init__(self, wires: Wires, *, window: Window = "smooth") -> None:
        require_wires(wires, 1, "the phase register")
        super().__init__(wires, window=checked_window(window))

    def gates(self) -> list[Operator]:
        order, wires = self.hyperparameters["window"], list(self.wires)
        if order == FLAT:
            return [qp.Hadamard(wire) for wire in wires]
        # The terms are binomial coefficients of alternating sign. Term k has its bit b on wire b,
        # so the Fourier transform needs no swaps, and no control on the wires that stay at 0.
        used, half = min(order.bit_length(), len(wires)), order // 2
        binomials = [float(math.comb(order, term)) for term in range(order + 1)]
        terms = np.bincount(np.arange(order + 1) % 2**used, binomials, 2**used)
        gates = prepare_amplitudes(terms, wires[:used][::-1])
        gates.append(qp.PauliZ(wires[0]))
        for bit in reversed(range(len(wires))):
            gates.append(qp.Hadamard(wires[bit]))
            gates += [
                qp.ControlledPhaseShift(np.pi / 2 ** (bit - lower), [wires[lower], wires[bit]])
                for lower in range(min(bit, used))
            ]
            # This moves the terms from 0 ... m to −m/2 ... m/2.
            if half % 2 ** (bit + 1):
                gates.append(qp.PhaseShift(-np.pi * half / 2**bit, wires[bit]))
        return [*gates, minus_identity(wires[0])] if half % 2 else gates
