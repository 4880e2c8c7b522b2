import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics import pairwise_distances

from qspec.graph import Dataset, principal_spreads, shuffled


def test_a_shuffled_copy_keeps_the_degrees_and_the_weights_but_not_the_communities():
    rng = np.random.default_rng(0)
    edges = nx.to_numpy_array(nx.planted_partition_graph(3, 60, 0.2, 0.01, seed=0))
    upper = np.triu(edges * rng.uniform(1, 2, edges.shape))
    weights = sparse.csr_array(upper + upper.T)
    copy = shuffled(weights, rng)
    assert (copy != copy.T).nnz == 0 == np.count_nonzero(copy.diagonal())
    assert np.diff(copy.indptr).tolist() == np.diff(weights.indptr).tolist()
    assert sorted(copy.data) == sorted(weights.data)
    rows, columns = copy.nonzero()
    assert np.mean(rows // 60 == columns // 60) == pytest.approx(1 / 3, abs=0.05)


def test_a_complete_graph_stays_complete_and_has_its_weights_moved():
    weights = sparse.csr_array(pairwise_distances(np.arange(12.0)[:, None]))
    copy = shuffled(weights, np.random.default_rng(0))
    assert sorted(copy.data) == sorted(weights.data)
    assert (copy != weights).nnz > weights.nnz / 2


@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "precomputed"])
def test_the_spreads_are_those_of_the_principal_axes(metric):
    points = np.random.default_rng(0).normal(size=(80, 3)) @ [[3, 1, 0], [0, 1, 0], [0, 1, 0.2]]
    rows = pairwise_distances(points) if metric == "precomputed" else points
    spreads = principal_spreads(Dataset.of_points(rows, metric))
    expected = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    np.testing.assert_allclose(spreads / spreads[0], expected / expected[0], rtol=1e-5)


@pytest.mark.parametrize(("scale", "offset"), [(1, 1e9), (1e200, 0), (1e-200, 0)])
def test_the_spreads_are_the_same_at_any_scale_and_offset(scale, offset):
    points = np.random.default_rng(0).normal(size=(80, 3))
    dataset = Dataset.of_points(scale * points + offset, "euclidean")
    spreads = principal_spreads(dataset)
    expected = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    np.testing.assert_allclose(spreads / spreads[0], expected / expected[0], rtol=1e-5)


def test_constant_columns_of_any_size_leave_the_spreads_alone():
    points = np.random.default_rng(0).normal(size=(80, 3))
    padded = np.c_[points, np.tile([1.7e18, 1.1e18], (80, 1))]
    spreads = principal_spreads(Dataset.of_points(padded, "euclidean"))
    expected = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    np.testing.assert_allclose(spreads / spreads[0], expected / expected[0], rtol=1e-5)
