"""A fit's circuit as an OpenQASM 2 program."""

from __future__ import annotations

from collections.abc import Iterator

import pennylane as qp
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from qspec.backends._size import MAX_GATES, rough_gate_count
from qspec.backends.compiler._compile import compile_for_hardware
from qspec.backends.compiler._lowering import lower
from qspec.circuits import Amplified, ExactEvolution, WalkEvolution, count_cnots, walk_layout

# In a parity walk, a rotation follows each CNOT.
_GATES_PER_CNOT = 2


def as_qasm(circuit: Amplified) -> str:
    """Return the compiled circuit, with every wire i measured from q[i] into c[i].

    Comments name the registers and the marked readings, without which shots cannot be read.

    Raises:
        ValueError: It has too many gates to write out.
    """
    tape = qp.tape.make_qscript(circuit.distribution)()
    for gates in _gate_counts(circuit, tape):
        if gates > MAX_GATES:
            raise ValueError(
                f"As OpenQASM this circuit would have some {gates:,} gates or more, and the limit "
                f"is {MAX_GATES:,}. Fit fewer points, or with fewer phase_qubits. `qspec estimate` "
                "costs a circuit of any size."
            )
    (compiled,), _ = compile_for_hardware(tape)
    program = qp.to_openqasm(compiled, wires=tape.wires)
    # Some readers take nothing before the version.
    version, _, rest = program.partition("\n")
    return "\n".join([version, *(f"// {line}" for line in _legend(circuit)), rest])


def _gate_counts(circuit: Amplified, tape: QuantumScript) -> Iterator[int]:
    """Yield ever closer and slower counts, so that a hopeless circuit is refused at once."""
    encoded = circuit.encoded
    if isinstance(encoded.evolution, WalkEvolution):
        # Every walk step has a gate for each edge.
        steps = 2 ** (encoded.phase_qubits - 1) * (2 * circuit.iterations + 1)
        yield steps * walk_layout(encoded.evolution, encoded.laplacian).n_links
    yield rough_gate_count(tape, compiled=True)
    yield rough_gate_count(tape, compiled=True, size=_lowered_size)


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
