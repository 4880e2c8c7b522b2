import pickle

import numpy as np
import pandas as pd
import pennylane as qp
import pytest
from pennylane.exceptions import DeviceError
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import make_blobs, make_moons
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score, pairwise_distances
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from qspec import ClassicalSpectralClustering, QuantumSpectralClustering, _limits
from qspec.search import SearchResult
from tests.oracle import cliques

POINTS, TRUTH = make_blobs(60, centers=[(9, 0), (0, 9), (-9, -9)], random_state=0)
PAIRS, PAIR_LABELS = cliques(2, 2)
FOR_CLASSIFIERS = dict.fromkeys(
    ["check_estimator_sparse_array", "check_estimator_sparse_matrix"],
    "It takes whatever has predict_proba for a classifier of two or four classes.",
)


@pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")
@parametrize_with_checks(
    [QuantumSpectralClustering(), ClassicalSpectralClustering()],
    expected_failed_checks=lambda model: FOR_CLASSIFIERS if hasattr(model, "predict_proba") else {},
)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("container", [sparse.csr_array, sparse.csr_matrix])
@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
def test_every_sparse_format_is_fitted_and_predicted(container, layout):
    points = container(POINTS).asformat(layout)
    if layout in ("csr", "csc"):
        points.indices, points.indptr = points.indices.astype(int), points.indptr.astype(int)
    model = QuantumSpectralClustering(3, device="qspec.spectral", random_state=0).fit(points)
    assert adjusted_rand_score(TRUTH, model.predict(points)) == 1
    assert model.predict_proba(points).shape == (60, 3)


def test_fitted_attributes():
    model = QuantumSpectralClustering(3, random_state=0).fit(POINTS)
    assert adjusted_rand_score(TRUTH, model.labels_) == 1
    assert list(dict.fromkeys(model.labels_)) == [0, 1, 2]
    assert sparse.issparse(model.laplacian_)
    assert model.laplacian_.shape == model.density_matrix().shape == (60, 60)
    assert model.n_qubits_ == model.phase_qubits_ + 12
    assert model.history_[-1] == pytest.approx(model.objective_, abs=1e-5)
    assert model.phase_histogram_.count(model.threshold_) == pytest.approx(model.count_)


@pytest.mark.parametrize(
    "options",
    [
        {"device": "lightning.qubit", "rewrite": False},
        {"device": "lightning.qubit", "rewrite": False, "counting": "quantum", "phase_qubits": 2},
        {"device": "default.qubit"},
        {"device": "default.mixed", "shots": 500},
        {"device": "qspec.spectral"},
        {"device": qp.device("lightning.qubit", wires=list("abcdefghijk"))},
        {"device": qp.device("default.qubit", wires=list("abcdefghijk"))},
        {"device": "lightning.qubit", "evolution": "trotter"},
    ],
)
def test_a_named_device_is_the_one_that_runs(options):
    model = clone(QuantumSpectralClustering(2, affinity="precomputed", **options)).fit(PAIRS)
    assert model.labels_.tolist() == PAIR_LABELS.tolist()
    assert model.device_ == getattr(options["device"], "name", options["device"])


@pytest.mark.parametrize(("rewrite", "width"), [(True, 7), (False, 9)])
def test_the_users_device_sees_the_rewritten_or_the_drawn_circuit(rewrite, width):
    device = qp.device("lightning.qubit")
    with qp.Tracker(device) as tracker:
        options = {"device": device, "rewrite": rewrite, "phase_qubits": 5}
        QuantumSpectralClustering(2, affinity="precomputed", **options).fit(PAIRS)
    assert {resources.num_allocs for resources in tracker.history["resources"]} == {width}


@pytest.mark.parametrize(
    ("options", "qubits"),
    [
        ({"device": "lightning.qubit"}, 46),
        ({"rewrite": False}, 52),
        ({"device": "default.qubit"}, 52),
    ],
)
def test_a_circuit_too_large_is_refused_with_its_size_and_a_remedy(options, qubits):
    with pytest.raises(DeviceError, match=rf"{qubits} qubits.* GiB.*qspec\.spectral"):
        QuantumSpectralClustering(3, phase_qubits=40, **options).fit(POINTS)


def test_a_circuit_too_deep_is_refused():
    with pytest.raises(DeviceError, match="gates, past the limit"):
        QuantumSpectralClustering(3, phase_qubits=10, evolution="trotter").fit(POINTS)
    dense_evolution = QuantumSpectralClustering(2, device="reference.qubit", shots=10)
    with pytest.raises(DeviceError, match="gates, past the limit"):
        dense_evolution.fit(make_moons(600, random_state=0)[0])


def test_exact_results_are_refused_under_mpi():
    device = qp.device("lightning.qubit")
    device._mpi = True
    with pytest.raises(DeviceError, match="shots="):
        QuantumSpectralClustering(3, device=device).fit(POINTS)


def test_auto_leaves_lightning_for_large_data_and_rho_is_refused_there(monkeypatch):
    points, truth = make_moons(5000, noise=0.05, random_state=0)
    model = QuantumSpectralClustering(2, random_state=0).fit(points)
    assert model.device_ == "qspec.spectral"
    assert adjusted_rand_score(truth, model.labels_) > 0.99
    assert 0 < model.truncation_bound_ <= 1e-3
    monkeypatch.setattr(_limits, "_free_memory", lambda: 2**27)
    with pytest.raises(MemoryError, match="5,000 points"):
        model.density_matrix()


def test_too_many_points_are_refused_before_they_are_read():
    with pytest.raises(ValueError, match="limit is 5,000,000"):
        QuantumSpectralClustering(2).fit(np.broadcast_to(0.0, (5_000_001, 2)))


