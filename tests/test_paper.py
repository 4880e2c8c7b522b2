"""The paper's two examples, and the places where the paper needs care."""

import numpy as np
import pennylane as qp
import pytest
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

from _datasets import blobs, moons
from qspec import ClassicalSpectralClustering, QuantumSpectralClustering
from qspec.circuits import (
    Amplification,
    EntangledPreparation,
    PhaseEstimation,
    Registers,
    cluster_observable,
    marked_projector,
)
from qspec.graph import Laplacian
from tests.oracle import ClosedForm, cliques, random_graph


def fit(points, affinity="nearest_neighbors", **options):
    options["n_neighbors"] = None if affinity == "precomputed" else 8
    return QuantumSpectralClustering(affinity=affinity, random_state=0, **options).fit(points)


@pytest.mark.parametrize("device", ["lightning.qubit", "auto"])
def test_the_blobs_count_three_on_lightning(device):
    points, truth = blobs()
    model = fit(points, threshold=2**-9, device=device)
    assert (model.n_clusters_, model.phase_qubits_, model.device_) == (3, 11, "lightning.qubit")
    assert adjusted_rand_score(truth, model.labels_) == 1
    assert model.success_probability_ > 0.99


def test_the_moons_defeat_k_means_but_not_the_circuit():
    points, truth = moons()
    model = fit(points, n_clusters=2, device="lightning.qubit")
    assert adjusted_rand_score(truth, model.labels_) == 1
    means = KMeans(2, n_init=10, random_state=0).fit_predict(points)
    assert adjusted_rand_score(truth, means) == pytest.approx(0.24, abs=0.01)


@pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")
@pytest.mark.parametrize("affinity", ["nearest_neighbors", "mutual_neighbors"])
def test_the_moons_count_is_reported_as_measured(affinity):
    assert fit(moons()[0], affinity, threshold=2**-9, device="qspec.spectral").n_clusters_ >= 4


@pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")
def test_mutual_neighbours_strand_points_and_a_given_k_gathers_them():
    points, truth = blobs()
    assert fit(points, "mutual_neighbors", threshold=2**-9, device="qspec.spectral").n_clusters_ > 3
    model = fit(points, "mutual_neighbors", n_clusters=3, device="qspec.spectral")
    assert adjusted_rand_score(truth, model.labels_) == 1


@pytest.mark.parametrize("example", [moons, blobs])
def test_the_classical_algorithm_finds_the_same_clusters(example):
    points, truth = example()
    model = ClassicalSpectralClustering(truth.max() + 1, n_neighbors=8, random_state=0).fit(points)
    assert adjusted_rand_score(truth, model.labels_) == 1


@pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")
@pytest.mark.parametrize("seed", range(6))
def test_objective_is_the_expectation_value_in_the_full_circuit(seed):
    weights = random_graph(seed)
    model = fit(weights, "precomputed", n_clusters=2, phase_qubits=5)
    laplacian = Laplacian.from_affinity(weights)
    registers = Registers.of(laplacian, 5)

    @qp.qnode(qp.device("lightning.qubit"))
    def circuit():
        EntangledPreparation(registers.eigenstate + registers.ancilla)
        PhaseEstimation(laplacian, registers.phase + registers.eigenstate)
        Amplification(laplacian, model.threshold_, model.grover_iterations_, registers.wires)
        marked = marked_projector(model.threshold_, registers.phase)
        partition = cluster_observable(model.labels_, registers.eigenstate)
        return qp.expval(marked), qp.expval(marked @ partition)

    success, joint = circuit()
    assert model.success_probability_ == pytest.approx(success, abs=1e-9)
    assert model.objective_ == pytest.approx(joint / success, abs=1e-9)
    expected = ClosedForm(laplacian, 5, model.threshold_).rho
    np.testing.assert_allclose(model.density_matrix(), expected, atol=1e-9)


@pytest.mark.parametrize("sizes", [(7, 9), (2, 2, 2, 2)])
def test_amplification_changes_the_cost_and_not_the_answer(sizes):
    weights, labels = cliques(*sizes)
    models = [
        fit(weights, "precomputed", n_clusters=len(sizes), amplification=kind)
        for kind in (None, "grover", "fixed_point")
    ]
    plain, grover, fixed = (model.success_probability_ for model in models)
    assert plain == pytest.approx(len(sizes) / len(labels), abs=0.01)
    assert grover >= plain - 1e-12
    assert fixed >= 0.99
    for model in models:
        assert model.labels_.tolist() == labels.tolist()
        np.testing.assert_allclose(model.density_matrix(), models[0].density_matrix(), atol=1e-9)


@pytest.mark.filterwarnings("error")
def test_the_moons_are_clean_at_the_papers_precision():
    points, truth = moons()
    model = fit(points, n_clusters=2, phase_qubits=11)
    assert (model.device_, adjusted_rand_score(truth, model.labels_)) == ("lightning.qubit", 1)
