import numpy as np
import pytest

from qspec.circuits.evolutions._colouring import colourings
from qspec.graph import Laplacian


@pytest.mark.parametrize("seed", range(5))
def test_the_colours_are_matchings_that_add_up_to_the_laplacian(seed):
    rng = np.random.default_rng(seed)
    weights = np.triu(rng.random((13, 13)) * (rng.random((13, 13)) < 0.3), 1)
    laplacian = Laplacian.from_affinity(weights + weights.T)
    by_xor, by_edge = (each.commuting + each.stepped for each in colourings(laplacian))
    for colours in (by_xor, by_edge):
        assert all(len(np.unique(colour.ends)) == colour.ends.size for colour in colours)
        total = sum(colour.matrix.toarray() for colour in colours)
        np.testing.assert_allclose(total, laplacian.matrix.toarray(), atol=1e-15)
    assert len(by_edge) < 2 * np.count_nonzero(weights + weights.T, axis=1).max()


@pytest.mark.parametrize(("last_weight", "commute"), [(1, True), (1 + 1e-9, False)])
def test_the_colours_of_a_square_commute_only_if_opposite_edges_weigh_the_same(
    last_weight, commute
):
    weights = np.diag([1.0, 1.0, 1.0], k=1)
    weights[0, 3] = last_weight
    for colouring in colourings(Laplacian.from_affinity(weights + weights.T)):
        assert len(colouring.commuting if commute else colouring.stepped) == 2
