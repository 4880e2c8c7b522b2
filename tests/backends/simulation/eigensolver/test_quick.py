from functools import cache

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import eigsh
from sklearn.datasets import make_blobs

from _planted import planted_network
from qspec.backends.simulation.eigensolver import (
    _lanczos,
    _quick,
    _sparse,
    quick_eigenpairs,
    quick_eigenvalues,
)
from qspec.graph import Laplacian
from qspec.graph._neighbor_graphs import either_way
from qspec.graph.neighbors import find_neighbors
from tests.backends.simulation.eigensolver.graphs import GRAPHS, cloud, path, star

FORMS = {
    "unnormalized": {},
    "normalized": {"normalized": True},
    "regularized": {"normalized": True, "regularization": 0.5},
}
SHALLOW = {
    **{name: GRAPHS[name] for name in ("blobs", "cloud", "fragments", "torus", "copies")},
    "network": lambda: planted_network(1200, 0)[0],
    "weakly joined copies": GRAPHS["weakly joined copies"],
}


@pytest.fixture(params=["in blocks", "vector by vector"])
def products(request, monkeypatch):
    monkeypatch.setattr(_sparse, "_RUN_ENTRIES", 2_000)
    if request.param != "in blocks":
        monkeypatch.setattr(_quick, "_CACHED_BANDWIDTH", 0)


def at_least(count):
    return lambda found: len(found.values) >= count


def assert_sound(pairs, exact, basis):
    count, vectors = len(pairs.values), pairs.vectors
    np.testing.assert_allclose(pairs.values, exact[:count], atol=1e-3 * np.ptp(exact[: count + 1]))
    assert pairs.values[-1] - 2e-7 <= pairs.floor <= exact[count]
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(count), atol=1e-5)
    assert (
        np.linalg.norm(basis[:, count:].T @ vectors, axis=0) <= pairs.vector_errors + 2e-5
    ).all()


@pytest.mark.usefixtures("products")
@pytest.mark.parametrize("form", ["normalized", "regularized"])
@pytest.mark.parametrize("name", SHALLOW)
def test_values_floors_and_errors_hold_as_requests_grow(name, form):
    laplacian = Laplacian.from_affinity(SHALLOW[name](), **FORMS[form])
    exact, basis = spectrum(name, form)
    for count in (12, 40):
        located = quick_eigenvalues(laplacian, count)
        assert located.vectors is None
        assert abs(located.values - exact[: len(located.values)]).max() < 0.01 * np.ptp(
            exact[: len(located.values) + 1]
        )
        assert located.floor <= exact[len(located.values)]
        assert_sound(quick_eigenpairs(laplacian, at_least(count)), exact, basis)


@cache
def spectrum(name, form):
    return np.linalg.eigh(Laplacian.from_affinity(SHALLOW[name](), **FORMS[form]).matrix.toarray())


def test_the_papers_laplacian_is_served_too():
    laplacian = Laplacian.from_affinity(SHALLOW["fragments"]())
    assert_sound(quick_eigenpairs(laplacian, at_least(30)), *spectrum("fragments", "unnormalized"))


def test_the_edge_of_a_dense_band_is_counted_and_not_resolved():
    laplacian = Laplacian.from_affinity(planted_network(20_000, 0)[0], **FORMS["regularized"])
    located = quick_eigenvalues(laplacian, 48)
    assert len(quick_eigenpairs(laplacian, at_least(1)).values) < 25
    matrix, start = laplacian.matrix.astype(np.float32), np.cos(np.arange(20_000, dtype=np.float32))
    exact = np.sort(eigsh(matrix, 49, which="SA", v0=start, tol=1e-3, return_eigenvectors=False))
    np.testing.assert_allclose(located.values, exact[:48], atol=0.01 * np.ptp(exact))
    assert exact[19] < located.floor <= exact[48]


def test_a_filter_inside_a_dense_band_gets_a_bounded_effort(monkeypatch):
    monkeypatch.setattr(_quick, "_BAND_EFFORT", 0)
    laplacian = Laplacian.from_affinity(planted_network(20_000, 0)[0], **FORMS["regularized"])
    pairs = quick_eigenpairs(laplacian, lambda found: False)
    assert _quick._solver_of(laplacian).lanczos.dimension < 400
    assert pairs.vector_errors[:20].max() < 1e-3
    assert (pairs.vector_errors[-64:] == 1).all()
    assert pairs.floor < pairs.values[-64]
    np.testing.assert_allclose(
        pairs.vectors.T @ pairs.vectors, np.eye(len(pairs.values)), atol=1e-5
    )


