"""The blocks in a user's own QNode, on the plugins' local simulators."""

import numpy as np
import pennylane as qp
import pytest

from qspec import circuits
from qspec.graph import Laplacian
from tests.blocks import BLOCKS, PATH

SIMULATORS = ["qiskit.aer", "braket.local.qubit", "cirq.simulator"]


@pytest.mark.parametrize("block", BLOCKS.values(), ids=BLOCKS)
def test_aer_runs_every_block(plugin_device, block):
    def circuit():
        for wire in block.wires:
            qp.RY(0.4 + wire, wire)
        qp.apply(block)
        return qp.probs(wires=block.wires)

    aer = plugin_device("qiskit.aer", wires=block.wires, backend="aer_simulator_statevector")
    expected = qp.QNode(circuit, qp.device("lightning.qubit"))()
    np.testing.assert_allclose(qp.QNode(circuit, aer)(), expected, atol=1e-9)


@pytest.mark.parametrize("name", SIMULATORS)
def test_a_wide_amplified_circuit_runs_with_shots(plugin_device, name):
    labels = np.arange(8) % 2
    laplacian = Laplacian.from_affinity(labels[:, None] == labels)
    registers = circuits.Registers.of(laplacian, phase_qubits=3)

    @qp.qnode(plugin_device(name, 9), shots=100)
    def circuit():
        circuits.EntangledPreparation(registers.eigenstate + registers.ancilla)
        circuits.PhaseEstimation(laplacian, registers.phase + registers.eigenstate)
        circuits.Amplification(laplacian, 1 / 8, 1, registers.wires)
        marked = circuits.marked_projector(1 / 8, registers.phase)
        return qp.expval(marked @ circuits.cluster_observable(labels, registers.eigenstate))

    # Each of the two clusters is measured on shots of its own.
    assert circuit() == pytest.approx(1, abs=0.4)


def encode(window):
    circuits.EntangledPreparation(range(3, 7))
    circuits.PhaseEstimation(PATH, range(5), window=window)


@pytest.mark.parametrize("name", SIMULATORS)
@pytest.mark.parametrize("window", ["flat", 4])
def test_the_histogram_comes_from_shots(plugin_device, name, window):
    def circuit():
        encode(window)
        return circuits.phase_histogram(range(3))

    found = qp.QNode(circuit, plugin_device(name, 7), shots=4000)()
    np.testing.assert_allclose(found, qp.QNode(circuit, qp.device("lightning.qubit"))(), atol=0.05)
    np.testing.assert_allclose(found[1] * 4000, np.rint(found[1] * 4000), atol=1e-2)


@pytest.mark.parametrize("name", SIMULATORS[1:])
def test_the_marked_state_is_read_exactly(plugin_device, name):
    def circuit():
        encode(4)
        return circuits.marked_state(PATH, 0.3, range(5))

    found = qp.QNode(circuit, plugin_device(name, 7))()
    expected = qp.QNode(circuit, qp.device("lightning.qubit"))()
    np.testing.assert_allclose(
        found.factors @ found.factors.T, expected.factors @ expected.factors.T, atol=1e-5
    )


@pytest.mark.parametrize("name", SIMULATORS)
def test_parameter_shift_gives_the_gradient_by_edge_weights_from_shots(plugin_device, name):
    def circuit(weights):
        laplacian = Laplacian.from_edges([(0, 1), (1, 2)], weights)
        circuits.PhaseEstimation(laplacian, range(3), circuits.TrotterEvolution())
        return qp.expval(circuits.marked_projector(0.5, [0]))

    weights = qp.numpy.array([0.5, 1.0])
    expected = qp.grad(qp.QNode(circuit, qp.device("default.qubit")))(weights)
    sampled = qp.QNode(circuit, plugin_device(name, 3), shots=10_000, diff_method="parameter-shift")
    assert np.abs(expected).min() > 0.15
    np.testing.assert_allclose(qp.grad(sampled)(weights), expected, atol=0.06)
