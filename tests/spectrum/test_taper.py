"""A tapered register on every kind of device: histograms, counts and the noise check."""

import numpy as np
import pennylane as qp
import pytest

from qspec.backends import DeviceChoice, Runner, TrainableOverlap
from qspec.circuits import Amplified, ExactEvolution, TrotterEvolution
from qspec.graph import Laplacian
from qspec.spectrum import Probe
from tests.oracle import ClosedForm, random_graph

EXACT = ExactEvolution()


def probe(laplacian, device, window="smooth", shots=None, evolution=EXACT):
    rng = np.random.default_rng(0)
    runner = Runner(DeviceChoice(device, True, evolution, rng), shots, None, rng)
    return Probe(runner, laplacian, evolution, range(3, 13), window)


def regularised(seed):
    return Laplacian.from_affinity(random_graph(seed), normalized=True, regularization=0.5)


@pytest.mark.parametrize("device", ["qspec.spectral", "lightning.qubit", "default.qubit"])
@pytest.mark.parametrize(("width", "order"), [(3, 32), (4, 4), (6, 8)])
def test_the_count_is_the_sum_of_the_chances_without_the_padding(device, width, order):
    laplacian = regularised(1)
    histogram = probe(laplacian, device, order).histogram(width, 8, 8)
    for threshold in (0.01, 0.2, 0.49, 1):
        expected = ClosedForm(laplacian, width, threshold, order).count
        assert histogram.count(threshold) == pytest.approx(expected, abs=1e-9)


def test_quantum_counting_agrees_with_the_histogram():
    expected = ClosedForm(regularised(1), 4, 0.4, 8).count
    assert probe(regularised(1), "qspec.spectral").count(4, 5, 0.4) == pytest.approx(expected, 1e-4)


@pytest.mark.parametrize("order", [4, 8, 32])
def test_steps_find_lone_eigenvalues_to_a_tenth_of_a_reading(order):
    laplacian = regularised(1)
    values = np.linalg.eigvalsh(laplacian.matrix.toarray())
    histogram = probe(laplacian, "qspec.spectral", order).histogram(12, len(values), sharp=0)
    steps = histogram.steps(len(values))
    np.testing.assert_allclose(steps, values, atol=0.1 / 2**12)


@pytest.mark.filterwarnings("error")
def test_a_threshold_under_the_whole_spectrum_marks_nothing():
    own = probe(regularised(1), "qspec.spectral")
    (state,) = own.runner.run([Amplified(own.encoded(20), 1e-4).state], "state")
    assert state.probability == 0
    assert state.factors.shape == (own.laplacian.n_nodes, 0)


@pytest.mark.parametrize("window", ["flat", 4])
@pytest.mark.parametrize("evolution", [EXACT, TrotterEvolution()])
@pytest.mark.parametrize("weights", [[[0, 1, 0], [1, 0, 3], [0, 3, 0]], np.zeros((2, 2))])
def test_the_noise_check_finds_an_ideal_device_intact(weights, evolution, window):
    laplacian = Laplacian.from_affinity(weights, normalized=True, regularization=0.5)
    device = qp.device("reference.qubit", seed=0)
    assert probe(laplacian, device, window, 4000, evolution).signal(3) > 0.9


def test_compiled_trotter_circuits_count_the_nodes_of_marked_shots():
    laplacian = Laplacian.from_affinity([[0, 1, 0], [1, 0, 3], [0, 3, 0]], normalized=True)
    own = probe(laplacian, qp.device("reference.qubit", seed=0), 4, 20_000, TrotterEvolution(2, 2))
    (counts,) = own.runner.run([Amplified(own.encoded(3), 0.1).nodes], "nodes")
    expected = ClosedForm(laplacian, 3, 0.1, 4)
    np.testing.assert_allclose(counts / 20_000, expected.rho.diagonal() * expected.count / 4, 0.1)


@pytest.mark.parametrize(("method", "shots"), [("adjoint", None), ("parameter-shift", 20_000)])
def test_the_trainable_overlap_reads_the_tapered_state(method, shots):
    laplacian = Laplacian.from_affinity([[0, 1, 0], [1, 0, 3], [0, 3, 0]], normalized=True)
    own = probe(laplacian, "lightning.qubit", 4, shots)
    overlap = TrainableOverlap(own.runner, Amplified(own.encoded(3), 0.1), method)
    value, _ = overlap.value_and_gradient(np.zeros(3))
    expected = ClosedForm(laplacian, 3, 0.1, 4).rho[0, 0]
    assert value == pytest.approx(expected, abs=0.02 if shots else 1e-9)
