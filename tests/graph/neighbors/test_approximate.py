import pickle

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score, pairwise_distances
from sklearn.preprocessing import normalize
from threadpoolctl import threadpool_limits

from qspec import QuantumSpectralClustering
from qspec.graph.neighbors import Index, Neighbors, _approximate, find_neighbors, is_approximate
from qspec.graph.neighbors._inverted_file import InvertedFile
from tests.samples import dataset_of


def sheet(n_points, n_features):
    """Points on a curved surface of six dimensions, with a little noise."""
    rng = np.random.default_rng(0)
    flat = rng.random((n_points, 6)) @ rng.normal(size=(6, n_features))
    return np.sin(flat) + 0.01 * rng.normal(size=flat.shape)


def documents(n_rows, n_words):
    rng = np.random.default_rng(0)
    topics = np.arange(n_rows) % 6
    words = (rng.zipf(1.2, (n_rows, 60)) + 997 * topics[:, None]) % n_words
    entries = np.ones(words.size), (np.repeat(np.arange(n_rows), 60), words.ravel())
    return normalize(sparse.csr_array(entries, (n_rows, n_words)).sqrt()), topics


def recall(found, exact):
    return (found.indices[:, :, None] == exact.indices[:, None, :]).any(axis=1).mean()


@pytest.mark.parametrize("denoise", [False, True])
@pytest.mark.parametrize(
    ("n_features", "metric"),
    [(20, "euclidean"), (150, "sqeuclidean"), (20, "cosine"), (150, "cosine"), (90, "correlation")],
)
def test_most_true_neighbours_are_found_with_their_distances(n_features, metric, denoise):
    points, queries = np.split(sheet(1600, n_features), [1500])
    index = Index.of(points, metric)
    for rows in (None, queries):
        found = index.neighbors(10, rows, denoise)
        assert recall(found, find_neighbors(points, 10, metric, rows)) > (0.9 if denoise else 0.98)
        table = pairwise_distances(points if rows is None else rows, points, metric=metric)
        true = np.take_along_axis(table, found.indices, 1)
        np.testing.assert_allclose(found.distances, true, rtol=0.5 if denoise else 1e-3)
        assert (np.diff(found.distances) >= 0).all()
        assert true.all()


@pytest.mark.parametrize(("metric", "n_words"), [("euclidean", 5000), ("cosine", 2**20)])
def test_sparse_rows_keep_their_topics_and_most_true_neighbours(metric, n_words):
    rows, topics = documents(1200, n_words)
    index = Index.of(rows, metric)
    assert recall(index.neighbors(10), find_neighbors(rows, 10, metric)) > 0.9
    assert (topics[index.neighbors(10, denoise=True).indices] == topics[:, None]).mean() > 0.99


@pytest.mark.parametrize(
    "change",
    [
        lambda points: points * 1e-170,
        lambda points: points * 1e170,
        lambda points: points + 1e8,
        lambda points: np.vstack([points, np.full(100, 1e100)]),
    ],
)
def test_single_precision_survives_any_unit_offset_or_outlier(change):
    points = sheet(800, 100)
    found = Index.of(change(points), "euclidean").neighbors(10, change(points)[:800], denoise=True)
    assert recall(found, find_neighbors(points, 10, queries=points)) > 0.9


@pytest.mark.parametrize("denoise", [False, True])
@pytest.mark.parametrize("n_points", [2, 5, 300])
def test_every_point_can_be_asked_for(n_points, denoise):
    found = Index.of(sheet(n_points, 100), "euclidean").neighbors(n_points - 1, denoise=denoise)
    everyone = np.sort(np.c_[found.indices, np.arange(n_points)])
    assert (everyone == np.arange(n_points)).all()


@pytest.mark.parametrize("denoise", [False, True])
def test_threads_do_not_change_the_result(denoise, monkeypatch):
    monkeypatch.setattr(_approximate, "_BLOCK_QUERIES", 700)
    points, results = sheet(2000, 100), []
    for threads in (1, 3):
        with threadpool_limits(threads):
            results.append(Index.of(points, "euclidean").neighbors(10, denoise=denoise))
    np.testing.assert_array_equal(results[0].indices, results[1].indices)
    np.testing.assert_array_equal(results[0].distances, results[1].distances)