def test_the_effort_reaches_as_far_as_the_values_that_were_read(monkeypatch):
    monkeypatch.setattr(_quick, "_BAND_EFFORT", 0)
    points = make_blobs(2000, 30, centers=80, cluster_std=5, random_state=0)[0]
    laplacian = Laplacian.from_affinity(either_way(find_neighbors(points, 100)), normalized=True)
    quick_eigenvalues(laplacian, 244)
    assert quick_eigenpairs(laplacian, at_least(160)).vector_errors[:160].mean() < 0.1


def test_extending_goes_on_from_the_same_basis():
    laplacian = Laplacian.from_affinity(cloud(1200, 30), normalized=True)
    quick_eigenvalues(laplacian, 16)
    lanczos = _quick._solver_of(laplacian).lanczos
    assert len(quick_eigenvalues(laplacian, 100).values) >= 100
    assert _quick._solver_of(laplacian).lanczos is lanczos


def test_a_request_past_the_first_polynomial_gets_another(monkeypatch):
    monkeypatch.setattr(_quick, "_LEAST_PASSED", 16)
    laplacian = Laplacian.from_affinity(SHALLOW["cloud"](), normalized=True)
    assert_sound(quick_eigenpairs(laplacian, at_least(120)), *spectrum("cloud", "normalized"))


def test_thousands_of_small_components_need_no_iteration():
    weights = sparse.block_diag([path(2), star(4), [[0]]] * 600)
    laplacian = Laplacian.from_affinity(weights, **FORMS["regularized"])
    pairs = quick_eigenpairs(laplacian, at_least(1))
    assert pairs.floor == np.inf
    assert abs(pairs.vectors * pairs.values @ pairs.vectors.T - laplacian.matrix).max() < 1e-14


def test_a_deep_graph_is_declined():
    assert quick_eigenvalues(Laplacian.from_affinity(path(1000), normalized=True), 8) is None


@pytest.mark.parametrize("density", [0.5, 1])
def test_a_dense_graph_whose_values_crowd_at_the_top_is_served(density):
    half = np.triu(np.random.default_rng(0).random((800, 800)) < density, 1)
    laplacian = Laplacian.from_affinity(1.0 * (half + half.T), **FORMS["regularized"])
    exact = np.linalg.eigvalsh(laplacian.matrix.toarray())[:32]
    found = quick_eigenvalues(laplacian, 32).values[:32]
    np.testing.assert_allclose(found, exact, atol=0.01 * np.ptp(exact))


def test_the_copies_that_twins_give_are_not_sought_with_a_wider_block():
    laplacian = Laplacian.from_affinity(star(2000), normalized=True)
    pairs = quick_eigenpairs(laplacian, at_least(500))
    assert _quick._solver_of(laplacian).lanczos.width <= 16
    assert pairs.floor <= 0.25
    assert (pairs.vector_errors[1:] == 1).all()


def test_a_basis_that_outgrows_its_first_room_keeps_its_rows(monkeypatch):
    monkeypatch.setattr(_lanczos, "_FIRST_BYTES", 100 * 1200 * 4)
    laplacian = Laplacian.from_affinity(SHALLOW["cloud"](), normalized=True)
    assert_sound(quick_eigenpairs(laplacian, at_least(60)), *spectrum("cloud", "normalized"))
    assert _quick._solver_of(laplacian).lanczos.dimension > 100


def test_a_hub_does_not_make_a_shallow_graph_look_deep():
    pairs = quick_eigenvalues(Laplacian.from_affinity(star(1000), normalized=True), 8)
    assert pairs.values[:8] == pytest.approx([0] + [0.25] * 7, abs=1e-5)


def test_a_hundred_values_that_rounding_ties_are_served_by_a_wider_block():
    spokes = sparse.kron(star(100, 1e-7), sparse.coo_array(([1.0], ([0], [0])), (20, 20)))
    pieces = np.random.default_rng(0).random((100, 20, 20)) ** 4
    weights = sparse.block_diag(pieces + pieces.transpose(0, 2, 1)) + spokes
    pairs = quick_eigenpairs(Laplacian.from_affinity(weights, normalized=True), at_least(100))
    assert np.count_nonzero(pairs.values < 1e-6) == 100
