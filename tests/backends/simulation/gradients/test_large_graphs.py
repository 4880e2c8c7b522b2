"""The two ways without an N×N array, against the whole spectrum of the same graph."""

import tracemalloc
from functools import partial

import jax
import numpy as np
import pennylane as qp
import pytest
from pennylane.exceptions import DeviceError

from gradient_cost import neighbor_graph, objective
from qspec import ClusteringWarning
from qspec.backends.simulation.gradients import Form, TracedGraph, _method, _polynomial, _quantities
from qspec.circuits import (
    Amplification,
    EntangledPreparation,
    PhaseEstimation,
    PhaseGrid,
    Registers,
)
from qspec.differentiable import expectation
from qspec.graph import Laplacian

NODES = 600
NO_PAIRS = {"_SMALL_NODES": 0, "MAX_WHOLE_NODES": 0, "_FEW_PAIRS": 0, "_DEGREES_PER_PAIR": np.inf}


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64():
        yield


def limited(function, weights, **limits):
    """Call the function as if a graph of this size were too large for its whole spectrum."""
    _quantities._remembered.cache_clear()
    with pytest.MonkeyPatch.context() as patch:
        for name, value in limits.items():
            patch.setattr(_method, name, value)
        return jax.tree.map(np.asarray, function(weights))


dense = limited
by_pairs = partial(limited, _SMALL_NODES=0, MAX_WHOLE_NODES=0, _FEW_PAIRS=NODES)


def by_polynomial(function, weights):
    with pytest.warns(ClusteringWarning, match="estimated from 64 random vectors"):
        return limited(function, weights, **NO_PAIRS)


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def problem(data, width, readings=1, **form):
    edges, weights, truth = neighbor_graph(data, NODES, 0)
    settings = {"threshold": readings / 2**width, "phase_qubits": width, "window": "smooth"}
    function = partial(expectation, assignments=truth, edges=edges, **settings, **form)
    return jax.value_and_grad(function), weights


@pytest.mark.parametrize(
    ("data", "width", "form"),
    [
        ("moons", 9, {}),
        ("moons", 12, {"normalized": True, "readings": 3}),
        ("blobs", 7, {"normalized": True, "regularization": 0.1}),
    ],
)
def test_the_lowest_eigenpairs_give_the_dense_gradient(data, width, form):
    (value, gradient), expected = (way(*problem(data, width, **form)) for way in (by_pairs, dense))
    assert value == pytest.approx(expected[0], rel=1e-7)
    assert 0 < error(gradient, expected[1]) < 1e-5


def test_the_lowest_eigenpairs_give_the_dense_gradient_of_each_nodes_chance():
    edges, weights, _ = neighbor_graph("moons", NODES, 0)
    grid, mixture = PhaseGrid(9, "smooth"), np.random.default_rng(0).normal(size=NODES)

    @jax.grad
    def gradient(weights):
        return mixture @ TracedGraph(Form(NODES), edges, weights, grid).diagonal(grid.cut(2**-9))

    assert 0 < error(by_pairs(gradient, weights), dense(gradient, weights)) < 1e-5


@pytest.mark.parametrize("normalized", [False, True])
def test_the_polynomial_is_exact_when_few_eigenvectors_pass(normalized):
    settings = problem("moons", 8, normalized=normalized)
    (value, gradient), expected = by_polynomial(*settings), dense(*settings)
    assert value == pytest.approx(expected[0], rel=1e-5)
    assert error(gradient, expected[1]) < 1e-3


def test_an_estimated_value_has_its_own_gradient_and_both_are_unbiased(monkeypatch):
    function, weights = problem("moons", 5, readings=3, normalized=True)
    direction = 1e-5 * weights * np.random.default_rng(0).normal(size=len(weights))
    above, below = (by_polynomial(function, weights + step)[0] for step in (direction, -direction))
    assert by_polynomial(function, weights)[1] @ direction == pytest.approx(
        (above - below) / 2, rel=1e-4
    )

    rng, (value, gradient) = np.random.default_rng(1), dense(function, weights)
    monkeypatch.setattr(_polynomial, "_probes", lambda *shape: rng.standard_normal(shape))
    values, gradients = zip(*(by_polynomial(function, weights) for _ in range(9)), strict=True)
    assert np.abs(np.array(values) / value - 1).max() < 0.06
    # The mean of 9 draws has a third of the error of one, unless there is a bias.
    assert error(np.mean(gradients, axis=0), gradient) < 0.4 * error(gradients[0], gradient)


@pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")
@pytest.mark.parametrize("width", [5, 13])
def test_a_large_qnode_holds_no_square_array_and_has_one_value(width):
    edges, weights, truth = neighbor_graph("moons", 6_000, 0)
    value = objective(edges, truth, width, normalized=True)
    compiled = jax.jit(jax.value_and_grad(value)).lower(weights).compile()
    tracemalloc.start()
    found, gradient = jax.block_until_ready(compiled(weights))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 8 * len(weights) < peak < 2 * len(truth) ** 2
    np.testing.assert_allclose(value(jax.numpy.array(weights)), found, rtol=1e-12)
    direction = 1e-3 * np.random.default_rng(0).normal(size=len(weights)) * weights
    above, below = (compiled(weights + step)[0] for step in (direction, -direction))
    np.testing.assert_allclose(gradient @ direction, (above - below) / 2, rtol=1e-3)


def test_a_threshold_under_every_eigenvalue_marks_nothing():
    edges, weights, _ = neighbor_graph("moons", NODES, 0)
    grid, form = PhaseGrid(12, "smooth"), Form(NODES, normalized=True, regularization=0.5)

    @jax.value_and_grad
    def marked(weights):
        graph, cut = TracedGraph(form, edges, weights, grid), grid.cut(2**-12)
        return graph.trace(cut) + graph.cluster_overlap(cut, np.zeros(NODES, int))

    assert not any(part.any() for part in by_pairs(marked, weights))


def test_amplified_chances_sum_to_one_where_a_trace_would_be_estimated():
    edges, weights, _ = neighbor_graph("moons", NODES, 0)

    @qp.qnode(qp.device("qspec.spectral"))
    def circuit(weights):
        laplacian = Laplacian.from_edges(edges, weights, normalized=True)
        registers = Registers.of(laplacian, 6)
        EntangledPreparation(registers.eigenstate + registers.ancilla)
        PhaseEstimation(laplacian, registers.phase + registers.eigenstate, window="smooth")
        Amplification(laplacian, 2**-6, 5, registers.wires)
        return qp.probs(registers.eigenstate)

    chances = limited(jax.jit(circuit), weights, **NO_PAIRS)
    assert chances.sum() == pytest.approx(1, abs=1e-9)


def test_what_does_not_fit_names_what_does(monkeypatch):
    nodes = np.arange(10**6)
    path = {"edges": np.c_[nodes[:-1], nodes[1:]], "threshold": 0.1, "phase_qubits": 4}
    with pytest.raises(MemoryError, match='window="smooth"'):
        expectation(np.ones(len(nodes) - 1), nodes % 2, **path)
    monkeypatch.setattr(_method, "most_pairs", lambda _: 10)
    with pytest.raises(DeviceError, match="Lower the threshold"):
        by_pairs(*problem("moons", 20, readings=2**17))
