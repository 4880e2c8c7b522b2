"""Putting qspec's measurements to a device that runs gates, and reading its answers."""

from __future__ import annotations

from typing import Any

import numpy as np
import pennylane as qp
from pennylane.exceptions import DeviceError
from pennylane.measurements import ExpectationMP, MeasurementProcess
from pennylane.tape import QuantumScript

from qspec.circuits import MarkedStateMP, OverlapMP, bit_matrices


def with_standard_measurement(tape: QuantumScript, is_state: bool) -> QuantumScript:
    """Ask only for what the device can give: counts, probabilities, expectations or the state."""
    (measurement,) = tape.measurements
    if tape.shots:
        standard = [qp.counts(wires=measurement.wires)]
    elif is_state:
        standard = [qp.state()]
    elif isinstance(measurement, ExpectationMP):
        standard = _in_products(measurement)
    else:
        standard = [qp.probs(wires=measurement.wires)]
    rotation = measurement.basis_change() if isinstance(measurement, OverlapMP) else []
    return tape.copy(operations=[*tape.operations, *rotation], measurements=standard)


def needs_state(measurement: MeasurementProcess, is_plugin: bool) -> bool:
    """Say whether an exact result must come from the state. Plugins differ on products."""
    is_expectation = isinstance(measurement, ExpectationMP)
    return isinstance(measurement, MarkedStateMP) or (is_plugin and is_expectation)


def interpret(measurement: MeasurementProcess, result: Any, is_state: bool, device: str) -> Any:
    """Return the measurement's result from that of the standard one."""
    if isinstance(result, dict):
        return measurement.process_counts(result, measurement.wires)
    if not is_state:
        if isinstance(measurement, ExpectationMP):
            return np.sum(result)
        return measurement.process_state(np.sqrt(np.maximum(result, 0)), measurement.wires)
    if np.ndim(result) != 1:
        raise DeviceError(f"{device} gives no state vector to read ρ from. Pass shots=.")
    width = len(result).bit_length() - 1
    if isinstance(measurement, ExpectationMP):
        state = np.reshape(result, [2] * width)
        return sum(qp.devices.qubit.measure(each, state) for each in _in_products(measurement))
    return measurement.process_state(result, range(width))


def _in_products(measurement: ExpectationMP) -> list[ExpectationMP]:
    """Split ⟨Π⟩ or ⟨Π ⊗ M⟩ into a product of small matrices for each run of marked readings.

    Given the whole, a device builds one dense matrix on the phase and eigenstate registers.
    """
    is_product = isinstance(measurement.obs, qp.ops.Prod)
    marked, *others = measurement.obs if is_product else [measurement.obs]
    clusters = [qp.Hermitian(qp.matrix(each), each.wires) for each in others]
    runs = marked if isinstance(marked, qp.ops.Sum) else [marked]
    return [qp.expval(qp.prod(*bit_matrices(run.data[0], run.wires), *clusters)) for run in runs]
