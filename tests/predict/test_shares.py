"""`probabilities_` and `predict_proba`."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import make_blobs
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score, pairwise_distances
from sklearn.metrics.pairwise import rbf_kernel

from qspec import QuantumSpectralClustering, _limits, _threads
from qspec.predict import _remoteness
from qspec.search import HillClimb
from tests.oracle import cliques

pytestmark = pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")

CENTERS = [(0, 0), (3.5, 0), (0, 3.5)]
POINTS, TRUTH = make_blobs(240, centers=CENTERS, random_state=0)
QUERIES = np.random.default_rng(1).uniform(-1, 4, (300, 2))


def fit(data, n_clusters=3, **options):
    options = {"device": "qspec.spectral", "random_state": 0} | options
    return QuantumSpectralClustering(n_clusters, **options).fit(data)


@pytest.fixture(scope="module")
def model():
    return fit(POINTS)


def test_a_share_is_the_squared_overlap_with_the_clusters_direction():
    model = fit(nx.karate_club_graph(), laplacian="normalized", window="flat")
    rho = model.amplitudes_[:, None] * model.density_matrix() * model.amplitudes_
    members = np.eye(3)[model.labels_]
    squares = (rho @ members) ** 2 / np.diag(members.T @ rho @ members)
    expected = (squares * members).sum(axis=1) / squares.sum(axis=1)
    np.testing.assert_allclose(model.probabilities_, expected * model.placed_, atol=1e-9)


def test_the_least_sure_rows_hold_most_of_the_mistakes(model):
    surest = np.argsort(model.probabilities_)[60:]
    gain = adjusted_rand_score(TRUTH[surest], model.labels_[surest])
    assert gain > adjusted_rand_score(TRUTH, model.labels_) + 0.08
    assert 0 <= model.probabilities_.min() < 0.6 < 0.95 < model.probabilities_.max() <= 1


@pytest.mark.parametrize("landmarks", [2_000, 60])
@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_a_row_far_from_every_cluster_is_least_sure(metric, landmarks, monkeypatch):
    monkeypatch.setattr(_remoteness, "_MOST_LANDMARKS", landmarks)
    blobs = make_blobs(150, centers=[(0, 0), (12, 0)], random_state=0)[0]
    points = np.vstack([blobs, [(-9, 0), (12, 10)]])
    model = fit(pairwise_distances(points) if metric == "precomputed" else points, 2, metric=metric)
    assert model.probabilities_[-2:].max() < 0.05 < model.probabilities_[:-2].min()
    assert np.median(model.probabilities_) > 0.9


def test_many_copies_of_a_far_row_are_no_outlier():
    points = np.vstack([POINTS, [(40, 40)] * 30])
    model = fit(points, 4)
    assert np.ptp(model.probabilities_[-30:]) == 0
    assert model.probabilities_[-1] > 0.9


def as_frame(points):
    return pd.DataFrame(points, columns=["x", "y"]).assign(
        side=np.where(points[:, 0] > 2, "r", "l")
    )


def nearest_only(distances):
    return sparse.csr_array(distances * (distances <= np.sort(distances)[:, [15]]))


@pytest.mark.parametrize(
    ("form", "options"),
    [
        (np.array, {}),
        (sparse.csr_array, {}),
        (as_frame, {}),
        (lambda rows: pairwise_distances(rows, POINTS), {"metric": "precomputed"}),
        (lambda rows: nearest_only(pairwise_distances(rows, POINTS)), {"metric": "precomputed"}),
        (lambda rows: rbf_kernel(rows, POINTS, gamma=1), {"affinity": "precomputed"}),
    ],
    ids=["array", "sparse", "frame", "distances", "sparse distances", "affinities"],
)
def test_shares_sum_to_one_follow_predict_and_can_be_had_in_parts(form, options):
    model = fit(form(POINTS), **options)
    shares = model.predict_proba(form(QUERIES))
    assert shares.shape == (300, 3)
    assert 0 <= shares.min() < np.sort(shares)[:, -1].min() < 0.6
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    assert (shares.astype(np.float32).argmax(axis=1) == model.predict(form(QUERIES))).all()
    parts = [model.predict_proba(form(part)) for part in np.array_split(QUERIES, 3)]
    np.testing.assert_allclose(np.vstack(parts), shares, atol=1e-7)
    assert np.isfinite(model.probabilities_).all()


def test_a_new_node_takes_the_mean_of_its_neighbours_shares():
    graph = nx.barbell_graph(6, 0)
    model = fit(graph, 2)
    graph.add_weighted_edges_from([("new", 0, 3), ("new", 11, 1), ("leaf", "new", 1)])
    shares = model.predict_proba(graph)
    np.testing.assert_allclose(shares[-2:], [0.75 * shares[0] + 0.25 * shares[11]] * 2, atol=1e-4)
    assert (shares.argmax(axis=1) == model.predict(graph)).all()


def test_a_guessed_label_has_no_probability_but_a_separate_group_is_sure():
    graph = nx.disjoint_union(nx.barbell_graph(20, 0), nx.complete_graph(8))
    graph.add_node("alone")
    model = fit(graph)
    assert model.probabilities_[-1] == 0
    assert model.probabilities_[:-1].min() > 0.9
    np.testing.assert_allclose(model.predict_proba(graph)[-1], 1 / 3, atol=1e-5)


def test_with_shots_a_node_between_clusters_is_least_sure():
    model = fit(nx.barbell_graph(6, 1), 2, shots=4_000)
    assert list(nx.barbell_graph(6, 1))[model.probabilities_.argmin()] == 6
    assert np.median(model.probabilities_) > 0.8


def test_the_papers_readout_gives_every_node_the_measured_objective():
    paper = HillClimb(readout="paper")
    model = fit(cliques(2, 2)[0], 2, affinity="precomputed", shots=5_000, optimizer=paper)
    np.testing.assert_allclose(model.probabilities_, model.objective_)


def test_batches_change_nothing_and_many_clusters_take_little_memory(monkeypatch):
    weights = sparse.block_diag([np.ones((5, 5))] * 40, format="csr")
    whole = fit(weights, 40, affinity="precomputed")
    monkeypatch.setattr(_threads, "_CACHED_ENTRIES", 300)
    batched = fit(weights, 40, affinity="precomputed")
    np.testing.assert_allclose(batched.probabilities_, whole.probabilities_)
    assert batched.fitted_.shares.matrix.nnz == 200


def test_a_table_of_shares_that_would_not_fit_is_refused(model, monkeypatch):
    monkeypatch.setattr(_limits, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(_limits, "_free_memory", lambda: 7_000)
    with pytest.raises(MemoryError, match="a part at a time"):
        model.predict_proba(QUERIES)


def test_shares_need_a_fit_and_survive_pickling(model):
    assert not hasattr(QuantumSpectralClustering(), "probabilities_")
    with pytest.raises(NotFittedError):
        QuantumSpectralClustering().predict_proba(QUERIES)
    restored = pickle.loads(pickle.dumps(model))
    np.testing.assert_allclose(restored.probabilities_, model.probabilities_, atol=1e-12)


def test_a_sample_keeps_small_clusters():
    labels = np.repeat([0, 1, 2], [9_000, 997, 3])
    rows = _remoteness.stratified_sample(labels, 100, fewest=20)
    assert np.bincount(labels[rows]).tolist() == [90, 20, 3]
    assert (np.diff(rows) > 0).all()
