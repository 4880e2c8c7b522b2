"""Compilation to the few gates that every hardware plugin accepts."""

from __future__ import annotations

from collections.abc import Hashable
from operator import itemgetter

import pennylane as qp
from pennylane.measurements import CountsMP, ProbabilityMP, SampleMP
from pennylane.tape import QuantumScript, QuantumScriptBatch
from pennylane.typing import PostprocessingFn

from qspec.backends.compiler._lowering import lower
from qspec.backends.compiler._peephole import simplify
from qspec.circuits import Gate, to_operators
from qspec.graph import is_traced


@qp.transform
def compile_for_hardware(tape: QuantumScript) -> tuple[QuantumScriptBatch, PostprocessingFn]:
    """Rewrite a circuit in RX, RY, RZ and CNOT, as few as can be found in linear time.

    The measurements, their distribution and the shots stay the same, and no wire is added. The
    global phase is dropped, and so is any gate that the measurements cannot see. Angles become
    plain floats, so the result cannot be differentiated.

    Args:
        tape: The circuit, or a QNode.

    Raises:
        DeviceError: An operation has no decomposition into unitary gates.
        ValueError: The circuit has broadcast parameters.
        TypeError: Its parameters are being traced.

    Examples:
        >>> import pennylane as qp
        >>> from qspec.backends import compile_for_hardware
        >>> gates = [qp.Hadamard(0), qp.Hadamard(1), qp.Toffoli([0, 1, 2])]
        >>> tape = qp.tape.QuantumScript(gates, [qp.probs()])
        >>> (compiled,), _ = compile_for_hardware(tape)
        >>> sum(gate.name == "CNOT" for gate in compiled.operations)
        5
    """
    if tape.batch_size is not None:
        raise ValueError(
            "compile_for_hardware takes one set of angles; apply qp.transforms.broadcast_expand "
            "to the circuit first."
        )
    if any(is_traced(value) for op in tape.operations for value in op.data):
        raise TypeError(
            "compile_for_hardware needs the value of every angle, so it cannot be traced. For "
            'gradients, leave it out and use diff_method="parameter-shift": the device then '
            "decomposes each shifted circuit."
        )
    with qp.QueuingManager.stop_recording():
        lowered = (gate for op in tape.operations for gate in lower(op))
        gates = simplify(lowered, _sampled_wires(tape))
        operations = to_operators(_placeholders(tape, gates) + gates)
    return [tape.copy(operations=operations, trainable_params=[])], itemgetter(0)


def _sampled_wires(tape: QuantumScript) -> dict[Hashable, bool]:
    """Return, for each measured wire, whether it is read only in the computational basis."""
    if not tape.measurements:
        return dict.fromkeys(tape.wires, False)
    sampled: dict[Hashable, bool] = {}
    for measurement in tape.measurements:
        plain = isinstance(measurement, CountsMP | ProbabilityMP | SampleMP)
        for wire in measurement.wires or tape.wires:
            sampled[wire] = sampled.get(wire, True) and plain and measurement.obs is None
    return sampled


def _placeholders(tape: QuantumScript, gates: list[Gate]) -> list[Gate]:
    """Return a rotation by zero for each idle wire, since some plugins drop idle qubits."""
    used = list(dict.fromkeys(wire for gate in gates for wire in gate.wires))
    wires = [wire for wire in tape.wires if wire not in used]
    # A measurement that names no wires reports them in the order of their first use.
    if wires + used != list(tape.wires) and not all(len(m.wires) for m in tape.measurements):
        wires = list(tape.wires)
    return [Gate("RZ", (wire,), 0.0) for wire in wires]
