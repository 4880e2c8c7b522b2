"""What a fit on a sample says of all rows."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import make_blobs, make_moons
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import check_estimator

import qspec
from qspec import QuantumSpectralClustering
from qspec._fitted import on_sample
from qspec.graph import by_first_appearance
from qspec.predict import NeighborVote
from qspec.predict._means import NearestMean
from qspec.table import _parts
from tests.predict.test_draw import with_a_small_group
from tests.test_estimator import FOR_CLASSIFIERS

POINTS, TRUTH = make_blobs(3_000, centers=[[0, 0], [9, 0], [0, 9], [40, 0]], random_state=1)


def sampled(n_clusters=None, size=600, **options):
    return QuantumSpectralClustering(n_clusters, sample_size=size, random_state=0, **options)


@pytest.fixture(scope="module")
def model():
    return sampled().fit(POINTS)


@pytest.fixture(scope="module")
def noisy():
    """Overlapping groups in many columns, and their fit."""
    points, truth = make_blobs(6_000, 60, centers=6, cluster_std=14, random_state=0)
    return points, truth, sampled(6, 1_200).fit(points)


def test_every_row_has_a_label_and_only_the_sample_is_placed(model):
    assert adjusted_rand_score(TRUTH, model.labels_) > 0.99
    assert np.array_equal(model.labels_, by_first_appearance(model.labels_))
    assert np.array_equal(np.flatnonzero(model.placed_), model.sample_indices_)
    assert np.array_equal(model.predict(POINTS), model.labels_)
    assert np.array_equal(model.predict_proba(POINTS).argmax(axis=1), model.labels_)
    assert model.predict_proba(POINTS).max(axis=1).mean() > 0.9


def test_the_other_partitions_cover_every_row(model):
    assert model.evidence_.partitions
    for k, labels in model.evidence_.partitions.items():
        assert labels.shape == TRUTH.shape
        assert labels.max() + 1 == k
        assert np.all(labels[TRUTH == 3] != labels[TRUTH == 0][0])


def test_the_graph_and_the_circuit_are_those_of_the_samples_own_fit(model):
    rows = model.sample_indices_
    alone = QuantumSpectralClustering(random_state=0).fit(POINTS[rows])
    assert adjusted_rand_score(alone.labels_, model.labels_[rows]) == 1
    assert (alone.laplacian_ != model.laplacian_).nnz == 0
    assert model.score(POINTS) == pytest.approx(alone.score(POINTS[rows]))
    np.testing.assert_allclose(model.density_matrix(), alone.density_matrix(), atol=1e-9)
    np.testing.assert_allclose(model.probabilities_[rows], alone.probabilities_, atol=1e-9)


def test_an_outlier_outside_the_sample_is_doubtful(model):
    row = np.flatnonzero(~model.placed_)[0]
    points = POINTS.copy()
    points[row] = [-30, -30]
    fit = clone(model).fit(points)
    assert not fit.placed_[row]
    assert fit.probabilities_[row] < 0.01 < 0.8 < np.median(fit.probabilities_[~fit.placed_])


def test_a_group_of_one_row_in_ten_thousand_becomes_a_cluster():
    points, truth = with_a_small_group(4, 200_000, 20)
    assert adjusted_rand_score(truth == 2, sampled(3, 1_500).fit_predict(points) == 2) == 1


def test_in_noisy_columns_the_means_win_back_what_a_vote_loses(noisy):
    points, truth, fit = noisy
    assert isinstance(fit.fitted_.extension.rule, NearestMean)
    by_vote = adjusted_rand_score(truth, on_sample(fit).predict(points))
    assert adjusted_rand_score(truth, fit.labels_) > by_vote + 0.03


def test_under_the_means_fitted_rows_keep_their_labels(noisy):
    points, _, fit = noisy
    assert len(fit.fitted_.extension.rule.strays)
    assert np.array_equal(fit.predict(points), fit.labels_)
    assert np.array_equal(fit.predict(sparse.csr_array(points)), fit.labels_)
    assert np.array_equal(fit.predict_proba(points).argmax(axis=1), fit.labels_)


def test_under_the_means_wrong_rows_are_less_sure(noisy):
    _, truth, fit = noisy
    commonest = np.array([np.bincount(truth[fit.labels_ == c]).argmax() for c in range(6)])
    is_right, others = commonest[fit.labels_] == truth, ~fit.placed_
    sureness = fit.probabilities_
    assert sureness[others & ~is_right].mean() < sureness[others & is_right].mean() - 0.1


def test_shapes_are_left_to_the_vote():
    points, truth = make_moons(10_000, noise=0.09, random_state=0)
    fit = sampled(2, 1_500).fit(points)
    assert isinstance(fit.fitted_.extension.rule, NeighborVote)
    assert adjusted_rand_score(truth, fit.labels_) > 0.97


@pytest.mark.parametrize(
    "form", [np.ndarray.tolist, sparse.csc_matrix, pd.DataFrame, pl.DataFrame, "memory map"]
)
def test_every_form_of_x_gives_the_same_sample_and_labels(form, model, tmp_path, monkeypatch):
    monkeypatch.setattr(_parts, "BATCH_ROWS", 700)
    np.save(tmp_path / "x.npy", POINTS)
    data = np.load(tmp_path / "x.npy", mmap_mode="r") if form == "memory map" else form(POINTS)
    fit = sampled(4).fit(data)
    assert np.array_equal(fit.sample_indices_, model.sample_indices_)
    assert adjusted_rand_score(fit.labels_, model.labels_) > 0.995


@pytest.mark.parametrize("library", [pd, pl])
@pytest.mark.parametrize("has_text", [True, False])
def test_a_frame_with_one_gap_is_encoded_as_it_would_be_whole(library, has_text):
    columns = {"a": POINTS[:, 0], "b": np.r_[POINTS[:-1, 1], np.nan]}
    if has_text:
        columns["kind"] = np.array(["p", "q", "r", "s"])[TRUTH].tolist()
    fit = sampled(4).fit(library.DataFrame(columns))
    assert fit.fitted_.dataset.columns is not None
    assert adjusted_rand_score(TRUTH, fit.labels_) > 0.97


def test_a_bad_value_is_named_by_its_row_in_x_before_any_circuit():
    points, unfitted = POINTS.copy(), sampled(4)
    points[2_777, 1] = np.nan
    with pytest.raises(ValueError, match="NaN at row 2777, column 1"):
        unfitted.fit(points)
    assert not hasattr(unfitted, "usage_")


def test_a_description_counts_all_rows_and_names_rows_of_x(model):
    description = qspec.describe(model, pd.DataFrame(POINTS, columns=["a", "b"]))
    lines = description.lines()
    for cluster, size in enumerate(np.bincount(model.labels_)):
        assert lines[2 * cluster][1].startswith(f"{size:,} rows (25%)")
        rows = [int(name.removeprefix("row ")) for name in lines[2 * cluster + 1][1].split(", ")]
        assert set(model.labels_[rows]) == {cluster}
    assert "3,000 rows" in description.to_html()
    with pytest.raises(ValueError, match="fitted on 3,000 rows"):
        qspec.describe(model, POINTS[:600], new=False)


def test_a_pickle_predicts_alike_and_a_dry_run_costs_the_sample(noisy):
    points, _, fit = noisy
    assert np.array_equal(pickle.loads(pickle.dumps(fit)).predict(points), fit.labels_)
    small = sampled(4, 60)
    assert small.dry_run(POINTS).total_circuits == small.fit(POINTS).usage_.total_circuits


def test_a_sample_as_large_as_x_is_the_ordinary_fit():
    fit = sampled(4, 200).fit(POINTS[:200])
    assert fit.sample_indices_ is None
    assert fit.placed_.all()


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (nx.path_graph(9), {}, "Drop sample_size"),
        (np.ones((9, 9)), {"affinity": "precomputed"}, "Drop sample_size"),
        (np.ones((9, 9)), {"metric": "precomputed"}, "Drop sample_size"),
        (POINTS, {"size": 0.5}, "sample_size must be a whole number from 2 to 5,000,000"),
        (POINTS, {"size": 3, "n_clusters": 4}, "cannot hold 4 clusters"),
    ],
)
def test_what_cannot_be_sampled_is_refused(data, options, message):
    with pytest.raises(ValueError, match=message):
        sampled(**options).fit(data)


@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_checks_pass():
    model = sampled(2, 18, affinity="nearest_neighbors", n_neighbors=3)
    check_estimator(model, expected_failed_checks=FOR_CLASSIFIERS)
