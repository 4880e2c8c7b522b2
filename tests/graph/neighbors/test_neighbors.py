import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from sklearn.metrics import pairwise_distances
from threadpoolctl import threadpool_limits

from qspec.graph.neighbors._exact import find_neighbors


def assert_nearest(found, table, skip_self=True):
    """Compare with a stable sort of every distance, which breaks exact ties by index."""
    if skip_self:
        table = table + np.diag(np.full(len(table), np.inf))
    order = np.argsort(table, axis=1, kind="stable")[:, : found.indices.shape[1]]
    np.testing.assert_array_equal(found.indices, order)
    np.testing.assert_allclose(
        found.distances,
        np.take_along_axis(table, order, 1),
        rtol=1e-7,
        atol=1e-7 * table[table > 0].min(),
    )


def blobs(n_points, n_features):
    return make_blobs(n_points, n_features, centers=5, random_state=0)[0]


def scattered(n_points, seed=0):
    return sparse.random_array((n_points, 300), density=0.04, format="csr", rng=seed)


@pytest.mark.parametrize("n_features", [1, 2, 7, 10, 80])
def test_neighbors_of_points_and_of_queries_are_exact(n_features):
    points, queries = np.split(blobs(1800, n_features), [1600])
    queries[:5] *= 100
    assert_nearest(find_neighbors(points, 10), cdist(points, points))
    assert_nearest(find_neighbors(points, 3, queries=queries), cdist(queries, points), False)


def test_pruning_cells_loses_nothing_on_a_curve_in_many_dimensions():
    turns = np.random.default_rng(0).random((3000, 1)) ** 3 * np.arange(1, 13)
    points = np.sin(turns)
    assert_nearest(find_neighbors(points, 25), cdist(points, points))


@pytest.mark.parametrize("n_features", [2, 12])
@pytest.mark.parametrize("n_points", [2, 5, 300])
def test_every_point_can_be_asked_for(n_points, n_features):
    points = blobs(n_points, n_features)
    table = cdist(points, points)
    assert_nearest(find_neighbors(points, n_points - 1), table)
    assert_nearest(find_neighbors(points, n_points, queries=points), table, False)


@pytest.mark.parametrize("n_features", [2, 12])
@pytest.mark.parametrize("outlier", [1e9, 1e100])
def test_tight_groups_far_apart_keep_their_inner_order(n_features, outlier):
    points = blobs(900, n_features) * 1e-3
    points[300:600] += 1e3
    points[0] = outlier
    found = find_neighbors(points, 6, queries=points[1:])
    assert_nearest(found, cdist(points[1:], points), False)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("n_features", "metric"), [(2, "euclidean"), (10, "euclidean"), (3, "l1"), (20, "cityblock")]
)
@pytest.mark.parametrize(
    ("scale", "shift"), [(0.1, 0), (1e-6, 0), (1e6, 0), (1e-170, 0), (1e170, 0), (0.1, 1e8)]
)
def test_ties_go_to_the_lower_index_in_any_unit(layout, n_features, metric, scale, shift):
    whole = np.round(2 * blobs(600, n_features))
    found = find_neighbors(layout(whole * scale + shift), 8, metric)
    exact = find_neighbors(whole, 8, metric)
    assert_nearest(exact, pairwise_distances(whole, metric=metric))
    np.testing.assert_array_equal(found.indices, exact.indices)
    np.testing.assert_allclose(found.distances / scale, exact.distances, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("n_features", [2, 12])
def test_copies_list_each_other_but_never_themselves(n_features):
    points = blobs(4, n_features)[np.arange(60_000) % 4]
    found = find_neighbors(points, 3)
    assert not found.distances.any()
    assert found.indices[4].tolist() == [0, 8, 12]
    assert found.indices[-1].tolist() == [3, 7, 11]


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan", "chebyshev"])
def test_sparse_rows_give_the_dense_result(metric):
    points, queries = scattered(400), scattered(30, seed=1)
    points.indices, points.indptr = points.indices.astype("i8"), points.indptr.astype("i8")
    table = pairwise_distances(points.toarray(), metric=metric)
    assert_nearest(find_neighbors(points, 3, metric), table)
    table = pairwise_distances(queries.toarray(), points.toarray(), metric=metric)
    assert_nearest(find_neighbors(points, 3, metric, queries), table, False)
    assert_nearest(find_neighbors(points, 3, metric, queries.toarray()), table, False)


@pytest.mark.parametrize("scale", [1e-170, 1, 1e170])
def test_sparse_rows_with_one_huge_column(scale):
    points = scattered(400).toarray()
    points[:, 0] += 1e8
    found = find_neighbors(sparse.csr_array(points * scale), 5)
    np.testing.assert_array_equal(found.indices, find_neighbors(points, 5).indices)


@pytest.mark.parametrize(
    "metric",
    [
        *["sqeuclidean", "cosine", "correlation", "seuclidean", "mahalanobis", "chebyshev"],
        *["canberra", "braycurtis", "haversine", lambda a, b: abs(a - b).sum() ** 0.5],
    ],
)
def test_other_metrics_agree_with_scikit_learn(metric):
    points = np.random.default_rng(0).random((120, 2 if metric == "haversine" else 9))
    table = pairwise_distances(points, metric=metric)
    assert_nearest(find_neighbors(points, 5, metric), table)
    found = find_neighbors(points, 1, metric, queries=points[:7])
    assert found.indices.ravel().tolist() == list(range(7))


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_a_row_of_zeros_is_at_cosine_distance_one(layout):
    points = np.vstack([np.zeros(300), scattered(200).toarray()])
    found = find_neighbors(layout(points * 1e170), 4, "cosine")
    assert_nearest(found, pairwise_distances(points, metric="cosine"))


def test_an_undefined_distance_is_named():
    with pytest.raises(ValueError, match="'braycurtis' gives nan between rows 0 and 0"):
        find_neighbors(np.array([[0.0, 0], [1, 2], [3, 1]]), 1, "braycurtis")


def test_precomputed_distances_dense_and_sparse():
    table = cdist(*[blobs(300, 3)] * 2)
    assert_nearest(find_neighbors(table, 5, "precomputed"), table)
    assert_nearest(find_neighbors(table, 5, "precomputed", table[:9]), table[:9], False)
    stored = sparse.csr_array(np.where(table <= np.sort(table)[:, [6]], table, 0))
    assert_nearest(find_neighbors(stored, 6, "precomputed"), table)
    assert np.isinf(find_neighbors(stored, 7, "precomputed").distances[:, 6]).all()
    with pytest.raises(ValueError, match="distances to all 300 points"):
        find_neighbors(table, 5, "precomputed", table[:, :9])


@pytest.mark.parametrize("n_features", [2, 10])
def test_threads_do_not_change_the_result(n_features):
    points = np.round(blobs(5000, n_features), 1)
    with threadpool_limits(1):
        alone = find_neighbors(points, 10)
    with threadpool_limits(2):
        shared = find_neighbors(points, 10)
    np.testing.assert_array_equal(alone.indices, shared.indices)
    np.testing.assert_array_equal(alone.distances, shared.distances)
