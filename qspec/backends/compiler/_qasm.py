"""A fit's circuit as an OpenQASM 2 program."""

from __future__ import annotations

import pennylane as qp
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from qspec.backends._size import MAX_GATES, rough_gate_count
from qspec.backends.compiler._compile import compile_for_hardware
from qspec.backends.compiler._lowering import lower
from qspec.circuits import Amplified, ExactEvolution, count_cnots

# In a parity walk, a rotation follows each CNOT.
_GATES_PER_CNOT = 2


def as_qasm(circuit: Amplified) -> str:
    """Return the compiled circuit, with every wire i measured from q[i] into c[i].

    Comments name the registers and the marked readings, without which shots cannot be read.

    Raises:
        ValueError: It has too many gates to write out.
    """
    tape = qp.tape.make_qscript(circuit.distribution)()
    _require_writable(tape)
    (compiled,), _ = compile_for_hardware(tape)
    program = qp.to_openqasm(compiled, wires=tape.wires)
    # Some readers take nothing before the version.
    version, _, rest = program.partition("\n")
    return "\n".join([version, *(f"// {line}" for line in _legend(circuit)), rest])


def _require_writable(tape: QuantumScript) -> None:
    # Lowering takes longer than counting operations, so a hopeless circuit is refused without it.
    for size in (len, _lowered_size):
        if (gates := rough_gate_count(tape, True, size)) > MAX_GATES:
            raise ValueError(
                f"As OpenQASM this circuit would have some {gates:,} gates or more, and the limit "
                f"is {MAX_GATES:,}. Fit fewer points, or with fewer phase_qubits. `qspec estimate` "
                "costs a circuit of any size."
            )


def _lowered_size(operations: list[Operator]) -> int:
    return _GATES_PER_CNOT * count_cnots(gate for each in operations for gate in lower(each))


def _legend(circuit: Amplified) -> list[str]:
    encoded = circuit.encoded
    lines = [
        f"Quantum spectral clustering of {encoded.laplacian.n_nodes} nodes.",
        f"Evolution: {encoded.evolution!r}. Window: {encoded.window}. "
        f"Grover steps: {circuit.iterations}.",
    ]
    if isinstance(encoded.evolution, ExactEvolution):
        lines.append("The gates of this evolution come from a classical diagonalisation.")
    lines.append("Each register starts with its most significant bit.")
    for name, wires in vars(encoded.registers).items():
        if wires:
            lines.append(f"{name}: q[{wires[0]}] to q[{wires[-1]}]")
    prefixes = ["".join(map(str, bits)) for bits in encoded.grid.prefixes(circuit.threshold)]
    return [*lines, f"A shot is marked if its phase register starts with: {' '.join(prefixes)}"]
