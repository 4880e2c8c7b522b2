import pickle

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_digits, load_wine, make_blobs, make_circles, make_moons
from sklearn.metrics import adjusted_rand_score

from qspec import ClusteringWarning, QuantumSpectralClustering
from qspec.selection import _chance, _scan, _select

CORNERS = [[0, 0], [8, 0], [0, 8]]


def fit(data, n_clusters=None, **options):
    options = {"device": "qspec.spectral", "random_state": 0, **options}
    return QuantumSpectralClustering(n_clusters, **options).fit(data)


def agreement(model, truth):
    return adjusted_rand_score(truth, model.labels_[: len(truth)])


def with_outliers():
    points, truth = make_blobs(240, centers=CORNERS, random_state=0)
    return np.vstack([points, [[90, 90], [-1e6, 0], [50, -50], [50.1, -50]]]), truth


def rounded():
    points, truth = make_blobs(480, centers=np.multiply(CORNERS, 0.7), random_state=0)
    return points.round(), truth


PLANTED = {
    "moons": make_moons(256, noise=0.05, random_state=0),
    "circles": make_circles(400, noise=0.05, factor=0.5, random_state=0),
    "close, evenly spaced circles": make_circles(100, random_state=0),
    "moons with a chance neck": make_moons(1000, noise=0.05, random_state=0),
    "uneven density": make_blobs(300, centers=CORNERS, cluster_std=[0.1, 1, 1.4], random_state=0),
    "uneven sizes": make_blobs([400, 40, 20], centers=np.multiply(CORNERS, 1.5), random_state=0),
    "ten dimensions": make_blobs(400, 10, centers=8, cluster_std=2.5, random_state=0),
    "one dimension": make_blobs(300, centers=[[0], [6], [14]], random_state=0),
    "groups of groups": make_blobs(
        360, centers=[np.add(c, [x, 0]) for c in CORNERS for x in (0, 99)], random_state=0
    ),
    "twelve points": make_blobs(12, centers=CORNERS, cluster_std=0.4, random_state=0),
    "three repeated rows": (np.repeat(CORNERS, 100, axis=0), np.repeat(range(3), 100)),
    "outliers": with_outliers(),
    "rounded": rounded(),
}


@pytest.mark.parametrize("name", PLANTED)
def test_planted_clusters_are_found_with_and_without_their_number(name):
    points, truth = PLANTED[name]
    found = fit(points)
    assert found.n_clusters_ == truth.max() + 1
    assert agreement(found, truth) > 0.95
    assert agreement(fit(points, truth.max() + 1), truth) > 0.95


@pytest.mark.parametrize(
    ("n_features", "n_points"),
    [(1, 20), (1, 400), (2, 20), (2, 100), (2, 400), (20, 100)],
)
@pytest.mark.parametrize("shape", ["normal", "uniform"])
def test_one_blob_is_one_cluster(shape, n_features, n_points):
    points = getattr(np.random.default_rng(0), shape)(size=(n_points, n_features))
    model = fit(points)
    assert model.n_clusters_ == 1
    assert "one cluster" in str(model.evidence_)


@pytest.mark.parametrize("shape", ["normal", "uniform"])
def test_a_blob_that_is_split_by_luck_comes_with_a_warning(shape):
    with pytest.warns(ClusteringWarning, match="is weak"):
        model = fit(getattr(np.random.default_rng(0), shape)(size=(100, 3)))
    assert model.evidence_.beats_chance is False


def test_the_hubs_of_a_blob_in_many_dimensions_are_not_taken_for_clusters(monkeypatch):
    # Even a search that would go on at any score gives up when it has found only chance.
    monkeypatch.setattr(_scan, "_USUAL_RANGE", 10**6)
    model = fit(np.random.default_rng(0).normal(size=(1000, 100)))
    assert model.n_clusters_ == 1
    assert max(trial.n_clusters for trial in model.evidence_.trials) <= 20


