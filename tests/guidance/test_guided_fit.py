import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import make_blobs, make_moons
from sklearn.metrics import adjusted_rand_score, pairwise_distances

from qspec import ClusteringWarning, QuantumSpectralClustering, load, save
from qspec.search import HillClimb

CORNERS = [(0, 0), (20, 0), (0, 20), (20, 20)]


def fit(data, k=None, *, known=None, must_link=None, cannot_link=None, **options):
    model = QuantumSpectralClustering(k, random_state=0, **{"device": "qspec.spectral"} | options)
    return model.fit(data, known=known, must_link=must_link, cannot_link=cannot_link)


def some_known(truth, count, classes=None):
    known = np.full(len(truth), -1)
    for name in np.unique(truth) if classes is None else classes:
        known[np.flatnonzero(truth == name)[:count]] = name
    return known


def named(model):
    return np.array(model.cluster_names_, dtype=object)[model.labels_]


def hidden_classes(seed=0, size=160):
    """Two far groups in one column, and two classes that differ only a little in another."""
    rng = np.random.default_rng(seed)
    truth, side = np.arange(size) % 2, np.arange(size) // 2 % 2
    points = np.c_[rng.normal(0, 1, (size, 3)), 12 * side - 6 + rng.normal(0, 1, size)]
    points[:, 0] = 1.6 * (truth - 0.5) + rng.normal(0, 0.15, size)
    return points, truth


def arbitrary_guidance(n_rows, k, rng):
    """Guidance that agrees with a random partition, and so not with the data."""
    secret = rng.integers(k, size=n_rows)
    known = np.where((rng.random(n_rows) < 0.15) & (secret < rng.integers(k + 1)), secret, -1)
    pairs = rng.integers(n_rows, size=(n_rows // 2, 2))
    is_same = secret[pairs[:, 0]] == secret[pairs[:, 1]]
    return {"known": known, "must_link": pairs[is_same], "cannot_link": pairs[~is_same]}


def assert_honoured(model, k, known, must_link, cannot_link):
    labels = model.labels_
    assert model.n_clusters_ == k == len(np.unique(labels))
    assert named(model)[known >= 0].tolist() == known[known >= 0].tolist()
    assert (labels[must_link[:, 0]] == labels[must_link[:, 1]]).all()
    assert (labels[cannot_link[:, 0]] != labels[cannot_link[:, 1]]).all()


def of_kind(kind, rng):
    points = make_blobs(140, 4, centers=3, cluster_std=3, random_state=rng.integers(99))[0]
    if kind == "network":
        # So thin a graph has small components, and nodes without edges.
        graph = nx.gnm_random_graph(140, 150, seed=int(rng.integers(99)))
        return nx.to_scipy_sparse_array(graph), {"affinity": "precomputed"}
    repeated = points[rng.integers(40, size=140)]
    return {
        "array": (points, {}),
        "repeated rows": (repeated, {"metric": "manhattan"}),
        "distances": (pairwise_distances(repeated, metric="l1"), {"metric": "precomputed"}),
        "sparse": (sparse.csr_array(points), {"metric": "cosine"}),
        "components": (
            make_blobs(140, centers=CORNERS * np.r_[9], random_state=0)[0],
            {"affinity": "mutual_neighbors"},
        ),
        "sample": (points, {"sample_size": 130, "metric": "manhattan"}),
    }[kind]


@pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")
@pytest.mark.parametrize("optimizer", ["hill_climb", "relaxation"])
@pytest.mark.parametrize(
    "kind", ["array", "repeated rows", "distances", "sparse", "components", "sample", "network"]
)
def test_every_known_row_and_every_pair_is_honoured(kind, optimizer):
    for seed in range(3):
        rng = np.random.default_rng([seed, len(optimizer)])
        data, options = of_kind(kind, rng)
        guidance = arbitrary_guidance(140, k := 2 + seed, rng)
        assert_honoured(fit(data, k, optimizer=optimizer, **options, **guidance), k, **guidance)


@pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"shots": 2000},
        {"device": "lightning.qubit"},
        {"optimizer": HillClimb(restarts=1, readout="paper")},
    ],
    ids=str,
)
def test_guidance_holds_on_other_ways_to_run(options):
    cliques = np.kron(np.eye(2), np.ones((4, 4)))
    known = np.array([0, -1, -1, -1, 1, -1, -1, -1])
    guidance = {"must_link": np.array([(3, 7)]), "cannot_link": np.array([(1, 2)])}
    model = fit(cliques, 2, affinity="precomputed", known=known, **guidance, **options)
    assert_honoured(model, 2, known, **guidance)


