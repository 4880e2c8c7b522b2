import pickle

import jax
import numpy as np
import pytest

from qspec.graph import Laplacian
from tests.oracle import random_graph

FORMS = [{}, {"normalized": True}, {"normalized": True, "regularization": 0.5}]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(4))
def test_edges_give_the_matrix_of_their_affinity(seed, form):
    weights = random_graph(seed)
    expected = Laplacian.from_affinity(weights, **form).matrix.toarray()
    # Each edge once, and each edge in both directions with a loop on every node.
    for listed in np.triu(weights), weights + np.eye(len(weights)):
        edges = np.argwhere(listed)
        found = Laplacian.from_edges(edges, listed[listed > 0], n_nodes=len(weights), **form)
        np.testing.assert_allclose(found.matrix.toarray(), expected, atol=1e-15)


def test_a_graph_may_have_no_edge_or_no_weight():
    assert Laplacian.from_edges([], [], n_nodes=3).matrix.toarray().tolist() == [[0] * 3] * 3
    assert Laplacian.from_edges([(0, 4)], [0]).matrix.shape == (5, 5)


def test_later_changes_to_the_arrays_do_not_reach_the_laplacian():
    edges, weights = np.array([(0, 1), (1, 2)]), np.array([1.0, 2.0])
    laplacian = Laplacian.from_edges(edges, weights)
    edges[0], weights[0] = (0, 2), 5
    assert laplacian == Laplacian.from_edges([(0, 1), (1, 2)], [1, 2])


def test_laplacians_are_equal_by_content():
    def build():
        graphs = [Laplacian.from_affinity(random_graph(1), **form) for form in FORMS]
        return graphs + [Laplacian.from_edges([(0, 1), (1, 2)], [1, w]) for w in (1, 2)]

    twins = pickle.loads(pickle.dumps(build()))
    np.testing.assert_array_equal([[a == b for a in build()] for b in twins], np.eye(5))
    assert len({*build(), *twins}) == 5


@pytest.mark.parametrize(
    ("edges", "weights", "options", "message"),
    [
        ([0, 1], [1], {}, "two nodes in each row"),
        ([(0, 1, 2)], [1], {}, "two nodes in each row"),
        ([(0, -1)], [1], {}, "whole numbers from 0"),
        ([(0, 0.5)], [1], {}, "whole numbers from 0"),
        ([(0, np.inf)], [1], {}, "whole numbers from 0"),
        ([("a", "b")], [1], {}, "whole numbers from 0"),
        ([(0, 3)], [1], {"n_nodes": 3}, "ends at 2"),
        ([(0, 1)], [1], {"n_nodes": 2.5}, "n_nodes must be"),
        ([(0, 1)], [1, 2], {}, "one weight for each"),
        ([(0, 1)], [[1], [2]], {}, "jax.vmap"),
        ([(0, 1)], [-1], {}, "edge 0 has -1"),
        ([(0, 1)], [np.nan], {}, "finite"),
        ([(0, 1)], [1j], {}, "real numbers"),
        ([(0, 1)], ["1"], {}, "real numbers"),
        ([(0, 1)], [1], {"regularization": 1}, "normalized=True"),
    ],
)
def test_bad_input_is_named(edges, weights, options, message):
    with pytest.raises(ValueError, match=message):
        Laplacian.from_edges(edges, weights, **options)


def test_traced_edges_and_the_matrix_of_traced_weights_are_refused():
    with pytest.raises(TypeError, match="only weights may be traced"):
        jax.jit(lambda edges: Laplacian.from_edges(edges, [1]).n_nodes)(np.array([(0, 1)]))
    with pytest.raises(TypeError, match="being traced"):
        jax.grad(lambda weight: Laplacian.from_edges([(0, 1)], [weight]).matrix.sum())(1.0)
