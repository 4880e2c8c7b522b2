"""One-hot circuits at any width. Their state never has more than one wire at 1."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
import pennylane as qp
from numpy.typing import NDArray
from pennylane.measurements import ExpectationMP, MeasurementProcess
from pennylane.tape import QuantumScript
from scipy.linalg import expm

from qspec.backends.simulation._plan import Unrecognized
from qspec.circuits import EdgeTerms, OneHotEvolution, XMeansMP

Amplitudes = NDArray[np.complex128]


def is_one_hot(tape: QuantumScript) -> bool:
    """Say whether a tape is meant for `simulate_one_hot`."""
    return any(isinstance(operation, OneHotEvolution) for operation in tape.operations)


def simulate_one_hot(tape: QuantumScript, rng: np.random.Generator) -> Any:
    """Return the results of a gate on one wire and then one `OneHotEvolution`."""
    *gates, block = (op for op in tape.operations if not isinstance(op, qp.Barrier))
    if len(gates) != 1 or len(gates[0].wires) != 1 or not isinstance(block, OneHotEvolution):
        raise Unrecognized(f"the operations {[op.name for op in tape.operations]}")
    (gate,) = gates
    if not gate.has_matrix or gate.batch_size or gate.wires[0] not in block.wires:
        raise Unrecognized(f"{gate.name} on wire {gate.wires[0]!r} before OneHotEvolution")
    empty, excited = gate.matrix()[:, 0]
    evolution = _evolution(block.terms, block.step_time, block.n_steps)
    amplitudes = excited * evolution[:, block.wires.index(gate.wires[0])]
    coherences = 2 * np.conj(empty) * amplitudes
    bloch = {qp.X: coherences.real, qp.Y: coherences.imag, qp.Z: 1 - 2 * np.abs(amplitudes) ** 2}
    means = [_mean(measurement, block, bloch) for measurement in tape.measurements]

    def results(shots: int | None) -> Any:
        drawn = [_sampled(mean, shots, rng) if shots else mean for mean in means]
        return drawn[0] if len(drawn) == 1 else tuple(drawn)

    if tape.shots.has_partitioned_shots:
        return tuple(map(results, tape.shots))
    return results(tape.shots.total_shots)


def _mean(measurement: MeasurementProcess, block: OneHotEvolution, bloch: dict[Any, Any]) -> Any:
    if isinstance(measurement, XMeansMP) and measurement.wires == block.wires:
        return bloch[qp.X]
    is_pauli = isinstance(measurement, ExpectationMP) and type(measurement.obs) in bloch
    if not is_pauli or measurement.wires[0] not in block.wires:
        raise Unrecognized(f"the measurement {measurement!r:.80}")
    return bloch[type(measurement.obs)][block.wires.index(measurement.wires[0])]


def _sampled(mean: Any, shots: int, rng: np.random.Generator) -> Any:
    return np.float64(2) * rng.binomial(shots, np.clip((1 + mean) / 2, 0, 1)) / shots - 1


@lru_cache(maxsize=1)
def _evolution(terms: EdgeTerms, time: float, n_steps: int) -> Amplitudes:
    """Return the product of the Trotter steps, on the states with one wire at 1."""
    step = _step(terms, time)
    # Each gate's matrix is symmetric, so a step backwards is the transpose.
    pairs = np.linalg.matrix_power(step.T @ step, n_steps // 2)
    return step @ pairs if n_steps % 2 else pairs


@lru_cache(maxsize=1)
def _step(terms: EdgeTerms, time: float) -> Amplitudes:
    step = np.eye(len(np.unique(terms.ends)) + len(terms.lone), dtype=complex)
    for node, entry in terms.lone.items():
        step[node, node] = np.exp(1j * time * entry)
    for ends, matrix in zip(terms.ends, terms.matrices, strict=True):
        step[ends] = expm(1j * time * matrix) @ step[ends]
    return step
