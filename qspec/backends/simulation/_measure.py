"""Answering a tape's measurements from an outcome, exactly or with shots."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pennylane.exceptions import DeviceError
from pennylane.measurements import DensityMatrixMP, ExpectationMP, MeasurementProcess
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from qspec._arrays import Floats, as_dense
from qspec._limits import require_memory
from qspec.backends.simulation._outcome import Outcome
from qspec.backends.simulation._plan import register_of, terms
from qspec.backends.simulation._sampling import draw, draw_overlap, draw_pairs, draw_readings
from qspec.circuits import (
    MarkedStateMP,
    OverlapMP,
    PairsMP,
    PhaseHistogramMP,
    histogram_rows,
    marked_readings,
)

# The widest register whose every reading is listed.
MAX_LISTED_QUBITS = 24

# Bin edges around an eigenvalue, in readings. Past the last, 0.04% of its weight is left.
_OFFSETS = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 32, 64, 256])
_EXTRA_EIGENVALUES = 8


def measure(tape: QuantumScript, outcome: Outcome, rng: np.random.Generator) -> Any:
    """Return the tape's results, nested as PennyLane expects."""

    def results(shots: int | None) -> Any:
        values = tuple(_measure(each, outcome, shots, rng) for each in tape.measurements)
        return values[0] if len(values) == 1 else values

    if tape.shots.has_partitioned_shots:
        return tuple(results(shots) for shots in tape.shots)
    return results(tape.shots.total_shots)


def _measure(
    measurement: MeasurementProcess, outcome: Outcome, shots: int | None, rng: np.random.Generator
) -> Any:
    match measurement:
        case PhaseHistogramMP():
            return _histogram(measurement, outcome, shots, rng)
        case MarkedStateMP():
            threshold = measurement.settings["threshold"]
            return outcome.marked_state(marked_readings(threshold, outcome.plan.phase_qubits))
        case PairsMP():
            return draw_pairs(outcome, shots or 0, rng)
        case OverlapMP():
            return draw_overlap(outcome, measurement.settings, shots or 0, rng)
        case DensityMatrixMP():
            return _density_matrix(outcome)
        case ExpectationMP():
            mean = sum(map(outcome.expectation, terms(outcome.plan, measurement.obs)))
            return np.float64(rng.binomial(shots, np.clip(mean, 0, 1)) / shots if shots else mean)
    return _in_computational_basis(measurement, outcome, shots, rng)


def _histogram(
    measurement: PhaseHistogramMP, outcome: Outcome, shots: int | None, rng: np.random.Generator
) -> Floats:
    width, settings = outcome.plan.phase_qubits, measurement.settings
    up_to = settings["up_to"]
    values = outcome.simulation.pairs.values
    resolved = min(settings["lowest"] or len(values), np.searchsorted(values, up_to))
    # The padding, at ½, has a step of its own.
    steps = np.unique(np.r_[values[: resolved + _EXTRA_EIGENVALUES], 0.5])
    centres = np.ldexp(steps, width).astype(np.int64)[:, None]
    grid = np.exp2(np.arange(2 * width + 1) / 2).astype(np.int64)
    edges = [grid, centres - _OFFSETS, centres + 1 + _OFFSETS, marked_readings(up_to, width)]
    cuts = np.unique(np.clip(np.concatenate(edges, axis=None), 0, outcome.size))
    below = np.maximum.accumulate(outcome.chance_below(cuts))
    if shots:
        below = np.r_[0, draw(np.diff(below), shots, rng).cumsum()] / shots
    return histogram_rows(cuts, below, measurement.wires, outcome.chance_left_out(cuts))


def _density_matrix(outcome: Outcome) -> NDArray[np.complex128]:
    laplacian = outcome.plan.laplacian
    require_memory(64 * 4**laplacian.n_qubits, "This density matrix", "Measure marked_state.")

    def read(vectors: Any, weights: Floats) -> Floats:
        rho = (vectors * weights) @ vectors.T
        return np.pad(as_dense(rho), (0, laplacian.n_padding))

    identity = [np.diag(part) for part in _nodes_and_padding(outcome)]
    return outcome.eigenstate(read, outcome.size, identity).astype(complex)


def _nodes_and_padding(outcome: Outcome) -> tuple[Floats, Floats]:
    laplacian = outcome.plan.laplacian
    nodes = np.pad(np.ones(laplacian.n_nodes), (0, laplacian.n_padding))
    return nodes, 1 - nodes


def _in_computational_basis(
    measurement: MeasurementProcess, outcome: Outcome, shots: int | None, rng: np.random.Generator
) -> Any:
    plan = outcome.plan
    register = register_of(plan, measurement.wires)
    if register == plan.registers.phase:
        register = register[: 1 + max(map(register.index, measurement.wires))]
    if not shots:
        amplitudes = np.sqrt(np.maximum(_distribution(outcome, register), 0))
        return measurement.process_state(amplitudes, Wires(register))
    if register[0] in plan.registers.phase:
        readings = draw_readings(outcome, len(register), shots, rng)
    else:
        times = draw(_distribution(outcome, register), shots, rng)
        readings = np.repeat(np.arange(len(times)), times)
    bits = rng.permutation(readings)[:, None] >> np.arange(len(register))[::-1] & 1
    return measurement.process_samples(bits, Wires(register))


def _distribution(outcome: Outcome, register: tuple[Hashable, ...]) -> Floats:
    plan, width = outcome.plan, len(register)
    if width > MAX_LISTED_QUBITS:
        raise DeviceError(
            f"Listing all 2^{width} readings is refused past {MAX_LISTED_QUBITS} wires. Measure "
            "fewer wires, or use phase_histogram or qp.counts on the phase register."
        )
    if plan.counting:
        return outcome.simulation.count(outcome.weight, width)
    if register == plan.registers.eigenstate:
        return outcome.eigenstate(
            lambda vectors, weights: np.pad(vectors**2 @ weights, (0, plan.laplacian.n_padding)),
            outcome.size,
            _nodes_and_padding(outcome),
        )
    return np.diff(outcome.chance_below(np.arange(2**width + 1) * (outcome.size >> width)))
