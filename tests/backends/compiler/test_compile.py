import numpy as np
import pennylane as qp
import pytest
from pennylane.exceptions import DeviceError
from scipy.stats import unitary_group

from qspec.backends import compile_for_hardware
from qspec.circuits import ExactEvolution, GroverStep, QuantumCounting, TrotterEvolution
from qspec.graph import Laplacian


def compiled(operations, measurements=(), shots=None):
    (tape,), _ = compile_for_hardware(qp.tape.QuantumScript(operations, measurements, shots=shots))
    assert {op.name for op in tape.operations} <= {"RX", "RY", "RZ", "CNOT"}
    assert all(type(angle) is float for op in tape.operations for angle in op.data)
    return tape


def assert_same_up_to_phase(first, second):
    overlap = np.vdot(first, second)
    np.testing.assert_allclose(first * overlap / abs(overlap), second, atol=1e-10)


def assert_same_matrix(operations):
    tape, result = qp.tape.QuantumScript(operations), compiled(operations)
    assert set(result.wires) == set(tape.wires)
    assert_same_up_to_phase(*(qp.matrix(each, wire_order=tape.wires) for each in (tape, result)))
    return result


def random_circuit(rng, n_wires, length):
    """Few wires and many special angles, so that every way to merge comes up."""
    gates = [qp.CNOT, qp.CNOT, qp.CZ, qp.CY, qp.Hadamard, qp.S, qp.T, qp.X, qp.Y]
    gates += [qp.RX, qp.RY, qp.RZ, qp.PhaseShift, qp.CRZ]
    operations = []
    for gate in rng.choice(gates, length):
        angle = rng.integers(-8, 9) * np.pi / 4 if rng.random() < 0.7 else rng.normal()
        wires = rng.permutation(n_wires)[: gate.num_wires].tolist()
        operations.append(gate(*[angle] * gate.num_params, wires=wires))
    return operations


def cnots(tape):
    return sum(op.name == "CNOT" for op in tape.operations)


@pytest.mark.parametrize("n_wires", [2, 3, 4])
def test_random_circuits_keep_their_matrix(n_wires):
    rng = np.random.default_rng(n_wires)
    for _ in range(40):
        assert_same_matrix(random_circuit(rng, n_wires, 30))


def test_random_circuits_keep_their_measurements():
    rng, device = np.random.default_rng(0), qp.device("default.qubit")
    choices = [
        [qp.probs(wires=[2, 0, 1])],
        [qp.probs(wires=[1])],
        [qp.probs(wires=[0, 1]), qp.expval(qp.Y(1))],
        [qp.probs(op=qp.X(2))],
        [qp.density_matrix([0])],
    ]
    for measurements in choices * 20:
        start = [qp.Rot(*rng.normal(size=3), wire) for wire in range(3)]
        tape = qp.tape.QuantumScript(start + random_circuit(rng, 3, 12), measurements)
        results = device.execute([tape, compiled(tape.operations, measurements)])
        before, after = (np.hstack(each) if len(measurements) > 1 else each for each in results)
        np.testing.assert_allclose(after, before, atol=1e-10)


OPERATIONS = [
    qp.Hadamard(0),
    qp.X(0),
    qp.Y(0),
    qp.RX(0.3, 0),
    qp.RY(0.3, 0),
    qp.PhaseShift(0.3, 0),
    qp.GlobalPhase(0.3, wires=0),
    qp.CNOT([1, 0]),
    qp.ControlledPhaseShift(0.3, [0, 1]),
    qp.ctrl(qp.PhaseShift(0.3, 1), [2, 0], control_values=[0, 1]),
    qp.MultiControlledX([3, 0, 1, 2], control_values=[1, 0, 0]),
    qp.SWAP([0, 1]),
    qp.QFT([0, 1, 2]),
    qp.QubitUnitary(unitary_group.rvs(4, random_state=0), [1, 0]),
    qp.ControlledQubitUnitary(unitary_group.rvs(2, random_state=1), [0, 1]),
    qp.ControlledQubitUnitary(unitary_group.rvs(8, random_state=2), [3, 0, 1, 2]),
]


