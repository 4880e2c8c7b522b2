import gc
import weakref
from functools import cache

import numpy as np
import pytest
from scipy import sparse
from sklearn.neighbors import kneighbors_graph

from qspec._errors import ConvergenceError
from qspec.backends.simulation.eigensolver import _accurate, approximate_inverse, lowest_eigenpairs
from qspec.backends.simulation.eigensolver._problem import Eigenproblem
from qspec.graph import Laplacian
from tests.backends.simulation.eigensolver.graphs import GRAPHS, chained, cloud, cycle, path


@cache
def solved(name):
    weights = GRAPHS[name]()
    return weights, np.linalg.eigvalsh(Laplacian.from_affinity(weights).matrix.toarray())


def assert_lowest(laplacian, pairs, exact, accurate):
    values, vectors, count = pairs.values, pairs.vectors, len(pairs.values)
    assert (np.diff(values) >= 0).all()
    np.testing.assert_allclose(values[:accurate], exact[:accurate], rtol=1e-9, atol=1e-14)
    np.testing.assert_allclose(values, exact[:count], rtol=0.02, atol=1e-14)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(count), atol=1e-11)
    residuals = np.linalg.norm(laplacian.matrix @ vectors - vectors * values, axis=0)
    assert (residuals <= 1e-6 * np.sqrt(values) + 1e-14)[:accurate].all()
    assert 0.9 * exact[count] - 1e-14 <= pairs.floor <= exact[count]


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("factorize", [True, False], ids=["factorised", "multigrid"])
def test_hard_graphs_match_lapack_as_requests_grow(name, factorize, monkeypatch):
    weights, exact = solved(name)
    monkeypatch.setattr(_accurate, "_FLOPS_PER_ENTRY", np.inf if factorize else 1)
    monkeypatch.setattr(_accurate, "_MOST_FLOPS", 0)
    laplacian = Laplacian.from_affinity(weights)
    for count, accurate in [(1, 0), (4, 3), (20, 3), (20, 14)]:
        pairs = lowest_eigenpairs(laplacian, count, accurate)
        assert count <= len(pairs.values) <= 20
        assert_lowest(laplacian, pairs, exact, accurate)


@pytest.mark.parametrize("name", ["weakly joined copies", "isolated nodes"])
def test_the_whole_spectrum(name):
    weights, exact = solved(name)
    laplacian = Laplacian.from_affinity(weights)
    pairs = lowest_eigenpairs(laplacian, laplacian.n_nodes + 5)
    assert pairs.floor == np.inf
    np.testing.assert_allclose(pairs.values, exact, atol=1e-13, rtol=0)
    rebuilt = pairs.vectors * pairs.values @ pairs.vectors.T
    np.testing.assert_allclose(rebuilt, laplacian.matrix.toarray(), atol=1e-13, rtol=0)
    np.testing.assert_allclose(pairs.vectors.T @ pairs.vectors, np.eye(len(exact)), atol=1e-12)


@pytest.mark.parametrize("regularization", [0, 0.5])
@pytest.mark.parametrize("name", ["moons", "wild weights", "weakly joined copies", "fragments"])
def test_the_normalised_form_matches_lapack(name, regularization):
    laplacian = Laplacian.from_affinity(
        GRAPHS[name](), normalized=True, regularization=regularization
    )
    exact = np.linalg.eigvalsh(laplacian.matrix.toarray())
    for count, accurate in [(1, 0), (4, 3), (20, 14)]:
        assert_lowest(laplacian, lowest_eigenpairs(laplacian, count, accurate), exact, accurate)
    pairs = lowest_eigenpairs(laplacian, laplacian.n_nodes)
    np.testing.assert_allclose(pairs.values, exact, atol=1e-13, rtol=0)
    rebuilt = pairs.vectors * pairs.values @ pairs.vectors.T
    np.testing.assert_allclose(rebuilt, laplacian.matrix.toarray(), atol=1e-13, rtol=0)


def test_a_normalised_graph_without_edges():
    pairs = lowest_eigenpairs(Laplacian.from_affinity(np.zeros((3, 3)), normalized=True), 1)
    assert pairs.values.tolist() == [0.25] * 3
    np.testing.assert_array_equal(pairs.vectors, np.eye(3))


@pytest.mark.parametrize("size", [3, 1000])
def test_the_null_space_is_exact_and_whole(size):
    laplacian = Laplacian.from_affinity(sparse.block_diag([path(size), [[0]], cycle(4)]))
    pairs = lowest_eigenpairs(laplacian, 1)
    assert pairs.values[:3].tolist() == [0, 0, 0]
    indicators = np.repeat(np.diag([size**-0.5, 1, 0.5]), [size, 1, 4], axis=0)
    np.testing.assert_allclose(pairs.vectors[:, :3], indicators, rtol=1e-15, atol=1e-15)
    assert pairs.floor > 0


@pytest.mark.parametrize("size", [1, 4, 200_000])
def test_a_graph_without_edges(size):
    pairs = lowest_eigenpairs(Laplacian.from_affinity(sparse.csr_array((size, size))), 1)
    assert pairs.values.tolist() == [0] * size
    assert pairs.floor == np.inf
    assert (sparse.csr_array(pairs.vectors) != sparse.eye_array(size)).nnz == 0


