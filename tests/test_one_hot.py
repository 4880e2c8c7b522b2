"""Fits with a qubit for each node."""

import pickle
import warnings

import networkx as nx
import numpy as np
import pennylane as qp
import pytest
from matplotlib.figure import Figure
from pennylane.exceptions import DeviceError
from sklearn.datasets import load_iris, make_blobs
from sklearn.metrics import adjusted_rand_score

import qspec
from noise import bridged
from qspec import ClusteringWarning, QuantumSpectralClustering, ShotError, circuits, plotting
from qspec.backends import DeviceChoice, Jobs
from qspec.backends.chip import ChipDevice
from qspec.circuits import TrotterEvolution
from qspec.graph import Laplacian
from qspec.resources import estimate
from qspec.search import Relaxation

pytestmark = pytest.mark.filterwarnings("error::qspec._errors.ClusteringWarning")
doubts_aside = pytest.mark.filterwarnings("ignore::qspec._errors.ClusteringWarning")

WHEELS, SIDES = bridged("wheel", 10, shuffle=True)
TRIANGLES = nx.to_numpy_array(nx.barbell_graph(3, 0))


def model(n_clusters=2, **options):
    settings = {"affinity": "precomputed", "node_encoding": "one_hot", "random_state": 0}
    return QuantumSpectralClustering(n_clusters, **settings | options)


def chip(scale=1, seed=0):
    return ChipDevice(scale=scale, seed=seed)


def is_right(fitted, truth=SIDES):
    return adjusted_rand_score(truth, fitted.labels_) == 1


def n_powers(fitted):
    return fitted.fitted_.circuit.n_powers


def random_graph(n_nodes):
    rng = np.random.default_rng(n_nodes)
    weights = np.triu(rng.uniform(0.2, 2, (n_nodes,) * 2) * (rng.random((n_nodes,) * 2) < 0.4), 2)
    weights += np.eye(n_nodes, k=1)
    return weights + weights.T


@doubts_aside
@pytest.mark.parametrize("n_nodes", [5, 10])
def test_lightning_and_the_formula_give_one_rho(n_nodes):
    fits = [
        model(device=name, phase_qubits=2).fit(random_graph(n_nodes))
        for name in ("lightning.qubit", "qspec.spectral")
    ]
    assert [fit.device_ for fit in fits] == ["lightning.qubit", "qspec.spectral"]
    np.testing.assert_allclose(*(fit.density_matrix() for fit in fits), atol=1e-9)


@doubts_aside
@pytest.mark.parametrize("form", ["normalized", "unnormalized"])
@pytest.mark.parametrize(("n_nodes", "phase_qubits"), [(6, 2), (10, 3)])
def test_rho_converges_to_that_of_the_papers_circuit(n_nodes, phase_qubits, form):
    options = {"phase_qubits": phase_qubits, "window": "flat", "laplacian": form}
    fits = [
        model(evolution=TrotterEvolution(order=2, steps=steps), **options).fit(
            random_graph(n_nodes)
        )
        for steps in (1, 4, 64)
    ]
    laplacian = Laplacian(fits[0].laplacian_)
    registers = circuits.Registers.of(laplacian, phase_qubits)

    @qp.qnode(qp.device("lightning.qubit"))
    def papers():
        circuits.EntangledPreparation(registers.eigenstate + registers.ancilla)
        circuits.PhaseEstimation(laplacian, registers.phase + registers.eigenstate)
        wires = registers.phase + registers.eigenstate
        return circuits.marked_state(laplacian, 2.0**-phase_qubits, wires)

    factors = papers().factors
    errors = [np.abs(fit.density_matrix() - factors @ factors.T).max() for fit in fits]
    assert errors[0] > 10 * errors[1] > 1000 * errors[2]
    assert errors[2] < 1e-5