def test_one_cluster_comes_with_the_closest_partition_and_the_way_to_it():
    points = np.random.default_rng(0).normal(size=(150, 4))
    evidence = fit(points).evidence_
    ((closest, labels),) = evidence.partitions.items()
    assert closest == evidence.trials[0].n_clusters == labels.max() + 1
    assert f"n_clusters={closest}" in evidence.reason
    with pytest.warns(ClusteringWarning, match="no better than chance"):
        assert fit(points, min_clusters=2).n_clusters_ == closest


@pytest.mark.parametrize("options", [{}, {"affinity": "nearest_neighbors"}], ids=str)
def test_the_search_stays_within_its_bounds(options, recwarn):
    points, truth = PLANTED["groups of groups"]
    assert fit(points, max_clusters=1, **options).n_clusters_ == 1
    assert 2 <= fit(points, max_clusters=3, **options).n_clusters_ <= 3
    assert 8 <= fit(points, min_clusters=8, max_clusters=11, **options).n_clusters_ <= 11
    assert agreement(fit(points, min_clusters=3, max_clusters=30, **options), truth) > 0.95


def test_the_bounds_hold_with_shots(recwarn):
    graph = block_model([4, 4, 4], 1, 0)[0]
    options = {"affinity": "precomputed", "shots": 3000, "laplacian": "unnormalized"}
    assert fit(graph, max_clusters=2, **options).n_clusters_ == 2
    assert fit(graph, min_clusters=4, **options).n_clusters_ == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_clusters": 4, "max_clusters": 3}, "fits min_clusters=4 and max_clusters=3"),
        ({"n_clusters": 5, "max_clusters": 3}, "fits n_clusters=5 and max_clusters=3"),
        ({"threshold": 0.1, "min_clusters": 2}, "Drop the bounds or the threshold"),
        ({"min_clusters": 0}, "min_clusters must be"),
        ({"min_clusters": 13}, "only n_samples=12"),
    ],
)
def test_bounds_that_cannot_be_met_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fit(PLANTED["twelve points"][0], **options)


def test_separate_clusters_are_returned_when_a_finer_partition_is_only_chance(monkeypatch):
    def only_separate(mixture, partition, points):
        return _chance.Grade("clear" if partition.is_separate else "none")

    monkeypatch.setattr(_select, "against_clouds", only_separate)
    points, _ = make_blobs(450, centers=[[0, 0], [5.5, 0], [40, 40]], random_state=0)
    evidence = (model := fit(points)).evidence_
    assert (model.n_clusters_, evidence.beats_chance) == (2, True)
    assert evidence.trials[1].score > evidence.trials[0].score


def test_a_shallow_valley_between_two_shapes_shows_among_thousands_of_points():
    points, truth = make_blobs(4000, centers=[[0, 0], [3.6, 0]], random_state=0)
    assert agreement(fit(points, max_clusters=3), truth) > 0.75


def test_a_tree_is_one_cluster():
    assert fit(nx.barabasi_albert_graph(300, 1, seed=0)).n_clusters_ == 1


@pytest.mark.parametrize("seed", [7, 9, 16])
def test_the_thinnest_spots_of_a_sparse_square_are_not_called_clear(seed, recwarn):
    points = np.random.default_rng([seed, 100]).random((100, 2))
    model = fit(points, random_state=seed)
    assert not model.evidence_.beats_chance
    assert model.n_clusters_ == 1 or "is weak" in str(recwarn.pop(ClusteringWarning).message)


