"""From a graph, its size or a fit, to the cost of every stage and task."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from math import pi
from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from qspec._checks import one_of, refusal, whole_number
from qspec._estimator import QuantumSpectralClustering
from qspec._limits import MAX_PHASE_QUBITS
from qspec.backends import Usage
from qspec.circuits import (
    EVOLUTIONS,
    FLAT,
    Amplified,
    ExactEvolution,
    FixedPointAmplification,
    FromCluster,
    PhaseGrid,
    TrotterEvolution,
    Unrolled,
    WalkEvolution,
    grid_from,
    has_known_spectrum,
)
from qspec.resources._cheapest import cheapest_fit
from qspec.resources._problem import (
    PLANNED_READINGS,
    Graph,
    Search,
    on_scale,
    papers_threshold,
    resolving,
)
from qspec.resources._report import TASKS, Estimate, Workload
from qspec.resources._shots import measured_runs, planned_runs
from qspec.resources._stages import count_stages
from qspec.resources._tally import Tally
from qspec.resources._trotter import TrotterCosts
from qspec.resources._walk import WalkCosts
from qspec.spectrum import counting_qubits_for

Costs = TrotterCosts | WalkCosts

_COSTS: dict[type, Any] = {TrotterEvolution: TrotterCosts, WalkEvolution: WalkCosts}

# The fixed-point search's phases differ from step to step, and none is special.
_GENERIC_ANGLE = 1.0
_AGREEMENT = 0.99


def estimate(
    graph: Any = None,
    *,
    n_nodes: int | None = None,
    degree: int | None = None,
    n_clusters: int | None = None,
    phase_qubits: int | None = None,
    threshold: float | None = None,
    amplification: str | None = "auto",
    evolution: str | TrotterEvolution | WalkEvolution | None = None,
    laplacian: str = "auto",
    window: str | int = "auto",
    readout: str | None = None,
    cheapest: bool = False,
    agreement: float | None = None,
) -> Estimate:
    """Estimate qubits, gates and shots, for a graph, a size of graph or a fitted model.

    Only `cheapest` simulates anything. So without a fit, it is taken on trust that `n_clusters`
    eigenvalues lie below the threshold and that the phase register resolves them. The result's
    `success_assumed` says so.

    Args:
        graph: A dense or sparse matrix of edge weights, a `qspec.graph.Laplacian`, or a fitted
            `QuantumSpectralClustering`. A fit is costed with the graph, precision, window and
            Grover steps that it used, so it takes only `evolution` and the last three arguments.
        n_nodes: The number of nodes, in place of a graph.
        degree: The neighbours of each node, in place of a graph.
        n_clusters: The number of clusters; by default 2.
        phase_qubits: The width of the phase register. By default it is the paper's n + 3 for 2ⁿ
            nodes, and one more for each halving of the paper's threshold. A walk takes what
            gives it as sharp a filter.
        threshold: The eigenvalue below which readings are marked. By default 2^−(n + 1), the
            paper's rule of thumb.
        amplification: "grover", which "auto" takes, "fixed_point", or None for no Grover steps.
        evolution: "trotter", "walk", or a `TrotterEvolution` or `WalkEvolution` with settings of
            its own. By default it is a fit's own if that is one of these, and otherwise "trotter".
        laplacian: "unnormalized" is the paper's form and "normalized" the degree-normalised one.
            "auto" is the form of a `Laplacian`, and otherwise the paper's.
        window: "flat" is the paper's start for the phase register, which "auto" takes. "smooth",
            or an even order, is a taper.
        readout: Which readout `Estimate.physical` prices: "pairs", "paper" or "cluster_states". By
            default it is cluster states for `cheapest` or a fit that used them, and else pairs.
        cheapest: Cost the fewest phase qubits, and then the fewest shots, with which 19 of 20
            simulated fits find a fitted model's labels. That takes a few hundred fits.
        agreement: The ARI with the model's labels that counts as finding them; by default 0.99.

    Examples:
        >>> cost = estimate(n_nodes=256, degree=8, evolution="walk").stages["amplification"]
        >>> cost.toffoli < 2_500_000, cost.logical_qubits < 400
        (True, True)
    """
    one_of("readout", readout, [*TASKS, None])
    agreement = _checked_agreement(cheapest, agreement, readout)
    if isinstance(graph, QuantumSpectralClustering):
        check_is_fitted(graph, "labels_")
        others = n_nodes, degree, phase_qubits, threshold, laplacian, window
        is_plain = n_clusters in (None, 2) and amplification in ("auto", "grover")
        if not is_plain or others != (None, None, None, None, "auto", "auto"):
            raise ValueError(
                "A fitted model is costed as it ran, so pass no other argument but evolution, "
                "readout, cheapest and agreement. To change a setting, fit again with it, or pass "
                "a graph."
            )
        for name, given, own in (
            ("n_clusters", n_clusters or "auto", graph.n_clusters_),
            ("amplification", amplification, graph.amplification),
        ):
            if given not in ("auto", own):
                message = f"{name}={given!r} has no effect: the fit is costed with its {own!r}."
                warnings.warn(message, stacklevel=2)
        return _of_fit(graph, evolution, readout, agreement)
    if cheapest:
        raise ValueError(
            "cheapest=True looks for the labels of a fit, and a graph or a size has none. Pass a "
            "fitted QuantumSpectralClustering."
        )
    size, evolution = Graph.given(graph, n_nodes, degree, laplacian), _resolved(evolution)
    costs, n_states = _costs(size, evolution), 2**size.n_qubits
    n_clusters = whole_number(
        "n_clusters", 2 if n_clusters is None else n_clusters, 1, size.n_nodes
    )
    threshold = papers_threshold(size.n_qubits) if threshold is None else threshold
    window = FLAT if window == "auto" else window
    if phase_qubits is None:
        grid = resolving(threshold, size.n_qubits, window, costs.scale)
        if threshold > (papers := papers_threshold(size.n_qubits)):
            warnings.warn(
                f"threshold={threshold:g} has no effect: one above the paper's {papers:g} saves no "
                "phase qubit unless a fit shows it. Pass phase_qubits too, or a fitted model.",
                stacklevel=2,
            )
        # The oracle's few gates follow the bits of the cut, so a lower threshold could save some.
        threshold = grid.threshold(PLANNED_READINGS)
    else:
        width = whole_number("phase_qubits", phase_qubits, 1, MAX_PHASE_QUBITS)
        grid = grid_from(width, {"window": window, "scale": costs.scale})
    search = Search.planned(
        "grover" if amplification == "auto" else amplification, n_clusters / n_states
    )
    result = _priced(size, evolution, costs, grid, threshold, n_clusters, search)
    return replace(result, readout=readout or "pairs")


def _checked_agreement(cheapest: bool, agreement: Any, readout: str | None) -> float | None:
    """Return the ARI that the cheapest fit must reach; None if it is not sought."""
    if not isinstance(cheapest, bool | np.bool_):
        raise refusal("cheapest", "True or False", cheapest)
    if cheapest and readout == "paper":
        raise ValueError(
            'cheapest=True takes readout="cluster_states" or "pairs". The paper\'s readout needs '
            "too many shots to try, and is never the cheapest."
        )
    if agreement is None:
        return _AGREEMENT if cheapest else None
    if not cheapest:
        raise ValueError("agreement is the goal of cheapest=True. Pass that too, or leave it out.")
    if not (isinstance(agreement, Real) and 0 < float(agreement) <= 1):
        raise refusal("agreement", "an ARI above 0 and at most 1", agreement)
    return float(agreement)


def _of_fit(
    model: QuantumSpectralClustering, evolution: Any, readout: str | None, agreement: float | None
) -> Estimate:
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
    success, usages, effort = float(model.success_probability_), [model.usage_], None
    if agreement is not None:
        readout = readout or "cluster_states"
        simulated = evolution if has_known_spectrum(evolution) else ExactEvolution()
        found = cheapest_fit(model, simulated, readout, agreement)
        assert isinstance(found.part.circuit, Amplified)
        circuit, success = found.part.circuit, found.part.seen.success_probability
        encoded, usages, effort = circuit.encoded, list(found.usages), found.effort
    is_assumed = evolution != encoded.evolution
    fixed_point = circuit.amplifier is FixedPointAmplification
    search = Search(circuit.iterations, success, fixed_point, is_assumed)
    grid, k = on_scale(encoded.grid, circuit.threshold, costs.scale), model.n_clusters_
    own = "cluster_states" if isinstance(encoded, FromCluster) else "pairs"
    readout = readout or own
    if own == "cluster_states":
        # The paper's circuit was not amplified in this fit, so its Grover steps are planned.
        planned = Search.planned(model.amplification, k / 2**graph.n_qubits)
        search = replace(planned, assumed=is_assumed or readout != own)
    result = _priced(graph, evolution, costs, grid, circuit.threshold, k, search)
    if own == readout == "cluster_states":
        result = replace(result, grover_iterations=0, success_probability=success)
    if agreement is not None or (
        own == "cluster_states" and any(each.shots for each in model.usage_.circuits)
    ):
        result = _as_run(result, own, usages)
    return replace(result, readout=readout, per_node=effort)


def _as_run(result: Estimate, readout: str, usages: Sequence[Usage]) -> Estimate:
    """Put the most circuits and shots that some fits took in place of those that were planned."""
    workloads = dict(result.workloads)
    for name, runs in measured_runs(readout, usages).items():
        workloads[name] = Workload(*runs, workloads[name].per_shot)
    return replace(result, workloads=workloads)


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
    pair_readout = parts.undoing if flag_qubits else Tally()
    counting, pairs = encoded + parts.counting, amplified + pair_readout
    overlap = amplified + parts.cluster_state
    precision = min(circuit.rotation_precision() for circuit in (counting, pairs, overlap))
    filtered = parts.cluster_state + parts.phase_estimation
    drawn = filtered + parts.undoing
    # Circuits from cluster states are far shorter, so their rotations may be coarser.
    coarser = drawn.rotation_precision()

    evolved = n_qubits + costs.coin_qubits + costs.work_qubits
    width = phase_qubits + n_qubits + evolved
    stages = {
        "preparation": (parts.preparation, 2 * n_qubits),
        "graph loading (one U)": (powers[0], 1 + evolved),
        "phase estimation": (parts.phase_estimation, phase_qubits + evolved),
        "amplification": (search.iterations * parts.grover_step, width),
        "quantum counting": (parts.counting, counting_qubits + width),
        "pair readout": (pair_readout, flag_qubits + phase_qubits + evolved),
        "paper's readout": (parts.cluster_state, n_qubits),
    }
    narrow = phase_qubits + evolved
    per_shot = {
        "histogram counting": encoded.cost(width, precision),
        "quantum counting": counting.cost(counting_qubits + width, precision),
        "pair readout": pairs.cost(flag_qubits + width, precision),
        "paper's readout": overlap.cost(width, precision),
        "counting from cluster states": filtered.cost(narrow, coarser),
        "cluster states": drawn.cost(1 + narrow, coarser),
    }
    runs = planned_runs(graph, n_clusters, search.success)
    priced = {name: tally.cost(qubits, precision) for name, (tally, qubits) in stages.items()}
    return Estimate(
        n_nodes=graph.n_nodes,
        n_edges=graph.n_edges,
        n_clusters=n_clusters,
        phase_qubits=phase_qubits,
        counting_qubits=counting_qubits,
        grover_iterations=search.iterations,
        success_probability=search.success,
        counted=costs.counted,
        stages=priced | {"cluster preparation": parts.cluster_state.cost(n_qubits, coarser)},
        workloads={name: Workload(*runs[name], cost) for name, cost in per_shot.items()},
        evolution=repr(evolution),
        laplacian="normalized" if graph.normalized else "unnormalized",
        window=grid.window,
        work_qubits=costs.work_qubits,
        success_assumed=search.assumed,
    )
