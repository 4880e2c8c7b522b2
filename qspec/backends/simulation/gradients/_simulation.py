"""The closed form of a recognised circuit, in JAX."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from pennylane.measurements import ExpectationMP, MeasurementProcess

from qspec.backends.simulation._plan import Plan
from qspec.backends.simulation.gradients._quantities import Form, TracedGraph, as_real
from qspec.circuits import Angles
from qspec.graph import EdgeLaplacian


class TracedSimulation(TracedGraph):
    """A `Simulation` whose Grover steps are polynomials in the marked weight.

    The usual formulas take the weight's root, which has no derivative at 0.
    """

    xp = jnp

    @classmethod
    def of(cls, plan: Plan, measurements: Sequence[MeasurementProcess]) -> TracedSimulation:
        laplacian = cast(EdgeLaplacian, plan.laplacian)
        listed = laplacian.edge_list
        form = Form(listed.n_nodes, listed.normalized, listed.regularization)
        # A distribution sums to 1 only if the Grover steps saw the true marked weight.
        has_distribution = not all(isinstance(each, ExpectationMP) for each in measurements)
        exact_trace = has_distribution and not plan.counting
        return cls(form, listed.edges, as_real(laplacian.weights), plan.grid, exact_trace)

    @property
    def dtype(self) -> np.dtype:
        return self.weights.dtype

    def gains(self, weight: jax.Array, schedule: Sequence[Angles]) -> tuple[jax.Array, jax.Array]:
        def step(factors: tuple[jax.Array, jax.Array], phases: jax.Array) -> Any:
            marked, unmarked = factors[0] * phases[0], factors[1]
            change = (phases[1] - 1) * (weight * marked + (1 - weight) * unmarked)
            return (marked + change, unmarked + change), None

        one = jnp.ones((), self.dtype) + 0j
        phases = np.exp(1j * np.array(schedule)).astype(one.dtype)
        (marked, unmarked), _ = jax.lax.scan(step, (one, one), phases)
        return marked.real**2 + marked.imag**2, unmarked.real**2 + unmarked.imag**2

    def count(self, weight: jax.Array, counting_qubits: int) -> jax.Array:
        size = 2**counting_qubits

        # The Grover step turns by ±θ, so only cos(dθ) enters, which a recurrence gives.
        def turn(pair: tuple[jax.Array, jax.Array], _: None) -> Any:
            cosine, rise = pair
            return (cosine + rise, rise - 4 * weight * (cosine + rise)), cosine

        _, cosines = jax.lax.scan(turn, (jnp.ones_like(weight), -2 * weight), length=size)
        overlaps = cosines * jnp.asarray(1 - np.arange(size) / size, self.dtype)
        return (2 * jnp.fft.fft(overlaps).real - 1) / size
