"""Refusing a circuit that is too deep to write out, and warning of one too deep for noise."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import pennylane as qp
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from qspec.circuits import ExactEvolution, PhaseEstimation, RepeatedSteps

# More gates than this take minutes to write out, and no device returns signal from them.
MAX_GATES = 2_000_000
# Past either of these, simulating one circuit gate by gate takes from seconds to hours.
_SLOW_GATES, _SLOW_QUBITS = 100_000, 23
# At a good chip's error of 0.33% a gate, two shots in three meet an error in so many two-qubit
# gates, and routing then multiplies them.
_NOISY_GATES = 300


def require_few_gates(tape: QuantumScript, compiled: bool) -> None:
    """Refuse a circuit that would decompose into too many gates, and warn of a slow one."""
    if (gates := rough_gate_count(tape, compiled)) > MAX_GATES:
        raise DeviceError(
            f"With {len(_estimation(tape).phase_wires)} phase qubits and {_grover_steps(tape):,} "
            f"Grover steps this circuit has about {gates:,} gates, past the limit of "
            f"{MAX_GATES:,}. Use fewer phase_qubits or points, amplification=None or "
            'counting="histogram". qspec.resources costs any size.'
        )
    if gates > _SLOW_GATES or len(tape.wires) > _SLOW_QUBITS:
        warnings.warn(
            f"Circuits of {len(tape.wires)} qubits run gate by gate here, which can take many "
            'minutes. Except with Trotter evolution, device="auto" and its rewrite give the same '
            "results quickly; qspec.resources costs a circuit without running it.",
            RuntimeWarning,
            stacklevel=2,
        )


def too_deep_for_noise(compiled: QuantumScript) -> str:
    """Say why noise will leave little of a circuit in the paper's encoding; empty if it may not."""
    gates = sum(len(gate.wires) > 1 for gate in compiled.operations)
    if gates <= _NOISY_GATES:
        return ""
    return (
        f"A circuit of this fit has {gates:,} two-qubit gates, and one error spoils a shot. On "
        f"today's chips little is left after {_NOISY_GATES}, and simulating the noise can take "
        'many minutes. Pass node_encoding="one_hot", which takes a qubit for each node and bears '
        "far more noise."
    )


def rough_gate_count(
    tape: QuantumScript, compiled: bool, size: Callable[[list[Operator]], int] = len
) -> int:
    """Return about how many gates the phase estimations of a circuit have.

    Args:
        tape: One of the algorithm's circuits.
        compiled: Whether a dense matrix is to be written out in gates too.
        size: How many gates some operations of the evolution stand for.
    """
    estimation = _estimation(tape)
    laplacian, evolution = (estimation.hyperparameters[key] for key in ("laplacian", "evolution"))
    phase_qubits = len(estimation.phase_wires)
    per_estimation = phase_qubits**2
    if type(evolution) is not ExactEvolution:
        control, *wires = estimation.wires[phase_qubits - 1 :]
        # Even powers are compared, since a walk takes its steps two powers at a time.
        with qp.QueuingManager.stop_recording():
            two, four = (
                size(evolution.controlled_power(laplacian, power, control, wires))
                for power in (2, 4)
            )
        each = max(four - two, 0) // 2
        per_estimation += (two - each) * phase_qubits + each * (2**phase_qubits - 1)
    elif compiled:
        # A dense matrix takes about one gate for each of its entries.
        per_estimation += phase_qubits * 4 ** (laplacian.n_qubits + 1)
    return int(per_estimation * (2 * _grover_steps(tape) + 1))


def _estimation(tape: QuantumScript) -> PhaseEstimation:
    return next(op for op in tape.operations if isinstance(op, PhaseEstimation))


def _grover_steps(tape: QuantumScript) -> int:
    return sum(
        len(op.schedule())
        if isinstance(op, RepeatedSteps)
        else 2 ** op.hyperparameters.get("counting_qubits", 0) - 1
        for op in tape.operations
    )