@pytest.mark.parametrize(
    ("shape", "metric", "expected"),
    [
        ((70_000, 784), "euclidean", True),
        ((50_000, 50), "cosine", True),
        ((3_000, 784), "euclidean", False),
        ((1_000_000, 7), "euclidean", False),
        ((100_000, 10), "euclidean", False),
        ((1_000_000, 10), "euclidean", True),
        ((70_000, 784), "manhattan", False),
    ],
)
def test_auto_is_exact_while_that_is_cheap_or_the_only_way(shape, metric, expected):
    points = np.broadcast_to(0.0, shape)
    assert is_approximate(points, metric, "auto", denoise=True) == expected
    assert not is_approximate(points, metric, "exact", denoise=True)
    assert not is_approximate(points[:15_000], metric, "auto", denoise=False)


@pytest.mark.parametrize("affinity", ["auto", "nearest_neighbors"])
def test_an_approximate_fit_predicts_after_pickling(affinity):
    points, truth = make_blobs(700, 100, centers=4, random_state=0)
    model = QuantumSpectralClustering(
        4, affinity=affinity, neighbor_search="approximate", random_state=0
    ).fit(points[:600])
    labels = pickle.loads(pickle.dumps(model)).predict(points)
    np.testing.assert_array_equal(labels[:600], model.labels_)
    assert adjusted_rand_score(truth, labels) == 1


def test_a_trial_on_large_data_keeps_enough_candidates():
    points = make_blobs(9000, 100, centers=6, random_state=0)[0]
    found = Index.of(points, "euclidean").neighbors(10, points)
    first = Neighbors(found.indices[:300], found.distances[:300])
    assert recall(first, find_neighbors(points, 10, queries=points[:300])) > 0.95


def test_a_denoised_search_scans_a_bounded_number_of_points(monkeypatch):
    monkeypatch.setattr(_approximate, "_MOST_SCANNED", 250)
    points, truth = make_blobs(4000, 40, centers=2, random_state=0)
    index, scan, scanned = Index.of(points, "euclidean"), InvertedFile.search, []

    def watched(self, queries, count, n_cells):
        scanned.append(n_cells * len(points) / len(self.centers))
        return scan(self, queries, count, n_cells)

    monkeypatch.setattr(InvertedFile, "search", watched)
    found = index.neighbors(5, denoise=True)
    assert max(scanned) <= 250
    assert (truth[found.indices] == truth[:, None]).all()
    index.neighbors(5)
    assert max(scanned) > 1000


def test_a_row_of_zeros_is_no_nearer_than_others_under_the_cosine():
    rows = sparse.vstack([documents(300, 5000)[0], sparse.csr_array((1, 5000))], format="csr")
    found = Index.of(rows, "cosine").neighbors(5)
    assert 300 not in found.indices
    np.testing.assert_allclose(found.distances[300], 1, rtol=1e-5)


def test_scanning_every_cell_finds_the_true_neighbours_far_from_the_origin():
    points = sheet(900, 12).astype(np.float32)
    points[::2] += 300
    cells = Index.of(points, "euclidean").cells
    queries = cells.coordinates[:100]
    squares, _ = cells.measure(queries, cells.search(queries, 8, len(cells.centers)))
    exact = find_neighbors(cells.coordinates, 8, queries=queries)
    np.testing.assert_allclose(np.sqrt(squares), exact.distances, atol=1e-3)


def test_the_axes_of_dense_rows_are_their_principal_axes():
    # Variances that fall slowly, as those of embeddings do, defeat a randomised search.
    points = np.random.default_rng(0).normal(size=(3000, 200)) * np.linspace(1.2, 1, 200)
    projection = Index.of(points, "euclidean").projection
    kept = projection(points).var(axis=0).sum() * projection.unit**2
    assert kept == pytest.approx(np.linalg.eigvalsh(np.cov(points.T))[-64:].sum(), rel=3e-3)


@pytest.mark.parametrize("given", ["n_clusters", "min_clusters"])
def test_many_clusters_get_an_axis_each(given):
    rng, truth = np.random.default_rng(0), np.arange(3000) % 200
    points = np.eye(300)[truth] + 0.1 * rng.normal(size=(3000, 300))
    model = QuantumSpectralClustering(neighbor_search="approximate", **{given: 200})
    near = dataset_of(model, points).neighbors(5).indices
    assert np.mean(truth[near] == truth[:, None]) > 0.95
