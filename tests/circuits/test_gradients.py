"""Gradients by edge weights, through a QNode of the blocks that runs gate by gate."""

import jax
import numpy as np
import pennylane as qp
import pytest

from qspec import circuits
from qspec.backends import compile_for_hardware
from qspec.circuits import ExactEvolution, TrotterEvolution, WalkEvolution
from qspec.graph import Laplacian

EXACT = ExactEvolution()
FORMS = [{}, {"normalized": True}, {"normalized": True, "regularization": 0.5}]
THRESHOLD = 0.2
TRIANGLE = [(0, 1), (2, 1), (0, 2)]
WEIGHTS = np.array([0.4, 1.3, 0.7])


@pytest.fixture(autouse=True)
def double_precision():
    # Lightning is called back on another thread, which `with jax.enable_x64()` does not reach.
    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", before)


def random_edges(seed, n_nodes):
    rng = np.random.default_rng(seed)
    edges = rng.permutation(np.argwhere(np.tri(n_nodes, k=-1)))[: n_nodes + 1]
    return edges, rng.uniform(0.2, 2, len(edges))


def objective(device, edges, form=FORMS[0], window="flat", evolution=EXACT, steps=0, **options):
    n_nodes = np.max(edges) + 1

    @qp.qnode(qp.device(device, seed=0), **options)
    def circuit(weights):
        laplacian = Laplacian.from_edges(edges, weights, n_nodes, **form)
        registers = circuits.Registers.of(laplacian, 2)
        circuits.EntangledPreparation(registers.eigenstate + registers.ancilla)
        wires = registers.phase + registers.eigenstate
        circuits.PhaseEstimation(laplacian, wires, evolution, window=window)
        if steps:
            circuits.Amplification(laplacian, THRESHOLD, steps, registers.wires, evolution)
        partition = circuits.cluster_observable(np.arange(n_nodes) // 2, registers.eigenstate)
        return qp.expval(circuits.marked_projector(THRESHOLD, registers.phase) @ partition)

    return circuit


def differences(function, weights, step=1e-5):
    shifts = step * np.eye(len(weights))
    return np.array([function(weights + h) - function(weights - h) for h in shifts]) / (2 * step)


@pytest.mark.parametrize("seed", range(4))
def test_devices_agree_with_each_other_and_with_finite_differences(seed):
    edges, weights = random_edges(seed, 4 + seed % 2)
    settings = edges, FORMS[2 * (seed % 2)], ["flat", "smooth"][seed // 2], EXACT, int(seed == 1)
    closed_form = objective("qspec.spectral", *settings)
    expected = differences(closed_form, weights)
    backprop, adjoint = (
        qp.grad(objective(device, *settings))(qp.numpy.array(weights))
        for device in ("default.qubit", "lightning.qubit")
    )
    assert np.abs(expected).max() > 1e-4
    np.testing.assert_allclose(backprop, expected, atol=1e-8)
    np.testing.assert_allclose(adjoint, backprop, atol=1e-12)
    np.testing.assert_allclose(jax.grad(closed_form)(weights), backprop, atol=1e-10)


def test_jax_differentiates_on_lightning_without_jit():
    circuit = objective("lightning.qubit", TRIANGLE[:2])
    expected = differences(circuit, WEIGHTS[:2])
    np.testing.assert_allclose(jax.grad(circuit)(WEIGHTS[:2]), expected, atol=1e-8)


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_jit_and_vmap_hold_where_eigenvalues_repeat(device):
    # Equal weights give a triangle a double eigenvalue, and the normalised form has no maximum.
    batch = np.array([np.ones(3), WEIGHTS])
    circuit = objective(device, TRIANGLE, FORMS[2], 4)
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(circuit)))(batch)
    for weights, value, gradient in zip(batch, values, gradients, strict=True):
        assert value == pytest.approx(circuit(weights), abs=1e-12)
        np.testing.assert_allclose(gradient, differences(circuit, weights), atol=1e-8)


@pytest.mark.parametrize("evolution", [EXACT, TrotterEvolution(2)], ids=["exact", "trotter"])
@pytest.mark.parametrize("form", FORMS[::2], ids=["paper", "normalised"])
@pytest.mark.parametrize(
    ("device", "method"),
    [("default.qubit", "backprop"), ("default.qubit", "adjoint"), ("lightning.qubit", "adjoint")],
)
def test_autograd_agrees_with_finite_differences(device, method, form, evolution):
    edges = [(0, 1), (1, 2), (2, 3)] if form else TRIANGLE
    circuit = objective(device, edges, form, 2, evolution, diff_method=method)
    found = qp.grad(circuit)(qp.numpy.array(WEIGHTS))
    np.testing.assert_allclose(found, differences(circuit, WEIGHTS), atol=1e-8)


@pytest.mark.parametrize(("form", "evolution"), [(0, EXACT), (2, TrotterEvolution())])
def test_parameter_shift_agrees_with_finite_differences(form, evolution):
    settings = TRIANGLE[:2], FORMS[form], "flat", evolution
    circuit = objective("lightning.qubit", *settings, diff_method="parameter-shift")
    found = qp.grad(circuit)(qp.numpy.array(WEIGHTS[:2]))
    np.testing.assert_allclose(found, differences(circuit, WEIGHTS[:2]), atol=1e-8)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("evolution", [TrotterEvolution(), TrotterEvolution(2, 2)])
