import numpy as np
import pennylane as qp
import pytest
from scipy.sparse.csgraph import connected_components

from qspec.circuits.evolutions import WalkEvolution
from qspec.graph import Laplacian
from tests.oracle import random_graph

FORMS = [{}, {"normalized": True}, {"normalized": True, "regularization": 0.5}]
PATH = np.diag([1, 0.4], k=1) + np.diag([1, 0.4], k=-1)
TRIANGLE = 1 - np.eye(3)


def after_power(walk, laplacian, power, state):
    """Return the amplitudes by control, node, coin and work wires, from a control in |+⟩."""
    encoding, n = walk.encoding(laplacian), laplacian.n_qubits
    wires = range(1, 1 + n + encoding.coin_qubits + encoding.work_qubits)
    gates = [qp.StatePrep(state, wires[:n]), qp.Hadamard(0)]
    gates += walk.controlled_power(laplacian, power, 0, wires)
    device = qp.device("lightning.qubit", wires=len(wires) + 1)
    (result,) = qp.execute([qp.tape.QuantumScript(gates, [qp.state()])], device)
    return np.sqrt(2) * result.reshape(2, 2**n, 2**encoding.coin_qubits, -1)


def assert_walks(walk, laplacian, power):
    values, vectors = np.linalg.eigh(walk.encoded_laplacian(laplacian).padded().toarray())
    angles = 2 * np.pi * walk.encoding(laplacian).scale.phases(values)
    state = np.random.default_rng(0).normal(size=len(values))
    state /= np.linalg.norm(state)
    nodes, padding = np.split(state, [laplacian.n_nodes])
    on_nodes = np.pad(nodes, (0, len(padding)))

    def chebyshev(steps):
        turned = vectors @ (np.cos(steps * angles) * (on_nodes @ vectors))
        return turned + (-1) ** steps * (state - on_nodes)

    back, forward = after_power(walk, laplacian, power, state)
    np.testing.assert_allclose(forward[:, 0, 0], chebyshev(power // 2), atol=1e-10)
    np.testing.assert_allclose(back[:, 0, 0], chebyshev(power - power // 2), atol=1e-10)
    # The two branches lie `power` steps apart, not on the same side.
    assert np.vdot(back, forward) == pytest.approx(state @ chebyshev(power), abs=1e-10)
    assert np.abs(np.stack([back, forward])[..., 1:]).max(initial=0) < 1e-10


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(8))
def test_the_gates_turn_each_eigenvector_by_its_phase(seed, form):
    laplacian = Laplacian.from_affinity(random_graph(seed), **form)
    assert_walks(WalkEvolution(weight_bits=(3, 16)[seed // 4]), laplacian, 1 + seed % 5)


@pytest.mark.parametrize(
    ("weights", "form"), [(TRIANGLE, {}), *((PATH, form) for form in FORMS), (0 * PATH, FORMS[1])]
)
def test_the_look_ups_walk_alike_and_return_their_work_wires_clean(weights, form):
    laplacian = Laplacian.from_affinity(weights, **form)
    walk = WalkEvolution(weight_bits=3, work_qubits=99)
    assert walk.encoding(laplacian).work_qubits > 0
    assert_walks(walk, laplacian, 3)


def wide_ranging_graph(seed):
    rng = np.random.default_rng(seed)
    weights = np.triu(10 ** rng.uniform(-9, 0, (60, 60)) * (rng.random((60, 60)) < 0.08), 1)
    return weights + weights.T


@pytest.mark.parametrize("bits", [4, 10, 16])
@pytest.mark.parametrize("form", FORMS)
def test_rounding_keeps_every_edge_and_stays_within_its_bound(bits, form):
    laplacian = Laplacian.from_affinity(wide_ranging_graph(bits), **form)
    walk = WalkEvolution(weight_bits=bits)
    exact, rounded = laplacian.matrix.toarray(), walk.encoded_laplacian(laplacian).matrix.toarray()
    assert ((exact != 0) == (rounded != 0)).all()
    values, unit = np.linalg.eigvalsh(rounded), np.pi / 2**bits
    assert values[0] > -1e-15
    if form:
        bound = np.sqrt(walk.encoding(laplacian).coin_qubits) * unit / 2
        assert 0 < np.linalg.norm(rounded - exact, 2) <= bound
    else:
        assert 0 < np.abs(np.triu(rounded - exact, 1)).max() <= -exact.min() * unit / 2
        assert np.abs(rounded.sum(axis=1)).max() < 1e-15
        assert connected_components(rounded != 0)[0] == connected_components(exact != 0)[0]


def test_equal_weights_need_no_rounding_and_no_move_qubit():
    laplacian = Laplacian.from_affinity(0.3 * TRIANGLE)
    assert WalkEvolution().encoded_laplacian(laplacian) is laplacian
    assert WalkEvolution().encoding(laplacian).coin_qubits == 1


@pytest.mark.parametrize("most", [0, 20, 60, 100, 200])
def test_the_limit_on_work_qubits_is_kept(most):
    laplacian = Laplacian.from_affinity(wide_ranging_graph(0))
    used = WalkEvolution(work_qubits=most).encoding(laplacian).work_qubits
    assert used <= most
    assert (used > 0) == (most >= 60)


@pytest.mark.parametrize(
    "settings", [{"weight_bits": 1}, {"weight_bits": 8.0}, {"work_qubits": -1}]
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        WalkEvolution(**settings)


def test_wrong_wires_are_refused_with_the_right_number():
    with pytest.raises(ValueError, match="needs 4 distinct wires"):
        WalkEvolution().controlled_power(Laplacian.from_affinity(PATH), 1, "c", [0, 1])