def test_training_finds_classes_that_cut_across_separate_groups():
    points, truth = hidden_classes()
    assert abs(adjusted_rand_score(truth, fit(points, 2).labels_)) < 0.1
    model = fit(points, 2, known=some_known(truth, 8))
    assert np.mean(named(model) == truth) > 0.97
    assert [each.affinity.startswith("trained_") for each in model.members_] == [0, 0, 0, 1, 1, 1]
    assert not len(model.likely_slips_)


@pytest.mark.parametrize("sample_size", [None, 140])
def test_new_rows_follow_the_trained_features_also_once_saved(sample_size, tmp_path):
    points, truth = hidden_classes(size=400)
    points[:, 1:3] *= 4
    model = fit(points, 2, known=some_known(truth, 8), sample_size=sample_size)
    assert np.mean(named(model) == truth) > 0.97
    new, their_truth = hidden_classes(seed=1)
    new[:, 1:3] *= 4
    assert np.mean(np.array(model.cluster_names_)[model.predict(new)] == their_truth) > 0.97
    save(model, tmp_path / "model")
    loaded = load(tmp_path / "model")
    assert loaded.predict(new).tolist() == model.predict(new).tolist()
    assert loaded.cluster_names_ == model.cluster_names_
    assert -2 < np.median(loaded.score_samples(new)) < -0.5


def test_pairs_alone_train_the_graph():
    points, truth = hidden_classes()
    pairs = np.random.default_rng(0).integers(len(truth), size=(60, 2))
    is_same = truth[pairs[:, 0]] == truth[pairs[:, 1]]
    model = fit(points, 2, must_link=pairs[is_same], cannot_link=pairs[~is_same])
    assert adjusted_rand_score(truth, model.labels_) > 0.9
    assert model.cluster_names_ == [None, None]


def test_clusters_without_a_class_are_not_squeezed_together():
    points, truth = make_blobs(
        240, 20, centers=6, cluster_std=5, center_box=(-6, 6), random_state=3
    )
    # Updates in the first round of training bring this down to 0.3.
    assert (
        adjusted_rand_score(truth, fit(points, 6, known=some_known(truth, 5, [0, 1, 2])).labels_)
        > 0.5
    )


def test_separate_clusters_that_agree_need_no_training():
    points, truth = make_moons(200, noise=0.05, random_state=0)
    model = fit(points, known=some_known(truth, 2))
    assert named(model).tolist() == truth.tolist()
    assert [each.affinity for each in model.members_] == ["density"]


def test_one_class_may_cover_several_groups():
    points, corner = make_blobs(200, centers=CORNERS, random_state=0)
    truth = np.array([0, 1, 1, 0])[corner]
    known = np.where(some_known(corner, 2) >= 0, truth, -1)
    assert named(fit(points, known=known)).tolist() == truth.tolist()


def test_without_k_the_further_clusters_are_found():
    points, truth = make_blobs(200, centers=CORNERS, random_state=0)
    names = np.array(["gold", "silver", None, None], dtype=object)[truth]
    known = np.where(some_known(truth, 3) >= 0, names, None)
    model = fit(pd.DataFrame(points, columns=["x", "y"]), known=pd.Series(known))
    assert adjusted_rand_score(truth, model.labels_) == 1
    assert named(model).tolist() == names.tolist()
    assert "Further clusters: 2" in model.evidence_.reason


