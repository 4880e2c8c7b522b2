"""The chip of experiments/noise.py, held to Aer."""

import numpy as np
import pytest

import _chip
import noise


def test_the_chip_samples_what_aer_would():
    aer = pytest.importorskip("qiskit_aer")
    from qiskit_aer.noise import NoiseModel, depolarizing_error

    rng, gates, scale, measured = np.random.default_rng(0), [], 5.0, (3, 0, 2)
    for _ in range(12):
        first, second = rng.permutation(5)[:2].tolist()
        gates += [("ry", rng.normal(), first), ("cx", first, second), ("rx", rng.normal(), second)]

    errors, model = _chip.calibration()[1], NoiseModel()
    for name, qubits, factor in (("cz", 2, 4 / 3), ("sx", 1, 2), ("x", 1, 2)):
        error = depolarizing_error(scale * errors[name] * factor, qubits)
        model.add_all_qubit_quantum_error(error, name)
    flip = scale * errors["measure"]
    model.add_all_qubit_readout_error([[1 - flip, flip], [flip, 1 - flip]])
    simulator = aer.AerSimulator(noise_model=model, method="density_matrix", seed_simulator=0)
    counts = (
        simulator.run(_chip.routed(tuple(gates), measured), shots=200_000).result().get_counts()
    )

    sampled = [counts[f"{state:03b}"[::-1]] / 200_000 for state in range(8)]
    np.testing.assert_allclose(
        _chip.distribution(tuple(gates), measured, scale), sampled, atol=4e-3
    )
    assert not np.allclose(_chip.distribution(tuple(gates), measured, 0.0), sampled, atol=2e-2)


@pytest.mark.parametrize("shape", noise.SHAPES)
def test_eight_nodes_are_recovered_on_it(shape):
    pytest.importorskip("qiskit_ibm_runtime")
    result = noise.measure(shape, 8, scale=1.0, trial=0, shots=2000, seed=0, shuffle=False)
    assert result["ari"] == 1