@pytest.mark.parametrize("op", OPERATIONS, ids=lambda op: op.name)
def test_operations_compile_with_adjoints_and_controls(op):
    controlled = qp.ctrl(op, ["a", "b"], control_values=[0, 1])
    for variant in (op, qp.adjoint(op), qp.ctrl(op, "a"), qp.adjoint(controlled)):
        assert_same_matrix([variant])


@pytest.mark.parametrize("evolution", [ExactEvolution(), TrotterEvolution()])
@pytest.mark.parametrize("counting", [False, True])
def test_the_algorithm_keeps_its_state(evolution, counting):
    laplacian = Laplacian.from_affinity(np.diag([1, 0.4], k=1) + np.diag([1, 0.4], k=-1))
    if counting:
        block = QuantumCounting(laplacian, 0.6, 1, range(7), evolution)
    else:
        block = GroverStep(laplacian, 0.6, range(6), evolution)
    operations = [*(qp.RY(1.0 + wire, wire) for wire in block.wires), block]
    tapes = [qp.tape.QuantumScript(operations, [qp.state()]), compiled(operations, [qp.state()])]
    assert_same_up_to_phase(*qp.execute(tapes, qp.device("default.qubit", wires=block.wires)))


def test_a_circuit_and_its_adjoint_cancel():
    operations = random_circuit(np.random.default_rng(0), 4, 2000)
    result = compiled(operations + [qp.adjoint(op) for op in reversed(operations)])
    assert [(op.name, op.data) for op in result.operations] == [("RZ", (0.0,))] * 4


@pytest.mark.parametrize(
    ("operations", "expected"),
    [
        ([qp.CNOT([0, 1]), qp.RZ(0.3, 0), qp.RX(0.2, 1), qp.CNOT([0, 2]), qp.CNOT([0, 1])], 1),
        ([qp.CNOT([0, 1]), qp.H(0), qp.H(1), qp.CNOT([1, 0])], 0),
        ([qp.CNOT([0, 1]), qp.X(0), qp.Z(1), qp.CNOT([0, 1])], 0),
        ([qp.CNOT([0, 1]), qp.CZ([0, 1])], 1),
        ([qp.ControlledPhaseShift(np.pi, [0, 1])], 1),
        ([qp.CNOT([0, 1]), qp.RZ(0.3, 1), qp.CNOT([0, 1])], 2),
        ([qp.Toffoli([0, 1, 2])], 6),
    ],
)
def test_cnots_cancel_and_merge_through_what_they_commute_with(operations, expected):
    assert cnots(assert_same_matrix(operations)) == expected


def test_rotations_merge_through_a_control():
    result = assert_same_matrix([qp.RZ(0.1, 0), qp.CNOT([0, 1]), qp.PhaseShift(0.2, 0)])
    assert [op.name for op in result.operations] == ["CNOT", "RZ"]


def test_what_no_measurement_can_see_is_dropped():
    operations = [qp.RY(0.3, 0), qp.RY(0.4, 1), qp.CZ([0, 1]), qp.T(0), qp.CNOT([1, 2])]
    assert cnots(compiled(operations, [qp.counts(wires=[0, 1])], shots=10)) == 0
    assert cnots(compiled(operations, [qp.expval(qp.X(0) @ qp.X(1))])) == 2


def test_idle_measured_wires_get_a_gate_and_shots_are_kept():
    measurement = qp.counts(wires=["a", "b"])
    result = compiled([qp.H("a"), qp.H("a")], [measurement], shots=123)
    assert {wire for op in result.operations for wire in op.wires} == {"a", "b"}
    assert result.measurements == [measurement]
    assert result.shots.total_shots == 123


def test_a_measurement_of_all_wires_keeps_their_order():
    @qp.qnode(qp.device("default.qubit"))
    def circuit():
        qp.X("a")
        qp.RY(0.3, "b")
        qp.CNOT(["b", "c"])
        return qp.probs()

    np.testing.assert_allclose(compile_for_hardware(circuit)(), circuit(), atol=1e-12)


def test_a_channel_is_refused():
    with pytest.raises(DeviceError, match="BitFlip cannot be compiled"):
        compiled([qp.BitFlip(0.1, 0)])


def test_broadcast_angles_are_refused():
    with pytest.raises(ValueError, match="broadcast_expand"):
        compiled([qp.RX(np.array([0.1, 0.2]), 0)])