def test_without_k_an_even_cloud_gets_only_the_known_classes():
    points = np.random.default_rng(0).normal(size=(160, 4))
    truth = (points[:, 0] > 0).astype(int)
    assert fit(points, known=some_known(truth, 8)).n_clusters_ == 2


def test_without_k_there_are_clusters_enough_for_the_pairs():
    points, truth = make_blobs(100, centers=CORNERS[:2], random_state=0)
    a, b, c = np.flatnonzero(truth == 0)[:3]
    with warnings.catch_warnings(action="ignore"):
        labels = fit(points, cannot_link=[(a, b), (b, c), (a, c)], metric="l1").labels_
    assert labels.max() == 2
    assert len({*labels[[a, b, c]]}) == 3


def test_a_slip_keeps_its_class_is_listed_and_misleads_no_other_row():
    points, truth = make_blobs(200, centers=CORNERS, random_state=0)
    known = some_known(truth, 5)
    slip = np.flatnonzero(known == 2)[0]
    known[slip] = 0
    with pytest.warns(ClusteringWarning, match="class of 1 known row"):
        model = fit(points, 4, known=known)
    assert model.likely_slips_.tolist() == [slip]
    assert np.flatnonzero(named(model) != truth).tolist() == [slip]


def test_a_network_takes_its_nodes_by_name():
    graph = nx.relabel_nodes(nx.karate_club_graph(), lambda node: f"member {33 - node}")
    clubs = [club for _, club in graph.nodes(data="club")]
    known = {"member 33": "Mr. Hi", "member 0": "Officer"}
    assert np.mean(named(fit(graph, 2, known=known)) == clubs) == 33 / 34
    for given in (known, pd.Series(known)):
        model = fit(graph, 2, known=given, must_link=[("member 25", "member 33")])
        assert named(model).tolist() == clubs


def test_an_island_follows_its_known_node_or_holds_a_class_of_its_own():
    graph = nx.disjoint_union_all([nx.barbell_graph(30, 0), nx.path_graph(5), nx.path_graph(2)])
    model = fit(graph, known={0: "left", 59: "right", 62: "right", 66: "alone"})
    assert named(model).tolist() == ["left"] * 30 + ["right"] * 35 + ["alone"] * 2


def test_an_unguided_fit_has_no_names_and_ignores_y():
    points, truth = make_blobs(60, centers=CORNERS[:2], random_state=0)
    model = QuantumSpectralClustering(2, device="qspec.spectral").fit(points, np.arange(60) % 2)
    assert adjusted_rand_score(truth, model.labels_) == 1
    assert (model.cluster_names_, model.likely_slips_.tolist()) == ([None, None], [])


@pytest.mark.parametrize(
    ("k", "arguments", "message"),
    [
        (2, {"known": {0: "a", 1: "b", 2: "c"}}, r"3 classes \(a, b, c\).*only 2"),
        (None, {"known": {0: "a", 1: "b", 2: "c"}, "max_clusters": 2}, "3 classes"),
        (None, {"known": {0: 0, 1: 1, 2: 2}, "threshold": 1e-4}, "3 classes"),
        (3, {"known": np.arange(60) % 2}, "2 groups, which cannot fill 3"),
        (2, {"cannot_link": [(1, 2), (2, 3), (1, 3), (3, 9), (7, 8)]}, r"rows 1, 2, 3 \(c.*only 2"),
        (2, {"known": {0: 0, 1: 1}, "cannot_link": [(0, 5), (1, 5)]}, r"rows 0, 1, 5 \(c"),
        (2, {"known": np.arange(60) % 2, "sample_size": 30}, "names 60 rows.*Raise sample_size"),
        (2, {"known": {0: 0}, "node_encoding": "one_hot"}, "cannot steer.*one_hot"),
        (2, {"known": {0: 0}, "optimizer": HillClimb(readout="cluster_states")}, "cannot steer"),
    ],
)
def test_guidance_that_cannot_be_followed_is_refused(k, arguments, message):
    points, _ = make_blobs(60, centers=CORNERS[:2], random_state=0)
    with pytest.raises(ValueError, match=message):
        fit(points, k, **arguments)