def test_thousands_of_components_are_held_sparsely():
    laplacian = Laplacian.from_affinity(sparse.block_diag([path(2)] * 2000 + [path(50)]))
    pairs = lowest_eigenpairs(laplacian, 2003)
    assert sparse.issparse(pairs.vectors)
    exact = 4 * np.sin(np.pi * np.arange(1, 4) / 100) ** 2 / 6
    np.testing.assert_allclose(pairs.values[2001:], exact[:2], rtol=1e-10)
    assert 0.9 * exact[2] < pairs.floor <= exact[2]
    assert abs(laplacian.matrix @ pairs.vectors - pairs.vectors * pairs.values).max() < 1e-8


def test_a_long_path_has_relatively_accurate_values():
    size = 50_000
    pairs = lowest_eigenpairs(Laplacian.from_affinity(path(size)), 5)
    exact = 4 * np.sin(np.pi * np.arange(5) / (2 * size)) ** 2 / 6
    np.testing.assert_allclose(pairs.values, exact, rtol=1e-10, atol=1e-18)


@pytest.mark.parametrize("size", [40, 1000])
@pytest.mark.parametrize("weight", [1e-10, 1e-16])
def test_a_weak_edge_gives_its_eigenvalue_far_below_rounding(size, weight):
    laplacian = Laplacian.from_affinity(chained(cloud(size, 10), 2, weight))
    exact = -laplacian.matrix[0, size] * 2 / size
    first = lowest_eigenpairs(laplacian, 1)
    assert len(first.values) > 1 or 0 < first.floor <= exact
    np.testing.assert_allclose(lowest_eigenpairs(laplacian, 2).values[1], exact, rtol=1e-6)


def test_many_eigenvalues_below_rounding_are_no_obstacle(monkeypatch):
    monkeypatch.setattr(_accurate, "_LAST_RESORT_NODES", 0)
    weights = kneighbors_graph(
        np.random.default_rng(0).standard_t(1, (2000, 5)), 8, mode="distance"
    )
    weights.data = np.exp(-(weights.data**2))
    laplacian = Laplacian.from_affinity(weights + weights.T)
    n_null = len(lowest_eigenpairs(laplacian, 1).values)
    pairs = lowest_eigenpairs(laplacian, n_null + 10)
    assert 0 < pairs.values[n_null] <= pairs.values[-1] < 1e-15
    assert 0 < pairs.floor < 1e-15
    assert abs(laplacian.matrix @ pairs.vectors).max() < 1e-8


def test_results_repeat_and_leave_the_global_generator_alone():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = (
        lowest_eigenpairs(Laplacian.from_affinity(solved("torus")[0]), 5) for _ in range(2)
    )
    np.testing.assert_array_equal(first.vectors, second.vectors)
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_work_is_kept_as_long_as_the_laplacian():
    laplacian = Laplacian.from_affinity(cycle(1000))
    pairs = lowest_eigenpairs(laplacian, 7)
    assert lowest_eigenpairs(laplacian, 1, accurate=0) is pairs
    watched = weakref.ref(pairs)
    del laplacian, pairs
    gc.collect()
    assert watched() is None


def test_more_pairs_cost_little_for_those_that_are_known(monkeypatch):
    monkeypatch.setattr(_accurate, "_FLOPS_PER_ENTRY", 10)
    monkeypatch.setattr(_accurate, "_MOST_FLOPS", 0)
    laplacian, widths, precondition = (
        Laplacian.from_affinity(cloud(3000, 3)),
        [],
        Eigenproblem.precondition,
    )

    def counted(problem, inverse, rows):
        widths.append(len(rows))
        return precondition(problem, inverse, rows)

    lowest_eigenpairs(laplacian, 40, accurate=0)
    monkeypatch.setattr(Eigenproblem, "precondition", counted)
    assert len(lowest_eigenpairs(laplacian, 41, accurate=0).values) >= 49
    # All are looked at first and last, and in between little more than the new ones.
    assert np.median(widths) < widths[0] / 2


def test_failure_to_converge_falls_back_on_lapack_or_is_an_error(monkeypatch):
    weights, exact = solved("cloud")
    monkeypatch.setattr(_accurate, "_MAX_STEPS", 1)
    pairs = lowest_eigenpairs(Laplacian.from_affinity(weights), 3)
    np.testing.assert_allclose(pairs.values, exact, atol=1e-13)
    monkeypatch.setattr(_accurate, "_LAST_RESORT_NODES", 0)
    with pytest.raises(ConvergenceError, match=r"did not converge.*fewer clusters"):
        lowest_eigenpairs(Laplacian.from_affinity(weights), 3)


def test_a_spectrum_that_cannot_fit_is_refused():
    with pytest.raises(MemoryError, match="eigenpairs on 500,000 points"):
        lowest_eigenpairs(Laplacian.from_affinity(path(500_000)), 500_000)


@pytest.mark.parametrize("form", [{}, {"normalized": True, "regularization": 0.01}], ids=str)
def test_the_approximate_inverse_undoes_the_matrix_off_its_null_space(form):
    laplacian = Laplacian.from_affinity(GRAPHS["isolated nodes"](), **form)
    images = laplacian.matrix @ np.random.default_rng(0).normal(size=(laplacian.n_nodes, 3))
    solved = approximate_inverse(laplacian)(images)
    np.testing.assert_allclose(laplacian.matrix @ solved, images, atol=1e-9)


def test_a_dense_graph_goes_to_lapack_at_once():
    weights = np.random.default_rng(0).random((600, 600))
    pairs = lowest_eigenpairs(Laplacian.from_affinity(weights + weights.T), 3)
    assert len(pairs.values) == 600
