"""From a graph, its size or a fit, to the cost of every stage and task."""

from __future__ import annotations

from math import ceil, pi
from typing import Any

from sklearn.utils.validation import check_is_fitted

from qspec._checks import whole_number
from qspec._estimator import QuantumSpectralClustering
from qspec._limits import MAX_PHASE_QUBITS
from qspec.circuits import (
    EVOLUTIONS,
    FLAT,
    FixedPointAmplification,
    PhaseGrid,
    TrotterEvolution,
    Unrolled,
    WalkEvolution,
    grid_from,
)
from qspec.readout import PAIRS_PER_NODE
from qspec.resources._problem import (
    PLANNED_READINGS,
    Graph,
    Search,
    on_scale,
    papers_threshold,
    resolving,
)
from qspec.resources._report import Estimate, Workload
from qspec.resources._stages import count_stages
from qspec.resources._trotter import TrotterCosts
from qspec.resources._walk import WalkCosts
from qspec.spectrum import counting_qubits_for

Costs = TrotterCosts | WalkCosts

_COSTS: dict[type, Any] = {TrotterEvolution: TrotterCosts, WalkEvolution: WalkCosts}

# The fixed-point search's phases differ from step to step, and none is special.
_GENERIC_ANGLE = 1.0

# A counting shot lands next to the true angle with probability 8/π² or more, so the median of
# this many is wrong less than once in a hundred runs.
_COUNTING_SHOTS = 15


def estimate(
    graph: Any = None,
    *,
    n_nodes: int | None = None,
    degree: int | None = None,
    n_clusters: int = 2,
    phase_qubits: int | None = None,
    threshold: float | None = None,
    amplification: str | None = "grover",
    evolution: str | TrotterEvolution | WalkEvolution | None = None,
    laplacian: str = "auto",
    window: str | int = "auto",
) -> Estimate:
    """Estimate qubits, gates and shots, for a graph, a size of graph or a fitted model.

    Nothing is simulated or diagonalised. So without a fit, it is taken on trust that `n_clusters`
    eigenvalues lie below the threshold and that the phase register resolves them. The result's
    `success_assumed` says so.

    Args:
        graph: A dense or sparse matrix of edge weights, a `qspec.graph.Laplacian`, or a fitted
            `QuantumSpectralClustering`. A fit is costed with the graph, precision, window and
            Grover steps that it used, so it takes no other argument but `evolution`.
        n_nodes: The number of nodes, in place of a graph.
        degree: The neighbours of each node, in place of a graph.
        n_clusters: The number of clusters.
        phase_qubits: The width of the phase register. By default it is the paper's n + 3 for 2ⁿ
            nodes, and one more for each halving of the paper's threshold. A walk takes what
            gives it as sharp a filter.
        threshold: The eigenvalue below which readings are marked. By default 2^−(n + 1), the
            paper's rule of thumb.
        amplification: "grover", "fixed_point", or None for no Grover steps.
        evolution: "trotter", "walk", or a `TrotterEvolution` or `WalkEvolution` with settings of
            its own. By default it is a fit's own if that is one of these, and otherwise "trotter".
        laplacian: "unnormalized" is the paper's form and "normalized" the degree-normalised one.
            "auto" is the form of a `Laplacian`, and otherwise the paper's.
        window: "flat" is the paper's start for the phase register, which "auto" takes. "smooth",
            or an even order, is a taper.

    Examples:
        >>> cost = estimate(n_nodes=256, degree=8, evolution="walk").stages["amplification"]
        >>> cost.toffoli < 2_500_000, cost.logical_qubits < 400
        (True, True)
    """
    if isinstance(graph, QuantumSpectralClustering):
        others = n_nodes, degree, n_clusters, phase_qubits, threshold, amplification, laplacian
        if (*others, window) != (None, None, 2, None, None, "grover", "auto", "auto"):
            raise ValueError(
                "A fitted model is costed as it ran, so pass no other argument but evolution. "
                "To change a setting, fit again with it, or pass a graph."
            )
        return _of_fit(graph, evolution)
    size, evolution = Graph.given(graph, n_nodes, degree, laplacian), _resolved(evolution)
    costs, n_states = _costs(size, evolution), 2**size.n_qubits
    n_clusters = whole_number("n_clusters", n_clusters, 1, size.n_nodes)
    threshold = papers_threshold(size.n_qubits) if threshold is None else threshold
    window = FLAT if window == "auto" else window
    if phase_qubits is None:
        grid = resolving(threshold, size.n_qubits, window, costs.scale)
        # The oracle's few gates follow the bits of the cut, so a lower threshold could save some.
        threshold = grid.threshold(PLANNED_READINGS)
    else:
        width = whole_number("phase_qubits", phase_qubits, 1, MAX_PHASE_QUBITS)
        grid = grid_from(width, {"window": window, "scale": costs.scale})
    search = Search.planned(amplification, n_clusters / n_states)
    return _priced(size, evolution, costs, grid, threshold, n_clusters, search)


