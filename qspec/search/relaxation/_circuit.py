"""The relaxed ⟨M⟩ from circuits: the device differentiates by its angles, and JAX does the rest."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from qspec.backends import TrainableOverlap
from qspec.search._weighing import Origin

# Keeps the angle of a branch with no amplitude, such as the padding, differentiable in float32.
_FLOOR = 1e-18


def measured_relaxation(
    origins: Sequence[Origin], diff_method: str
) -> Callable[[jax.Array], jax.Array]:
    """Return Tr(ρXXᵀ) as a function of X, which JAX can differentiate but not compile."""
    members = [_of_one_circuit(origin, diff_method) for origin in origins]
    return lambda columns: jnp.stack([member(columns) for member in members]).mean()


def _of_one_circuit(origin: Origin, diff_method: str) -> Callable[[jax.Array], jax.Array]:
    overlap = TrainableOverlap(origin.runner, origin.circuit, diff_method)
    weighing = origin.weighing
    amplitudes = (
        np.ones(len(weighing.groups)) if weighing.amplitudes is None else weighing.amplitudes
    )
    padding = origin.circuit.encoded.laplacian.n_padding

    def measure(angles: jax.Array) -> tuple[jax.Array, jax.Array]:
        results = [overlap.value_and_gradient(row) for row in np.asarray(angles, dtype=float)]
        values, gradients = (np.array(part, angles.dtype) for part in zip(*results, strict=True))
        return jnp.asarray(values), jnp.asarray(gradients)

    overlaps = jax.custom_vjp(lambda angles: measure(angles)[0])
    overlaps.defvjp(measure, lambda gradients, weights: (weights[:, None] * gradients,))

    def relaxed(columns: jax.Array) -> jax.Array:
        # The ascent turns compilation off for the sake of the circuits, but this part can have it.
        with jax.disable_jit(False):
            angles, lengths = _preparation(columns[weighing.groups].T * amplitudes, padding)
        return overlaps(angles) @ lengths

    return relaxed


@partial(jax.jit, static_argnames="padding")
def _preparation(states: jax.Array, padding: int) -> tuple[jax.Array, jax.Array]:
    """Return for each row the angles that prepare its direction, and its squared length."""
    squares = jnp.pad(states**2, [(0, 0), (0, padding)])
    n_clusters, size = squares.shape
    levels = []
    for level in range(size.bit_length() - 1):
        norms = jnp.sqrt(squares.reshape(n_clusters, 2**level, 2, -1).sum(axis=3) + _FLOOR)
        branches = np.arange(2**level)
        walsh = (-1.0) ** np.bitwise_count(branches[:, None] & branches) / 2**level
        levels.append(2 * jnp.arctan2(norms[..., 1], norms[..., 0]) @ walsh)
    return jnp.concatenate(levels, axis=1), squares.sum(axis=1)
