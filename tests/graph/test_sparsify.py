import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.datasets import make_blobs

from qspec.graph import Laplacian, Weighting, sparsified
from qspec.graph.neighbors import find_neighbors


def steep_weights(spread):
    points = make_blobs(1000, 8, centers=5, cluster_std=spread, random_state=0)[0]
    return Weighting(sharing=4).weights(find_neighbors(points, 20), 20, np.ones(1000, dtype=int))


def test_far_fewer_edges_have_nearly_the_same_low_spectrum():
    weights = steep_weights(5)
    fewer = sparsified(weights)
    assert fewer.nnz < 0.65 * weights.nnz
    assert (fewer != fewer.T).nnz == 0
    before, after = (
        np.linalg.eigvalsh(Laplacian.from_weights(each, normalized=True).matrix.toarray())[1:30]
        for each in (weights, fewer)
    )
    assert after == pytest.approx(before, rel=0.15)


def test_a_faint_bridge_stays():
    weights = sparse.lil_array(np.kron(np.eye(2), 1 - np.eye(6)))
    weights[0, 6] = weights[6, 0] = 1e-9
    assert connected_components(sparsified(weights.tocsr()))[0] == 1
