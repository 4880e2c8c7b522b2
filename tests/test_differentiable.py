from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qp
import pytest
from scipy import sparse
from scipy.linalg import block_diag

from qspec.circuits import PhaseGrid
from qspec.circuits._programs import Amplified, Encoded
from qspec.circuits.evolutions._exact import EXACT
from qspec.differentiable import expectation
from qspec.graph import Laplacian

SETTINGS = {"threshold": 0.1, "phase_qubits": 4}
value = partial(expectation, **SETTINGS)
compiled = jax.jit(value)
both = jax.jit(jax.value_and_grad(value, (0, 1)))


@pytest.fixture
def double():
    with jax.enable_x64():
        yield


def random_graph(*sizes, seed=0, between=0.0):
    rng = np.random.default_rng(seed)
    weights = block_diag(*(rng.uniform(0.2, 1, (size, size)) for size in sizes))
    weights = np.where(weights > 0, weights, between * rng.uniform(0.5, 1, weights.shape))
    weights = np.triu(weights, 1)
    return weights + weights.T


def shares(n_nodes, seed=0):
    return np.random.default_rng(seed).dirichlet(np.full(3, 0.5), n_nodes)


def twins(offset):
    """Two equal triangles, so that a non-zero eigenvalue repeats too, and a heavier pair."""
    triangle = 0.3 * random_graph(3)
    return block_diag(triangle, triangle * (1 + offset), [[0, 1], [1, 0]])


GRAPHS = {
    "connected": random_graph(7),
    "three components": random_graph(3, 2, 2),
    "almost three components": random_graph(3, 2, 2, between=1e-9),
    "twins": twins(0),
    "twins 1e-12 apart": twins(1e-12),
    "twins 1e-5 apart": twins(1e-5),
    # Its eigenvalues are 0, 0, 1/8 and 1/2: each exactly on a reading.
    "on readings": block_diag([[0, 1], [1, 0]], [[0, 0.25], [0.25, 0]]),
}


def circuit_value(weights, assignments, threshold, phase_qubits):
    """⟨M⟩ from ordinary gates, sharing nothing with the closed form and diagonalising nothing."""
    n_nodes = len(weights)
    width = (n_nodes - 1).bit_length()
    weights = (weights + weights.T) / 2 * (1 - jnp.eye(n_nodes))
    degrees = weights.sum(axis=1)
    laplacian = (jnp.diag(degrees) - weights) / (2 * (degrees.max() + weights.max()))
    padded = (jnp.eye(2**width) / 2).at[:n_nodes, :n_nodes].set(laplacian)
    phase, eigenstate = range(phase_qubits), range(phase_qubits, phase_qubits + width)

    @qp.qnode(qp.device("default.qubit"), diff_method="backprop")
    def circuit(unitary):
        for wire in phase:
            qp.Hadamard(wire)
        for wire in eigenstate:
            qp.Hadamard(wire)
            qp.CNOT([wire, wire + width])
        for wire in reversed(phase):
            qp.ControlledQubitUnitary(unitary, wires=[wire, *eigenstate])
            unitary = unitary @ unitary
        qp.adjoint(qp.QFT(phase))
        return qp.state()

    state = circuit(jax.scipy.linalg.expm(2j * jnp.pi * padded))
    state = state.reshape(2**phase_qubits, 2**width, -1)
    marked = state[: PhaseGrid(phase_qubits).cut(threshold), :n_nodes]
    overlaps = jnp.einsum("ij,xia->xja", assignments / jnp.sqrt(assignments.sum(axis=0)), marked)
    return jnp.vdot(overlaps, overlaps).real / jnp.vdot(marked, marked).real


circuit_gradient = jax.jit(jax.value_and_grad(partial(circuit_value, **SETTINGS), (0, 1)))


