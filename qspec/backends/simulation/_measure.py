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
from qspec.backends.simulation._plan import Plan, register_of, terms
from qspec.backends.simulation._sampling import (
    draw,
    draw_expectation,
    draw_nodes,
    draw_overlap,
    draw_pairs,
    draw_readings,
)
from qspec.circuits import (
    MarkedStateMP,
    NodesMP,
    OverlapMP,
    PairsMP,
    PhaseHistogramMP,
    histogram_rows,
)

# The widest register whose every reading is listed.
MAX_LISTED_QUBITS = 24

_EXTRA_EIGENVALUES = 8


def measure(tape: QuantumScript, outcome: Outcome, rng: np.random.Generator) -> Any:
    """Return the tape's results, nested as PennyLane expects."""

    def results(shots: int | None) -> Any:
        values = tuple(_measure(each, outcome, shots, rng) for each in tape.measurements)
        return values[0] if len(values) == 1 else values

    if tape.shots.has_partitioned_shots:
        return tuple(results(shots) for shots in tape.shots)
    return results(tape.shots.total_shots)


def read_register(plan: Plan, wires: Wires) -> tuple[Hashable, ...]:
    """Return the register that holds the wires. The phase register ends at the last of them."""
    register = register_of(plan, wires)
    if register == plan.registers.phase:
        return register[: 1 + max(map(register.index, wires))]
    return register


def require_listable(register: tuple[Hashable, ...]) -> None:
    """Refuse a distribution that has too many readings to list."""
    if len(register) > MAX_LISTED_QUBITS:
        raise DeviceError(
            f"Listing all 2^{len(register)} readings is refused past {MAX_LISTED_QUBITS} wires. "
            "Measure fewer wires, or use phase_histogram or qp.counts on the phase register."
        )


def require_density_matrix(plan: Plan) -> None:
    """Refuse a density matrix that does not fit in memory."""
    require_memory(64 * 4**plan.laplacian.n_qubits, "This density matrix", "Measure marked_state.")


def _measure(
    measurement: MeasurementProcess, outcome: Outcome, shots: int | None, rng: np.random.Generator
) -> Any:
    match measurement:
        case PhaseHistogramMP():
            return _histogram(measurement, outcome, shots, rng)
        case MarkedStateMP():
            return outcome.marked_state(measurement.cut)
        case NodesMP():
            return draw_nodes(outcome, measurement.cut, shots or 0, rng)
        case PairsMP():
            return draw_pairs(outcome, shots or 0, rng)
        case OverlapMP():
            return draw_overlap(outcome, measurement, shots or 0, rng)
        case DensityMatrixMP():
            return _density_matrix(outcome)
        case ExpectationMP():
            parts = terms(outcome.plan, measurement.obs)
            if shots:
                return draw_expectation(outcome, parts, shots, rng)
            return np.float64(sum(term.factor * outcome.expectation(term) for term in parts))
    return _in_computational_basis(measurement, outcome, shots, rng)


def _histogram(
    measurement: PhaseHistogramMP, outcome: Outcome, shots: int | None, rng: np.random.Generator
) -> Floats:
    grid, settings = outcome.plan.grid, measurement.settings
    up_to = settings["up_to"]
    values = outcome.simulation.pairs.values
    resolved = min(settings["lowest"] or len(values), np.searchsorted(values, up_to))
    steps = values[: resolved + _EXTRA_EIGENVALUES]
    cuts = np.union1d(grid.cuts_around(steps), [grid.cut(up_to)])
    below = np.maximum.accumulate(outcome.chance_below(cuts))
    if shots:
        below = np.r_[0, draw(np.diff(below), shots, rng).cumsum()] / shots
    return histogram_rows(cuts, below, grid, outcome.chance_left_out(cuts))


def _density_matrix(outcome: Outcome) -> NDArray[np.complex128]:
    laplacian = outcome.plan.laplacian
    require_density_matrix(outcome.plan)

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
    register = read_register(plan, measurement.wires)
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
    require_listable(register)
    if plan.counting:
        return outcome.simulation.count(outcome.weight, width)
    if register == plan.registers.eigenstate:
        return outcome.eigenstate(
            lambda vectors, weights: np.pad(vectors**2 @ weights, (0, plan.laplacian.n_padding)),
            outcome.size,
            _nodes_and_padding(outcome),
        )
    return np.diff(outcome.chance_before(np.arange(2**width + 1) * (outcome.size >> width)))
