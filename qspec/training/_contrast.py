"""From features to a graph, and from a graph to how well its ρ holds known rows together."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qp
from jax.typing import ArrayLike

from qspec._checks import whole_number
from qspec._limits import MAX_PHASE_QUBITS
from qspec.circuits import (
    EntangledPreparation,
    Evolution,
    ExactEvolution,
    FixedPointAmplification,
    PhaseEstimation,
    Registers,
    marked_projector,
)
from qspec.graph import Laplacian

SPECTRAL = "qspec.spectral"
NEIGHBORS = 8
# A narrow register makes a broad filter, which has a slope before any cluster has formed.
PHASE_QUBITS = 5

# Weights fall by this power of e at the distance of a row's neighbours.
_DECAY = 3.0
# A row among its own copies has this share of the mean squared distance as its width.
_LEAST_WIDTH = 1e-6


def affinity(features: ArrayLike, *, n_neighbors: int = NEIGHBORS) -> jax.Array:
    """Return edge weights between rows of features, as a function that JAX can differentiate.

    A list of nearest neighbours has no gradient, so every two rows are joined. The weight is a
    Gaussian of their distance, as wide as their neighbourhoods. Each row shares out one unit of
    weight, so that no outlier is cut loose. The features' unit does not matter.

    Args:
        features: A row for each point. Complex rows are quantum states of length 1. Their squared
            distance is 1 less their fidelity |⟨ψ|φ⟩|², the usual quantum kernel.
        n_neighbors: How many neighbours set the width at a row.

    Returns:
        A symmetric N×N matrix with an empty diagonal.

    Examples:
        >>> weights = affinity([[0.0], [1.0], [9.0], [10.0]], n_neighbors=1)
        >>> weights[0].round(2).tolist()
        [0.0, 2.0, 0.0, 0.0]
    """
    rows = jnp.asarray(features)
    if rows.ndim != 2 or len(rows) < 2:
        raise ValueError(
            f"features must have a row for each of two or more points, but its shape is "
            f"{rows.shape}. For a batch of graphs, use jax.vmap."
        )
    return _weights(rows, min(whole_number("n_neighbors", n_neighbors), len(rows) - 1))


@partial(jax.jit, static_argnums=1)
def _weights(rows: jax.Array, count: int) -> jax.Array:
    squares, others = _squared_distances(rows), ~np.eye(len(rows), dtype=bool)
    squares /= squares.mean() + jnp.finfo(squares.dtype).tiny ** 0.25
    nearest, _ = jax.lax.top_k(jnp.where(others, -squares, -jnp.inf), count)
    widths = jnp.sqrt(_LEAST_WIDTH - nearest.mean(axis=1))
    shares = jax.nn.softmax(-_DECAY * squares / widths[:, None] / widths, where=others)
    return shares + shares.T


def _squared_distances(rows: jax.Array) -> jax.Array:
    if jnp.iscomplexobj(rows):
        overlaps = rows @ rows.conj().T
        return jnp.maximum(1 - overlaps.real**2 - overlaps.imag**2, 0)
    rows = rows - rows.mean(axis=0)
    lengths = (rows**2).sum(axis=1)
    return jnp.maximum(lengths[:, None] + lengths - 2 * rows @ rows.T, 0)


def contrast(
    weights: ArrayLike,
    known: ArrayLike,
    *,
    phase_qubits: int = PHASE_QUBITS,
    device: Any = SPECTRAL,
    diff_method: Any = "best",
    evolution: Evolution | None = None,
    shots: int | None = None,
) -> jax.Array:
    """Return the ⟨M⟩ of the known classes, less the ⟨M⟩ of all known rows as one cluster.

    Maximise it to train a graph. ⟨M⟩ alone would not do, since a graph that joins all rows alike
    has the highest ⟨M⟩ for any classes. That graph has a contrast of 0. One with a separate piece
    for each of k equal classes has about 1 − 1/k. The value comes from a QNode, and `jax.grad`,
    `jax.jit` and `jax.vmap` accept it.

    Args:
        weights: A symmetric N×N matrix of edge weights, such as `affinity` gives.
        known: A whole number for each row: its class, or −1 if that is not known. Such a row is
            in the graph, and in no cluster.
        phase_qubits: The width of the register that reads an eigenvalue. Only the reading 0 is
            kept, so more qubits pass fewer eigenvectors.
        device: A PennyLane device or its name. One that runs gates suits a dozen rows or so.
        diff_method: How PennyLane differentiates the QNode.
        evolution: How the graph enters the circuit, as a `qspec.circuits.Evolution`. None is
            the exact one.
        shots: How often each circuit is measured; None for exact results.

    Examples:
        >>> weights = affinity([[0.0], [1.0], [9.0], [10.0]], n_neighbors=1)
        >>> right, wrong = contrast(weights, [0, 0, 1, 1]), contrast(weights, [0, 1, 0, 1])
        >>> round(float(right), 1), round(abs(float(wrong)), 1)
        (0.5, 0.0)
    """
    weights, classes = jnp.asarray(weights), jnp.asarray(known)
    if weights.ndim != 2 or weights.shape[0] != weights.shape[1] or len(weights) < 2:
        raise ValueError(
            f"weights must be a square matrix of two or more rows, but its shape is "
            f"{weights.shape}. qspec.differentiable.affinity makes one from features."
        )
    if classes.shape != weights.shape[:1] or not jnp.issubdtype(classes.dtype, jnp.integer):
        raise ValueError(
            f"known must have a whole number for each of {len(weights)} rows, with −1 for no "
            f"class; got {classes.dtype} of shape {classes.shape}."
        )
    weights = weights.astype(jnp.promote_types(weights.dtype, jnp.float32))
    circuit = Circuit(phase_qubits, device, diff_method, evolution or ExactEvolution(), shots)
    return jnp.vdot(class_pattern(classes), circuit.likeness(weights, len(weights)))


def class_pattern(classes: Any) -> Any:
    """Return what each likeness counts in the contrast. A class of −1 is unknown."""
    is_known = classes >= 0
    both, count = is_known[:, None] & is_known, is_known.sum().clip(1)
    together = both & (classes[:, None] == classes)
    return (together / together.sum(axis=0).clip(1) - both / count) / count


@dataclass(frozen=True)
class Circuit:
    """The paper's circuit on a graph that is being trained. The fields are as in `contrast`."""

    phase_qubits: int
    device: Any
    diff_method: Any
    evolution: Evolution
    shots: int | None

    def __post_init__(self) -> None:
        whole_number("phase_qubits", self.phase_qubits, least=2, most=MAX_PHASE_QUBITS)
        if self.shots is not None:
            whole_number("shots", self.shots)
        if self.shots and self.is_by_formula:
            raise ValueError(
                f"{SPECTRAL} has no gradient with shots. Pass a device that runs gates, such as "
                '"lightning.qubit", and diff_method="parameter-shift".'
            )

    @property
    def is_by_formula(self) -> bool:
        return getattr(self.device, "name", self.device) == SPECTRAL

    @partial(jax.jit, static_argnums=(0, 2))
    def likeness(self, weights: jax.Array, count: int) -> jax.Array:
        """Return ρᵢⱼ / √(ρᵢᵢ ρⱼⱼ) among the first nodes, in which each of them counts the same."""
        device = qp.device(self.device) if isinstance(self.device, str) else self.device
        qnode = partial(qp.QNode, device=device, diff_method=self.diff_method)
        if self.is_by_formula:
            state, after = qnode(self._amplified)(weights)
            # The unmarked readings leave a multiple of the identity, less one of ρ.
            rest = (1 - after) / (1 - qnode(self._marked)(weights)) / len(state)
            rho = state.real[:count, :count] - rest * jnp.eye(count)
        else:
            # The adjoint method, and hardware, give expectation values only.
            entries = qp.set_shots(qnode(self._entries), self.shots or device.shots)
            upper = jnp.zeros((count, count), weights.dtype)
            upper = upper.at[np.triu_indices(count)].set(jnp.stack(entries(weights, count)))
            rho = (upper + upper.T) / 2
        # With shots, a node may never be read.
        scales = jnp.maximum(rho.diagonal(), jnp.finfo(rho.dtype).eps) ** -0.5
        return scales[:, None] * rho * scales

    def _entries(self, weights: jax.Array, count: int) -> list[Any]:
        """Measure ρᵢᵢ for each node and ρᵢⱼ + ρⱼᵢ for each pair, times the marked weight."""
        _, registers = self._estimate_phases(weights)
        marked, measurements = marked_projector(self._threshold, registers.phase), []
        for row, column in zip(*np.triu_indices(count), strict=True):
            matrix = np.zeros((2 ** len(registers.eigenstate),) * 2)
            matrix[row, column] = matrix[column, row] = 1
            measurements.append(qp.expval(marked @ qp.Hermitian(matrix, registers.eigenstate)))
        return measurements

    def _marked(self, weights: jax.Array) -> Any:
        _, registers = self._estimate_phases(weights)
        return qp.expval(marked_projector(self._threshold, registers.phase))

    def _amplified(self, weights: jax.Array) -> tuple[Any, Any]:
        """Measure the eigenstate register, which is nearly ρ, and the marked weight."""
        laplacian, registers = self._estimate_phases(weights)
        # The eigenvalue 0 is always marked, which bounds the marked weight from below.
        steps = FixedPointAmplification.iterations_for(0.5 / 2**laplacian.n_qubits)
        FixedPointAmplification(laplacian, self._threshold, steps, registers.wires, self.evolution)
        marked = marked_projector(self._threshold, registers.phase)
        return qp.density_matrix(registers.eigenstate), qp.expval(marked)

    def _estimate_phases(self, weights: jax.Array) -> tuple[Laplacian, Registers]:
        ends = np.triu_indices(len(weights), 1)
        laplacian = Laplacian.from_edges(np.column_stack(ends), weights[ends], normalized=True)
        registers = Registers.of(laplacian, self.phase_qubits, evolution=self.evolution)
        EntangledPreparation(registers.eigenstate + registers.ancilla)
        wires = registers.phase + registers.evolved
        PhaseEstimation(laplacian, wires, self.evolution, window="smooth")
        return laplacian, registers

    @property
    def _threshold(self) -> float:
        return 2.0**-self.phase_qubits
