import numpy as np
import pennylane as qp
import pytest
from pennylane.exceptions import DeviceError
from scipy import sparse

from qspec import ClusteringWarning
from qspec.backends.simulation import _closed_form
from qspec.circuits import Amplification, ExactEvolution, GroverStep, PhaseGrid, phase_histogram
from qspec.circuits._programs import Amplified, Encoded
from qspec.circuits.phase_grid._readings import probability_below
from qspec.graph import Laplacian
from tests.oracle import cliques

PAIRS = Encoded(Laplacian.from_affinity(cliques(2, 2)[0]), 2, ExactEvolution())


def run(function, shots=None):
    return qp.QNode(function, qp.device("qspec.spectral", seed=0), shots=shots)()


def paths(size, copies):
    path = sparse.diags_array([np.ones(size - 1)] * 2, offsets=[-1, 1])
    return Laplacian.from_affinity(sparse.block_diag([path] * copies))


@pytest.mark.parametrize(
    "circuit",
    [
        lambda: (qp.Hadamard(0), qp.probs(wires=0))[1],
        lambda: (PAIRS.prepare(), qp.X(0), qp.probs(wires=0))[-1],
        lambda: (PAIRS.prepare(), qp.state())[-1],
        lambda: (PAIRS.prepare(), qp.expval(qp.X(0)))[-1],
        lambda: (PAIRS.prepare(), qp.probs(wires=[0, 2]))[-1],
        lambda: (
            Amplified(PAIRS, 0.25, Amplification, 1).prepare(),
            GroverStep(PAIRS.laplacian, 0.5, PAIRS.registers.wires),
            qp.probs(wires=0),
        )[-1],
    ],
)
def test_an_unknown_circuit_is_told_what_is_supported(circuit):
    with pytest.raises(DeviceError, match=r"cannot run .* It supports EntangledPreparation"):
        run(circuit)


def test_forty_phase_qubits_with_shots():
    # A path of three nodes has the eigenvalues 0, 1/6 and 1/2, and the padding adds 1/2.
    encoded = Encoded(paths(3, 1), 40, ExactEvolution())
    samples = run(lambda: (encoded.prepare(), qp.sample(wires=range(40)))[1], shots=4000)
    readings = samples @ 2 ** np.arange(40)[::-1]
    assert np.mean(readings == 0) == pytest.approx(0.25, abs=0.03)
    assert np.mean(readings == 2**39) == pytest.approx(0.5, abs=0.03)
    # 2⁴⁰/6 lies a third of a reading below an integer.
    assert np.mean(readings == 2**40 // 6 + 1) == pytest.approx(np.sinc(1 / 3) ** 2 / 4, abs=0.03)
    with pytest.raises(DeviceError, match="phase_histogram"):
        run(lambda: (encoded.prepare(), qp.probs(wires=range(40)))[1])


def test_shot_vectors_and_counts():
    first, second = run(lambda: (PAIRS.prepare(), qp.counts(wires=[0, 1]))[1], shots=(10, 1000))
    assert sum(first.values()) == 10
    assert set(second) == {"00", "10"}


@pytest.mark.parametrize("phase_qubits", [22, 26, 30])
def test_the_weight_left_out_is_under_the_stated_bound(phase_qubits, monkeypatch):
    monkeypatch.setattr(_closed_form, "MAX_WHOLE_NODES", 0)
    monkeypatch.setattr(_closed_form, "TRUNCATION_TOLERANCE", 0.05)
    laplacian, threshold = paths(300, 3), 4e-5
    state = run(Amplified(Encoded(laplacian, phase_qubits, ExactEvolution()), threshold).state)
    assert state.factors.shape[1] < 100

    values, vectors = np.linalg.eigh(laplacian.matrix.toarray())
    cut = PhaseGrid(phase_qubits).cut(threshold)
    marked = probability_below(values.clip(0), [cut], phase_qubits)[:, 0]
    left_out = marked.sum() / (state.probability * 1024) - 1
    assert 0 < left_out < state.bound < 0.05
    error = (vectors * marked) @ vectors.T / marked.sum() - state.factors @ state.factors.T
    assert np.abs(np.linalg.eigvalsh(error)).sum() / 2 < state.bound


def test_a_bound_that_cannot_be_met_is_reported():
    encoded = Encoded(paths(10_000, 2), 21, ExactEvolution())
    with pytest.warns(ClusteringWarning, match="left out"):
        state = run(Amplified(encoded, 1e-7).state)
    assert state.bound > 1e-3


def test_a_large_graph_gives_its_low_histogram_but_not_its_whole_spectrum():
    encoded = Encoded(paths(2500, 2), 44, ExactEvolution())
    phases, below, bound = run(lambda: (encoded.prepare(), phase_histogram(range(44), lowest=4))[1])
    first = (1 - np.cos(np.pi / 2500)) / 3
    counts = np.interp([0.9 * first, 1.1 * first], phases, below) * 8192
    np.testing.assert_allclose(counts, [2, 4], atol=0.01)
    assert np.interp(first / 2, phases, bound) * 8192 < 1e-3
    with pytest.raises(DeviceError, match="lowest="):
        run(lambda: (encoded.prepare(), qp.probs(wires=range(3)))[1])
