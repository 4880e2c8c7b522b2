"""The circuit of a fit, as a QNode."""

import numpy as np
import pennylane as qp
import pytest

from qspec import QuantumSpectralClustering
from qspec.circuits import as_qnode

TRIANGLES = np.kron(np.eye(2), np.ones((3, 3)))


def fitted(**options):
    return QuantumSpectralClustering(2, affinity="precomputed", **options).fit(TRIANGLES)


@pytest.fixture(scope="module")
def model():
    return fitted()


@pytest.mark.filterwarnings("ignore::qspec.ClusteringWarning")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"window": "smooth", "amplification": "fixed_point", "phase_qubits": 4},
        {"evolution": "walk", "phase_qubits": 3},
        {"amplification": None},
    ],
    ids=str,
)
def test_the_qnode_gives_the_fits_own_chance_of_a_marked_reading(options):
    model = fitted(**options)
    circuit = model.fitted_.circuit
    grid = circuit.encoded.grid
    readings = as_qnode(circuit)().reshape(grid.size, -1).sum(axis=1)
    marked = readings[grid.ranked()[: grid.cut(circuit.threshold)]]
    assert marked.sum() == pytest.approx(model.success_probability_, abs=1e-9)


def test_the_device_is_a_name_or_an_object_and_takes_shots(model):
    circuit = model.fitted_.circuit
    expected, device = as_qnode(circuit)(), qp.device("default.qubit", seed=0)
    np.testing.assert_allclose(as_qnode(circuit, "default.qubit")(), expected, atol=1e-12)
    assert as_qnode(circuit, device).device is device
    np.testing.assert_allclose(qp.set_shots(as_qnode(circuit, device), 4000)(), expected, atol=0.03)
    with pytest.raises(ValueError, match="device must be"):
        as_qnode(circuit, 3)


def test_a_circuit_far_too_wide_to_run_is_still_drawn_and_listed():
    blocks = np.kron(np.eye(2), np.ones((128, 128)))
    options = {"affinity": "precomputed", "device": "qspec.spectral", "phase_qubits": 30}
    qnode = as_qnode(QuantumSpectralClustering(2, **options).fit(blocks).fitted_.circuit)
    assert "Grover×8" in qp.draw(qnode)()
    resources = qp.specs(qnode)().resources
    assert resources.gate_types["PhaseEstimation"] == resources.gate_types["Amplification"] == 1
