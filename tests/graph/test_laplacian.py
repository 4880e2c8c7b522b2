"""The normalised Laplacian against its formula."""

import numpy as np
import pytest

from qspec.graph import Laplacian


def random_weights(seed, size=9):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.random((size, size)) * (rng.random((size, size)) < 0.5), 1)
    upper[:, -1] = 0
    return 7 * (upper + upper.T)


@pytest.mark.parametrize("share", [0, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_the_normalised_form_follows_its_formula(seed, share):
    weights = random_weights(seed)
    laplacian = Laplacian.from_affinity(weights, normalized=True, regularization=share)
    masses = weights.sum(axis=1) + share * weights.sum(axis=1).mean()
    scales = np.where(masses > 0, masses, 1) ** -0.5
    expected = (np.eye(9) - scales[:, None] * weights * scales) / 4
    np.testing.assert_allclose(laplacian.matrix.toarray(), expected, atol=1e-15)
    np.testing.assert_allclose(laplacian.affinity().toarray(), weights / weights.max(), atol=1e-14)
    assert laplacian.normalized


def test_a_bipartite_graph_reaches_one_half_and_no_further():
    path = np.eye(6, k=1) + np.eye(6, k=-1)
    values = np.linalg.eigvalsh(Laplacian.from_affinity(path, normalized=True).matrix.toarray())
    np.testing.assert_allclose(values[[0, -1]], [0, 0.5], atol=1e-15)


@pytest.mark.parametrize(("normalized", "share"), [(False, 0.5), (True, -1), (True, np.nan)])
def test_a_bad_regularization_is_refused(normalized, share):
    with pytest.raises(ValueError, match="regularization must be"):
        Laplacian.from_affinity(random_weights(0), normalized=normalized, regularization=share)


@pytest.mark.parametrize("form", [{}, {"normalized": True, "regularization": 0.5}])
def test_the_weights_from_some_nodes_are_rows_of_all_the_weights(form):
    weights = np.triu(np.random.default_rng(0).random((9, 9)).round(), 1) * np.arange(9)
    laplacian, nodes = Laplacian.from_affinity(weights + weights.T, **form), np.array([7, 0, 3])
    found = laplacian.affinity_from(nodes)
    np.testing.assert_allclose(found.toarray(), laplacian.affinity().toarray()[nodes], atol=1e-15)
    assert found.data.all()
