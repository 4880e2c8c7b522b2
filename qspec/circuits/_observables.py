"""Step 4: the observable M = XXᵀ, and the projector that post-selects it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pennylane as qp
from numpy.typing import ArrayLike, NDArray
from pennylane.operation import Operator

from qspec.circuits._block import Wires
from qspec.circuits._oracle import marked_prefixes


def cluster_observable(labels: ArrayLike, wires: Wires) -> Operator:
    """Return the paper's M = XXᵀ, a sum of projectors onto each cluster's uniform state.

    Args:
        labels: The cluster of each node.
        wires: The eigenstate register.
    """
    labels = np.asarray(labels)
    if labels.ndim != 1 or not 0 < len(labels) <= 2 ** len(wires):
        raise ValueError(
            f"Pass one label per node, at most {2 ** len(wires)} for {len(wires)} wires; "
            f"got an array of shape {labels.shape}."
        )
    states = (
        cluster_state(np.flatnonzero(labels == name), len(wires)) for name in np.unique(labels)
    )
    return _sum([qp.Projector(state, wires) for state in states])


def marked_projector(threshold: float, wires: Wires) -> Operator:
    """Return the projector Π onto the readings of the phase register below the threshold.

    ⟨Π⟩ is the success probability, and ⟨Π ⊗ M⟩ / ⟨Π⟩ is the objective Tr(ρM).
    """
    prefixes = marked_prefixes(threshold, len(wires))
    return _sum([qp.Projector(np.array(bits), wires[: len(bits)]) for bits in prefixes])


def cluster_state(members: Sequence[int] | NDArray[np.intp], width: int) -> NDArray[np.float64]:
    """Return one column of X: the uniform superposition of a cluster's nodes."""
    state = np.zeros(2**width)
    state[np.asarray(members)] = len(members) ** -0.5
    return state


def _sum(terms: list[Operator]) -> Operator:
    return terms[0] if len(terms) == 1 else qp.sum(*terms)
