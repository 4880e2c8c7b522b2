"""⟨M⟩ as a JAX function, for gradients that reach back to the graph."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from scipy import sparse

from qspec._checks import whole_number
from qspec._limits import MAX_PHASE_QUBITS
from qspec.backends.simulation import Oracle, marked_expectation
from qspec.circuits import marked_readings
from qspec.graph import check_affinity
from qspec.search import soft_indicator

__all__ = ["expectation"]

# Room for half precision, and for a finite-difference step off the simplex.
_SLACK = 1e-2


def expectation(
    weights: ArrayLike, assignments: ArrayLike, *, threshold: float, phase_qubits: int
) -> jax.Array:
    """Return the ⟨M⟩ = Tr(ρXXᵀ) that the circuit measures, with exact evolution and no shots.

    `jax.grad`, `jax.jvp`, `jax.jit` and `jax.vmap` accept it. First derivatives exist for both
    arrays, also at repeated eigenvalues; second derivatives are not supported. A call takes O(N³)
    time. Bad values raise an error where they can be seen, and bad weights give NaN under a trace.

    Args:
        weights: A dense N×N matrix of edge weights, 0 or more. Each edge gets the mean of its two
            directions, and the diagonal is ignored.
        assignments: N integer labels, or an N×k matrix of shares whose rows sum to 1 at most.
            A negative label, or a row of zeros, leaves a point in the graph but in no cluster.
        threshold: The paper's λ̃, on the scale of the estimator's `laplacian_`. It is static.
        phase_qubits: The paper's t. It is static.

    Returns:
        A scalar in [0, 1], in float64 if the weights are and otherwise in float32.
    """
    oracle = _oracle(threshold, phase_qubits)
    edges = _edges(weights)
    return marked_expectation(oracle, edges, _observable(jnp.asarray(assignments), edges))


def _oracle(threshold: Any, phase_qubits: Any) -> Oracle:
    if not (_is_known(threshold) and _is_known(phase_qubits)):
        raise ValueError(
            "threshold and phase_qubits fix the circuit, so JAX cannot trace them. Bind them with "
            "functools.partial, or list them in jit's static_argnames."
        )
    width = whole_number("phase_qubits", phase_qubits, most=MAX_PHASE_QUBITS)
    return Oracle(marked_readings(float(threshold), width), width)


def _edges(weights: Any) -> jax.Array:
    if sparse.issparse(weights):
        raise ValueError("weights must be a dense array; pass weights.toarray().")
    edges = jnp.asarray(weights)
    if edges.ndim != 2 or edges.shape[0] != edges.shape[1] or not edges.size:
        raise ValueError(
            f"weights must be a square matrix, but its shape is {edges.shape}. "
            "For a batch of graphs, use jax.vmap."
        )
    if jnp.iscomplexobj(edges):
        raise ValueError(f"weights must be real, got {edges.dtype}.")
    edges = edges.astype(jnp.promote_types(edges.dtype, jnp.float32))
    if _is_known(edges):
        known = np.array(edges)
        np.fill_diagonal(known, 0)
        check_affinity(np.minimum(known, known.T) if (known < 0).any() else known / 2 + known.T / 2)
    return edges


def _observable(assignments: jax.Array, edges: jax.Array) -> jax.Array:
    """Return M = XXᵀ, with the shape and type of `edges`."""
    n_nodes = len(edges)
    are_labels = assignments.ndim == 1 and not jnp.issubdtype(assignments.dtype, jnp.inexact)
    if not (are_labels or assignments.ndim == 2) or len(assignments) != n_nodes:
        raise ValueError(
            f"assignments must be {n_nodes} integer labels or a matrix with {n_nodes} rows, got "
            f"{assignments.dtype} of shape {assignments.shape}."
        )
    if are_labels:
        together = ((assignments[:, None] == assignments) & (assignments >= 0)).astype(edges.dtype)
        return together / jnp.maximum(together.sum(axis=0), 1)
    shares = assignments.astype(edges.dtype)
    if _is_known(shares):
        known = np.asarray(shares)
        if not ((known >= -_SLACK).all() and (known.sum(axis=1) <= 1 + _SLACK).all()):
            raise ValueError(
                "Soft assignments must be 0 or more, in rows that sum to 1 at most. "
                "Pass scores through jax.nn.softmax first."
            )
    indicator = soft_indicator(shares)
    return indicator @ indicator.T


def _is_known(value: Any) -> bool:
    return not isinstance(value, jax.core.Tracer)
