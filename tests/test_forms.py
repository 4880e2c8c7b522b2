"""Each Laplacian with each window, through the estimator and on every way of running a circuit."""

import networkx as nx
import numpy as np
import pennylane as qp
import pytest
from sklearn.datasets import make_blobs, make_moons

from qspec import QuantumSpectralClustering
from qspec.circuits import (
    Amplification,
    EntangledPreparation,
    PhaseEstimation,
    Registers,
    cluster_observable,
    marked_projector,
)
from qspec.graph import Laplacian
from qspec.search import Relaxation
from tests.oracle import ClosedForm, cliques, objective, random_graph

pytestmark = pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")

FORMS = [
    {"laplacian": laplacian, "window": window}
    for laplacian in ("unnormalized", "normalized")
    for window in ("flat", "smooth")
]
forms = pytest.mark.parametrize("form", FORMS, ids=lambda form: "-".join(form.values()))
BARBELL = nx.to_numpy_array(nx.barbell_graph(4, 0))


def fit(weights, n_clusters=2, **options):
    model = QuantumSpectralClustering(n_clusters, affinity="precomputed", random_state=0, **options)
    return model.fit(weights)


@forms
@pytest.mark.parametrize("seed", range(4))
def test_objective_is_the_observables_expectation_in_the_full_circuit(seed, form):
    # One node has no edges, so the normalised form may leave it unplaced.
    model = fit(np.pad(random_graph(seed)[:7, :7], (0, 1)), phase_qubits=5, **form)
    laplacian, window = Laplacian(model.laplacian_), model.taper_order_ or "flat"
    registers = Registers.of(laplacian, 5)

    @qp.qnode(qp.device("lightning.qubit"))
    def circuit():
        EntangledPreparation(registers.eigenstate + registers.ancilla)
        PhaseEstimation(laplacian, registers.phase + registers.eigenstate, window=window)
        Amplification(laplacian, model.threshold_, model.grover_iterations_, registers.wires)
        marked = marked_projector(model.threshold_, registers.phase)
        partition = cluster_observable(
            model.labels_, registers.eigenstate, amplitudes=model.amplitudes_
        )
        return qp.expval(marked), qp.expval(marked @ partition)

    success, joint = circuit()
    expected = ClosedForm(laplacian, 5, model.threshold_, model.taper_order_)
    on_nodes = expected.count / (expected.weight * 2**laplacian.n_qubits)
    assert model.success_probability_ == pytest.approx(success, abs=1e-9)
    assert model.objective_ == pytest.approx(joint / success / on_nodes, abs=1e-9)
    assert model.objective_ == pytest.approx(
        objective(expected.rho, model.labels_, model.amplitudes_), abs=1e-9
    )
    assert 0 < model.objective_ <= 1


@forms
@pytest.mark.parametrize(
    "options",
    [
        {"rewrite": False},
        {"device": "qspec.spectral"},
        {"evolution": "trotter"},
        {"evolution": "walk"},
        {"shots": 2000},
        {"shots": 2000, "optimizer": "relaxation"},
        {"optimizer": "relaxation"},
        {"amplification": "fixed_point", "counting": "quantum"},
    ],
    ids=str,
)
def test_every_way_of_running_finds_two_joined_cliques(options, form):
    model = fit(BARBELL, **options, **form)
    assert model.labels_.tolist() == [0] * 4 + [1] * 4
    assert (model.laplacian_form_, model.window_) == tuple(form.values())


def test_the_circuits_own_gradient_sees_the_weighted_observable():
    options = {"phase_qubits": 3, "laplacian": "normalized", "window": "smooth"}
    weights = nx.to_numpy_array(nx.path_graph(4))
    on_factors, on_circuit = (
        fit(weights, optimizer=Relaxation(steps=2, diff_method=method), **options).history_
        for method in (None, "adjoint")
    )
    np.testing.assert_allclose(on_circuit, on_factors, atol=1e-5)


@pytest.mark.parametrize("n_clusters", [3, None])
def test_shots_measure_the_weighted_objective_and_pass_over_an_isolated_node(n_clusters):
    weights = np.pad(nx.to_numpy_array(nx.ring_of_cliques(3, 7)), (0, 1))
    exact, sampled = (
        fit(weights, n_clusters, shots=shots, device="qspec.spectral") for shots in (None, 5000)
    )
    assert sampled.labels_[:21].tolist() == np.repeat(range(3), 7).tolist()
    assert sampled.placed_.tolist() == exact.placed_.tolist() == [True] * 21 + [False]
    assert sampled.objective_ == pytest.approx(exact.objective_, abs=0.06)


@pytest.mark.parametrize(
    "terms",
    [
        {"n_clusters": None, "threshold": 1e-3},
        {"phase_qubits": 9},
        {"affinity": "nearest_neighbors", "n_neighbors": 3},
        {"affinity": "mutual_neighbors", "n_neighbors": 3},
        {"evolution": "trotter"},
    ],
    ids=str,
)
def test_the_papers_terms_bring_the_papers_form(terms):
    points, _ = make_blobs(8, centers=[[0, 0], [50, 0]], random_state=0)
    model = QuantumSpectralClustering(**{"n_clusters": 2, **terms}).fit(points)
    assert (model.laplacian_form_, model.window_, model.taper_order_) == ("unnormalized", "flat", 0)
    assert (model.amplitudes_ == 1).all()
    np.testing.assert_allclose(model.laplacian_.sum(axis=1), 0, atol=1e-15)


def test_the_taper_takes_few_qubits_where_the_flat_window_takes_many():
    points, _ = make_moons(1500, noise=0.05, random_state=0)
    smooth, flat = (
        QuantumSpectralClustering(2, window=window).fit(points) for window in ("auto", "flat")
    )
    assert smooth.labels_.tolist() == flat.labels_.tolist()
    assert smooth.phase_qubits_ <= 20 < 28 <= flat.phase_qubits_
    assert smooth.truncation_bound_ <= 1e-3


@pytest.mark.parametrize(("name", "value"), [("laplacian", "sym"), ("window", 8)])
def test_an_unknown_form_is_refused(name, value):
    with pytest.raises(ValueError, match=f"{name} must be 'auto', "):
        fit(cliques(2, 2)[0], **{name: value})
