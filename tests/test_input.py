import tracemalloc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score, pairwise_distances

from qspec import ClassicalSpectralClustering, ClusteringWarning, QuantumSpectralClustering
from tests.samples import dataset_of

pytestmark = pytest.mark.filterwarnings("error::qspec.ClusteringWarning")

POINTS, TRUTH = make_blobs(60, n_features=5, centers=3, random_state=1)
TABLE = pairwise_distances(POINTS)
KERNEL = np.exp(-(TABLE**2) / 8)
NAMES = [f"n{node}" for node in range(60)]
SHUFFLE = np.random.default_rng(0).permutation(60)
SQUARE = [({"affinity": "precomputed"}, KERNEL), ({"metric": "precomputed"}, TABLE)]


def model(**settings):
    return QuantumSpectralClustering(3, random_state=0, **settings)


@pytest.mark.parametrize(("settings", "matrix"), SQUARE)
@pytest.mark.parametrize(
    ("index", "columns"), [(NAMES, NAMES), (range(60), list(map(str, range(60)))), (None, None)]
)
def test_a_square_frame_is_aligned_by_its_labels(settings, matrix, index, columns):
    frame = pd.DataFrame(matrix, index, columns)
    fitted = model(**settings).fit(frame.iloc[SHUFFLE])
    assert adjusted_rand_score(TRUTH[SHUFFLE], fitted.labels_) == 1
    np.testing.assert_array_equal(fitted.predict(frame.iloc[SHUFFLE[:9], ::-1]), fitted.labels_[:9])


def test_labels_that_do_not_match_count_by_position_unless_they_clash():
    settings = model(affinity="precomputed")
    expected = dataset_of(settings, KERNEL).weights.toarray()
    for frame in (pd.DataFrame(KERNEL, NAMES), pd.DataFrame(KERNEL, range(1, 61))):
        np.testing.assert_array_equal(dataset_of(settings, frame).weights.toarray(), expected)
    with pytest.warns(ClusteringWarning, match="'other' stands where 'n59'"):
        dataset_of(settings, pd.DataFrame(KERNEL, NAMES, [*NAMES[:-1], "other"]))
    with pytest.raises(ValueError, match="'n1' stands where 'n0'"):
        dataset_of(settings, pd.DataFrame(KERNEL, NAMES, [*NAMES[1:], "other"]))


def test_a_gap_among_points_needs_nan_euclidean():
    gaps = np.random.default_rng(0).random(POINTS.shape) < 0.06
    masked = np.ma.masked_array(np.where(gaps, -999, POINTS), gaps)
    with pytest.raises(ValueError, match=r"masked values.*row 0, column 2"):
        model().fit(masked)
    with pytest.raises(ValueError, match=r"NaN at row 0, column 2"):
        model().fit(masked.filled(np.nan))
    for points in (masked, masked.filled(np.nan)):
        fitted = model(metric="nan_euclidean").fit(points)
        assert adjusted_rand_score(TRUTH, fitted.labels_) == 1
        np.testing.assert_array_equal(fitted.predict(points), fitted.labels_)


def test_nan_euclidean_has_no_distance_without_a_common_column():
    points = np.array([[0, np.nan], [np.nan, 1], [2, np.nan], [np.nan, 4]])
    near = dataset_of(model(metric="nan_euclidean"), points).neighbors(2)
    np.testing.assert_allclose(near.distances[:2], [[8**0.5, np.inf], [18**0.5, np.inf]])
    for row, message in [([np.nan, np.nan], "Row 4 .* only NaN"), ([np.inf, 0], "infinity")]:
        with pytest.raises(ValueError, match=message):
            model(metric="nan_euclidean").fit(np.vstack([points, row]))


@pytest.mark.parametrize(("settings", "matrix"), SQUARE)
def test_what_lies_under_the_mask_of_a_pair_is_not_used(settings, matrix):
    apart = TRUTH[:, None] != TRUTH
    masked = np.ma.masked_array(np.where(apart, 1e-3 if matrix is TABLE else 9, matrix), apart)
    with pytest.warns(ClusteringWarning, match="masked values"):
        assert adjusted_rand_score(TRUTH, model(**settings).fit_predict(masked)) == 1


