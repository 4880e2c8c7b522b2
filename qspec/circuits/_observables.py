"""Step 4: the observable M = XXᵀ, and the projector that post-selects it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pennylane as qp
from numpy.typing import ArrayLike
from pennylane.operation import Operator

from qspec._arrays import Floats
from qspec.circuits._block import Wires
from qspec.circuits._cluster_state import checked_amplitudes, cluster_state
from qspec.circuits._phase_register import grid_for
from qspec.circuits.evolutions import PhaseScale
from qspec.circuits.phase_grid import Window


def cluster_observable(
    labels: ArrayLike, wires: Wires, *, amplitudes: ArrayLike | None = None
) -> Operator:
    """Return the observable M, whose mean says how well a partition fits the eigenvectors.

    It is the paper's XXᵀ: a sum of projectors, each onto the uniform state of one cluster.

    Args:
        labels: The cluster of each node.
        wires: The eigenstate register.
        amplitudes: A weight aᵢ ≥ 0 for each node, in place of 1. Cluster c's column of X is then
            Σ aᵢ|i⟩ / √|c| over its nodes, so its projector has the mean of their aᵢ² as a factor.

    Examples:
        >>> qp.matrix(cluster_observable([0, 0], [0], amplitudes=[1, 3])).real.round(6)
        array([[0.5, 1.5],
               [1.5, 4.5]])
    """
    labels = np.asarray(labels)
    if labels.ndim != 1 or not 0 < len(labels) <= 2 ** len(wires):
        raise ValueError(
            f"Pass one label per node, at most {2 ** len(wires)} for {len(wires)} wires; "
            f"got an array of shape {labels.shape}."
        )
    clusters = [np.flatnonzero(labels == name) for name in np.unique(labels)]
    if amplitudes is None:
        return _sum([_onto_state(cluster_state(each, len(wires)), wires) for each in clusters])
    sizes = checked_amplitudes(amplitudes, len(labels))
    return _sum(
        [
            qp.s_prod(
                float(np.mean(sizes[each] ** 2)),
                _onto_state(cluster_state(each, len(wires), sizes[each]), wires),
            )
            for each in clusters
            if sizes[each].any()
        ]
    )


def marked_projector(
    threshold: float, wires: Wires, *, window: Window | None = None, scale: PhaseScale | None = None
) -> Operator:
    """Return the projector Π onto the readings of the phase register below the threshold.

    ⟨Π⟩ is the success probability, and ⟨Π ⊗ M⟩ / ⟨Π⟩ is the objective Tr(ρM).

    Args:
        threshold: The eigenvalue below which readings are marked.
        wires: The phase register.
        window: How the phase register started. By default, as in the `PhaseEstimation` before it.
            Pass it if you build the projector outside the circuit, where the default is "flat".
        scale: A walk's map from eigenvalues to phases: `evolution.encoding(laplacian).scale`.
            It defaults in the same way.
    """
    prefixes = grid_for(wires, window, scale).prefixes(threshold)
    return _sum([_onto_bits(bits, wires[: len(bits)]) for bits in prefixes])


def bit_matrices(bits: Sequence[int], wires: Wires) -> list[Operator]:
    """Return the projector onto a bit string as a matrix on each wire."""
    return [
        qp.Hermitian(np.diag([1 - bit, bit]) + 0j, wire)
        for bit, wire in zip(bits, wires, strict=True)
    ]


# Catalyst compiles no `qp.Projector`, so under `qp.qjit` these two give matrices. It
# takes only complex ones.


def _onto_bits(bits: Sequence[int], wires: Wires) -> Operator:
    if qp.compiler.active():
        return qp.prod(*bit_matrices(bits, wires))
    return qp.Projector(np.array(bits), wires)


def _onto_state(state: Floats, wires: Wires) -> Operator:
    if qp.compiler.active():
        return qp.Hermitian(np.outer(state, state) + 0j, wires)
    return qp.Projector(state, wires)


def _sum(terms: list[Operator]) -> Operator:
    return terms[0] if len(terms) == 1 else qp.sum(*terms)
