"""Step 1: the starting states. Two registers are entangled, and the third may be tapered."""

from __future__ import annotations

import math

import numpy as np
import pennylane as qp
from pennylane.operation import Operator

from qspec.circuits._block import Block, Wires, require_wires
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
