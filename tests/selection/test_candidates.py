import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_wine, make_moons

from qspec.graph import _weights
from qspec.graph._dataset import Dataset
from qspec.selection._candidates import candidate_graphs

GRID = np.indices((9, 9)).reshape(2, -1).T * 0.1
MOONS = make_moons(120, noise=0.06, random_state=0)[0]


def graphs(points, n_neighbors=None, metric="euclidean"):
    candidates = candidate_graphs(Dataset.of_points(points, metric), n_neighbors)
    return {each.name: each.laplacian.matrix.toarray() for each in candidates}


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


def test_n_neighbors_sets_the_size_of_the_graphs():
    edges = {name: (matrix < 0).sum(axis=1).min() for name, matrix in graphs(MOONS, 4).items()}
    assert edges == {"shallow": 4, "density": 4, "wide": 8, "fine": 4, "curves": 4}
    assert (graphs(MOONS[:5], 50)["wide"] != 0).all()


def test_shared_neighbours_are_the_same_in_blocks(monkeypatch):
    expected = graphs(MOONS)["wide"]
    monkeypatch.setattr(_weights, "_BLOCK_PAIRS", 3000)
    np.testing.assert_array_equal(graphs(MOONS)["wide"], expected)


def test_distinct_points_at_distance_zero_get_finite_weights():
    rays = np.vstack([np.outer(np.arange(1, 16), direction) for direction in np.eye(2)])
    assert all(np.isfinite(matrix).all() for matrix in graphs(rays, metric="cosine").values())


def test_only_a_euclidean_table_in_mixed_units_is_standardized():
    wine = load_wine().data
    with_constant = np.column_stack([wine, np.full(len(wine), 0.1)])
    np.testing.assert_allclose(
        graphs(with_constant)["standardized_density"],
        graphs(wine / wine.std(axis=0))["density"],
        atol=1e-9,
    )
    for found in (
        graphs(wine / wine.std(axis=0)),
        graphs(wine, metric="manhattan"),
        graphs(sparse.csr_array(wine)),
        graphs(MOONS * [1, 1000]),
    ):
        assert list(found) == ["shallow", "density", "wide", "fine", "curves"]
