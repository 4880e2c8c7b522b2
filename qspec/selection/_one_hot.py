"""The graph and the rounds of a fit with a qubit for each node."""

from __future__ import annotations

from dataclasses import replace

from qspec._algorithm import Algorithm, Term
from qspec.graph import NEIGHBOR_GRAPHS
from qspec.readout import OneHotReadout
from qspec.selection._candidates import Candidate
from qspec.selection._select import Request, Selection, simplest_graph
from qspec.spectrum import Evidence, Probe

# On a chip each edge adds noise, so a point lists fewer neighbours. Fewer still need more powers.
_NEIGHBORS_ON_CHIPS = 4
# The first round of powers, and the last that is taken unasked, as widths of phase register. At
# a current chip's errors few graphs bear more than 7 powers, and each round doubles the cost.
_FIRST_ROUND, _LAST_ON_CHIPS, _LAST_WITH_GATES_OR_SHOTS, _LAST_EXACT = 2, 3, 4, 6


def select_one_hot(algorithm: Algorithm, request: Request) -> Selection:
    """Cluster the simplest graph, into as many clusters as its histogram shows unless given."""
    graph = _graph(algorithm, request)
    dataset, runner = graph.dataset, algorithm.runner
    if not graph.laplacian.affinity().count_nonzero():
        raise ValueError(
            'The graph has no edges, so node_encoding="one_hot" has nothing to measure. Check the '
            'input, or pass node_encoding="binary".'
        )
    most = min(request.max_clusters, dataset.n_points // 2)
    allowed = range(request.min_clusters, max(most, request.min_clusters) + 1)
    readout = OneHotReadout(runner, dataset, allowed, algorithm.rng)
    rounds = _rounds(algorithm)
    probe = Probe(runner, graph.laplacian, algorithm.evolution, rounds, algorithm.window)
    algorithm = replace(algorithm, dataset=dataset, readout=readout)
    clustering = algorithm.run([Term(probe)], request.n_clusters)

    (part,) = clustering.parts
    reason = "was given" if request.n_clusters else "is the count below the histogram's widest gap"
    levels = part.cut.histogram.steps(min(2 * clustering.n_clusters + 2, dataset.n_points))
    evidence = Evidence(f"The number of clusters {reason}.", {graph.title: levels})
    return Selection([graph], clustering, evidence, clustering.doubts)


def _graph(algorithm: Algorithm, request: Request) -> Candidate:
    """Return the simplest graph, without regularisation, and on a chip with few edges."""
    dataset, n_neighbors = algorithm.dataset, request.n_neighbors
    graph = simplest_graph(dataset, request.affinity, n_neighbors, request.normalized)
    if graph.regularization:
        # The filter is centred on the eigenvalue 0, and the noise is gauged by its vector.
        return replace(graph, regularization=0.0, detail="")
    if dataset.points is None or not algorithm.runner.devices.may_be_noisy:
        return graph
    # A light edge costs as many gates as a heavy one, and does less in the few steps there are.
    affinity = request.affinity if request.affinity in NEIGHBOR_GRAPHS else "nearest_neighbors"
    n_neighbors = n_neighbors or min(_NEIGHBORS_ON_CHIPS, max(dataset.n_points // 3, 1))
    return simplest_graph(dataset, affinity, n_neighbors, request.normalized)


def _rounds(algorithm: Algorithm) -> range:
    """Return the widths of phase register whose powers may be measured, one round each."""
    devices = algorithm.runner.devices
    if algorithm.phase_qubits is not None:
        return range(algorithm.phase_qubits, algorithm.phase_qubits + 1)
    if devices.may_be_noisy:
        return range(_FIRST_ROUND, _LAST_ON_CHIPS + 1)
    is_cheap = devices.runs_one_hot_by_formula and not algorithm.runner.shots
    return range(_FIRST_ROUND, (_LAST_EXACT if is_cheap else _LAST_WITH_GATES_OR_SHOTS) + 1)
