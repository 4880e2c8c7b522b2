"""The blocks and observables under `qp.qjit`. Catalyst pins JAX, so `nox -s catalyst` runs this."""

import numpy as np
import pennylane as qp
import pytest

from qspec import circuits
from qspec.graph import Laplacian
from tests.oracle import ClosedForm, cliques, objective

pytest.importorskip("catalyst")

WEIGHTS, LABELS = cliques(3, 3)
WEIGHTS[2, 3] = WEIGHTS[3, 2] = 0.3
LAPLACIAN = Laplacian.from_affinity(WEIGHTS)


def compiled(circuit, registers):
    device = qp.device("lightning.qubit", wires=len(registers.wires))
    return qp.qjit(qp.QNode(circuit, device))()


def test_the_papers_circuit_compiles_with_its_observable():
    registers = circuits.Registers.of(LAPLACIAN, 2)

    def circuit():
        circuits.EntangledPreparation(registers.eigenstate + registers.ancilla)
        circuits.PhaseEstimation(LAPLACIAN, registers.phase + registers.eigenstate)
        circuits.Amplification(LAPLACIAN, 0.25, 1, registers.wires)
        marked = circuits.marked_projector(0.25, registers.phase)
        partition = circuits.cluster_observable(LABELS, registers.eigenstate)
        return qp.expval(marked), qp.expval(marked @ partition)

    success, joint = compiled(circuit, registers)
    expected = ClosedForm(LAPLACIAN, 2, 0.25)
    assert success == pytest.approx(expected.success(1), abs=1e-9)
    assert joint / success == pytest.approx(objective(expected.rho, LABELS), abs=1e-9)


def test_a_cluster_state_compiles_with_a_taper_and_a_histogram():
    registers = circuits.Registers.of(LAPLACIAN, 3, ancilla=False)

    def circuit():
        circuits.ClusterPreparation([0, 1, 2], registers.eigenstate)
        circuits.PhaseEstimation(LAPLACIAN, registers.wires, window=2)
        marked = circuits.marked_projector(0.3, registers.phase)
        return qp.expval(marked), circuits.phase_histogram(registers.phase)

    chance, histogram = compiled(circuit, registers)
    expected = ClosedForm(LAPLACIAN, 3, 0.3, order=2)
    assert chance == pytest.approx(expected.count * expected.rho[:3, :3].sum() / 3, abs=1e-9)
    plain = qp.QNode(circuit, qp.device("lightning.qubit"))()
    np.testing.assert_allclose(histogram, plain[1], atol=1e-9)
