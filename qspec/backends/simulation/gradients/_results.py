"""Answering a tape's measurements as JAX functions of its edge weights."""

from __future__ import annotations

from typing import Any, cast

import jax
import jax.numpy as jnp
from pennylane.measurements import (
    DensityMatrixMP,
    ExpectationMP,
    MeasurementProcess,
)
from pennylane.tape import QuantumScript

from qspec.backends.simulation._measure import (
    read_register,
    require_density_matrix,
    require_listable,
)
from qspec.backends.simulation._plan import Plan, terms
from qspec.backends.simulation.gradients._outcome import TracedOutcome
from qspec.backends.simulation.gradients._quantities import TracedGraph
from qspec.graph import EdgeLaplacian


def traced_results(tape: QuantumScript, plan: Plan) -> Any:
    """Return the tape's results, nested as PennyLane expects."""
    # A distribution sums to 1 only if the Grover steps saw the true marked weight.
    lists = not all(isinstance(each, ExpectationMP) for each in tape.measurements)
    laplacian = cast(EdgeLaplacian, plan.laplacian)
    graph = TracedGraph.of(laplacian, plan.grid, exact_trace=lists and not plan.counting)
    outcome = TracedOutcome(plan, graph)
    values = tuple(_measure(each, plan, outcome) for each in tape.measurements)
    return values[0] if len(values) == 1 else values


def _measure(measurement: MeasurementProcess, plan: Plan, outcome: TracedOutcome) -> jax.Array:
    if isinstance(measurement, ExpectationMP):
        return outcome.expectation(terms(plan, measurement.obs))
    if isinstance(measurement, DensityMatrixMP):
        require_density_matrix(plan)
        return outcome.density_matrix()
    register = read_register(plan, measurement.wires)
    require_listable(register)
    if plan.counting:
        chances = outcome.counting_chances()
    elif register == plan.registers.eigenstate:
        chances = outcome.node_chances()
    else:
        chances = outcome.phase_chances(len(register))
    # `process_state` would take amplitudes, whose root has no derivative at a chance of 0.
    kept = [register.index(wire) for wire in measurement.wires]
    return jnp.einsum(chances.reshape([2] * len(register)), range(len(register)), kept).ravel()