def _of_fit(model: QuantumSpectralClustering, evolution: Any) -> Estimate:
    check_is_fitted(model, "labels_")
    circuit = model.fitted_.circuit
    if isinstance(circuit, Unrolled):
        raise ValueError(
            'estimate costs the paper\'s circuit, and this fit has node_encoding="one_hot". Its '
            "gates and shots are in model.usage_, and model.dry_run(X) gives them for a machine."
        )
    encoded = circuit.encoded
    if evolution is None and isinstance(encoded.evolution, tuple(_COSTS)):
        evolution = encoded.evolution
    graph, evolution = Graph.of(encoded.laplacian), _resolved(evolution)
    costs = _costs(graph, evolution)
    grid = on_scale(encoded.grid, circuit.threshold, costs.scale)
    fixed_point = circuit.amplifier is FixedPointAmplification
    success = float(model.success_probability_)
    search = Search(circuit.iterations, success, fixed_point, evolution != encoded.evolution)
    return _priced(graph, evolution, costs, grid, circuit.threshold, model.n_clusters_, search)


def _resolved(evolution: Any) -> Any:
    name = "trotter" if evolution is None else evolution
    return EVOLUTIONS[name]() if isinstance(name, str) and name in EVOLUTIONS else evolution


def _costs(graph: Graph, evolution: Any) -> Costs:
    for kind, costs in _COSTS.items():
        if isinstance(evolution, kind):
            return costs(graph, evolution)
    raise ValueError(
        "evolution must be 'trotter', 'walk', a TrotterEvolution or a WalkEvolution, the kinds "
        f"that hardware can run without a classical diagonalisation; got {evolution!r}."
    )


def _priced(
    graph: Graph,
    evolution: Any,
    costs: Costs,
    grid: PhaseGrid,
    threshold: float,
    n_clusters: int,
    search: Search,
) -> Estimate:
    n_qubits, phase_qubits = graph.n_qubits, grid.phase_qubits
    flag_qubits = int(not grid.marks_zero_alone(grid.cut(threshold)))
    counting_qubits = counting_qubits_for(n_clusters, 2**n_qubits)
    powers, angle = costs.powers(phase_qubits), _GENERIC_ANGLE if search.fixed_point else pi
    parts = count_stages(
        powers, n_qubits, costs.coin_qubits, grid, threshold, angle, counting_qubits
    )
    encoded = parts.preparation + parts.phase_estimation
    amplified = encoded + search.iterations * parts.grover_step
    counting, pairs = encoded + parts.counting, amplified + parts.pair_readout
    overlap = amplified + parts.overlap_readout
    precision = min(circuit.rotation_precision() for circuit in (counting, pairs, overlap))

    evolved = n_qubits + costs.coin_qubits + costs.work_qubits
    width = phase_qubits + n_qubits + evolved
    stages = {
        "preparation": (parts.preparation, 2 * n_qubits),
        "graph loading (one U)": (powers[0], 1 + evolved),
        "phase estimation": (parts.phase_estimation, phase_qubits + evolved),
        "amplification": (search.iterations * parts.grover_step, width),
        "quantum counting": (parts.counting, counting_qubits + width),
        "pair readout": (parts.pair_readout, flag_qubits + phase_qubits + evolved),
        "paper's readout": (parts.overlap_readout, n_qubits),
    }
    # The paper's hill climb tries kN moves, and each changes two terms of ⟨M⟩.
    terms = 2 * n_clusters * graph.n_nodes
    shots_per_term = _overlap_shots(graph.n_nodes, n_clusters, search.success)
    pair_shots = _pair_shots(graph.n_nodes, search.success)
    workloads = {
        "histogram counting": (1, _histogram_shots(2**n_qubits, n_clusters), encoded, width),
        "quantum counting": (1, _COUNTING_SHOTS, counting, counting_qubits + width),
        "pair readout": (1, pair_shots, pairs, flag_qubits + width),
        "paper's readout": (terms, terms * shots_per_term, overlap, width),
    }
    return Estimate(
        n_nodes=graph.n_nodes,
        n_edges=graph.n_edges,
        n_clusters=n_clusters,
        phase_qubits=phase_qubits,
        counting_qubits=counting_qubits,
        grover_iterations=search.iterations,
        success_probability=search.success,
        counted=costs.counted,
        stages={name: tally.cost(qubits, precision) for name, (tally, qubits) in stages.items()},
        workloads={
            name: Workload(circuits, shots, tally.cost(qubits, precision))
            for name, (circuits, shots, tally, qubits) in workloads.items()
        },
        evolution=repr(evolution),
        laplacian="normalized" if graph.normalized else "unnormalized",
        window=grid.window,
        work_qubits=costs.work_qubits,
        success_assumed=search.assumed,
    )


def _histogram_shots(n_states: int, n_clusters: int) -> int:
    """Return the shots that bring the standard error of the count down to ¼."""
    return 16 * n_clusters * max(n_states - n_clusters, 1)


def _pair_shots(n_nodes: int, success_probability: float) -> int:
    """Return the shots that yield enough accepted pairs."""
    return ceil(PAIRS_PER_NODE * n_nodes / success_probability)


def _overlap_shots(n_nodes: int, n_clusters: int, success_probability: float) -> int:
    """Return the shots for one term of ⟨M⟩ that tell one move from noise.

    A move changes ⟨M⟩ by about 2/N. It is judged from two terms, before and after, each a chance
    of about 1/k; these shots bring the standard error of the change down to 1/N.
    """
    variance = (n_clusters - 1) / n_clusters**2
    return max(1, ceil(4 * variance * n_nodes**2 / success_probability))