@pytest.mark.parametrize("threshold", [0.2, 0.7])
def test_value_is_what_the_library_circuit_measures(double, threshold):
    weights, labels = random_graph(3, 2, between=0.1), np.array([4, 4, 0, 0, 0])
    circuit = Amplified(Encoded(Laplacian.from_affinity(weights), 4, EXACT), threshold)
    factors = qp.QNode(circuit.state, qp.device("default.qubit"))().factors
    measured = sum(
        (factors[labels == name].sum(axis=0) ** 2).sum() / (labels == name).sum() for name in (0, 4)
    )
    for assignments in (labels, np.eye(5)[labels]):
        result = jax.jit(partial(expectation, threshold=threshold, phase_qubits=4))(
            weights, assignments
        )
        assert result == pytest.approx(measured, abs=1e-12)


@pytest.mark.parametrize("name", [name for name in GRAPHS if len(GRAPHS[name]) == 7])
def test_gradient_matches_the_gate_level_circuit(double, name):
    arguments = GRAPHS[name], shares(7)
    expected = circuit_gradient(*arguments)
    found = both(*arguments)
    assert np.abs(expected[1][0]).max() > 1e-3
    for ours, theirs in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", GRAPHS)
def test_gradient_matches_finite_differences(double, name):
    weights, assignments = GRAPHS[name], shares(len(GRAPHS[name]))
    gradient, step = np.asarray(both(weights, assignments)[1][0]), 1e-6
    for row, column in zip(*np.triu_indices(len(weights), 1), strict=True):
        bump = np.zeros_like(weights)
        bump[row, column] = step
        # One-sided, since a missing edge cannot go below zero.
        here, near, far = (float(compiled(weights + n * bump, assignments)) for n in range(3))
        slope = (4 * near - far - 3 * here) / (2 * step)
        # The scale of L has a kink where two nodes share the largest degree.
        heaviest = np.isclose(weights.sum(axis=1), weights.sum(axis=1).max())
        if heaviest.sum() == 1 or heaviest[row] == heaviest[column]:
            assert gradient[row, column] == pytest.approx(slope, abs=1e-7)


@pytest.mark.parametrize(("phase_qubits", "between"), [(4, 0.0), (12, 1e-4), (30, 1e-9)])
def test_float32_loses_nothing_to_a_wide_register(phase_qubits, between):
    weights = random_graph(4, 3, 3, between=between).astype(np.float32)
    labels = np.array([0, 0, 0, 1, 1, 1, 1, 2, 2, 2])
    function = partial(expectation, threshold=2.0**-phase_qubits, phase_qubits=phase_qubits)
    single = jax.jit(jax.value_and_grad(function))(weights, labels)
    with jax.enable_x64():
        exact = jax.jit(jax.value_and_grad(function))(weights.astype(float), labels)
    assert single[0].dtype == single[1].dtype == np.float32
    assert np.abs(single[1]).max() > 1e-3
    for ours, theirs in zip(single, exact, strict=True):
        np.testing.assert_allclose(ours, np.asarray(theirs), rtol=1e-5, atol=1e-7)


def test_vmap_and_forward_mode_agree_with_single_calls():
    graphs = jnp.stack([random_graph(3, 4, seed=seed) for seed in range(3)])
    batch = jnp.stack([shares(7, seed) for seed in range(3)])
    gradient = jax.jit(jax.grad(value))
    together = jax.jit(jax.vmap(jax.vmap(gradient, (None, 0)), (0, None)))(graphs, batch)
    apart = [[gradient(graph, assignments) for assignments in batch] for graph in graphs]
    np.testing.assert_allclose(together, apart, atol=1e-7)
    np.testing.assert_allclose(
        jax.jit(jax.jacfwd(value))(graphs[0], batch[0]), apart[0][0], atol=1e-7
    )


def test_soft_assignments_never_beat_the_best_hard_ones_and_collapse_earns_nothing():
    weights = random_graph(3, 2, between=0.05)
    scores = jax.jit(jax.vmap(value, (None, 0)))
    best = scores(weights, np.indices([3] * 5).reshape(5, -1).T).max()
    assert scores(weights, np.stack([shares(5, seed) for seed in range(100)])).max() < best <= 1
    assert compiled(weights, np.full((5, 3), 1 / 3)) == pytest.approx(
        float(compiled(weights, np.zeros(5, int)))
    )


