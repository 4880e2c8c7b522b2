"""Answering a tape's measurements from an outcome, exactly or with shots."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
from pennylane.exceptions import DeviceError
from pennylane.measurements import DensityMatrixMP, ExpectationMP, MeasurementProcess
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from qspec._arrays import Floats
from qspec._limits import require_memory
from qspec.backends.simulation._outcome import ClusterOutcome, Outcome
from qspec.backends.simulation._plan import register_of, terms
from qspec.backends.simulation._sampling import (
    draw,
    draw_expectation,
    draw_from_cluster,
    draw_nodes,
    draw_overlap,
    draw_pairs,
    draw_readings,
)
from qspec.circuits import (
    DrawsMP,
    MarkedStateMP,
    NodesMP,
    OverlapMP,
    PairsMP,
    PhaseHistogramMP,
    histogram_rows,
)

# The widest register whose every reading is listed.
MAX_LISTED_QUBITS = 24

# A density matrix is complex, and is made from a few real ones.
_BYTES_PER_ENTRY = 64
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
            return outcome.marked_state(measurement.cut)
        case NodesMP():
            return draw_nodes(outcome, measurement.cut, shots or 0, rng)
        case DrawsMP():
            assert isinstance(outcome, ClusterOutcome)
            return draw_from_cluster(outcome, shots, rng) if shots else outcome.draw_chances()
        case PairsMP():
            return draw_pairs(outcome, shots or 0, rng)
        case OverlapMP():
            return draw_overlap(outcome, measurement, shots or 0, rng)
        case DensityMatrixMP():
            n_bytes = _BYTES_PER_ENTRY * 4**outcome.plan.laplacian.n_qubits
            require_memory(n_bytes, "This density matrix", "Measure marked_state.")
            return outcome.density_matrix()
        case ExpectationMP():
            parts = terms(outcome.plan, measurement.obs)
            if shots:
                return draw_expectation(outcome, parts, shots, rng)
            return outcome.expectation(parts)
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


def _in_computational_basis(
    measurement: MeasurementProcess, outcome: Outcome, shots: int | None, rng: np.random.Generator
) -> Any:
    plan, wires = outcome.plan, measurement.wires
    register = register_of(plan, wires)
    if register == plan.registers.phase:
        # The wires after the last one measured need not be listed or drawn.
        register = register[: 1 + max(map(register.index, wires))]
    if not shots:
        # `process_state` would take amplitudes, whose root has no derivative at a chance of 0.
        chances = _distribution(outcome, register).reshape([2] * len(register))
        kept = [register.index(wire) for wire in wires]
        return outcome.xp.einsum(chances, range(len(register)), kept).ravel().clip(0)
    if register[0] in plan.registers.phase:
        readings = draw_readings(outcome, len(register), shots, rng)
    else:
        times = draw(_distribution(outcome, register), shots, rng)
        readings = np.repeat(np.arange(len(times)), times)
    bits = rng.permutation(readings)[:, None] >> np.arange(len(register))[::-1] & 1
    return measurement.process_samples(bits, Wires(register))


def _distribution(outcome: Outcome, register: tuple[Hashable, ...]) -> Any:
    plan, width = outcome.plan, len(register)
    if width > MAX_LISTED_QUBITS:
        raise DeviceError(
            f"Listing all 2^{width} readings is refused past {MAX_LISTED_QUBITS} wires. "
            "Measure fewer wires, or use phase_histogram or qp.counts on the phase register."
        )
    if plan.counting:
        return outcome.counting_chances()
    if register == plan.registers.eigenstate:
        return outcome.node_chances()
    readings = np.arange(2**width + 1) * (plan.grid.size >> width)
    return outcome.xp.diff(outcome.chance_before(readings))