@pytest.mark.parametrize(
    "options",
    [
        {"n_clusters": 0},
        {"n_clusters": 2.0},
        {"n_clusters": True},
        {"n_clusters": 1001},
        {"threshold": 0},
        {"threshold": np.nan},
        {"threshold": 0.1, "n_clusters": 2},
        {"affinity": "rbf"},
        {"n_neighbors": 0},
        {"metric": 3},
        {"phase_qubits": 53},
        {"amplification": "more"},
        {"evolution": []},
        {"optimizer": "adam"},
        {"device": None},
        {"shots": -5},
        {"random_state": "x"},
        {"counting": None},
        {"rewrite": "no"},
        {"jobs": {}},
    ],
    ids=str,
)
def test_a_bad_argument_is_named_at_fit(options):
    model = QuantumSpectralClustering(**options)
    with pytest.raises(ValueError, match=next(iter(options))):
        model.fit(POINTS)
    with pytest.raises(NotFittedError):
        model.predict(POINTS)


@pytest.mark.parametrize("container", [pd.DataFrame, sparse.csr_matrix, np.ndarray.tolist])
def test_containers_fit_and_predict_alike(container):
    model = QuantumSpectralClustering(3, random_state=0).fit(container(POINTS))
    assert adjusted_rand_score(TRUTH, model.labels_) == 1
    for queries in (container(POINTS + 0.1), POINTS + 0.1, sparse.csr_array(POINTS + 0.1)):
        np.testing.assert_array_equal(model.predict(queries), model.labels_)


@pytest.mark.parametrize("metric", ["cosine", "manhattan", lambda a, b: abs(a - b).max()])
def test_metrics(metric):
    labels = QuantumSpectralClustering(3, metric=metric, random_state=0).fit_predict(POINTS)
    assert adjusted_rand_score(TRUTH, labels) == 1


def test_precomputed_distances_fit_and_predict():
    rows = np.vstack([POINTS, POINTS[:2]])
    model = QuantumSpectralClustering(3, metric="precomputed").fit(pairwise_distances(rows))
    assert adjusted_rand_score(TRUTH, model.labels_[:60]) == 1
    np.testing.assert_array_equal(
        model.predict(pairwise_distances(rows + 0.1, rows)), model.labels_
    )


def test_predict_follows_curved_clusters_and_keeps_fitted_labels():
    points, truth = make_moons(900, noise=0.06, random_state=0)
    model = QuantumSpectralClustering(2, random_state=0).fit(points[:600])
    assert adjusted_rand_score(truth[600:], model.predict(points[600:])) > 0.98
    noise = np.random.default_rng(0).random((80, 3))
    model = QuantumSpectralClustering(6, device="qspec.spectral").fit(noise)
    np.testing.assert_array_equal(model.predict(noise), model.labels_)


def test_predict_on_a_graph_takes_affinities_to_the_fitted_nodes():
    model = QuantumSpectralClustering(2, affinity="precomputed").fit(PAIRS)
    assert model.predict([[0, 0.1, 1, 0], [1, 1, 1.5, 0]]).tolist() == [1, 0]
    with pytest.raises(ValueError, match=r"Row 1 .* no affinity"):
        model.predict([[1, 0, 0, 0], [0, 0, 0, 0]])


def test_pipelines_pickles_and_parameter_searches():
    model = QuantumSpectralClustering(device="qspec.spectral", random_state=0)
    pipeline = pickle.loads(pickle.dumps(make_pipeline(StandardScaler(), model).fit(POINTS)))
    assert adjusted_rand_score(TRUTH, pipeline.predict(POINTS)) == 1
    for scoring, truth in (("adjusted_rand_score", TRUTH), (None, None)):
        search = GridSearchCV(model, {"n_clusters": [2, 3, 8]}, scoring=scoring, cv=3)
        assert search.fit(POINTS, truth).best_params_ == {"n_clusters": 3}


@pytest.mark.parametrize("wires", [None, 9])
def test_a_model_that_has_used_its_lightning_device_pickles(wires):
    device = qp.device("lightning.qubit", wires=wires)
    model = QuantumSpectralClustering(2, affinity="precomputed", device=device).fit(PAIRS)
    loaded = pickle.loads(pickle.dumps(model))
    assert loaded.labels_.tolist() == loaded.fit_predict(PAIRS).tolist() == PAIR_LABELS.tolist()
    assert model.device is device


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_slow_circuit_is_announced_before_it_runs():
    with pytest.raises(RuntimeWarning, match=r"24 qubits.*many minutes"):
        QuantumSpectralClustering(3, phase_qubits=12, rewrite=False).fit(POINTS)


def test_a_users_optimiser_is_used_and_its_answer_is_checked():
    class Alternate:
        def __init__(self, period):
            self.period = period

        def maximize(self, objective, n_clusters, rng):
            return SearchResult(np.arange(objective.n_points) % self.period)

    model = QuantumSpectralClustering(2, affinity="precomputed", optimizer=Alternate(2)).fit(PAIRS)
    assert model.labels_.tolist() == [0, 1, 0, 1]
    assert model.objective_ == pytest.approx(0.5)
    with pytest.raises(ValueError, match="use 2 clusters"):
        model.set_params(optimizer=Alternate(1)).fit(PAIRS)


@pytest.mark.parametrize("verbose", [False, True])
def test_progress_goes_to_standard_error_when_asked_for(verbose, capsys):
    QuantumSpectralClustering(2, affinity="precomputed", verbose=verbose).fit(PAIRS)
    printed = capsys.readouterr()
    assert (printed.out, "circuits" in printed.err) == ("", verbose)
