"""Whole fits with the quantum walk."""

import numpy as np
import pytest
from pennylane.exceptions import DeviceError
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

from _datasets import blobs, moons
from qspec import ClusteringWarning, QuantumSpectralClustering
from qspec.backends import DeviceChoice, Runner, TrainableOverlap
from qspec.circuits import Amplified, Encoded, WalkEvolution
from qspec.graph import Laplacian
from qspec.resources import estimate

JOINED = np.kron(np.eye(2), np.ones((3, 3)))
JOINED[2, 3] = JOINED[3, 2] = 0.2


def fit(data, affinity="nearest_neighbors", evolution="walk", **options):
    options = {"n_neighbors": 8, "random_state": 0, **options}
    return QuantumSpectralClustering(affinity=affinity, evolution=evolution, **options).fit(data)


def test_the_papers_examples_take_fewer_phase_qubits_on_lightning():
    points, truth = moons()
    walk, exact = (
        fit(points, evolution=each, n_clusters=2, device="lightning.qubit")
        for each in ("walk", "exact")
    )
    assert adjusted_rand_score(truth, walk.labels_) == 1
    assert walk.phase_qubits_ <= exact.phase_qubits_ - 3
    points, truth = blobs()
    model = fit(points, threshold=2**-9, device="lightning.qubit")
    assert adjusted_rand_score(truth, model.labels_) == 1


def test_threshold_and_histogram_stay_on_the_scale_of_the_laplacian():
    model = fit(moons()[0], n_clusters=5, phase_qubits=16)
    values = np.linalg.eigvalsh(model.laplacian_.toarray())
    assert values[4] < model.threshold_ < values[5]
    np.testing.assert_allclose(model.phase_histogram_.steps(5), values[:5], rtol=0.02, atol=1e-8)
    assert fit(moons()[0], threshold=model.threshold_).n_clusters_ == 5


def test_the_gates_give_the_fit_that_the_short_roads_give():
    drawn, *others = (
        fit(JOINED, "precomputed", n_clusters=2, phase_qubits=5, **options)
        for options in ({"rewrite": False}, {}, {"device": "qspec.spectral"})
    )
    assert drawn.labels_.tolist() == [0, 0, 0, 1, 1, 1]
    for model in others:
        assert model.objective_ == pytest.approx(drawn.objective_, abs=1e-9)
        np.testing.assert_allclose(model.density_matrix(), drawn.density_matrix(), atol=1e-9)


def test_shots_find_the_clusters_gate_by_gate():
    model = fit(JOINED, "precomputed", n_clusters=2, shots=2000, rewrite=False)
    assert model.labels_.tolist() == [0, 0, 0, 1, 1, 1]


def test_the_circuit_is_differentiated_for_a_term_of_the_objective():
    rng, walk = np.random.default_rng(0), WalkEvolution()
    runner = Runner(DeviceChoice("lightning.qubit", True, walk, rng), None, None, rng)
    circuit = Amplified(Encoded(Laplacian.from_affinity(JOINED[1:5, 1:5]), 2, walk), 0.1)
    (state,) = runner.run([circuit.state], "state")
    # These angles prepare the uniform state.
    angles = np.array([np.pi / 2, np.pi / 2, 0])
    value, _ = TrainableOverlap(runner, circuit, "adjoint").value_and_gradient(angles)
    assert value == pytest.approx((state.factors.sum(axis=0) ** 2).sum() / 4, abs=1e-9)


@pytest.mark.parametrize("example", [moons, blobs])
def test_the_default_fit_filters_the_normalised_laplacian_on_lightning(example):
    points, truth = example()
    model = QuantumSpectralClustering(evolution="walk", random_state=0).fit(points)
    assert (model.laplacian_form_, model.window_) == ("normalized", "smooth")
    assert (model.device_, adjusted_rand_score(truth, model.labels_)) == ("lightning.qubit", 1)
    cost = estimate(model)
    assert (cost.laplacian, cost.window) == ("normalized", model.taper_order_)


def test_no_phase_qubit_is_spent_on_telling_rounded_zeros_apart():
    points, _ = make_blobs(600, centers=6, center_box=(-200, 200), random_state=0)
    with pytest.warns(ClusteringWarning, match="6 connected components"):
        model = QuantumSpectralClustering(3, evolution="walk", random_state=0).fit(points)
    assert model.phase_qubits_ < 12


def test_a_large_graph_runs_in_closed_form_and_not_gate_by_gate():
    points, truth = moons(6000)
    assert adjusted_rand_score(truth, fit(points, n_clusters=2).labels_) == 1
    with pytest.raises(DeviceError, match="work_qubits=0"):
        fit(points, n_clusters=2, rewrite=False)
