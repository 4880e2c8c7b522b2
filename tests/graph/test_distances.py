import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score, pairwise_distances
from sklearn.metrics.pairwise import cosine_similarity, rbf_kernel
from sklearn.neighbors import NearestNeighbors, kneighbors_graph, radius_neighbors_graph

from qspec import ClusteringWarning, QuantumSpectralClustering
from qspec.graph import read_dataset

pytestmark = pytest.mark.filterwarnings("error::qspec.ClusteringWarning")

POINTS, TRUTH = make_blobs(90, n_features=5, centers=3, random_state=1)
TABLE = pairwise_distances(POINTS)
BELOW = np.tri(90, k=-1, dtype=bool)
REPEATS = np.r_[np.arange(90), np.arange(30), np.full(25, 7)]


def read(distances):
    return read_dataset(distances, "auto", "precomputed")


def fit(distances, **settings):
    model = QuantumSpectralClustering(3, metric="precomputed", random_state=0, **settings)
    return model.fit(distances)


@pytest.mark.parametrize(
    "distances",
    [
        np.triu(TABLE),
        np.tril(TABLE).astype(np.float32),
        np.where(BELOW, np.nan, TABLE),
        np.where(BELOW, TABLE, np.inf),
        sparse.csr_array(np.triu(TABLE)),
        np.where(np.quantile(TABLE, 0.6) < TABLE, np.inf, TABLE),
        TABLE - 1e-15 * np.eye(90),
        TABLE + np.diag(np.full(90, np.inf)),
        TABLE + 1000 * np.eye(90),
        kneighbors_graph(POINTS, 14, mode="distance"),
        kneighbors_graph(POINTS, 15, mode="distance", include_self=True),
    ],
)
def test_every_way_to_write_the_distances_gives_the_same_neighbours(distances):
    np.testing.assert_array_equal(
        read(distances).neighbors(14).indices, read(TABLE).neighbors(14).indices
    )


def test_a_neighbour_graph_gives_no_more_columns_than_it_stores():
    near = read(kneighbors_graph(POINTS, 14, mode="distance")).neighbors(30)
    np.testing.assert_allclose(near.distances, np.sort(TABLE)[:, 1:15])


@pytest.mark.parametrize(
    "distances",
    [np.where(TABLE > 2, np.inf, TABLE), radius_neighbors_graph(POINTS, 2, mode="distance")],
)
def test_missing_neighbours_are_infinitely_far_and_name_the_point_itself(distances):
    near = read(distances).neighbors(5)
    expected = np.sort(np.where(TABLE > 2, np.inf, TABLE))[:, 1:6]
    np.testing.assert_allclose(near.distances, expected)
    rows, _ = missing = np.nonzero(np.isinf(expected))
    assert len(rows) > 50
    np.testing.assert_array_equal(near.indices[missing], rows)


@pytest.mark.parametrize("affinity", ["auto", "nearest_neighbors"])
@pytest.mark.parametrize(
    ("distances", "truth"),
    [
        (kneighbors_graph(POINTS, 14, mode="distance"), TRUTH),
        (kneighbors_graph(POINTS, 5, mode="distance"), TRUTH),
        (kneighbors_graph(POINTS[REPEATS], 14, mode="distance"), TRUTH[REPEATS]),
        (kneighbors_graph(POINTS[REPEATS], 14, mode="distance", include_self=True), TRUTH[REPEATS]),
        (np.where(TABLE > 4, np.inf, TABLE), TRUTH),
        (1 - cosine_similarity(POINTS.astype(np.float32)), TRUTH),
    ],
)
def test_partial_and_rounded_distances_are_clustered(distances, truth, affinity):
    assert adjusted_rand_score(truth, fit(distances, affinity=affinity).labels_) == 1


def test_predict_takes_short_lists_that_name_any_copy_of_a_point():
    finder = NearestNeighbors(n_neighbors=14).fit(POINTS[REPEATS])
    model = fit(finder.kneighbors_graph(mode="distance"), affinity="nearest_neighbors")
    listed = sparse.csr_array(([0.5, 0.5], ([0, 1], [144, 91])), (2, len(REPEATS)))
    assert model.predict(listed).tolist() == model.labels_[[7, 1]].tolist()
    with pytest.raises(ValueError, match=r"Row 0 .* no finite distance"):
        model.predict(np.full((1, len(REPEATS)), np.inf))


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize(("value", "name"), [(-1, "Negative"), (-np.inf, "Neg"), (np.nan, "NaN")])
def test_bad_distances_are_refused_by_position(layout, value, name):
    table = TABLE.copy()
    table[4, 2] = value
    with pytest.raises(ValueError, match=f"{name}.*row 4, column 2"):
        read(layout(table))


@pytest.mark.parametrize(
    ("distances", "message"),
    [
        (rbf_kernel(POINTS, gamma=0.05), "looks like similarities"),
        (rbf_kernel(POINTS, gamma=0.05) - np.eye(90), "looks like similarities"),
        (sparse.csr_array(1 / (1 + TABLE)), "looks like similarities"),
        (kneighbors_graph(POINTS, 14, mode="distance").toarray(), "Many distances .* are 0"),
        (TABLE * np.where(BELOW, 2, 1), "not symmetric"),
    ],
)
def test_what_is_no_matrix_of_distances_gets_a_warning(distances, message):
    with pytest.warns(ClusteringWarning, match=message):
        read(distances)


@pytest.mark.parametrize("n_features", [1, 5, 300])
@pytest.mark.parametrize("centers", [1, 2, 12])
@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "manhattan"])
def test_distances_and_similarities_are_told_apart(n_features, centers, metric):
    points = make_blobs(300, n_features, centers=centers, random_state=0)[0]
    table = pairwise_distances(points, metric=metric)
    kernel = np.exp(-table / table.mean())
    read(table)
    read_dataset(kernel, "precomputed", "euclidean")
    with pytest.warns(ClusteringWarning, match="looks like distances"):
        read_dataset(table, "precomputed", "euclidean")
    with pytest.warns(ClusteringWarning, match="looks like similarities"):
        read(kernel)


def test_full_graphs_without_structure_and_graphs_of_two_sides_pass():
    side = np.arange(40) % 2
    noise = np.random.default_rng(0).random((40, 40))
    for weights in (np.ones((40, 40)), noise + noise.T, 1.0 * (side[:, None] != side)):
        assert read_dataset(weights, "precomputed", "euclidean").n_points == 40
