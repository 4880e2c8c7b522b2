"""Data on which a plain search for k goes wrong: overlap, rare groups, runs and pictures."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from sklearn.datasets import load_iris, make_blobs
from sklearn.feature_extraction.image import img_to_graph
from sklearn.neighbors import NearestNeighbors

from qspec import ClusteringWarning
from qspec.selection import _mixture
from qspec.selection._points import _KERNEL_CLUSTERS, _ways_out
from tests.selection.test_selection import agreement, fit

pytestmark = pytest.mark.filterwarnings("error::qspec.ClusteringWarning")


def test_loose_clusters_pay_for_their_number_and_whole_ones_do_not(monkeypatch):
    def scores():
        model = fit(make_blobs(200, centers=12 * np.eye(3, 5), random_state=0)[0])
        return {trial.n_clusters: trial for trial in model.evidence_.trials}

    priced = scores()
    monkeypatch.setattr(_mixture, "_PRICE_POWER", 0)
    shares = {k: priced[k].score / free.score for k, free in scores().items()}
    assert shares[3] == pytest.approx(1, abs=1e-3)
    assert shares[max(shares)] < 0.85


def test_the_score_does_not_jump_where_the_kernel_leaves_the_mixture(recwarn):
    points = np.random.default_rng(0).normal(size=(900, 6))
    last, next_one = (
        fit(points, k).evidence_.trials[0].score for k in (_KERNEL_CLUSTERS, _KERNEL_CLUSTERS + 1)
    )
    assert next_one / last < 1.25


def test_a_gap_that_one_graph_shows_parts_the_two_irises_that_touch():
    points, truth = load_iris(return_X_y=True)
    assert agreement(fit(points), truth) > 0.85


def far_group(n_columns, n_rare, distance):
    rng, truth = np.random.default_rng(0), np.repeat([0, 1], [300, n_rare])
    direction = rng.normal(size=n_columns)
    shift = distance * direction / np.linalg.norm(direction)
    return rng.normal(50, 1, (len(truth), n_columns)) + truth[:, None] * shift, truth


@pytest.mark.parametrize("shape", [(2, 6, 15), (10, 6, 15), (30, 4, 20)], ids=str)
def test_a_small_far_group_is_a_clear_cluster(shape):
    points, truth = far_group(*shape)
    model = fit(points)
    assert (agreement(model, truth), model.evidence_.strength) == (1, "clear")


def test_a_given_k_that_is_spent_on_a_handful_of_rows_still_warns():
    points, truth = far_group(2, 6, 15)
    with pytest.warns(ClusteringWarning, match="One cluster holds 300 of the 306"):
        assert agreement(fit(points, 2), truth) == 1


@pytest.mark.parametrize("n_columns", [1, 2, 5])
def test_chance_makes_no_far_group_in_a_heavy_tail(n_columns):
    points = np.random.default_rng(0).lognormal(size=(3000, n_columns))
    distances, indices = NearestNeighbors(n_neighbors=10).fit(points).kneighbors()
    assert not _ways_out(indices, distances).any()


@pytest.mark.parametrize("n_clusters", [3, None])
def test_a_right_split_into_very_unequal_clusters_has_no_warning(n_clusters):
    points, truth = make_blobs([1000, 50, 15], centers=12 * np.eye(3, 5), random_state=0)
    assert agreement(fit(points, n_clusters), truth) == 1


def runs(states, drift):
    """Return 30 rows for each stay in a state. Each stay has an offset of its own."""
    rng, stays = np.random.default_rng(0), np.arange(len(states)).repeat(30)
    centers = rng.normal(size=(2, 64))[states] + drift * rng.normal(size=(len(states), 64))
    return centers[stays] + 0.3 * rng.normal(size=(len(stays), 64)), stays


@pytest.mark.parametrize("drift", [0.2, 0.3])
def test_ten_runs_of_two_alternating_states_are_two_clusters(drift, recwarn):
    points, stays = runs(np.arange(10) % 2, drift)
    model = fit(points)
    assert agreement(model, stays % 2) == 1
    assert model.evidence_.alternatives[0] == 10


def test_classes_in_sorted_rows_are_not_taken_for_runs():
    points, classes = runs(np.array([0, 0, 1, 0, 1, 1, 1, 0, 0, 1]), 0.3)
    assert agreement(fit(points), classes) == 1


def test_the_objects_of_a_textured_picture_are_found_and_its_background_is_not_tiled():
    rng, (rows, columns) = np.random.default_rng(1), np.mgrid[:44, :52]
    discs = [
        (rows - 8 - 14 * i) ** 2 + (columns - 7 - 12.6 * j) ** 2 < rng.uniform(3.8, 5.2) ** 2
        for i, j in np.ndindex(3, 4)
    ]
    image = 120 - 0.7 * columns - 0.6 * rows + rng.normal(0, 2, rows.shape)
    for disc in discs:
        image[disc] = rng.uniform(150, 190) + rng.normal(0, 22, disc.sum())
    graph = img_to_graph(gaussian_filter(image, 0.5))
    graph.data = np.exp(-10 * graph.data / graph.data.std()) + 1e-6
    labels = fit(graph, 14, affinity="precomputed").labels_.reshape(rows.shape)
    segments = [labels == np.bincount(labels[disc]).argmax() for disc in discs]
    overlaps = [(a & b).sum() / (a | b).sum() for a, b in zip(discs, segments, strict=True)]
    assert np.count_nonzero(np.greater(overlaps, 0.6)) >= 9