def test_the_gates_for_each_edge_make_the_same_product_formula(form, evolution):
    edges, weights = random_edges(1, 6)
    trainable = Laplacian.from_edges(edges, weights, 7, **form)
    fixed = Laplacian.from_affinity(trainable.affinity(), **form)
    found, expected = (
        qp.matrix(evolution.controlled_power, range(4))(laplacian, 1, 0, [1, 2, 3])
        for laplacian in (trainable, fixed)
    )
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("weights", [[0.5, 1, 3, 2, 0], [0, 0, 1, 0, 0]])
def test_trained_gates_treat_repeats_loops_and_zeros_as_the_matrix_does(form, weights):
    edges = [(0, 1), (1, 0), (2, 2), (1, 2), (2, 3)]
    fixed, trained = (
        Laplacian.from_edges(edges, kind(weights, float), 5, **form)
        for kind in (np.array, qp.numpy.array)
    )
    expected = qp.matrix(EXACT.controlled_power, range(4))(fixed, 3, 0, [1, 2, 3])
    (power,) = EXACT.controlled_power(trained, 3, 0, [1, 2, 3])
    np.testing.assert_allclose(power.matrix(), expected, atol=1e-12)
    np.testing.assert_allclose(qp.matrix(power.decomposition, range(4))(), expected, atol=1e-12)
    stepped = qp.matrix(TrotterEvolution(4).controlled_power, range(4))(fixed, 3, 0, [1, 2, 3])
    np.testing.assert_allclose(stepped, expected, atol=0.1)


def test_lightning_differentiates_other_gates_past_fixed_blocks():
    laplacian = Laplacian.from_affinity([[0, 1, 0], [1, 0, 2], [0, 2, 0]])

    def circuit(angle):
        qp.RY(angle, 2)
        circuits.PhaseEstimation(laplacian, range(4))
        circuits.GroverStep(laplacian, 0.25, range(6))
        return qp.expval(circuits.marked_projector(0.25, [0, 1]))

    expected, found = (
        qp.grad(qp.QNode(circuit, qp.device(name)))(qp.numpy.array(0.3))
        for name in ("default.qubit", "lightning.qubit")
    )
    assert abs(expected) > 0.01
    assert found == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_the_histogram_is_differentiable_and_the_marked_state_says_what_is(device):
    @qp.qnode(qp.device(device))
    def circuit(weights, histogram=True):
        laplacian = Laplacian.from_edges(TRIANGLE[:2], weights)
        circuits.PhaseEstimation(laplacian, range(3))
        if histogram:
            return circuits.phase_histogram([0])
        return circuits.marked_state(laplacian, THRESHOLD, range(3))

    found = jax.jit(jax.grad(lambda weights: circuit(weights)[1, 1]))(WEIGHTS[:2])
    np.testing.assert_allclose(found, differences(circuit, WEIGHTS[:2])[:, 1, 1], atol=1e-8)
    with pytest.raises(TypeError, match="marked_projector"):
        jax.grad(lambda weights: circuit(weights, False).probability)(WEIGHTS[:2])


def test_gradients_survive_decomposition_into_cnots():
    circuit = objective("default.qubit", [(0, 1), (1, 2), (2, 3)])
    mixed = qp.QNode(circuit.func, qp.device("default.mixed", wires=6))
    found = qp.grad(mixed)(qp.numpy.array(WEIGHTS))
    np.testing.assert_allclose(found, differences(circuit, WEIGHTS), atol=1e-8)
    with pytest.raises(TypeError, match="parameter-shift"):
        qp.grad(compile_for_hardware(circuit))(qp.numpy.array(WEIGHTS))


def test_a_negative_traced_weight_gives_nan():
    assert np.isnan(jax.jit(objective("default.qubit", TRIANGLE))(np.array([1, -0.1, 1])))


def test_second_derivatives_are_right_or_name_the_method_that_has_them():
    circuit, weights = objective("default.qubit", TRIANGLE), qp.numpy.array(WEIGHTS)
    expected = differences(qp.grad(circuit), weights)
    np.testing.assert_allclose(qp.jacobian(qp.grad(circuit))(weights), expected, atol=1e-7)
    shifted = objective("default.qubit", TRIANGLE, diff_method="parameter-shift", max_diff=2)
    with pytest.raises(NotImplementedError, match="backprop"):
        jax.make_jaxpr(jax.hessian(shifted))(WEIGHTS)
    with pytest.raises(NotImplementedError, match="backprop"):
        qp.jacobian(qp.grad(shifted))(weights)


def test_the_walk_names_the_evolutions_that_have_gradients():
    with pytest.raises(TypeError, match=r"ExactEvolution .* TrotterEvolution"):
        jax.grad(objective("default.qubit", TRIANGLE, evolution=WalkEvolution()))(WEIGHTS)