def test_haversine_warns_of_degrees_and_of_swapped_columns():
    degrees = np.array([[40.0, -74], [34, -118], [30, -95]])[TRUTH] + POINTS[:, :2] / 10
    fitted = model(metric="haversine").fit(np.radians(degrees))
    for places in (degrees, np.radians(degrees[:, ::-1])):
        with pytest.warns(ClusteringWarning, match="in radians"):
            dataset_of(model(metric="haversine"), places)
    with pytest.warns(ClusteringWarning, match="lie far"), pytest.warns(match="in radians"):
        fitted.predict(degrees)


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint8, np.int64, np.float16, np.float32])
@pytest.mark.parametrize(
    ("n_features", "metric"),
    [(3, "euclidean"), (40, "euclidean"), (40, "cosine"), (40, "manhattan"), (9, "canberra")],
)
def test_every_type_of_number_has_the_neighbours_of_its_doubles(dtype, n_features, metric):
    points = np.random.default_rng(0).integers(-128, 128, (200, n_features))
    points = (points > 0 if dtype is bool else points).astype(dtype)
    narrow = dataset_of(model(metric=metric), points)
    wide = dataset_of(model(metric=metric), points.astype(float))
    np.testing.assert_array_equal(narrow.groups, wide.groups)
    np.testing.assert_array_equal(narrow.neighbors(6).indices, wide.neighbors(6).indices)
    np.testing.assert_allclose(narrow.neighbors(6).distances, wide.neighbors(6).distances)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_large_narrow_input_is_not_copied_to_double_precision(dtype):
    rng = np.random.default_rng(0)
    points = rng.integers(0, 9, (100, 2000), np.uint8)[rng.integers(100, size=10_000)]
    points = (points + rng.integers(0, 3, points.shape, np.uint8)).astype(dtype)
    tracemalloc.start()
    dataset_of(model(), points).neighbors(10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * points.size


@pytest.mark.parametrize("estimator", [QuantumSpectralClustering, ClassicalSpectralClustering])
def test_the_search_is_checked_and_reported(estimator):
    with pytest.raises(ValueError, match="neighbor_search must be"):
        estimator(3, neighbor_search="fast").fit(POINTS)
    with pytest.raises(ValueError, match="got metric='manhattan'"):
        estimator(3, neighbor_search="approximate", metric="manhattan").fit(POINTS)
    for asked, used in [("auto", "exact"), ("approximate", "approximate")]:
        fitted = estimator(3, neighbor_search=asked, random_state=0).fit(POINTS)
        assert (fitted.neighbor_search_, adjusted_rand_score(TRUTH, fitted.labels_)) == (used, 1)


@pytest.mark.parametrize("search", ["exact", "approximate"])
@pytest.mark.parametrize("dtype", [bool, np.uint8, np.float32])
def test_sparse_counts_keep_their_type_and_their_neighbours(dtype, search):
    counts = (9 * sparse.random_array((200, 300), density=0.05, rng=0)).ceil().astype(dtype)
    settings = model(neighbor_search=search, affinity="nearest_neighbors", metric="cosine")
    narrow, wide = dataset_of(settings, counts), dataset_of(settings, counts.astype(float))
    assert narrow.points.dtype.itemsize < 8
    np.testing.assert_allclose(narrow.neighbors(5).distances, wide.neighbors(5).distances, 1e-5)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (SimpleNamespace(obsm={}), "AnnData.*X_pca"),
        (pd.Series(TRUTH), "2-dimensional"),
        (pl.LazyFrame(POINTS), "collect"),
        ([[1, "a"], [2, "b"]], "text .* frame"),
    ],
)
def test_what_is_no_single_matrix_is_refused_by_name(data, message):
    with pytest.raises(ValueError, match=message):
        model().fit(data)


def test_a_condensed_matrix_is_the_square_one():
    settings = model(metric="precomputed")
    np.testing.assert_allclose(dataset_of(settings, pdist(POINTS)).points, TABLE, atol=1e-6)
    with pytest.raises(ValueError, match=r"N\(N - 1\)/2 entries.*has 1,769"):
        dataset_of(settings, pdist(POINTS)[1:])


def test_distances_from_half_precision_may_dip_below_zero():
    rows = (POINTS / np.linalg.norm(POINTS, axis=1, keepdims=True)).astype(np.float16)
    distances = 1 - rows.astype(np.float32) @ rows.astype(np.float32).T
    assert distances.diagonal().min() < -1e-4
    fitted = model(metric="precomputed").fit(distances)
    assert adjusted_rand_score(TRUTH, fitted.predict(distances)) == 1


@pytest.mark.parametrize("blank", [None, 0, np.nan])
def test_correlations_become_the_distances_of_unit_vectors(blank):
    matrix = np.corrcoef(POINTS)
    if blank is not None:
        matrix[np.tril_indices(60)] = blank
    dataset = dataset_of(model(affinity="correlation"), matrix)
    expected = np.sqrt(2 * pairwise_distances(POINTS, metric="correlation"))
    assert dataset.metric == "precomputed"
    np.testing.assert_allclose(dataset.points, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (np.cov(POINTS), "from -1 to 1.*covariances"),
        (POINTS, 'square matrix.*metric="correlation"'),
        (np.where(np.eye(60, k=1), np.nan, np.corrcoef(POINTS)), "NaN at row 0, column 1"),
    ],
)
def test_what_is_no_matrix_of_correlations_is_refused(matrix, words):
    with pytest.raises(ValueError, match=words):
        dataset_of(model(affinity="correlation"), matrix)


@pytest.mark.parametrize("settings", [{}, {"affinity": "precomputed"}, {"metric": "precomputed"}])
def test_every_other_way_to_pass_correlations_points_to_the_right_one(settings):
    with pytest.raises((ValueError, ClusteringWarning), match='affinity="correlation"'):
        dataset_of(model(**settings), np.corrcoef(POINTS))


def test_correlations_are_clustered_and_new_series_labelled():
    rng = np.random.default_rng(0)
    matrix = np.corrcoef(rng.normal(size=(3, 50))[TRUTH] + rng.normal(size=(60, 50)) / 2)
    fitted = model(affinity="correlation").fit(matrix[:50, :50])
    assert adjusted_rand_score(TRUTH, np.r_[fitted.labels_, fitted.predict(matrix[50:, :50])]) == 1


def test_a_users_metric_is_given_the_gaps():
    padded = np.where(np.eye(60, 5), np.nan, POINTS)
    fitted = model(metric=lambda a, b: np.nanmean((a - b) ** 2)).fit(padded)
    assert adjusted_rand_score(TRUTH, fitted.labels_) == 1
    np.testing.assert_array_equal(fitted.predict(padded[:5]), fitted.labels_[:5])
