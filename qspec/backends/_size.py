"""Refusing a circuit that is too deep, before its gates are written out."""

from __future__ import annotations

import warnings

import pennylane as qp
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript

from qspec.circuits import ExactEvolution, PhaseEstimation, RepeatedSteps

# More gates than this take minutes to write out, and no device returns signal from them.
MAX_GATES = 2_000_000
# Past either of these, simulating one circuit gate by gate takes from seconds to hours.
_SLOW_GATES, _SLOW_QUBITS = 100_000, 23


def require_few_gates(tape: QuantumScript, compiled: bool) -> None:
    """Refuse a circuit that would decompose into too many gates, and warn of a slow one."""
    estimation = next(op for op in tape.operations if isinstance(op, PhaseEstimation))
    laplacian, evolution = (estimation.hyperparameters[key] for key in ("laplacian", "evolution"))
    phase_qubits = len(estimation.phase_wires)
    per_estimation = phase_qubits**2
    if type(evolution) is not ExactEvolution:
        control, *wires = estimation.wires[phase_qubits - 1 :]
        # Even powers are compared, since a walk takes its steps two powers at a time.
        with qp.QueuingManager.stop_recording():
            two, four = (
                len(evolution.controlled_power(laplacian, power, control, wires))
                for power in (2, 4)
            )
        each = max(four - two, 0) // 2
        per_estimation += (two - each) * phase_qubits + each * (2**phase_qubits - 1)
    elif compiled:
        # A dense matrix takes about one gate for each of its entries.
        per_estimation += phase_qubits * 4 ** (laplacian.n_qubits + 1)
    steps = sum(
        len(op.schedule())
        if isinstance(op, RepeatedSteps)
        else 2 ** op.hyperparameters.get("counting_qubits", 0) - 1
        for op in tape.operations
    )
    if (gates := per_estimation * (2 * steps + 1)) > MAX_GATES:
        raise DeviceError(
            f"With {phase_qubits} phase qubits and {steps:,} Grover steps this circuit has about "
            f"{gates:,} gates, past the limit of {MAX_GATES:,}. Use fewer phase_qubits or points, "
            'amplification=None or counting="histogram". qspec.resources costs any size.'
        )
    if gates > _SLOW_GATES or len(tape.wires) > _SLOW_QUBITS:
        warnings.warn(
            f"Circuits of {len(tape.wires)} qubits run gate by gate here, which can take many "
            'minutes. Except with Trotter evolution, device="auto" and its rewrite give the same '
            "results quickly; qspec.resources costs a circuit without running it.",
            RuntimeWarning,
            stacklevel=2,
        )
