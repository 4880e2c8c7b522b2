import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_wine, make_moons

from qspec import _threads
from qspec._input import Intake, read_input
from qspec.graph._dataset import Dataset
from qspec.selection._points import Points, dimension

GRID = np.indices((9, 9)).reshape(2, -1).T * 0.1
MOONS = make_moons(120, noise=0.06, random_state=0)[0]


def graphs(points, n_neighbors=None, metric="euclidean"):
    dataset = read_input(points, Intake("auto", metric, "auto", is_normalized=True)).dataset
    data = Points(dataset, n_neighbors, normalized=False)
    candidates = [data.simplest(), *data.graphs().spares]
    candidates += [*data.of_kind(True).members, *data.of_kind(False).members]
    matrices = {each.name: each.laplacian.matrix.toarray() for each in candidates}
    # Among equally far landmarks, the kernel takes the first.
    return {name: each for name, each in matrices.items() if name != "kernel" or len(each) != 81}


@pytest.mark.parametrize("points", [MOONS, GRID], ids=["moons", "ties"])
def test_units_offsets_and_row_order_leave_every_graph_alone(points):
    expected = graphs(points)
    for moved in (points * 1e-150, points * 1e150, points + 1e6):
        for name, matrix in graphs(moved).items():
            np.testing.assert_allclose(matrix, expected[name], atol=1e-6)
    order = np.random.default_rng(0).permutation(len(points))
    for name, matrix in graphs(points[order]).items():
        np.testing.assert_allclose(matrix, expected[name][np.ix_(order, order)], atol=1e-12)


@pytest.mark.parametrize("n_points", [2, 3, 7, 120])
def test_graphs_are_symmetric_with_bounded_weights_and_no_lone_node(n_points):
    points = np.vstack([MOONS[: n_points - 1], [[1e9, 1e9]]])
    for matrix in graphs(points).values():
        np.testing.assert_array_equal(matrix, matrix.T)
        weights = -matrix[matrix < 0]
        assert weights.min() >= 0.99e-5 * weights.max()
        assert (matrix.diagonal() > 0).all()


def test_an_outlier_hangs_firmly_on_the_data():
    degrees = graphs(np.vstack([MOONS, [[50, 50]]]))["density"].diagonal()
    assert degrees[-1] > np.median(degrees) / 20


def test_an_edge_is_light_where_its_ends_share_few_neighbours_or_the_points_thin_out():
    blob = np.random.default_rng(0).normal(size=(400, 2))
    degrees, outer = graphs(blob)["density"].diagonal(), np.linalg.norm(blob, axis=1) > 2
    assert np.median(degrees[outer]) < np.median(degrees) / 3
    # With as many neighbours, the two graphs differ only by what an edge's ends share.
    plain, shared = (-graphs(MOONS, size)[name] for size, name in [(8, "nearest"), (4, "shared")])
    ratios = shared[plain > 0] / plain[plain > 0]
    assert ratios.min() < ratios.max() / 4


def test_a_neighbourhood_spans_at_most_a_third_of_few_points():
    assert (graphs(MOONS[:12])["nearest"] < 0).sum(axis=1).min() == 4


def test_n_neighbors_sets_the_size_of_the_graphs():
    edges = {name: (matrix < 0).sum(axis=1).min() for name, matrix in graphs(MOONS, 4).items()}
    del edges["kernel"]
    assert edges == {"shallow": 4, "density": 4, "nearest": 4, "shared": 8, "curves": 4}
    assert (graphs(MOONS[:5], 50)["shared"] != 0).all()


def test_shared_neighbours_are_the_same_in_blocks(monkeypatch):
    expected = graphs(MOONS)["shared"]
    monkeypatch.setattr(_threads, "_CACHED_ENTRIES", 3000)
    np.testing.assert_array_equal(graphs(MOONS)["shared"], expected)


def test_distinct_points_at_distance_zero_get_finite_weights():
    rays = np.vstack([np.outer(np.arange(1, 16), direction) for direction in np.eye(2)])
    assert all(np.isfinite(matrix).all() for matrix in graphs(rays, metric="cosine").values())


def test_only_a_euclidean_table_in_mixed_units_is_standardized():
    wine = load_wine().data
    with_constant = np.column_stack([wine, np.full(len(wine), 0.1)])
    found = graphs(with_constant)["standardized_shared"]
    # Another choice of units leaves the graph alone.
    np.testing.assert_allclose(
        graphs(with_constant * np.geomspace(1e-3, 1e3, 14))["standardized_shared"], found, atol=1e-9
    )
    for left_alone in (
        graphs((wine - wine.mean(axis=0)) / wine.std(axis=0)),
        graphs(wine, metric="manhattan"),
        graphs(sparse.csr_array(wine)),
        graphs(np.vstack([MOONS, [[1e6, 0]]])),
    ):
        assert not any(name.startswith("standardized") for name in left_alone)


@pytest.mark.parametrize("dimensions", [1, 2, 3, 6])
def test_the_dimension_of_the_points_is_found_inside_more_columns(dimensions):
    rng = np.random.default_rng(0)
    points = (
        rng.normal(size=(1500, dimensions)) @ np.linalg.qr(rng.normal(size=(9, 9)))[0][:dimensions]
    )
    dataset = Dataset.of_points(points, "euclidean")
    assert dimension(dataset.neighbors(20).distances) == pytest.approx(dimensions, rel=0.15)
    assert Points(dataset, None, normalized=True).are_shapes == (dimensions <= 2)


def test_a_table_is_standardized_even_if_its_spreads_are_alike():
    table = np.random.default_rng(0).uniform(1, 2, size=(50, 4)) * [1, 2, 3, 4]
    assert "standardized_nearest" in graphs(table)
    for axes in (table - table.mean(axis=0), table[:, :2], np.tile(table, 15)):
        assert "nearest" in graphs(axes)


@pytest.mark.parametrize("name", ["nearest", "kernel"])
def test_repeated_rows_weigh_their_edges(name):
    once, often = (graphs(np.vstack([MOONS, *[MOONS[:1]] * n]))[name] for n in (0, 8))
    # Nine copies of a point make its edges three times as heavy, beside those of a far point.
    far = np.linalg.norm(MOONS - MOONS[0], axis=1).argmax()
    before, after = (matrix[0, 1:120].sum() / matrix[far, far] for matrix in (once, often))
    assert after / before == pytest.approx(3, rel=0.05)
