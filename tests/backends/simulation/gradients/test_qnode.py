"""Gradients by edge weights through a user's QNode on qspec.spectral."""

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qp
import pytest
from pennylane.exceptions import DeviceError

from qspec import circuits
from qspec.backends import eigenbasis_rewrite
from qspec.graph import Laplacian

FORMS = [{}, {"normalized": True}, {"normalized": True, "regularization": 0.5}]
THRESHOLD = 0.2
PATH, WEIGHTS = [(0, 1), (1, 2), (2, 3)], np.array([1.0, 0.3, 0.7])


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64():
        yield


def random_edges(seed, n_nodes):
    rng = np.random.default_rng(seed)
    edges = rng.permutation(np.argwhere(np.tri(n_nodes, k=-1)))[: n_nodes + 1]
    return edges, rng.uniform(0.2, 2, len(edges))


def overlap(laplacian, registers):
    clusters = circuits.cluster_observable(np.arange(laplacian.n_nodes) // 2, registers.eigenstate)
    return qp.expval(circuits.marked_projector(THRESHOLD, registers.phase) @ clusters)


def everything(laplacian, registers):
    nodes = np.arange(laplacian.n_nodes)
    clusters = circuits.cluster_observable(nodes % 2, registers.eigenstate, amplitudes=1 + nodes)
    return (
        overlap(laplacian, registers),
        qp.expval(circuits.marked_projector(THRESHOLD, registers.phase)),
        qp.expval(clusters),
        qp.expval(circuits.marked_projector(0.6, registers.phase) @ clusters),
        qp.expval(-2 * qp.Projector([1], registers.phase[:1])),
        qp.probs(registers.phase),
        qp.probs(registers.phase[1::-1]),
        qp.probs(registers.eigenstate[::-1]),
        qp.density_matrix(registers.eigenstate),
    )


def grover(laplacian, registers):
    circuits.Amplification(laplacian, THRESHOLD, 1, registers.wires)


def fixed_point(laplacian, registers):
    circuits.FixedPointAmplification(laplacian, THRESHOLD, 3, registers.wires)


def counting(laplacian, registers):
    circuits.QuantumCounting(laplacian, THRESHOLD, 3, ["a", "b", "c", *registers.wires])
    return qp.probs(["a", "b", "c"]), qp.probs(["b"])


def qnode(edges=PATH, form=FORMS[0], window="flat", amplify=None, measure=overlap, **options):
    device, width = options.pop("device", "qspec.spectral"), options.pop("width", 3)
    evolution = options.pop("evolution", circuits.ExactEvolution())

    @qp.qnode(qp.device(device, seed=0), **options)
    def circuit(weights):
        laplacian = Laplacian.from_edges(edges, weights, **form)
        registers = circuits.Registers.of(laplacian, width)
        circuits.EntangledPreparation(registers.eigenstate + registers.ancilla)
        wires = registers.phase + registers.eigenstate
        circuits.PhaseEstimation(laplacian, wires, evolution, window=window)
        if amplify:
            amplify(laplacian, registers)
        return measure(laplacian, registers)

    return circuit


def joined(circuit, library=jnp):
    return lambda weights: library.concatenate([each.real.ravel() for each in circuit(weights)])


def differences(function, weights, step=1e-5):
    rises = [function(weights + h) - function(weights - h) for h in step * np.eye(len(weights))]
    return np.array(rises).T / (2 * step)


@pytest.mark.parametrize(
    ("form", "window", "amplify", "measure"),
    [
        (0, "flat", None, everything),
        (2, "smooth", fixed_point, everything),
        (1, "flat", None, counting),
    ],
)
def test_every_measurement_has_the_plain_value_and_its_slope(form, window, amplify, measure):
    edges, weights = random_edges(form, 6)
    circuit = qnode(edges, FORMS[form], window, amplify, measure)
    plain = joined(circuit, np)
    value, jacobian = jax.jit(jax.jacrev(lambda w: (joined(circuit)(w),) * 2, has_aux=True))(
        weights
    )[::-1]
    np.testing.assert_allclose(value, plain(weights), atol=1e-12)
    np.testing.assert_allclose(jacobian, differences(plain, weights), atol=1e-7)


@pytest.mark.parametrize("window", ["flat", "smooth"])
def test_jit_vmap_and_forward_mode_hold_where_eigenvalues_repeat(window):
    # Equal weights give each of two triangles a double eigenvalue, and the two the same spectrum.
    edges = [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3)]
    batch = np.array([np.ones(6), 1 + 1e-9 * np.arange(6), 1 + np.arange(6)])
    circuit = qnode(edges, FORMS[1], window, grover, lambda _, wires: qp.probs(wires.eigenstate))
    expected = [differences(circuit, weights) for weights in batch]
    assert np.abs(expected[0]).max() > 1e-3
    for jacobian in (jax.jacrev, jax.jacfwd):
        np.testing.assert_allclose(jax.jit(jax.vmap(jacobian(circuit)))(batch), expected, atol=1e-8)