def test_unlabelled_points_and_empty_clusters_add_nothing():
    weights, labels = random_graph(3, 2), np.array([0, -1, 0, 1, -1])
    assignments = jax.nn.one_hot(labels, 3)
    assert compiled(weights, assignments) == pytest.approx(float(compiled(weights, labels)))
    assert compiled(weights, labels) == pytest.approx(
        float(
            compiled(weights, np.array([0, -1, 0, -1, -1]))
            + compiled(weights, np.array([-1, -1, -1, 0, -1]))
        )
    )
    assert all(np.isfinite(part).all() for part in both(weights, assignments)[1])


def test_a_graph_without_edges_is_maximally_mixed():
    result, gradient = jax.jit(jax.value_and_grad(value))(jnp.eye(4), jnp.array([0, 0, 1, 1]))
    assert result == pytest.approx(0.5)
    assert not gradient.any()


@pytest.mark.parametrize("form", [{}, {"normalized": True, "regularization": 0.3, "window": 4}])
def test_an_edge_list_gives_what_its_matrix_gives_also_when_it_is_traced(double, form):
    weights, labels = random_graph(3, 4, between=0.1), np.array([0, 0, 1, 1, -1, 2, 2])
    ends = np.triu_indices(7, 1)
    function = jax.jit(jax.value_and_grad(partial(value, **form)))
    dense, listed = function(weights, labels), function(weights[ends], labels, edges=np.c_[ends])
    assert listed[0] == pytest.approx(float(dense[0]), abs=1e-12)
    np.testing.assert_allclose(listed[1], 2 * dense[1][ends], atol=1e-12)

    window = form.get("window", "flat")
    laplacian = Laplacian.from_affinity(weights, **{k: form[k] for k in form if k != "window"})
    circuit = Amplified(Encoded(laplacian, 4, EXACT, window), SETTINGS["threshold"])
    factors = qp.QNode(circuit.state, qp.device("qspec.spectral"))().factors
    measured = sum((factors[labels == name].sum(axis=0) ** 2).sum() / 2 for name in range(3))
    assert listed[0] == pytest.approx(measured, abs=1e-12)


def test_a_single_node_is_its_own_cluster():
    assert jax.jit(jax.value_and_grad(value))(jnp.ones((1, 1)), jnp.array([0])) == (1, 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": np.ones((2, 3))}, "square"),
        ({"weights": sparse.eye_array(2)}, "toarray"),
        ({"weights": [[0, -1], [3, 0]]}, "Negative"),
        ({"weights": [[0, np.nan], [1, 0]]}, "NaN"),
        ({"weights": np.ones((2, 2), complex)}, "real"),
        ({"assignments": [0, 1, 1]}, "2 integer labels"),
        ({"assignments": [0.0, 1.0]}, "2 integer labels"),
        ({"assignments": np.ones((2, 2))}, "softmax"),
        ({"edges": [[0, 1]]}, "one weight for each"),
        ({"edges": [[0, 2]], "weights": [1.0]}, "name the node 2"),
        ({"edges": [[0, 1]], "weights": [-1.0]}, "not negative"),
        ({"regularization": 0.5}, "normalized=True"),
        ({"window": "round"}, "window"),
        ({"threshold": 0}, "threshold"),
        ({"phase_qubits": 2.5}, "phase_qubits"),
        ({"phase_qubits": 53}, "phase_qubits"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        expectation(**{"weights": np.ones((2, 2)), "assignments": [0, 1], **SETTINGS, **change})


def test_under_jit_settings_must_be_static_and_bad_weights_give_nan():
    labels = jnp.array([0, 1])
    with pytest.raises(ValueError, match="static_argnames"):
        jax.jit(expectation)(jnp.ones((2, 2)), labels, **SETTINGS)
    assert np.isnan(jax.jit(value)(-jnp.ones((2, 2)), labels))


def test_second_derivatives_are_refused_and_never_silently_zero():
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        jax.jit(jax.hessian(value))(jnp.ones((2, 2)), jnp.array([0, 1]))
