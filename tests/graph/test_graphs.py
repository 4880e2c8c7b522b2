import numpy as np
import pytest
from scipy import sparse
from sklearn.neighbors import kneighbors_graph

from qspec import ClusteringWarning
from qspec.graph import Laplacian
from qspec.graph._build import read_dataset
from qspec.selection import simplest_graph
from tests.oracle import random_graph


@pytest.mark.parametrize(
    ("affinity", "join"), [("nearest_neighbors", np.maximum), ("mutual_neighbors", np.minimum)]
)
def test_neighbour_graphs_are_scaled_by_the_true_largest_degree(affinity, join):
    points = np.random.default_rng(0).normal(size=(60, 5))
    listed = kneighbors_graph(points, 4).toarray()
    weights = join(listed, listed.T)
    degrees = weights.sum(axis=1)
    dataset = read_dataset(points, affinity, "euclidean")
    found = simplest_graph(dataset, affinity, 4).laplacian.matrix.toarray()
    np.testing.assert_allclose(
        found, (np.diag(degrees) - weights) / (2 * (degrees.max() + 1)), atol=1e-14
    )


@pytest.mark.parametrize("unit", [1e-300, 1, 1e307])
@pytest.mark.parametrize("seed", range(8))
def test_scaling_cannot_wrap_and_ignores_the_unit(seed, unit):
    weights = random_graph(seed)
    matrix = Laplacian.from_affinity(weights * unit).matrix.toarray()
    np.testing.assert_allclose(
        matrix, Laplacian.from_affinity(weights).matrix.toarray(), atol=1e-14
    )
    assert np.linalg.eigvalsh(matrix).max() < 0.9


def test_the_worst_graph_for_wrapping_keeps_its_margin():
    side = np.arange(16) % 2
    matrix = Laplacian.from_affinity(side[:, None] != side).matrix.toarray()
    assert np.linalg.eigvalsh(matrix).max() == pytest.approx(8 / 9)


@pytest.mark.parametrize(("n_nodes", "n_qubits"), [(1, 1), (2, 1), (3, 2), (8, 3), (9, 4)])
def test_padding_has_the_eigenvalue_one_half(n_nodes, n_qubits):
    laplacian = Laplacian.from_affinity(np.ones((n_nodes, n_nodes)))
    padded = laplacian.padded().toarray()
    assert laplacian.n_qubits == n_qubits
    np.testing.assert_array_equal(padded[n_nodes:], np.eye(2**n_qubits)[n_nodes:] / 2)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array, sparse.coo_matrix])
@pytest.mark.parametrize(
    ("value", "name"),
    [(-1, "Negative"), (np.nan, "NaN"), (np.inf, "infinity"), (-np.inf, "infinity")],
)
def test_bad_affinities_are_refused_by_name_and_position(container, value, name):
    weights = np.ones((4, 4))
    weights[2, 1] = value
    with pytest.raises(ValueError, match=f"{name}.*row 2, column 1"):
        Laplacian.from_affinity(container(weights))


def test_a_directed_graph_is_symmetrised_with_a_warning():
    with pytest.warns(ClusteringWarning, match="not symmetric"):
        directed = Laplacian.from_affinity([[0, 4, 0], [0, 0, 1], [0, 1, 0]])
    expected = Laplacian.from_affinity([[0, 2, 0], [2, 0, 1], [0, 1, 0]])
    np.testing.assert_array_equal(directed.matrix.toarray(), expected.matrix.toarray())


@pytest.mark.filterwarnings("error")
def test_rounding_level_asymmetry_passes_silently():
    weights = random_graph(1)
    weights[np.triu_indices(len(weights))] *= 1 + 1e-7
    matrix = Laplacian.from_affinity(weights).matrix.toarray()
    np.testing.assert_array_equal(matrix, matrix.T)


def test_the_users_matrix_is_not_changed():
    weights = sparse.csr_array(np.full((3, 3), 5.0))
    Laplacian.from_affinity(weights)
    np.testing.assert_array_equal(weights.toarray(), 5)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_identical_rows_become_one_point(container):
    points = container(np.array([[1.0, 0.0], [0.0, 2.0], [1.0, -0.0], [1.0, 3.0], [0.0, 2.0]]))
    dataset = read_dataset(points, "auto", "euclidean")
    assert dataset.groups.tolist() == [0, 1, 0, 2, 1]
    assert dataset.representatives.tolist() == [0, 1, 3]


def test_a_subset_keeps_the_copies_of_its_points():
    points = np.repeat([[0.0, 1.0], [2.0, 3.0], [4.0, 6.0]], [3, 1, 2], axis=0)
    subset = read_dataset(points, "auto", "euclidean").subset(np.array([0, 2]))
    assert subset.groups.tolist() == [0, 0, 0, 1, 1]
    assert subset.representatives.tolist() == [0, 3]
