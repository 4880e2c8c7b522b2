from dataclasses import replace
from functools import cache

import numpy as np
import pennylane as qp
import pytest

from _planted import planted_network
from qspec import ClusteringWarning
from qspec.backends.simulation import _closed_form, on_trial
from qspec.backends.simulation.eigensolver import _quick
from qspec.circuits import ExactEvolution, marked_state
from qspec.circuits._programs import Encoded
from qspec.graph import Laplacian
from qspec.spectrum._histogram import pool
from tests.backends.simulation.eigensolver.graphs import GRAPHS, chained, cloud, star

CASES = {
    "network": (lambda: planted_network(1200, 0)[0], 0.5),
    "fragments": (GRAPHS["fragments"], 0.5),
    "blobs": (GRAPHS["blobs"], 0),
    "wild weights": (GRAPHS["wild weights"], 0),
    "cycle": (GRAPHS["cycle"], 0),
}


def laplacian_of(name):
    build, regularization = CASES[name]
    return Laplacian.from_affinity(build(), normalized=True, regularization=regularization)


@cache
def spectrum(name):
    return np.linalg.eigh(laplacian_of(name).matrix.toarray())


def run(function):
    return qp.QNode(function, qp.device("qspec.spectral"))()


def tapered(name, readings):
    """Return a circuit with about so many readings across the lowest 30 eigenvalues."""
    phase_qubits = round(np.log2(readings / np.ptp(spectrum(name)[0][:30])))
    return Encoded(laplacian_of(name), phase_qubits, ExactEvolution(), "smooth")


@pytest.mark.parametrize("readings", [12, 200])
@pytest.mark.parametrize("name", CASES)
def test_the_bound_covers_the_distance_to_the_true_state(name, readings):
    (values, vectors), encoded = spectrum(name), tapered(name, readings)
    threshold, registers = values[10], encoded.registers
    wires = registers.phase + registers.eigenstate
    state = run(lambda: (encoded.prepare(), marked_state(encoded.laplacian, threshold, wires))[1])
    assert state.factors.shape[1] < 200

    chances = encoded.grid.chances(values, threshold)
    kept = state.probability * 2**encoded.laplacian.n_qubits
    error = vectors * chances @ vectors.T / kept - state.factors @ state.factors.T
    assert state.bound <= 1e-3
    # The bound leaves out rounding, and the error of the vectors that the multigrid converges.
    assert np.abs(np.linalg.eigvalsh(error)).sum() <= state.bound + 2e-4


def test_pairs_found_just_past_the_limit_are_not_sought_again(monkeypatch):
    encoded, threshold = tapered("network", 200), spectrum("network")[0][10]
    wires = encoded.registers.phase + encoded.registers.eigenstate
    # The filter passes about ten pairs, and the solver's step that finds those brings more.
    monkeypatch.setattr(_closed_form, "most_pairs", lambda _: 16)
    monkeypatch.delattr(_closed_form, "enough_eigenpairs")
    state = run(lambda: (encoded.prepare(), marked_state(encoded.laplacian, threshold, wires))[1])
    assert state.bound <= 1e-3


def test_a_filter_inside_a_dense_band_warns_and_is_not_solved_again(monkeypatch):
    laplacian = Laplacian.from_affinity(
        planted_network(20_000, 0)[0], normalized=True, regularization=0.5
    )
    encoded = Encoded(laplacian, 10, ExactEvolution(), "smooth")
    wires = encoded.registers.phase + encoded.registers.eigenstate
    monkeypatch.setattr(_quick, "_BAND_EFFORT", 0)
    monkeypatch.delattr(_closed_form, "enough_eigenpairs")
    with pytest.warns(ClusteringWarning, match="left out may add up"):
        run(lambda: (encoded.prepare(), marked_state(laplacian, 0.178, wires))[1])


def test_only_a_trial_is_spared_the_whole_spectrum():
    laplacian = Laplacian.from_affinity(star(1100), normalized=True)
    encoded = Encoded(laplacian, 8, ExactEvolution(), "smooth")
    wires = encoded.registers.phase + encoded.registers.eigenstate

    def circuit():
        encoded.prepare()
        return marked_state(encoded.laplacian, 0.245, wires)

    with on_trial(), pytest.warns(ClusteringWarning, match="left out may add up"):
        assert run(circuit).bound > 1
    assert run(circuit).bound == 0


@pytest.mark.parametrize("name", CASES)
def test_a_rough_histogram_locates_the_lowest_eigenvalues(name):
    values, encoded = spectrum(name)[0][:30], tapered(name, 2000)
    steps = pool([run(lambda: encoded.histogram(30, sharp=0))], encoded, None).steps(30)
    np.testing.assert_allclose(steps, values, atol=0.01 * np.ptp(values))


@pytest.mark.parametrize("weight", [1e-5, 1e-10])
def test_a_fine_register_parts_values_that_single_precision_would_blur(weight):
    weights = chained(cloud(150, 5), 6, weight)
    laplacian = Laplacian.from_affinity(weights, normalized=True)
    # To first order in the weight, the lowest pairs are those of a path of six nodes.
    angles = np.pi * np.arange(6) / 6
    values = weight * np.sin(angles / 2) ** 2 / (weights.sum() / 6)
    encoded = Encoded(laplacian, 52, ExactEvolution(), "smooth")
    steps = pool([run(lambda: encoded.histogram(12, sharp=0))], encoded, None).steps(12)
    np.testing.assert_allclose(steps[1:6], values[1:], rtol=0.02)

    encoded = replace(encoded, phase_qubits=round(np.log2(20 / values[2])))
    wires = encoded.registers.phase + encoded.registers.eigenstate
    threshold = (values[2] + values[3]) / 2
    state = run(lambda: (encoded.prepare(), marked_state(laplacian, threshold, wires))[1])
    shares = np.cos(np.outer(np.arange(6) + 0.5, angles[:3])) ** 2
    found = (state.factors**2).sum(axis=1).reshape(6, -1).sum(axis=1)
    np.testing.assert_allclose(found, (shares / shares.sum(axis=0)).mean(axis=1), atol=1e-3)
