from itertools import combinations

import numpy as np
import pennylane as qp
import pytest
import scipy.linalg
import scipy.sparse.linalg
from scipy import sparse

from qspec.backends import compile_for_hardware
from qspec.circuits import EntangledPreparation, PhaseEstimation, Registers, TrotterEvolution
from qspec.graph import Laplacian


def from_edges(n_nodes, edges, weights=1.0):
    matrix = np.zeros((n_nodes, n_nodes))
    matrix[tuple(np.reshape(edges, (-1, 2)).astype(int).T)] = weights
    return Laplacian.from_affinity(matrix + matrix.T)


def cliques(*groups):
    edges = [edge for group in groups for edge in combinations(group, 2)]
    return from_edges(sum(map(len, groups)), edges)


def rings(*groups):
    edges = [edge for group in groups for edge in zip(group, np.roll(group, 1), strict=True)]
    return from_edges(sum(map(len, groups)), edges)


def random_graph(n_nodes, n_edges, seed):
    rng = np.random.default_rng(seed)
    edges = rng.permutation(list(combinations(range(n_nodes), 2)))[:n_edges]
    return from_edges(n_nodes, edges, rng.uniform(0.3, 1, n_edges))


def apply(operators, states):
    """Apply gates to each column; quicker than `qp.matrix` on long circuits."""
    tensor = states.reshape([2] * (len(states).bit_length() - 1) + [-1]).astype(complex)
    for op in operators:
        front = range(len(op.wires))
        moved = np.moveaxis(tensor, op.wires, front)
        moved = (op.matrix() @ moved.reshape(2 ** len(front), -1)).reshape(moved.shape)
        tensor = np.moveaxis(moved, front, op.wires)
    return tensor.reshape(states.shape)


def unitary(evolution, laplacian, power=1):
    """Return the block for control 1, having checked that control 0 does nothing."""
    size = 2**laplacian.n_qubits
    operators = evolution.controlled_power(laplacian, power, 0, range(1, laplacian.n_qubits + 1))
    whole = apply(operators, np.eye(2 * size))
    np.testing.assert_allclose(whole[:, :size], np.eye(2 * size, size), atol=1e-11)
    return whole[size:, size:]


def error(evolution, laplacian, power=1):
    exact = scipy.linalg.expm(2j * np.pi * power * laplacian.padded().toarray())
    return np.linalg.norm(unitary(evolution, laplacian, power) - exact, 2)


@pytest.mark.parametrize(
    "laplacian",
    [
        from_edges(1, []),
        from_edges(5, []),
        from_edges(2, [(0, 1)]),
        from_edges(7, [(0, 6), (1, 2), (3, 5)], [1, 0.3, 0.7]),
        cliques((0, 2, 4, 6), (1, 3, 5, 7)),
        cliques((0, 1, 2, 4), (3, 5, 6, 7)),
        cliques((0, 5, 6, 11), (1, 2, 7, 8), (3, 4, 9, 10)),
        rings((0, 1, 2, 4), (3, 6, 5, 7)),
    ],
    ids=["node", "no edges", "edge", "matching", "cliques", "mixed", "three", "rings"],
)
@pytest.mark.parametrize("power", [1, 2, 3, 64])
def test_commuting_colours_are_exact_in_one_step(laplacian, power):
    assert error(TrotterEvolution(), laplacian, power) < 1e-11


@pytest.mark.parametrize("seed", range(8))
def test_two_cliques_or_rings_of_four_are_exact_however_they_are_numbered(seed):
    groups = np.random.default_rng(seed).permutation(8).reshape(2, 4)
    assert error(TrotterEvolution(), cliques(*groups)) < 1e-12
    assert error(TrotterEvolution(), rings(*groups)) < 1e-12


def test_edges_are_rotated_one_by_one_in_a_wide_register():
    laplacian = from_edges(100, [(3, 98), (17, 64), (40, 41)], [1, 0.4, 0.8])
    states = np.random.default_rng(0).normal(size=(256, 2))
    exact = scipy.linalg.expm(2j * np.pi * laplacian.padded().toarray())
    operators = TrotterEvolution().controlled_power(laplacian, 1, 0, range(1, 8))
    expected = np.vstack([states[:128], exact @ states[128:]])
    np.testing.assert_allclose(apply(operators, states), expected, atol=1e-11)


@pytest.mark.parametrize(("order", "steps"), [(1, 4), (2, 2), (4, 1), (6, 1)])
def test_the_error_falls_at_the_order_of_the_formula(order, steps):
    laplacian = random_graph(6, 8, 0) if order < 6 else from_edges(3, [(0, 1), (1, 2)])
    coarse, fine = (error(TrotterEvolution(order, n), laplacian) for n in (steps, 2 * steps))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize("evolution", [TrotterEvolution(1, 1), TrotterEvolution(2, 2)])
def test_a_power_repeats_the_same_approximation(evolution):
    laplacian = from_edges(7, [(0, 1), (1, 2), (0, 2), (2, 3), (4, 6)])
    cubed = np.linalg.matrix_power(unitary(evolution, laplacian), 3)
    np.testing.assert_allclose(unitary(evolution, laplacian, 3), cubed, atol=1e-11)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("seed", range(6))
def test_the_zero_eigenspace_is_kept_and_nothing_joins_it(order, seed):
    laplacian = random_graph(7, 3 + 3 * seed, seed)
    zero_space = scipy.linalg.null_space(laplacian.padded().toarray())
    approximate = unitary(TrotterEvolution(order), laplacian)
    np.testing.assert_allclose(approximate @ zero_space, zero_space, atol=1e-12)
    assert np.sum(np.abs(np.linalg.eigvals(approximate) - 1) < 1e-6) == zero_space.shape[1]