@pytest.mark.parametrize("form", FORMS)
def test_repeats_loops_zeros_and_ties_have_the_gradient_of_the_gates(form):
    edges, weights = [(0, 1), (1, 0), (2, 2), (1, 2), (2, 3), (0, 3)], np.r_[0.5, 0.5, 3, 1, 1, 0]
    found = jax.grad(qnode(edges, form, width=2))(weights)
    gates = qp.grad(qnode(edges, form, width=2, device="default.qubit"))(qp.numpy.array(weights))
    np.testing.assert_allclose(found, gates, atol=1e-10)


def test_the_state_in_an_observable_may_be_traced():
    def value(angle):
        state = qp.math.stack([qp.math.cos(angle), 1j * qp.math.sin(angle), 0 * angle, 0 * angle])

        def measure(_, registers):
            marked = circuits.marked_projector(THRESHOLD, registers.phase)
            return qp.expval(marked @ qp.Projector(state, registers.eigenstate))

        return qnode(measure=measure)(WEIGHTS)

    slope = (value(np.float64(0.4 + 1e-5)) - value(np.float64(0.4 - 1e-5))) / 2e-5
    assert jax.grad(value)(0.4) == pytest.approx(slope, rel=1e-6)


def test_a_wide_register_keeps_its_accuracy_in_float32():
    def measure(laplacian, registers):
        clusters = circuits.cluster_observable([0, 0, 0, 1], registers.eigenstate)
        return qp.expval(circuits.marked_projector(2.0**-34, registers.phase) @ clusters)

    weights = np.float32([1, 2e-10, 0.7])
    both = jax.jit(jax.value_and_grad(qnode(window="smooth", measure=measure, width=34)))
    exact = jax.tree.map(np.asarray, both(weights.astype(float)))
    with jax.enable_x64(False):
        value, gradient = both(weights)
    assert value.dtype == gradient.dtype == np.float32
    assert value == pytest.approx(exact[0], rel=1e-6)
    # The heavy edges' gradients are 0, give or take float32's rounding.
    np.testing.assert_allclose(gradient, exact[1], rtol=1e-5, atol=1e-5)


def test_the_rewrite_leaves_a_circuit_alone_while_it_is_differentiated():
    expected = differences(qnode(width=2), WEIGHTS)
    on_gates = eigenbasis_rewrite(qnode(width=2, device="default.qubit"))
    np.testing.assert_allclose(qp.grad(on_gates)(qp.numpy.array(WEIGHTS)), expected, atol=1e-8)
    in_jax = jax.jit(jax.grad(eigenbasis_rewrite(qnode(width=2))))
    np.testing.assert_allclose(in_jax(WEIGHTS), expected, atol=1e-8)


def test_shots_run_under_jit_but_have_no_gradient():
    circuit = qp.set_shots(qnode(), 100_000)
    assert jax.jit(circuit)(WEIGHTS) == pytest.approx(qnode()(WEIGHTS), abs=0.01)
    with pytest.raises(DeviceError, match="TrotterEvolution"):
        jax.grad(circuit)(WEIGHTS)


def test_lightnings_name_for_the_method_is_taken_too():
    found = jax.grad(qnode(diff_method="adjoint"))(WEIGHTS)
    np.testing.assert_allclose(found, differences(qnode(), WEIGHTS), atol=1e-8)


def histogram(_, registers):
    return circuits.phase_histogram(registers.phase)


def marked_state(laplacian, registers):
    return circuits.marked_state(laplacian, THRESHOLD, registers.phase + registers.eigenstate)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: qp.grad(qnode())(qp.numpy.array(WEIGHTS)),
        lambda: qp.grad(qnode(diff_method="backprop"))(qp.numpy.array(WEIGHTS)),
        lambda: jax.grad(qnode(diff_method="parameter-shift"))(WEIGHTS),
        lambda: jax.grad(qnode(diff_method="finite-diff"))(WEIGHTS),
        lambda: qp.jacobian(qnode(measure=histogram))(qp.numpy.array(WEIGHTS)),
        lambda: jax.jit(qnode(measure=histogram))(WEIGHTS),
    ],
    ids=[
        "autograd",
        "autograd backprop",
        "shift",
        "differences",
        "autograd histogram",
        "histogram",
    ],
)
def test_what_has_no_gradient_names_what_has(attempt):
    with pytest.raises(DeviceError, match=r'JAX and diff_method="best"'):
        attempt()


@pytest.mark.parametrize("array", [jnp.array, qp.numpy.array])
def test_known_weights_of_any_library_serve_every_measurement(array):
    circuit = qnode(window="smooth", measure=marked_state)
    assert circuit(array(WEIGHTS)).probability == pytest.approx(circuit(WEIGHTS).probability)


def test_second_derivatives_are_refused_and_bad_weights_give_nan():
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        jax.hessian(qnode())(WEIGHTS)
    assert all(np.isnan(x).all() for x in jax.jit(jax.value_and_grad(qnode()))(WEIGHTS - 0.5))
