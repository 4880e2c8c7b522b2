"""From a graph, or its size, to the cost of every stage and task."""

from __future__ import annotations

from math import pi
from typing import Any

import numpy as np
from scipy import sparse

from qspec._checks import one_of, whole_number
from qspec._limits import MAX_PHASE_QUBITS, MAX_POINTS
from qspec.circuits import (
    FIXED_POINT_FAILURE,
    Amplification,
    FixedPointAmplification,
    TrotterEvolution,
    grover_success,
    marked_readings,
)
from qspec.graph import Laplacian
from qspec.resources import _shots
from qspec.resources._evolution import GraphSize, counted_powers, modelled_powers
from qspec.resources._report import Estimate, Workload
from qspec.resources._stages import count_stages
from qspec.spectrum import counting_qubits_for

# Up to here, compiling one Trotter step takes seconds.
_MAX_COUNTED_NODES = 256

# The fixed-point search's phases differ from step to step, and none is special.
_GENERIC_ANGLE = 1.0


def estimate(
    graph: Any = None,
    *,
    n_nodes: int | None = None,
    degree: int | None = None,
    n_clusters: int = 2,
    phase_qubits: int | None = None,
    threshold: float | None = None,
    amplification: str | None = "grover",
    evolution: TrotterEvolution | None = None,
) -> Estimate:
    """Estimate qubits, gates and shots, for a graph or for a size of graph.

    Nothing is simulated or diagonalised, so it is taken on trust that `n_clusters` eigenvalues lie
    below the threshold and that the phase register resolves them.

    Args:
        graph: A `qspec.graph.Laplacian`, or a dense or sparse matrix of edge weights. Up to 256
            nodes its own gates are counted; beyond, they are modelled from its size.
        n_nodes: The paper's N, in place of a graph.
        degree: The neighbours of each node, in place of a graph. The paper's d is one more.
        n_clusters: The paper's k.
        phase_qubits: The paper's t. By default n + 3, as in its examples.
        threshold: The paper's λ̃. By default 2^−(n + 1), its rule of thumb.
        amplification: "grover", "fixed_point", or None for post-selection alone.
        evolution: The product formula. By default `TrotterEvolution()`.
    """
    laplacian = graph
    if graph is not None and not isinstance(graph, Laplacian):
        laplacian = Laplacian.from_affinity(graph)
    size = _size(laplacian, n_nodes, degree)
    n_qubits, n_states = size.n_qubits, 2**size.n_qubits
    n_clusters = whole_number("n_clusters", n_clusters, 1, size.n_nodes)
    phase_qubits = n_qubits + 3 if phase_qubits is None else phase_qubits
    phase_qubits = whole_number("phase_qubits", phase_qubits, 1, MAX_PHASE_QUBITS)
    threshold = 1 / (2 * n_states) if threshold is None else threshold
    flag_qubits = int(marked_readings(threshold, phase_qubits) > 1)
    evolution = TrotterEvolution() if evolution is None else evolution
    if not isinstance(evolution, TrotterEvolution):
        raise ValueError(
            "evolution must be a TrotterEvolution, the only kind that hardware can run without "
            f"a classical diagonalisation; got {evolution!r}."
        )
    iterations, success, angle = _amplify(amplification, n_clusters / n_states)
    counting_qubits = counting_qubits_for(n_clusters, n_states)

    counted = laplacian is not None and size.n_nodes <= _MAX_COUNTED_NODES
    powers = modelled_powers(size, evolution, phase_qubits)
    if counted:
        powers = counted_powers(laplacian, evolution, powers)
    parts = count_stages(powers, n_qubits, threshold, angle, counting_qubits)
    encoded = parts.preparation + parts.phase_estimation
    amplified = encoded + iterations * parts.grover_step
    counting, pairs = encoded + parts.counting, amplified + parts.pair_readout
    overlap = amplified + parts.overlap_readout
    precision = min(circuit.rotation_precision() for circuit in (counting, pairs, overlap))

    width = phase_qubits + 2 * n_qubits
    stages = {
        "preparation": (parts.preparation, 2 * n_qubits),
        "graph loading (one U)": (powers[0], 1 + n_qubits),
        "phase estimation": (parts.phase_estimation, phase_qubits + n_qubits),
        "amplification": (iterations * parts.grover_step, width),
        "quantum counting": (parts.counting, counting_qubits + width),
        "pair readout": (parts.pair_readout, flag_qubits + phase_qubits + n_qubits),
        "paper's readout": (parts.overlap_readout, n_qubits),
    }
    # The paper's hill climb tries kN moves, and each changes two terms of ⟨M⟩.
    terms = 2 * n_clusters * size.n_nodes
    shots_per_term = _shots.overlap_shots(size.n_nodes, n_clusters, success)
    workloads = {
        "histogram counting": (1, _shots.histogram_shots(n_states, n_clusters), encoded, width),
        "quantum counting": (1, _shots.COUNTING_SHOTS, counting, counting_qubits + width),
        "pair readout": (1, _shots.pair_shots(size.n_nodes, success), pairs, flag_qubits + width),
        "paper's readout": (terms, terms * shots_per_term, overlap, width),
    }
    return Estimate(
        n_nodes=size.n_nodes,
        n_edges=size.n_edges,
        n_clusters=n_clusters,
        phase_qubits=phase_qubits,
        counting_qubits=counting_qubits,
        grover_iterations=iterations,
        success_probability=success,
        counted=counted,
        stages={name: tally.cost(qubits, precision) for name, (tally, qubits) in stages.items()},
        workloads={
            name: Workload(circuits, shots, tally.cost(qubits, precision))
            for name, (circuits, shots, tally, qubits) in workloads.items()
        },
    )


def _size(laplacian: Laplacian | None, n_nodes: int | None, degree: int | None) -> GraphSize:
    if (laplacian is None, laplacian is None) != (n_nodes is not None, degree is not None):
        raise ValueError("Pass either a graph, or both n_nodes and degree.")
    if laplacian is None:
        n_nodes = whole_number("n_nodes", n_nodes, 2, MAX_POINTS)
        degree = whole_number("degree", degree, 1, n_nodes - 1)
        return GraphSize(n_nodes, n_nodes * degree // 2, degree)
    n_nodes = whole_number("The graph's number of nodes", laplacian.n_nodes, 2, MAX_POINTS)
    ends = np.concatenate(sparse.triu(laplacian.matrix, k=1).nonzero())
    return GraphSize(n_nodes, len(ends) // 2, int(np.bincount(ends, minlength=1).max()))


def _amplify(amplification: str | None, weight: float) -> tuple[int, float, float]:
    """Return the number of steps, the chance of success after them, and their phase."""
    one_of("amplification", amplification, ("grover", "fixed_point", None))
    if amplification == "fixed_point":
        iterations = FixedPointAmplification.iterations_for(weight)
        return iterations, max(weight, 1 - FIXED_POINT_FAILURE), _GENERIC_ANGLE
    iterations = Amplification.iterations_for(weight) if amplification else 0
    return iterations, grover_success(weight, iterations), pi