@pytest.mark.parametrize("shots", [None, 2000])
@pytest.mark.parametrize("k", [2, 3, 5])
def test_the_number_of_clusters_is_found_at_a_gap(k, shots):
    graph = nx.planted_partition_graph(k, 12, 0.8, 0.02, seed=k)
    fitted = model(None, shots=shots).fit(graph)
    assert is_right(fitted, np.arange(12 * k) // 12)
    assert "gap" in fitted.evidence_.reason
    assert fitted.phase_histogram_.count(0.5) == pytest.approx(12 * k)


def test_without_a_gap_the_number_is_called_a_guess():
    with pytest.warns(ClusteringWarning) as caught:
        model(None, phase_qubits=3).fit(nx.gnm_random_graph(40, 100, seed=0))
    assert "no clear gap" in str(caught[0].message)


def test_bounds_hold_the_number_of_clusters():
    graph = nx.ring_of_cliques(4, 5)
    assert model(None).fit(graph).n_clusters_ == 4
    with pytest.warns(ClusteringWarning):
        assert model(None, max_clusters=3).fit(graph).n_clusters_ <= 3
    with pytest.warns(ClusteringWarning):
        assert model(None, min_clusters=6).fit(graph).n_clusters_ >= 6
    assert model(None, max_clusters=1).fit(graph).n_clusters_ == 1


def test_no_more_powers_are_measured_than_the_graph_needs():
    assert model().fit(WHEELS).usage_.total_circuits == 3 * 10
    assert model().fit(bridged("ring", 16, shuffle=True)[0]).usage_.total_circuits == 7 * 16


def test_a_hundred_points_with_copies_among_them():
    points, truth = make_blobs(100, centers=3, n_features=5, random_state=0)
    points, truth = np.r_[points, points[:5]], np.r_[truth, truth[:5]]
    fitted = model(3, affinity="auto").fit(points)
    assert is_right(fitted, truth)
    assert fitted.n_qubits_ == 105
    shares = fitted.predict_proba(points[:20])
    assert shares.argmax(axis=1).tolist() == fitted.labels_[:20].tolist()


def test_a_node_without_edges_gets_no_circuit_and_is_not_placed():
    fitted = model().fit(np.pad(WHEELS, (0, 1)))
    assert fitted.placed_.tolist() == [True] * 10 + [False]
    assert fitted.usage_.total_circuits == 3 * 10
    assert adjusted_rand_score(SIDES, fitted.labels_[:10]) == 1


def test_the_other_optimiser_serves_too():
    assert is_right(model(optimizer=Relaxation(steps=30), shots=1000).fit(WHEELS))


def test_the_error_bar_is_the_scatter_between_fits():
    fits = [model(shots=1000, random_state=seed).fit(WHEELS) for seed in range(12)]
    scatter = np.std([fit.objective_ for fit in fits], ddof=1)
    assert 0.5 < np.mean([fit.objective_error_ for fit in fits]) / scatter < 2


@pytest.mark.parametrize(
    ("options", "words"),
    [({"phase_qubits": 1}, "far more than the 2 clusters"), ({"shots": 4}, "pass more shots")],
)
def test_too_few_powers_or_shots_are_named(options, words):
    with pytest.warns(ClusteringWarning, match=words):
        model(**options).fit(bridged("ring", 16, shuffle=True)[0])


def test_surplus_parts_are_named():
    with pytest.warns(ClusteringWarning, match="3.0 eigenvalues still read 0"):
        model().fit(nx.caveman_graph(3, 4))


# ---- Noise ---------------------------------------------------------------------------------------


def test_the_survival_restores_rho_on_a_noisy_chip():
    options = {"phase_qubits": 2, "shots": 8000}
    noisy, clean = (model(device=chip(scale=s), **options).fit(WHEELS) for s in (1.5, 0))
    assert is_right(noisy)
    assert noisy.count_ == pytest.approx(clean.count_, abs=0.25)
    difference = np.linalg.norm(noisy.density_matrix() - clean.density_matrix())
    assert difference < 0.2 * np.linalg.norm(clean.density_matrix())


class Distorting(qp.devices.Device):
    """Shrinks every mean, turns every qubit about Z before it is read, and adds an offset."""

    def execute(self, circuits, execution_config=None):
        return tuple(map(self._probabilities, circuits))

    def _probabilities(self, tape):
        wires = tape.measurements[0].wires
        gates, turns = tape.operations[: -len(wires)], tape.operations[-len(wires) :]
        gates += [qp.RZ(1.0, wire) for wire in wires] + turns
        ideal = qp.tape.QuantumScript(gates, [qp.expval(qp.Z(wire)) for wire in wires])
        means = 0.5 * np.array(qp.execute([ideal], qp.device("lightning.qubit"))[0]) + 0.1
        return qp.math.prod(np.meshgrid(*np.c_[1 + means, 1 - means] / 2, indexing="ij"), 0).ravel()


@pytest.mark.filterwarnings("ignore:.*not known to be a local simulator")
def test_shrinking_drift_and_offsets_are_all_taken_out():
    options = {"phase_qubits": 2, "evolution": TrotterEvolution(order=2)}
    fits = [model(device=device, **options).fit(TRIANGLES) for device in (Distorting(), "auto")]
    np.testing.assert_allclose(*(fit.density_matrix() for fit in fits), atol=0.015)


def test_the_noise_check_allows_fewer_powers_on_a_noisier_chip():
    fits = [model(device=chip(scale), shots=2000, phase_qubits=3) for scale in (0.1, 8, 20)]
    with warnings.catch_warnings(action="ignore", category=ClusteringWarning):
        fits = [fit.fit(WHEELS) for fit in fits]
    assert 7 == n_powers(fits[0]) > n_powers(fits[1]) > n_powers(fits[2])
    for fit in fits:
        assert sum(each.stage == "powers" for each in fit.usage_.circuits) == 10 * n_powers(fit)


def test_a_hopeless_chip_costs_only_the_noise_check():
    hopeless = model(device=chip(scale=100), shots=1000)
    with pytest.raises(DeviceError, match="too noisy"):
        hopeless.fit(WHEELS)
    assert {each.stage for each in hopeless.usage_.circuits} == {"noise check"}


@pytest.mark.parametrize("scale", [14, 25, 40])
def test_no_noise_gives_wrong_labels_in_silence(scale):
    rings, sides = bridged("ring", 12, shuffle=True)
    for seed in range(2):
        try:
            fitted = model(device=chip(scale=scale, seed=seed), shots=300).fit(rings)
        except (ClusteringWarning, DeviceError):
            continue
        assert is_right(fitted, sides)


def test_the_dry_run_the_budget_and_the_cache(tmp_path):
    paid = model(device=chip(), shots=1000, jobs=Jobs(max_shots=20_000, cache=tmp_path))
    planned = paid.dry_run(WHEELS)
    with pytest.raises(ShotError, match="'powers' needs 30,000 more shots"):
        paid.fit(WHEELS)
    assert paid.usage_.total_shots == 9000

    labels = paid.set_params(jobs=Jobs(cache=tmp_path)).fit(WHEELS).labels_
    assert paid.usage_.total_shots == planned.total_shots - 9000
    sizes = [[(c.depth, c.two_qubit_gates) for c in u.circuits] for u in (planned, paid.usage_)]
    assert sizes[0] == sizes[1]
    assert paid.fit(WHEELS).usage_.total_shots == 0
    assert paid.labels_.tolist() == labels.tolist()


def test_points_get_few_plain_edges_on_a_chip():
    points, truth = make_blobs(12, centers=[[0, 0], [9, 9]], random_state=0)
    fitted = model(affinity="auto", device=chip(scale=0.3), shots=1000).fit(points)
    assert is_right(fitted, truth)
    weights = fitted.fitted_.circuit.laplacian.affinity()
    assert np.allclose(weights.data, 1)
    assert np.diff(weights.indptr).min() == 4


def test_a_dry_run_takes_more_qubits_than_any_state_vector():
    graph = nx.ring_of_cliques(10, 4)
    with warnings.catch_warnings(action="ignore"):
        plan = model(10, device="braket.aws.qubit", shots=100, phase_qubits=1).dry_run(graph)
    assert {(each.qubits, each.two_qubit_gates) for each in plan.circuits} == {(40, 2 * 70)}
    assert plan.total_circuits == 3 + 40


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_papers_encoding_names_this_one_before_it_sends_a_deep_circuit():
    noisy = qp.add_noise(qp.device("default.mixed"), qp.NoiseModel({}))
    options = {"affinity": "auto", "evolution": "trotter", "device": noisy, "shots": 100}
    deep = model(node_encoding="binary", **options)
    with pytest.raises(RuntimeWarning, match=r'two-qubit gates.*node_encoding="one_hot"'):
        deep.fit(load_iris().data[:96:6])
    assert deep.usage_.total_circuits == 0


@pytest.mark.parametrize(
    ("device", "has_noise"),
    [
        ("auto", False),
        ("qiskit.aer", False),
        ("braket.aws.qubit", True),
        (qp.device("default.mixed"), False),
        (qp.add_noise(qp.device("default.mixed"), qp.NoiseModel({})), True),
    ],
)
def test_only_machines_and_noise_models_get_that_warning(device, has_noise):
    assert DeviceChoice(device, True, TrotterEvolution(), None).has_noise == has_noise


# ---- What a fit gives ----------------------------------------------------------------------------


@pytest.fixture(scope="module")
def fitted():
    return model(shots=2000).fit(WHEELS)


def test_rho_and_the_shares_come_with_shots_too(fitted):
    rho = fitted.density_matrix()
    assert rho.trace() == pytest.approx(1)
    assert np.linalg.eigvalsh(rho).min() > -1e-12
    assert fitted.probabilities_.min() > 0.8
    assert (fitted.n_qubits_, fitted.phase_qubits_, fitted.grover_iterations_) == (10, 2, 0)
    assert is_right(pickle.loads(pickle.dumps(fitted)))


def test_the_circuit_is_the_deepest_from_the_first_node(fitted):
    by_formula, in_gates = fitted.circuit()(), fitted.circuit("lightning.qubit")()
    np.testing.assert_allclose(by_formula, in_gates, atol=1e-9)
    roots = np.sqrt(WHEELS.sum(axis=1))
    assert roots @ by_formula == pytest.approx(roots[0])
    assert qp.workflow.construct_tape(fitted.circuit())()[2].hyperparameters["power"] == 3


def test_it_is_drawn_and_described(fitted):
    def texts(plot):
        ax = plot(fitted, ax=Figure().subplots())
        assert ax.has_data()
        return " ".join([ax.get_xlabel(), *(text.get_text() for text in ax.texts)])

    assert "m up to 3" in texts(plotting.plot_circuit)
    assert "powers of U" in texts(plotting.plot_phase_histogram)
    for plot in (plotting.plot_clusters, plotting.plot_density_matrix, plotting.plot_history):
        texts(plot)
    assert "one for each node" in qspec.describe(fitted, WHEELS).to_html()


def test_the_estimate_says_where_its_costs_are(fitted):
    with pytest.raises(ValueError, match=r"model\.usage_"):
        estimate(fitted)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"node_encoding": "unary"}, "node_encoding must be 'binary' or 'one_hot'"),
        ({"n_clusters": None, "threshold": 0.1}, "does not take threshold=0.1"),
        ({"phase_qubits": 9}, "at most 8"),
        ({"evolution": "walk"}, "does not take evolution='walk'"),
        ({"evolution": TrotterEvolution(order=4)}, "order 1 or 2"),
        ({"amplification": "fixed_point"}, "fixed_point"),
        ({"counting": "quantum"}, "counting"),
        ({"optimizer": Relaxation(diff_method="adjoint")}, "diff_method"),
    ],
    ids=str,
)
def test_options_of_the_papers_circuit_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        model(**options).fit(WHEELS)


def test_what_cannot_run_is_refused():
    with pytest.raises(ValueError, match="no edges"):
        model().fit(np.zeros((4, 4)))
    with pytest.raises(DeviceError, match="needs 10 wires"):
        model(device=qp.device("lightning.qubit", wires=4)).fit(WHEELS)
    with pytest.raises(DeviceError, match=r"qspec\.spectral"):
        model(device="lightning.qubit").fit(nx.ring_of_cliques(10, 5))