def test_many_shapes_that_touch_are_found_behind_their_groups():
    rows, columns = np.indices((6, 8)).reshape(2, -1)
    centers = 5.5 * np.c_[rows, columns] + 12 * np.c_[rows // 3, columns // 4]
    points, truth = make_blobs(48 * 40, centers=centers, random_state=0)
    assert agreement(fit(points), truth) > 0.9


def test_the_symmetry_of_a_square_is_not_taken_for_clusters():
    assert fit(np.indices((22, 22)).reshape(2, -1).T).n_clusters_ == 1


def test_more_steps_are_read_when_there_are_many_clusters():
    centers = 9 * np.indices((9, 8)).reshape(2, -1).T
    points, truth = make_blobs(72 * 20, centers=centers, random_state=0)
    model = fit(points)
    assert model.n_clusters_ == 72
    assert agreement(model, truth) > 0.99


def test_no_k_is_tried_just_beside_another():
    points, _ = make_blobs(600, 10, centers=14, cluster_std=3.5, random_state=0)
    tried = {trial.n_clusters for trial in fit(points).evidence_.trials}
    # The rising series would take 19, just below the end of the usual range.
    assert tried & {19, 20} == {20}


def test_many_clusters_that_touch_are_found_past_the_usual_range():
    points, truth = make_blobs(56 * 12, 40, centers=56, cluster_std=3, random_state=0)
    assert agreement(fit(points), truth) > 0.95


@pytest.mark.parametrize("n_clusters", [2, None])
def test_a_large_clean_input_costs_one_graph_and_few_steps(n_clusters):
    points, truth = make_moons(6000, noise=0.05, random_state=0)
    model = fit(points, n_clusters)
    assert agreement(model, truth) == 1
    (steps,) = model.evidence_.steps.values()
    assert len(steps) <= (16 if n_clusters else 64)


def block_model(sizes, inside, between):
    truth = np.repeat(range(len(sizes)), sizes)
    chances = np.where(truth[:, None] == truth, inside, between)
    edges = np.triu(np.random.default_rng(0).random(chances.shape) < chances, 1)
    return 1.0 * (edges | edges.T), truth


@pytest.mark.parametrize(
    "blocks",
    [
        ([2, 2, 2], 1, 0),
        ([4] * 90, 1, 0),
        ([8, 8], 0.9, 0.05),
        ([50, 50, 50], 0.3, 0.03),
        ([60], 0.2, 0),
        ([6], 1, 0),
    ],
)
def test_the_blocks_of_a_given_graph_are_counted(blocks):
    graph, truth = block_model(*blocks)
    assert agreement(fit(graph, affinity="precomputed"), truth) == 1


def test_more_components_than_the_limit_are_refused_with_a_remedy():
    with pytest.raises(ValueError, match=r"More than 1,000 eigenvalues read 0.*n_clusters"):
        fit(sparse.eye_array(3000, format="csr"), affinity="precomputed")


@pytest.mark.parametrize("affinity", ["nearest_neighbors", "mutual_neighbors"])
def test_the_plain_graphs_find_k_too(affinity):
    points, truth = PLANTED["moons"]
    assert agreement(fit(points, affinity=affinity, n_neighbors=8), truth) == 1


def test_a_table_in_mixed_units_is_standardized_for_fit_and_predict():
    points, truth = load_wine(return_X_y=True)
    model = pickle.loads(pickle.dumps(fit(points[::2], 3)))
    assert model.affinity_.startswith("standardized")
    assert adjusted_rand_score(truth[1::2], model.predict(points[1::2])) > 0.65


@pytest.mark.parametrize(("n_rows", "n_columns"), [(300, 2), (6000, 4)])
def test_a_column_of_whole_numbers_in_a_large_unit_makes_no_stripes(n_rows, n_columns):
    points, truth = make_blobs(n_rows, centers=9 * np.eye(n_columns)[:2], random_state=0)
    points[:, -1] = 1000 * np.random.default_rng(0).normal(0, 5, n_rows).round()
    model = fit(points)
    assert model.affinity_.startswith("standardized")
    assert agreement(model, truth) > 0.95


def test_a_cluster_of_four_beside_two_large_ones_is_found_or_offered():
    rng, truth = np.random.default_rng(0), np.repeat(range(3), [70, 45, 4])
    voices = rng.standard_normal((3, 128))[truth] + 0.8 * rng.standard_normal((len(truth), 128))
    assert agreement(fit(voices, 3, metric="cosine"), truth) == 1
    free = fit(voices, metric="cosine")
    assert 3 in (free.n_clusters_, *free.evidence_.alternatives)


def test_measurements_without_a_gap_are_clustered_and_show_other_scales():
    points, truth = load_digits(return_X_y=True)
    model = fit(points[:900])
    assert agreement(model, truth[:900]) > 0.7
    assert max(trial.n_clusters for trial in model.evidence_.trials) <= 40
    others = model.evidence_.partitions
    assert tuple(others) == model.evidence_.alternatives != ()
    assert all(len(set(labels)) == k for k, labels in others.items())


def test_a_blob_in_many_dimensions_is_not_cut_up_beside_another():
    points, truth = make_blobs(1000, 5, centers=2, random_state=0)
    assert agreement(fit(points), truth) == 1


@pytest.mark.parametrize("affinity", ["auto", "nearest_neighbors"])
@pytest.mark.parametrize("n_features", [2, 8])
def test_clusters_asked_of_one_blob_come_with_a_warning(n_features, affinity):
    points = np.random.default_rng(0).normal(size=(400, n_features))
    with pytest.warns(ClusteringWarning, match="no better than chance|One cluster holds"):
        fit(points, 3, affinity=affinity)


@pytest.mark.filterwarnings("error::qspec.ClusteringWarning")
@pytest.mark.parametrize("affinity", ["auto", "nearest_neighbors"])
def test_touching_blobs_are_not_taken_for_chance(affinity):
    points, truth = make_blobs(128, centers=[(0, 0), (5, 0), (2.5, 4)], random_state=0)
    assert agreement(fit(points, 3, affinity=affinity), truth) > 0.85


def test_faint_noise_columns_are_not_blown_up():
    points, truth = PLANTED["moons"]
    faint = np.random.default_rng(0).normal(scale=1e-3, size=(len(points), 6))
    for n_clusters in (2, None):
        assert agreement(fit(np.hstack([points, faint]), n_clusters), truth) == 1


def test_the_evidence_names_the_choice_and_holds_the_lowest_eigenvalues():
    model = fit(make_moons(300, noise=0.09, random_state=0)[0])
    best, *rest = model.evidence_.trials
    assert (best.affinity, best.n_clusters) == (model.affinity_, model.n_clusters_)
    assert all(0.99 * trial.score <= best.score for trial in rest)
    steps = model.evidence_.steps[model.affinity_]
    eigenvalues = np.linalg.eigvalsh(model.laplacian_.toarray())[: len(steps)]
    np.testing.assert_allclose(steps, eigenvalues, rtol=0.05, atol=eigenvalues[1] / 100)
    assert best.ratio == pytest.approx(steps[best.n_clusters] / steps[best.n_clusters - 1])
    assert str(model.evidence_).splitlines()[3].split()[:2] == [best.affinity, "2"]


@pytest.mark.parametrize(
    "options",
    [
        {"device": "lightning.qubit", "phase_qubits": 10},
        {"threshold": 1e-4},
        {"shots": 5000},
        {"shots": 5000, "counting": "quantum"},
    ],
)
def test_without_the_means_to_compare_graphs_the_shallow_one_is_taken(options):
    points, truth = make_blobs(60, centers=CORNERS, random_state=0)
    model = fit(points, **options)
    assert model.affinity_ == "shallow"
    assert agreement(model, truth) == 1


def test_quantum_counting_is_spent_on_the_result_and_not_on_the_trials():
    points, _ = make_blobs(60, centers=CORNERS, random_state=0)
    model = fit(points, counting="quantum")
    stages = [record.stage for record in model.usage_.circuits]
    assert stages.count("counting") == 1 < stages.count("state")


def test_a_narrow_register_counts_few_points_whose_levels_read_zero():
    points, truth = make_moons(80, noise=0.06, random_state=0)
    assert agreement(fit(points, phase_qubits=12), truth) == 1


def test_a_narrow_register_finds_clean_components_and_refuses_a_blur():
    model = QuantumSpectralClustering(affinity="precomputed", phase_qubits=8)
    assert model.fit(np.eye(3)).n_clusters_ == 3
    with pytest.raises(ValueError, match=r"With 1 phase qubits.*more phase_qubits"):
        QuantumSpectralClustering(phase_qubits=1).fit(np.random.default_rng(0).random((70, 3)))
