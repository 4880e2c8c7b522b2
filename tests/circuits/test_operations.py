import pickle

import numpy as np
import pennylane as qp
import pytest
from scipy.linalg import expm

from qspec.circuits import (
    Amplification,
    EntangledPreparation,
    ExactEvolution,
    FixedPointAmplification,
    GroverStep,
    PairReadout,
    PhaseEstimation,
    QuantumCounting,
    Registers,
    ThresholdOracle,
    cluster_observable,
    marked_projector,
)
from qspec.graph import Laplacian
from tests.oracle import cliques

PATH = Laplacian.from_affinity([[0, 1, 0], [1, 0, 2], [0, 2, 0]])
OPERATIONS = [
    EntangledPreparation(range(4)),
    PhaseEstimation(PATH, range(4)),
    ThresholdOracle(0.3, range(3)),
    GroverStep(PATH, 0.3, range(6)),
    Amplification(PATH, 0.3, 2, range(6)),
    FixedPointAmplification(PATH, 0.3, 2, range(6)),
    QuantumCounting(PATH, 0.3, 2, range(8)),
    PairReadout(PATH, 0.3, range(5)),
]


def matrix(*operations, wires):
    return qp.matrix(qp.tape.QuantumScript(operations), wire_order=range(wires))


@pytest.mark.parametrize("operation", OPERATIONS, ids=lambda op: op.name)
def test_operations_are_valid_and_drawn_as_one_block(operation):
    # A Laplacian is equal only to itself, so the pickled copy is compared by its hash.
    # PennyLane's program capture works with JAX 0.7.1 only.
    qp.ops.functions.assert_valid(operation, skip_pickle=True, skip_capture=True)
    assert pickle.loads(pickle.dumps(operation)).hash == operation.hash
    assert operation.label() in qp.tape.QuantumScript([operation]).draw()


def test_preparation_is_maximally_entangled():
    state = matrix(EntangledPreparation(range(4)), wires=4)[:, 0]
    np.testing.assert_allclose(state, np.eye(4).ravel() / 2, atol=1e-15)


def test_phase_estimation_reads_like_pennylanes_template():
    unitary = expm(2j * np.pi * PATH.padded().toarray())
    stock = qp.QuantumPhaseEstimation(unitary, target_wires=[3, 4], estimation_wires=range(3))
    ours = PhaseEstimation(PATH, range(5), ExactEvolution())
    np.testing.assert_allclose(
        matrix(ours, wires=5)[:, :4], matrix(stock, wires=5)[:, :4], atol=1e-12
    )


@pytest.mark.parametrize("threshold", [1e-9, 0.125, 0.126, 0.3, 0.5, 0.8, 0.99, 1])
def test_oracle_and_projector_mark_the_readings_strictly_below_any_threshold(threshold):
    marked = np.arange(8) / 8 < threshold
    oracle = matrix(ThresholdOracle(threshold, range(3)), wires=3)
    np.testing.assert_allclose(oracle, np.diag(1 - 2 * marked), atol=1e-15)
    projector = qp.matrix(marked_projector(threshold, range(3)), wire_order=range(3))
    np.testing.assert_allclose(projector, np.diag(marked), atol=1e-12)


@pytest.mark.parametrize("angle", [0.7, -2.0])
def test_the_oracle_multiplies_marked_readings_by_its_angle(angle):
    expected = np.where(np.arange(8) / 8 < 0.3, np.exp(1j * angle), 1)
    oracle = matrix(ThresholdOracle(0.3, range(3), angle=angle), wires=3)
    np.testing.assert_allclose(oracle, np.diag(expected), atol=1e-12)


def test_grover_step_has_the_papers_sign():
    encode = EntangledPreparation(range(2, 6)), PhaseEstimation(PATH, range(4))
    state = matrix(*encode, wires=6)[:, 0]
    oracle = matrix(ThresholdOracle(0.3, range(2)), wires=6)
    expected = (2 * np.outer(state, state.conj()) - np.eye(64)) @ oracle
    np.testing.assert_allclose(
        matrix(GroverStep(PATH, 0.3, range(6)), wires=6), expected, atol=1e-12
    )


def success(amplifier, iterations, sizes):
    laplacian = Laplacian.from_affinity(cliques(*sizes)[0])
    registers = Registers.of(laplacian, 2)

    @qp.qnode(qp.device("lightning.qubit"))
    def circuit():
        EntangledPreparation(registers.eigenstate + registers.ancilla)
        PhaseEstimation(laplacian, registers.phase + registers.eigenstate)
        amplifier(laplacian, 0.25, iterations, registers.wires)
        return qp.expval(marked_projector(0.25, registers.phase))

    return circuit()


def test_iterations_come_from_the_angle_where_the_papers_rule_overshoots():
    assert Amplification.iterations_for(2 / 8) == 1
    assert success(Amplification, 1, (4, 4)) == pytest.approx(1)
    assert success(Amplification, 2, (4, 4)) == pytest.approx(0.25)


@pytest.mark.parametrize("weight", [1e-6, 0.01, 0.1, 0.3, 0.49, 0.5, 0.7, 1])
def test_no_fewer_or_one_more_iteration_does_better(weight):
    best = Amplification.iterations_for(weight)
    chances = np.sin((2 * np.arange(best + 2) + 1) * np.arcsin(np.sqrt(weight))) ** 2
    assert chances[best] >= chances[: best + 1 + (weight <= 0.5)].max() - 1e-12


def test_fixed_point_search_does_not_overshoot():
    least = FixedPointAmplification.iterations_for(2 / 8)
    assert success(FixedPointAmplification, least - 1, (4, 4)) < 0.99
    for iterations in range(least, least + 5):
        assert success(FixedPointAmplification, iterations, (4, 4)) >= 0.99


def test_cluster_observable_is_x_x_transposed():
    third = 1 / 3
    expected = np.zeros((8, 8))
    expected[np.ix_([0, 2, 4], [0, 2, 4])], expected[np.ix_([1, 3], [1, 3])] = third, 0.5
    np.testing.assert_allclose(
        qp.matrix(cluster_observable([7, 2, 7, 2, 7], range(3))), expected, atol=1e-12
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: EntangledPreparation(range(3)), "two registers of one size"),
        (lambda: PhaseEstimation(PATH, range(2)), "at least 3 wires"),
        (lambda: PhaseEstimation(np.eye(2), range(4)), "Laplacian.from_affinity"),
        (lambda: ThresholdOracle(0, range(2)), "above 0"),
        (lambda: GroverStep(PATH, 0.3, range(4)), "at least 5 wires"),
        (lambda: Amplification(PATH, 0.3, -1, range(6)), "whole number"),
        (lambda: FixedPointAmplification(PATH, 0.3, 1, range(6), failure=0), "between 0 and 1"),
        (lambda: QuantumCounting(PATH, 0.3, 0, range(6)), "from 1 up"),
        (lambda: cluster_observable([0] * 5, range(2)), "at most 4"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()
