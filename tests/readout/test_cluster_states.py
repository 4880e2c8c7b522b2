"""⟨M⟩ from cluster states is the paper's, and a fit from them keeps to its budget."""

import warnings
from functools import partial

import numpy as np
import pennylane as qp
import pytest
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

import readout
from qspec import ClusteringWarning, QuantumSpectralClustering, circuits
from qspec.backends import eigenbasis_rewrite
from qspec.backends.simulation._outcome import ClusterOutcome
from qspec.circuits import Amplified, Encoded
from qspec.graph import Laplacian
from qspec.search import HillClimb
from tests.oracle import ClosedForm, cliques, objective, random_graph

CLIMB = HillClimb(readout="cluster_states")
POINTS, TRUTH = make_blobs(60, centers=[(0, 0), (9, 0), (0, 9)], random_state=0)
ORDERS = {"flat": 0, 2: 2, "smooth": 8}
THRESHOLD = 0.3


def fit(data=POINTS, n_clusters=3, **options):
    settings = {"optimizer": CLIMB, "device": "qspec.spectral", "random_state": 0} | options
    return QuantumSpectralClustering(n_clusters, **settings).fit(data)


def stages(model):
    return {each.stage for each in model.usage_.circuits}


def on_lightning(circuit):
    return qp.QNode(circuit, qp.device("lightning.qubit"))()


@pytest.mark.parametrize("window", ORDERS)
@pytest.mark.parametrize("seed", range(6))
def test_gate_by_gate_the_clusters_give_the_papers_expectation(seed, window):
    laplacian = Laplacian.from_affinity(random_graph(seed), normalized=seed > 3)
    labels = np.random.default_rng(seed).permutation(laplacian.n_nodes) % (2 + seed % 2)
    both, one = (circuits.Registers.of(laplacian, 3, ancilla=each) for each in (True, False))

    def papers():
        circuits.EntangledPreparation(both.eigenstate + both.ancilla)
        circuits.PhaseEstimation(laplacian, both.phase + both.eigenstate, window=window)
        circuits.Amplification(laplacian, THRESHOLD, 1, both.wires)
        marked = circuits.marked_projector(THRESHOLD, both.phase)
        partitions = labels, np.arange(laplacian.n_nodes)
        observables = (circuits.cluster_observable(each, both.eigenstate) for each in partitions)
        return [qp.expval(marked @ each) for each in observables]

    def passes(nodes):
        circuits.ClusterPreparation(nodes, one.eigenstate)
        circuits.PhaseEstimation(laplacian, one.wires, window=window)
        return qp.expval(circuits.marked_projector(THRESHOLD, one.phase))

    def total(partition):
        clusters = (np.flatnonzero(partition == name) for name in set(partition))
        return sum(on_lightning(partial(passes, nodes)) for nodes in clusters)

    # With a cluster for each node, M is the projector onto the nodes.
    ours = total(labels) / total(np.arange(laplacian.n_nodes))
    assert ours == pytest.approx(np.divide(*on_lightning(papers)), abs=1e-9)
    rho = ClosedForm(laplacian, 3, THRESHOLD, ORDERS[window]).rho
    assert ours == pytest.approx(objective(rho, labels), abs=1e-9)