def normalized(laplacian, regularization=0.0):
    weights = laplacian.affinity()
    return Laplacian.from_affinity(weights, normalized=True, regularization=regularization)


@pytest.mark.parametrize("regularization", [0, 0.5])
@pytest.mark.parametrize(("order", "steps"), [(1, 4), (2, 2)])
@pytest.mark.parametrize(("n_nodes", "n_edges"), [(7, 4), (8, 14)])
def test_the_normalised_form_converges_at_the_same_order(
    n_nodes, n_edges, order, steps, regularization
):
    laplacian = normalized(random_graph(n_nodes, n_edges, 0), regularization)
    coarse, fine = (error(TrotterEvolution(order, n), laplacian) for n in (steps, 2 * steps))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize("seed", range(4))
def test_the_normalised_form_keeps_its_zero_eigenspace(seed):
    laplacian = normalized(random_graph(7, 3 + 3 * seed, seed))
    zero_space = scipy.linalg.null_space(laplacian.padded().toarray())
    kept = unitary(TrotterEvolution(), laplacian, 2) @ zero_space
    np.testing.assert_allclose(kept, zero_space, atol=1e-12)


@pytest.mark.parametrize("regularization", [0, 0.5])
@pytest.mark.parametrize("power", [1, 2, 4])
def test_a_normalised_graph_whose_terms_commute_is_exact(power, regularization):
    for laplacian in from_edges(3, []), from_edges(5, [(0, 4), (1, 2)], [1, 0.3]):
        assert error(TrotterEvolution(), normalized(laplacian, regularization), power) < 1e-11


def test_tilted_edges_are_rotated_one_by_one_in_a_wide_register():
    laplacian = normalized(from_edges(100, [(3, 98), (98, 64), (40, 3)], [1, 0.4, 0.8]))
    states = np.vstack([np.zeros((128, 1)), np.sqrt(laplacian.normalization.masses)[:, None]])
    states = np.pad(
        states * np.isin(range(228), 128 + np.r_[3, 40, 64, 98])[:, None], [(0, 28), (0, 0)]
    )
    operators = TrotterEvolution().controlled_power(laplacian, 1, 0, range(1, 8))
    np.testing.assert_allclose(apply(operators, states), states, atol=1e-11)


def test_nothing_is_diagonalised_exponentiated_or_made_dense(monkeypatch):
    laplacian = random_graph(12, 20, 1)

    def refuse(*args, **kwargs):
        raise AssertionError("The Trotter evolution must work from the edge list.")

    for owner, names in (
        (np.linalg, "eig eigh eigvals eigvalsh svd"),
        (scipy.linalg, "eig eigh expm schur svd"),
        (scipy.sparse.linalg, "eigs eigsh expm expm_multiply lobpcg"),
        (sparse.csr_array, "toarray todense"),
        (sparse.coo_array, "toarray todense"),
    ):
        for name in names.split():
            monkeypatch.setattr(owner, name, refuse)
    operators = TrotterEvolution(2, 2).controlled_power(laplacian, 2, "c", "wxyz")
    assert {op.name for op in operators} <= {"CNOT", "Hadamard", "PauliX", "PhaseShift", "RZ"}
    assert {wire for op in operators for wire in op.wires} == set("cwxyz")


def test_the_gates_returned_are_the_gates_queued():
    with qp.queuing.AnnotatedQueue() as queue:
        operators = TrotterEvolution(steps=2).controlled_power(random_graph(4, 4, 0), 2, 0, [1, 2])
    assert queue.queue == operators


@pytest.mark.parametrize(
    ("laplacian", "phase_qubits", "most"),
    [
        (cliques((0, 1), (2, 3)), 1, 3),
        (cliques((0, 1, 2), (3, 4, 5)), 1, 51),
        (rings((0, 2, 4, 6), (1, 3, 5, 7)), 2, 17),
        (cliques((0, 2, 4, 6), (1, 3, 5, 7)), 1, 11),
        (cliques((0, 1, 2, 4), (3, 5, 6, 7)), 3, 48),
    ],
)
def test_small_graphs_stay_shallow(laplacian, phase_qubits, most):
    registers = Registers.of(laplacian, phase_qubits)
    operators = [
        EntangledPreparation(registers.eigenstate + registers.ancilla),
        PhaseEstimation(laplacian, registers.phase + registers.eigenstate, TrotterEvolution()),
    ]
    (compiled,), _ = compile_for_hardware(qp.tape.QuantumScript(operators))
    assert sum(op.name == "CNOT" for op in compiled.operations) <= most


@pytest.mark.parametrize(
    ("name", "value"),
    [("order", 0), ("order", 3), ("order", 2.0), ("steps", 0), ("steps", 1.5), ("steps", True)],
)
def test_bad_options_are_refused(name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        TrotterEvolution(**{name: value})


@pytest.mark.parametrize(
    ("power", "wires", "message"),
    [(0, [1, 2], "power"), (1, [1], "2 distinct wires"), (1, [0, 1], "2 distinct wires")],
)
def test_bad_arguments_are_refused(power, wires, message):
    with pytest.raises(ValueError, match=message):
        TrotterEvolution().controlled_power(cliques((0, 1), (2, 3)), power, 0, wires)
