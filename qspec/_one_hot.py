"""A fit with a qubit for each node: its graph, and its way to read ρ."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics.cluster import contingency_matrix
from sklearn.utils.extmath import row_norms

from qspec._algorithm import Algorithm, Term
from qspec._arrays import Floats
from qspec._readout import FAINTEST_EXACT, Maximize, Observation, Observed
from qspec._words import counted
from qspec.backends import Runner
from qspec.circuits import Amplifier, MarkedState, Unrolled
from qspec.graph import NEIGHBOR_GRAPHS, Dataset
from qspec.search import Factored, HillClimb, Labels, Measured, Weighing
from qspec.selection import Candidate, Request, Selection, simplest_graph
from qspec.spectrum import Cut, Evidence, Probe, UnrolledCut, positive_factors, unrolled_cut

# On a chip each edge adds noise, so a point lists fewer neighbours. Fewer still need more powers.
_NEIGHBORS_ON_CHIPS = 4
# The first round of powers, and the last that is taken unasked, as widths of phase register. At
# a current chip's errors few graphs bear more than 7 powers, and each round doubles the cost.
_FIRST_ROUND, _LAST_ON_CHIPS, _LAST_WITH_GATES_OR_SHOTS, _LAST_EXACT = 2, 3, 4, 6
# The labels are tested on so many copies of ρ, each with the shot noise added once more.
_COPIES = 16
# A filter is too wide if it passes more than so many eigenvalues for each cluster.
_LEVELS_PER_CLUSTER = 3
# A count has stalled if doubling the powers took less than this off it.
_STALLED = 0.25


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
    plain = simplest_graph(graph.dataset, affinity, n_neighbors, request.normalized)
    return plain if plain.dataset.units is None else replace(plain, name=f"standardized_{affinity}")


def _rounds(algorithm: Algorithm) -> range:
    """Return the widths of phase register whose powers may be measured, one round each."""
    devices = algorithm.runner.devices
    if algorithm.phase_qubits is not None:
        return range(algorithm.phase_qubits, algorithm.phase_qubits + 1)
    if devices.may_be_noisy:
        return range(_FIRST_ROUND, _LAST_ON_CHIPS + 1)
    is_cheap = devices.runs_one_hot_by_formula and not algorithm.runner.shots
    return range(_FIRST_ROUND, (_LAST_EXACT if is_cheap else _LAST_WITH_GATES_OR_SHOTS) + 1)


@dataclass(frozen=True)
class OneHotReadout:
    """Adds ρ up from measured powers of U, and works out every ⟨M⟩ from it.

    Attributes:
        allowed: The numbers of clusters that may be found.
    """

    runner: Runner
    dataset: Dataset
    allowed: range
    rng: np.random.Generator

    def count(
        self, probe: Probe, n_clusters: int | None, threshold: float | None, counting: str
    ) -> Cut:
        return unrolled_cut(probe, n_clusters, self.allowed)

    def circuit(self, probe: Probe, cut: Cut, amplifier: Amplifier | None) -> Unrolled:
        assert isinstance(cut, UnrolledCut)
        return cut.circuit

    def observe(
        self, circuits: Sequence[Unrolled], cut: Cut, weighted: bool, maximize: Maximize
    ) -> Observed:
        assert isinstance(cut, UnrolledCut)
        filtered, groups = cut.powers.filtered(), self.dataset.groups
        factors, weighing = positive_factors(filtered), Weighing.even(groups)
        if weighted:
            diagonal = row_norms(factors, squared=True)
            (weighing,) = Weighing.by_diagonals([diagonal], groups, FAINTEST_EXACT, cut.n_clusters)
        objective = _objective(factors, weighing)
        found = maximize(objective)

        copies = [
            _objective(positive_factors(filtered + self._shot_noise(cut)), weighing)
            for _ in range(_COPIES if self.runner.shots else 0)
        ]
        error = float(np.std([copy(found.labels) for copy in copies], ddof=1)) if copies else 0.0
        if not cut.is_resolved and len(cut.powers) > 1:
            # The next power could not be measured, so see whether the last one mattered.
            copies.append(_objective(positive_factors(cut.powers.up_to(-1).filtered()), weighing))
        state = MarkedState(float(np.clip(cut.count / len(groups), 0, 1)), factors)
        value = Measured(objective(found.labels), error)
        seen = Observation(weighing, value, state.probability, self.runner.last_device, state)
        return Observed(found, [seen], self._doubt(cut, found.labels, copies))

    def _shot_noise(self, cut: UnrolledCut) -> Floats:
        counted = cut.powers.counted
        noise = self.rng.normal(0, cut.powers.error, (len(counted), len(counted)))
        return (noise + noise.T) / 2 * np.outer(counted, counted)

    def _doubt(self, cut: UnrolledCut, labels: Labels, copies: Sequence[Factored]) -> str:
        """Say why the measurements do not support these labels; empty if they do."""
        if cut.n_clusters in (1, len(labels)):
            return ""
        reach = f"With {counted(len(cut.powers), 'power')} of U"
        remedy = "pass more phase_qubits"
        if cut.powers.is_cut_short:
            reach += ", all that the device's noise allows"
            remedy = "use a quieter device or fewer edges"
        has_stalled = cut.powers.up_to(len(cut.powers) // 2).count - cut.count < _STALLED
        if has_stalled and not cut.is_resolved:
            return (
                f"{reach}, {cut.count:.1f} eigenvalues still read 0, so the graph has about that "
                f"many separate parts, and {cut.n_clusters} clusters join some of them at will. "
                "Ask for more clusters."
            )
        # One power does little more than read the edges back.
        is_too_wide = cut.count > _LEVELS_PER_CLUSTER * cut.n_clusters or len(cut.powers) == 1
        if is_too_wide and not cut.is_resolved:
            return (
                f"{reach}, the filter passes {cut.count:.1f} eigenvalues, far more than the "
                f"{cut.n_clusters} clusters, so these may be wrong. Ask for more clusters, or "
                f"{remedy}."
            )
        moved = np.zeros(len(labels), dtype=bool)
        for copy in copies:
            rival = HillClimb().maximize(copy, cut.n_clusters, self.rng).labels
            if copy(rival) > copy(labels):
                moved |= _differences(labels, rival)
        if not moved.any():
            return ""
        remedies = ["pass more shots"] * bool(self.runner.shots) + [remedy] * (not cut.is_resolved)
        return (
            f"{reach}, the measurements leave the cluster of {moved.sum():,} of {len(labels):,} "
            f"points open. They may lie between clusters; otherwise {', or '.join(remedies)}."
        )


def _objective(factors: Floats, weighing: Weighing) -> Factored:
    return Factored(weighing.of_points(factors), weighing.sizes)


def _differences(labels: Labels, others: Labels) -> np.ndarray:
    """Say which points two partitions place differently, however they number their clusters."""
    _, partners = linear_sum_assignment(contingency_matrix(labels, others), maximize=True)
    return partners[labels] != others