@pytest.mark.parametrize("window", ORDERS)
@pytest.mark.parametrize(
    "evolution", [circuits.ExactEvolution(), circuits.WalkEvolution()], ids=str
)
def test_the_fast_simulators_draw_nodes_as_the_gates_do(evolution, window):
    laplacian = Laplacian.from_affinity([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    whole = Amplified(Encoded(laplacian, 3, evolution, window), 0.2)
    circuit = whole.from_cluster(np.array([0, 1]), np.array([1.0, -3.0, 0.0]))
    tape = qp.tape.make_qscript(circuit.draws)()
    (state,) = qp.execute([tape.copy(measurements=[qp.state()])], qp.device("lightning.qubit"))
    gates = tape.measurements[0].process_state(state, range(len(tape.wires)))
    assert gates.min() > 1e-6
    by_formula = qp.QNode(circuit.draws, qp.device("qspec.spectral"))
    rewritten = eigenbasis_rewrite(qp.QNode(circuit.draws, qp.device("lightning.qubit")))
    np.testing.assert_allclose([by_formula(), rewritten()], [gates, gates], atol=1e-9)


@pytest.mark.parametrize(
    ("nodes", "amplitudes", "message"),
    [
        ([], None, "one or more nodes"),
        ([4], None, "from 0 to 3"),
        ([0.5], None, "whole numbers"),
        ([1, 1], None, "listed twice"),
        ([0, 1], [1], "one amplitude for each"),
        ([0, 1], [0, 0], "not all zero"),
    ],
)
def test_a_bad_cluster_is_refused(nodes, amplitudes, message):
    with pytest.raises(ValueError, match=message):
        circuits.ClusterPreparation(nodes, range(2), amplitudes=amplitudes)


@pytest.mark.parametrize("affinity", ["auto", "nearest_neighbors"])
def test_exact_results_end_at_the_usual_partition_and_value(affinity):
    points, _ = make_blobs(60, centers=[(0, 0), (5, 0), (0, 5)], random_state=0)
    ours, usual = (fit(points, affinity=affinity, optimizer=each) for each in (CLIMB, HillClimb()))
    np.testing.assert_array_equal(ours.labels_, usual.labels_)
    assert ours.objective_ == pytest.approx(usual.objective_, abs=1e-9)
    assert {"cells", "draws", "objective"} <= stages(ours)


@pytest.mark.parametrize("shots", [None, 500])
@pytest.mark.parametrize(
    "options",
    [
        {"device": "lightning.qubit"},
        {"device": "lightning.qubit", "rewrite": False, "evolution": "trotter"},
        {"device": "default.qubit", "n_clusters": None, "threshold": 0.1},
        {"evolution": "walk"},
    ],
    ids=str,
)
def test_a_fit_takes_no_ancilla_and_no_grover_step(options, shots):
    weights, labels = cliques(3, 3)
    model = fit(weights, affinity="precomputed", shots=shots, **{"n_clusters": 2} | options)
    np.testing.assert_array_equal(model.labels_, labels)
    assert model.grover_iterations_ == 0
    tape = qp.workflow.construct_tape(model.circuit())()
    assert [op.name for op in tape.operations[1:]] == ["ClusterPreparation", "PhaseEstimation"]
    assert model.n_qubits_ == len(tape.operations[-1].wires)


@pytest.mark.parametrize("example", ["moons", "blobs"])
@pytest.mark.parametrize("graph", readout.GRAPHS)
def test_shots_recover_the_papers_examples_in_30_estimations_a_node(example, graph):
    row = readout.measure_cluster_states(example, graph, None, 2, "qspec.spectral", seed=1)
    assert (row["ARI 1"], row["warned"]) == (2, 0)
    assert row["most estimations a node"] <= 30


def test_on_a_real_table_no_fit_falls_short_in_silence():
    row = readout.measure_cluster_states("wine", "neighbours", None, 3, "qspec.spectral", seed=1)
    assert row["median ARI"] > 0.75
    assert row["short in silence"] == 0


def test_a_threshold_finds_k_within_a_lower_budget():
    climb = HillClimb(readout="cluster_states", budget=16)
    model = fit(n_clusters=None, threshold=2**-7, shots=100, optimizer=climb)
    assert adjusted_rand_score(TRUTH, model.labels_) == 1
    runs = model.usage_.circuits
    assert sum(each.shots * (1 + (each.stage != "histogram")) for each in runs) <= 16 * 256
    assert max(each.shots for each in runs) <= 100


def test_the_error_of_the_measured_value_covers_the_true_one():
    scores = []
    for seed in range(10):
        model = fit(affinity="nearest_neighbors", shots=1000, random_state=seed)
        truth = ClosedForm(model.fitted_.circuit.laplacian, model.phase_qubits_, model.threshold_)
        missed = model.objective_ - objective(truth.rho, model.labels_)
        scores.append(missed / model.objective_error_)
    assert 0.3 < np.sqrt(np.mean(np.square(scores))) < 2


def test_rows_that_were_never_drawn_are_not_called_placed():
    points, truth = readout.data_of("moons")
    climb = HillClimb(readout="cluster_states", budget=6)
    with warnings.catch_warnings(action="ignore", category=ClusteringWarning):
        model = fit(points, 2, affinity="nearest_neighbors", shots=1000, optimizer=climb)
    assert 0.5 < model.placed_.mean() < 0.95
    assert adjusted_rand_score(truth[model.placed_], model.labels_[model.placed_]) > 0.9


def test_the_clusters_come_from_the_draws_and_not_from_the_cells(monkeypatch):
    def anywhere(outcome):
        return np.r_[np.full(len(POINTS), 0.9 / len(POINTS)), 0.9]

    monkeypatch.setattr(ClusterOutcome, "draw_chances", anywhere)
    with pytest.warns(ClusteringWarning):
        model = fit(affinity="nearest_neighbors", shots=1000)
    assert adjusted_rand_score(TRUTH, model.labels_) < 0.3


def test_a_wrapped_climb_is_refused():
    class Wrapped:
        maximize = staticmethod(CLIMB.maximize)

    with pytest.raises(ValueError, match="Pass this HillClimb itself"):
        fit(optimizer=Wrapped())
