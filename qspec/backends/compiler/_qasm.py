"""A fit's circuit as an OpenQASM 2 program."""

from __future__ import annotations

from collections.abc import Iterator

import pennylane as qp
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from qspec.backends._size import MAX_GATES, rough_gate_count
from qspec.backends.compiler._compile import compile_for_hardware
from qspec.backends.compiler._lowering import lower
from qspec.backends.compiler._one_hot import lower_one_hot
from qspec.backends.compiler._routing import Route
from qspec.circuits import (
    Amplified,
    ExactEvolution,
    Gate,
    Program,
    Unrolled,
    WalkEvolution,
    count_cnots,
    to_operators,
    walk_layout,
)

# In a parity walk, a rotation follows each CNOT.
_GATES_PER_CNOT = 2


def as_qasm(circuit: Program) -> str:
    """Return the compiled circuit, with every wire i measured from q[i] into c[i].

    Comments say what the wires hold, without which shots cannot be read.

    Raises:
        ValueError: It has too many gates to write out.
    """
    if isinstance(circuit, Unrolled):
        tape, legend = _one_hot_tape(circuit), _one_hot_legend(circuit)
    else:
        tape, legend = _amplified_tape(circuit), _legend(circuit)
    program = qp.to_openqasm(tape, wires=qp.wires.Wires(circuit.wires))
    # Some readers take nothing before the version.
    version, _, rest = program.partition("\n")
    return "\n".join([version, *(f"// {line}" for line in legend), rest])


def _one_hot_tape(circuit: Unrolled) -> QuantumScript:
    block, wires = circuit.evolution(circuit.n_powers), circuit.wires
    gates, _ = lower_one_hot(block, Route.direct(block.terms.ends), wires)
    start, *ends = (Gate("Hadamard", (wire,)) for wire in (0, *wires))
    return QuantumScript(to_operators([start, *gates, *ends]), [qp.probs(wires=wires)])


def _one_hot_legend(circuit: Unrolled) -> list[str]:
    return [
        f"Quantum spectral clustering of {circuit.laplacian.n_nodes} nodes. Node i has q[i].",
        f"The fit's deepest circuit, for the power m = {circuit.n_powers} and the node a = 0.",
        "The mean of 1 - 2 c[b] is the real part of U^m[b, a].",
        "For another node a, move the first Hadamard to q[a].",
    ]


def _amplified_tape(circuit: Amplified) -> QuantumScript:
    tape = qp.tape.make_qscript(circuit.distribution)()
    for gates in _gate_counts(circuit, tape):
        if gates > MAX_GATES:
            raise ValueError(
                f"As OpenQASM this circuit would have some {gates:,} gates or more, and the limit "
                f"is {MAX_GATES:,}. Fit fewer points, or with fewer phase_qubits. `qspec estimate` "
                "costs a circuit of any size."
            )
    (compiled,), _ = compile_for_hardware(tape)
    return compiled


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
