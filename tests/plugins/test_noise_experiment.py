"""The chip of experiments/noise.py, held to Aer."""

import numpy as np
import pytest

import _chip
import noise
from qspec.backends.providers import calibration_of
from qspec.circuits import Gate


def test_the_chip_samples_what_aer_would(small_backend, monkeypatch):
    aer = pytest.importorskip("qiskit_aer")
    from qiskit import transpile

    rng, gates, measured = np.random.default_rng(0), [], (3, 0, 2)
    for _ in range(8):
        first, second = rng.permutation(5)[:2].tolist()
        gates += [Gate("RY", (first,), rng.normal()), Gate("CNOT", (first, second))]
    backend, gates = small_backend, tuple(gates)
    monkeypatch.setattr(_chip, "fake_backend", lambda name: backend)
    monkeypatch.setattr(_chip, "calibration", lambda name: calibration_of(backend))
    options = {"optimization_level": 0, "scheduling_method": "alap", "routing_method": "none"}
    circuit = transpile(_chip.routed(gates, measured), backend, layout_method="trivial", **options)
    simulator = aer.AerSimulator.from_backend(backend, method="density_matrix", seed_simulator=0)
    counts = simulator.run(circuit, shots=200_000).result().get_counts()

    sampled = [counts[f"{state:03b}"[::-1]] / 200_000 for state in range(8)]
    np.testing.assert_allclose(_chip.distribution(gates, measured, 1.0), sampled, atol=4e-3)
    assert not np.allclose(_chip.distribution(gates, measured, 0.0), sampled, atol=1e-2)


@pytest.mark.parametrize("shape", noise.SHAPES)
def test_eight_nodes_are_recovered_on_it(shape):
    pytest.importorskip("qiskit_ibm_runtime")
    result = noise.measure(shape, 8, scale=1.0, trial=0, shots=2000, seed=0, shuffle=False)
    assert result["ari"] == 1
