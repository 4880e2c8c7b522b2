"""The block with a qubit for each node, in gates and by formula."""

import numpy as np
import pennylane as qp
import pytest
from pennylane.exceptions import DeviceError
from scipy.linalg import expm

from qspec.backends import compile_for_hardware
from qspec.circuits import OneHotEvolution
from qspec.graph import Laplacian

FORMS = [{}, {"normalized": True}, {"normalized": True, "regularization": 0.5}]
every_form = pytest.mark.parametrize("form", FORMS, ids=str)


def weighted(n_nodes, seed):
    """A random graph whose last node has no edges."""
    rng = np.random.default_rng(seed)
    weights = np.triu(
        rng.uniform(0.2, 2, (n_nodes, n_nodes)) * (rng.random((n_nodes,) * 2) < 0.6), 1
    )
    weights[:, -1] = 0
    return weights + weights.T


def measured(block, device="qspec.spectral", start=qp.Hadamard, sources=None, shots=None):
    """Return ⟨X⟩, ⟨Y⟩ and ⟨Z⟩ of every wire, with a column for each source."""

    @qp.qnode(qp.device(device, seed=0), shots=shots)
    def circuit(source):
        start(wires=source)
        qp.apply(block)
        return [qp.expval(pauli(wire)) for pauli in (qp.X, qp.Y, qp.Z) for wire in block.wires]

    columns = [circuit(source) for source in sources or block.wires]
    return np.transpose(columns).reshape(3, len(block.wires), -1)


@every_form
@pytest.mark.parametrize(("n_nodes", "power", "steps"), [(4, 1, 1), (7, 3, 1), (10, 2, 2)])
def test_lightning_and_the_formula_agree(form, n_nodes, power, steps):
    laplacian = Laplacian.from_affinity(weighted(n_nodes, seed=n_nodes), **form)
    wires = [f"node {node}" for node in range(n_nodes)]
    block = OneHotEvolution(laplacian, power, wires, steps=steps)
    options = {
        "start": lambda wires: qp.Rot(0.3, 1.1, 0.7, wires),
        "sources": wires[:: n_nodes - 1],
    }
    np.testing.assert_allclose(
        measured(block, "lightning.qubit", **options), measured(block, **options), atol=1e-9
    )


@every_form
def test_the_error_falls_as_the_square_of_the_step(form):
    laplacian = Laplacian.from_affinity(weighted(7, seed=1), **form)
    exact, errors = expm(4j * np.pi * laplacian.matrix.toarray()), []
    for steps in (8, 16):
        x, y, _ = measured(OneHotEvolution(laplacian, 2, range(7), steps=steps))
        errors.append(np.abs(x + 1j * y - exact).max())
    assert errors[1] < 3e-3
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


def test_the_root_degrees_survive_the_coarsest_step():
    weights = weighted(8, seed=2)
    laplacian, roots = Laplacian.from_affinity(weights, normalized=True), weights.sum(1) ** 0.5
    x, _, _ = measured(OneHotEvolution(laplacian, 3, range(8)))
    np.testing.assert_allclose(x @ roots, roots, atol=1e-12)


def test_an_edge_compiles_to_two_cnots():
    weights = weighted(6, seed=3)
    block = OneHotEvolution(Laplacian.from_affinity(weights, normalized=True), 1, range(6))
    tape = qp.tape.QuantumScript([qp.Hadamard(0), block], [qp.expval(qp.X(w)) for w in range(6)])
    (compiled,), _ = compile_for_hardware(tape)
    assert sum(gate.name == "CNOT" for gate in compiled.operations) == np.count_nonzero(weights)
    np.testing.assert_allclose(*qp.execute([tape, compiled], qp.device("default.qubit")), atol=1e-9)


def test_shots_scatter_about_the_mean_as_they_should():
    block = OneHotEvolution(Laplacian.from_affinity(weighted(12, seed=4)), 2, range(12))
    exact, sampled = (measured(block, shots=shots)[:2] for shots in (None, 400))
    assert np.std(sampled - exact) == pytest.approx(np.sqrt(np.mean(1 - exact**2) / 400), rel=0.15)


PAIR = Laplacian.from_affinity(1 - np.eye(2))


@pytest.mark.parametrize(
    ("gates", "measurement"),
    [
        ([qp.Hadamard(0), qp.Hadamard(1)], qp.expval(qp.X(0))),
        ([qp.Hadamard(5)], qp.expval(qp.X(0))),
        ([qp.Hadamard(0)], qp.expval(qp.X(0) @ qp.X(1))),
        ([qp.Hadamard(0)], qp.probs(wires=0)),
    ],
)
def test_the_formula_refuses_what_it_does_not_cover(gates, measurement):
    tape = qp.tape.QuantumScript([*gates, OneHotEvolution(PAIR, 1, [0, 1])], [measurement])
    with pytest.raises(DeviceError, match="then OneHotEvolution"):
        qp.execute([tape], qp.device("qspec.spectral"))


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="2 wires, one for each node; got 3"):
        OneHotEvolution(PAIR, 1, range(3))
    with pytest.raises(ValueError, match="power must be"):
        OneHotEvolution(PAIR, 0, range(2))
    with pytest.raises(TypeError, match="cannot be differentiated"):
        OneHotEvolution(Laplacian.from_edges([(0, 1)], qp.numpy.array([1.0])), 1, range(2))
