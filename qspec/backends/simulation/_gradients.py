"""Tr(ρM) in closed form, as a JAX function of the edge weights and of M.

The spectrum is taken on the host, in double precision whatever JAX's own setting: a register of t
qubits resolves 2⁻ᵗ, and the default float32 would lose that at everyday widths. Only the results,
which are well conditioned, are rounded to the caller's type.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from qspec.circuits import probability_below
from qspec.graph import Laplacian

Matrix = NDArray[np.float64]

# Both in readings. The chance of being marked has under one cycle per reading, so at any width
# this eighth-order difference gives its slope to about 1e-13.
_STEP = 2.0**-7
_STENCIL = {1: 4 / 5, 2: -1 / 5, 3: 4 / 105, 4: -1 / 280}
# Nearer than this, a difference quotient has more rounding error than a mean of slopes has bias.
_NEAR = 2.0**-18


@dataclass(frozen=True)
class Oracle:
    """Marks the first `cut` readings of a register of `phase_qubits`."""

    cut: int
    phase_qubits: int

    def chances(self, values: Matrix) -> Matrix:
        """Return p(λ), the chance that each eigenvalue is marked."""
        return probability_below(values, [self.cut], self.phase_qubits)[:, 0]

    def divided_differences(self, values: Matrix) -> Matrix:
        """Return (p(λᵢ) − p(λⱼ)) / (λᵢ − λⱼ), which tends to p′ as the two meet."""
        reading = 2.0**-self.phase_qubits
        step = _STEP * reading
        slopes = np.zeros_like(values)
        for steps, weight in _STENCIL.items():
            rise = self.chances(values + steps * step) - self.chances(values - steps * step)
            slopes += weight * rise / step
        chances = self.chances(values)
        gaps = values[:, None] - values
        limits = (slopes[:, None] + slopes) / 2
        apart = np.abs(gaps) > _NEAR * reading
        return np.divide(chances[:, None] - chances, gaps, out=limits, where=apart)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def marked_expectation(oracle: Oracle, weights: jax.Array, observable: jax.Array) -> jax.Array:
    """Return Tr(ρM), or NaN if a weight is negative or not finite."""
    return jnp.sum(_on_host(_density, oracle, weights) * observable)


@marked_expectation.defjvp
def _differential(
    oracle: Oracle, primals: tuple[jax.Array, jax.Array], tangents: tuple[jax.Array, jax.Array]
) -> tuple[jax.Array, jax.Array]:
    weights, observable = primals
    weights_tangent, observable_tangent = tangents
    density = _on_host(_density, oracle, weights)
    gradient = _on_host(_gradient, oracle, weights, observable)
    tangent = jnp.sum(gradient * weights_tangent + density * observable_tangent)
    return jnp.sum(density * observable), tangent


@dataclass(frozen=True)
class _Graph:
    weights: Matrix
    values: Matrix
    vectors: Matrix


def _on_host(
    compute: Callable[..., Matrix], oracle: Oracle, weights: jax.Array, *others: jax.Array
) -> jax.Array:
    """Call `compute(oracle, graph, *others)` in NumPy, for a result like `weights`."""

    shape, dtype = weights.shape, weights.dtype

    def call(*words: jax.Array) -> NDArray[np.uint32]:
        given, *rest = (np.array(each).view(dtype).reshape(shape).astype(float) for each in words)
        np.fill_diagonal(given, 0)
        if (np.isfinite(given) & (given >= 0)).all():
            graph = _diagonalize((given / 2 + given.T / 2).tobytes(), len(given))
            result = compute(oracle, graph, *rest)
        else:
            result = np.full(shape, np.nan)
        return result.astype(dtype, order="C").view(np.uint32).reshape(words[0].shape)

    # The arrays cross as raw words. A callback may run on another thread, which a caller's
    # `with jax.enable_x64()` does not reach, and JAX would round doubles there. Raw words have no
    # derivative, which `_no_derivative` turns from a silent zero into an error.
    words = [jax.lax.bitcast_convert_type(_no_derivative(a), np.uint32) for a in (weights, *others)]
    layout = jax.ShapeDtypeStruct(words[0].shape, np.uint32)
    result = jax.pure_callback(call, layout, *words, vmap_method="sequential")
    return jax.lax.bitcast_convert_type(result, dtype)


@jax.custom_jvp
def _no_derivative(array: jax.Array) -> jax.Array:
    return array


@_no_derivative.defjvp
def _refuse(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> NoReturn:
    raise NotImplementedError(
        "⟨M⟩ has first derivatives only. For curvature, take differences of its gradient."
    )


# A value and its gradients, for one M or a batch of them, then share one diagonalisation.
@lru_cache(maxsize=1)
def _diagonalize(content: bytes, n_nodes: int) -> _Graph:
    weights = np.frombuffer(content).reshape(n_nodes, n_nodes)
    values, vectors = np.linalg.eigh(Laplacian.from_affinity(weights).matrix.toarray())
    return _Graph(weights, values, vectors)


def _density(oracle: Oracle, graph: _Graph) -> Matrix:
    chances = oracle.chances(graph.values)
    return (graph.vectors * (chances / chances.sum())) @ graph.vectors.T


def _gradient(oracle: Oracle, graph: _Graph, observable: Matrix) -> Matrix:
    """Return ∂⟨M⟩/∂W by the Daleckii-Krein formula, in which no eigenvector is differentiated."""
    if not graph.weights.any():
        # L does not depend on the unit of the weights, so it has no derivative where all vanish.
        return np.zeros_like(graph.weights)
    values, vectors = graph.values, graph.vectors
    chances = oracle.chances(values)
    rotated = vectors.T @ observable @ vectors
    # The trace that normalises ρ moves too, which takes ⟨M⟩ off the diagonal.
    rotated -= np.average(rotated.diagonal(), weights=chances) * np.eye(len(values))
    rotated *= oracle.divided_differences(values) / chances.sum()
    by_laplacian = vectors @ rotated @ vectors.T

    # L = (D − W) / 2(Δ + w), and a shared maximum is split evenly, as `jax.numpy.max` splits it.
    unit = graph.weights.max()
    weights = graph.weights / unit
    degrees = weights.sum(axis=1)
    by_scale = 2 * (_share_of_maximum(degrees)[:, None] + _share_of_maximum(weights))
    gradient = by_laplacian.diagonal()[:, None] - by_laplacian
    gradient -= (rotated.diagonal() @ values) * by_scale
    np.fill_diagonal(gradient, 0)
    return (gradient + gradient.T) / 2 / (2 * (degrees.max() + 1)) / unit


def _share_of_maximum(entries: Matrix) -> Matrix:
    largest = np.isclose(entries, entries.max(), rtol=1e-14, atol=0)
    return largest / largest.sum()
