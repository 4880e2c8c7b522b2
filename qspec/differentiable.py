"""Gradients through the circuit: ⟨M⟩ as a JAX function, and the training of feature maps."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from scipy import sparse

from qspec._checks import whole_number
from qspec._limits import MAX_PHASE_QUBITS
from qspec.backends.simulation import Form, TracedGraph, as_real, is_traced
from qspec.circuits import PhaseGrid
from qspec.graph import Laplacian, check_affinity
from qspec.search import soft_indicator
from qspec.training import MetricLearner, affinity, contrast

__all__ = ["MetricLearner", "affinity", "contrast", "expectation"]

# Room for half precision, and for a finite-difference step off the simplex.
_SLACK = 1e-2


def expectation(
    weights: ArrayLike,
    assignments: ArrayLike,
    *,
    threshold: float,
    phase_qubits: int,
    edges: ArrayLike | None = None,
    normalized: bool = False,
    regularization: float = 0.0,
    window: str | int = "flat",
) -> jax.Array:
    """Return the ⟨M⟩ = Tr(ρXXᵀ) that the circuit measures, with exact evolution and no shots.

    It is what a QNode on `qspec.spectral` gives, without writing one. `jax.grad`, `jax.jvp`,
    `jax.jit` and `jax.vmap` accept it. First derivatives exist by the weights and by soft
    assignments, also at repeated eigenvalues; second derivatives are not supported. A call takes
    O(N³) time, unless it has `edges` and a smooth window. Bad values raise an error where they can
    be seen, and bad weights give NaN under a trace. JAX may trace the three arrays only.

    Args:
        weights: A dense N×N matrix of edge weights, 0 or more. Each edge gets the mean of its two
            directions, and the diagonal is ignored. With `edges`, one weight for each of them.
        assignments: N integer labels, or an N×k matrix of shares whose rows sum to 1 at most.
            A negative label, or a row of zeros, leaves a point in the graph but in no cluster.
        threshold: The eigenvalue below which the circuit keeps eigenvectors (the paper's λ̃), on
            the scale of the Laplacian's matrix.
        phase_qubits: The width of the register that reads an eigenvalue (the paper's t).
        edges: An m×2 array with the two nodes of each edge. Repeats of an edge add up.
        normalized: Take the degree-normalised Laplacian in place of the paper's D − W.
        regularization: What the normalised form adds to each degree, as a share of the mean degree.
        window: The phase register's starting state: "flat", "smooth" or the order of a taper.

    Returns:
        A scalar in [0, 1], in float64 if the weights are and otherwise in float32.

    Examples:
        Two heavy edges joined by a light one. Making the light one heavier blurs the clusters.

        >>> path, labels = [[0, 1], [1, 2], [2, 3]], [0, 0, 1, 1]
        >>> def quality(weights):
        ...     return expectation(weights, labels, edges=path, threshold=0.1, phase_qubits=4)
        >>> bool(jax.grad(quality)(jnp.array([1.0, 0.1, 1.0]))[1] < 0)
        True
    """
    if any(map(is_traced, (threshold, phase_qubits, normalized, regularization, window))):
        raise ValueError(
            "threshold, phase_qubits and the other settings fix the circuit, so JAX cannot trace "
            "them. Bind them with functools.partial, or list them in jit's static_argnames."
        )
    grid = PhaseGrid(whole_number("phase_qubits", phase_qubits, most=MAX_PHASE_QUBITS), window)
    cut = grid.cut(float(threshold))
    given, clusters = _real(weights), jnp.asarray(assignments)
    if edges is None:
        edges, listed = _all_pairs(given)
        n_nodes = len(given)
    else:
        listed, n_nodes = given, len(jnp.atleast_1d(clusters))
    form = Form(n_nodes, bool(normalized), float(regularization))
    # This checks all that is not traced.
    Laplacian.from_edges(
        np.zeros(np.shape(edges)) if is_traced(edges) else edges, listed, **vars(form)
    )
    graph = TracedGraph(form, edges, listed, grid)
    return _overlap(graph, cut, clusters) / graph.trace(cut)


def _real(weights: Any) -> jax.Array:
    if sparse.issparse(weights):
        raise ValueError(
            "weights must be a dense array. Pass weights.toarray(), or list them and pass edges."
        )
    array = as_real(weights)
    if jnp.iscomplexobj(array):
        raise ValueError(f"weights must be real, got {array.dtype}.")
    return array


def _all_pairs(weights: jax.Array) -> tuple[np.ndarray, jax.Array]:
    """List every pair of nodes as an edge, so that a weight of 0 has a derivative too."""
    if weights.ndim != 2 or weights.shape[0] != weights.shape[1] or not weights.size:
        raise ValueError(
            f"weights must be a square matrix unless edges are given, but its shape is "
            f"{weights.shape}. For a batch of graphs, use jax.vmap."
        )
    # A negative weight must not hide in a mean.
    lesser = jnp.minimum(weights, weights.T)
    symmetric = jnp.where(lesser < 0, lesser, weights / 2 + weights.T / 2)
    if not is_traced(symmetric):
        known = np.array(symmetric)
        np.fill_diagonal(known, 0)
        check_affinity(known)
    ends = np.triu_indices(len(weights), 1)
    return np.column_stack(ends), symmetric[ends]


def _overlap(graph: TracedGraph, cut: int, assignments: jax.Array) -> jax.Array:
    """Return Tr(p(L)XXᵀ)."""
    n_nodes = graph.form.n_nodes
    are_labels = assignments.ndim == 1 and not jnp.issubdtype(assignments.dtype, jnp.inexact)
    if not (are_labels or assignments.ndim == 2) or len(assignments) != n_nodes:
        raise ValueError(
            f"assignments must be {n_nodes} integer labels or a matrix with {n_nodes} rows, got "
            f"{assignments.dtype} of shape {assignments.shape}."
        )
    if are_labels:
        return graph.cluster_overlap(cut, assignments)
    shares = assignments.astype(graph.weights.dtype)
    if not is_traced(shares):
        known = np.asarray(shares)
        if not ((known >= -_SLACK).all() and (known.sum(axis=1) <= 1 + _SLACK).all()):
            raise ValueError(
                "Soft assignments must be 0 or more, in rows that sum to 1 at most. "
                "Pass scores through jax.nn.softmax first."
            )
    return graph.overlap(cut, soft_indicator(shares))
