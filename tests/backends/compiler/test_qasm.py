"""OpenQASM without Qiskit. tests/plugins runs the programs on Aer."""

import re

import numpy as np
import pytest

from qspec.backends.compiler import as_qasm
from qspec.circuits import Amplified, Encoded, ExactEvolution, TrotterEvolution, WalkEvolution
from qspec.graph import Laplacian
from tests.blocks import PATH


def test_the_program_has_four_kinds_of_gate_and_says_how_to_read_a_shot():
    program = as_qasm(Amplified(Encoded(PATH, 3, WalkEvolution(), 2), 0.2, iterations=1))
    assert program.startswith("OPENQASM 2.0;\n")
    assert program.isascii()
    words = set(re.findall(r"^[a-z]+", program, re.M))
    assert words == {"include", "qreg", "creg", "rx", "ry", "rz", "cx", "measure"}
    assert "// phase: q[0] to q[2]\n// eigenstate: q[3] to q[4]\n" in program
    assert "// coin: q[7] to q[8]\n" in program
    # The readings 0 and ±1 stand for eigenvalues below 0.2.
    assert "starts with: 00 111\n" in program
    assert "diagonalisation" not in program


def test_gates_that_come_from_the_eigenvectors_say_so():
    circuit = Amplified(Encoded(PATH, 1, ExactEvolution()), 0.5)
    assert "classical diagonalisation" in as_qasm(circuit)


@pytest.mark.parametrize(
    ("evolution", "phase_qubits"),
    # The last has few operations, but each is a gate with many controls.
    [(ExactEvolution(), 30), (TrotterEvolution(), 12), (WalkEvolution(), 12), (WalkEvolution(), 5)],
)
def test_a_circuit_of_too_many_gates_is_refused(evolution, phase_qubits):
    laplacian = Laplacian.from_affinity(np.add.outer(np.arange(32), np.arange(32)))
    circuit = Amplified(Encoded(laplacian, phase_qubits, evolution), 0.1, iterations=10)
    with pytest.raises(ValueError, match="fewer phase_qubits"):
        as_qasm(circuit)
