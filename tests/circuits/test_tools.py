"""Every public block crossed with PennyLane's tools. tests/plugins adds Qiskit's Aer."""

import copy
import pickle

import numpy as np
import pennylane as qp
import pytest
from pennylane.tape import QuantumScript

from qspec import circuits
from qspec.circuits.evolutions import controlled_shift
from qspec.graph import Laplacian
from tests.blocks import BLOCKS, PAIR, PATH, TRAINED

GATE_SET = {"RX", "RY", "RZ", "CNOT", "GlobalPhase"}

every_block = pytest.mark.parametrize("block", BLOCKS.values(), ids=BLOCKS)


def final_state(gates, wires):
    """Run the gates on a state with no symmetry, and return it with its global phase."""
    start = np.random.default_rng(0).normal(size=2 ** len(wires))
    preparation = qp.StatePrep(start, wires, normalize=True)
    tape = QuantumScript([preparation, *gates], [qp.state()])
    return qp.execute([tape], qp.device("lightning.qubit", wires=wires))[0]


def test_no_public_block_is_left_out():
    public = [getattr(circuits, name) for name in circuits.__all__]
    kinds = {
        each
        for each in public
        if isinstance(each, type) and issubclass(each, qp.operation.Operator)
    }
    assert kinds == {type(block) for block in BLOCKS.values()}


@every_block
def test_validity_and_equality(block):
    # PennyLane's program capture works with JAX 0.7.1 only, for its own templates too.
    slow = block.name != "PhaseEstimation"
    qp.ops.functions.assert_valid(block, skip_capture=True, skip_differentiation=slow)
    for twin in pickle.loads(pickle.dumps(block)), copy.deepcopy(block):
        assert qp.equal(twin, block)
        assert hash(twin) == hash(block)
    assert [qp.equal(block, other) for other in BLOCKS.values()].count(True) == 1


@every_block
def test_matrix_adjoint_control_and_wire_maps(block):
    wires = list(block.wires)
    before, after = final_state([], wires), final_state([block], wires)
    np.testing.assert_allclose(qp.matrix(block) @ before, after, atol=1e-12)
    np.testing.assert_allclose(final_state([block, qp.adjoint(block)], wires), before, atol=1e-12)

    names = {wire: f"wire {wire}" for wire in wires}
    moved = final_state([qp.map_wires(block, names)], list(names.values()))
    np.testing.assert_allclose(moved, after, atol=1e-12)

    off, on = final_state([], ["control", *wires]).reshape(2, -1)
    controlled = final_state([qp.ctrl(block, "control")], ["control", *wires])
    np.testing.assert_allclose(controlled, np.r_[off, qp.matrix(block) @ on], atol=1e-12)


@every_block
def test_drawing_and_specs(block):
    @qp.qnode(qp.device("default.qubit"))
    def circuit():
        qp.apply(block)
        return qp.probs()

    assert block.label() in qp.draw(circuit)()
    assert qp.specs(circuit, level="top")().resources.gate_types == {block.name: 1}
    assert qp.specs(circuit, level="device")().resources.num_gates > 1


@every_block
@pytest.mark.filterwarnings("error::pennylane.exceptions.DecompositionWarning")
@pytest.mark.parametrize("graph", [False, True], ids=["classic", "graph"])
def test_both_decomposition_systems(block, graph):
    expected = final_state([block], block.wires)
    with qp.decomposition.toggle_graph_ctx(graph):
        (tape,), _ = qp.decompose(QuantumScript([block]), gate_set=GATE_SET)
        on_device = final_state([block], block.wires)
    assert {gate.name for gate in tape.operations} <= GATE_SET
    np.testing.assert_allclose(final_state(tape.operations, block.wires), expected, atol=1e-7)
    np.testing.assert_allclose(on_device, expected, atol=1e-12)


@every_block
def test_noise_reaches_inside(block):
    # A rotation stands in for a channel, so that a state vector shows it.
    def error(gate, **_):
        qp.RX(0.1, gate.wires[-1])

    model = qp.NoiseModel({qp.noise.op_in([qp.Hadamard, qp.PauliX]): error})
    (noisy,), _ = qp.add_noise(QuantumScript([block]), model)
    assert not {gate.name for gate in noisy.operations} & set(circuits.__all__)
    overlap = np.vdot(final_state(noisy.operations, block.wires), final_state([block], block.wires))
    assert abs(overlap) < 1 - 1e-4


def test_noise_on_cnots_reaches_a_qnode_with_the_trotter_evolution():
    @qp.qnode(qp.device("default.mixed", wires=4))
    def circuit():
        circuits.PhaseEstimation(PAIR, range(3), circuits.TrotterEvolution())
        return qp.probs(wires=1)

    channel = qp.noise.partial_wires(qp.DepolarizingChannel, 0.2)
    noisy = qp.add_noise(circuit, qp.NoiseModel({qp.noise.op_eq(qp.CNOT): channel}))
    assert circuit()[0] == pytest.approx(1)
    assert noisy()[0] < 0.9


@pytest.mark.parametrize("n_controls", [2, 6])
def test_a_wide_phase_shift_equals_its_gates(n_controls):
    shift = controlled_shift(0.7, "target", range(n_controls), [0, 1] * (n_controls // 2))
    found = final_state(shift.decomposition(), shift.wires)
    np.testing.assert_allclose(found, final_state([shift], shift.wires), atol=1e-12)


def test_new_weights_reach_the_gates():
    tape = QuantumScript([circuits.PhaseEstimation(TRAINED, range(4))])
    (rebound,) = tape.bind_new_parameters([np.array([3.0, 1.0])], [0]).operations
    weights = [[0, 3, 0], [3, 0, 1], [0, 1, 0]]
    laplacian = Laplacian.from_affinity(weights, normalized=True, regularization=0.5)
    expected = qp.matrix(circuits.PhaseEstimation(laplacian, range(4)))
    np.testing.assert_allclose(qp.matrix(rebound), expected, atol=1e-12)
    np.testing.assert_array_equal(tape[0].hyperparameters["laplacian"].weights, [1, 2])


@pytest.mark.parametrize("window", ["flat", 4])
@pytest.mark.parametrize("name", ["default.mixed", "an unknown plugin"])
def test_the_measurements_mean_the_same_on_other_devices(name, window):
    def circuit():
        circuits.EntangledPreparation(range(3, 7))
        circuits.PhaseEstimation(PATH, range(5), window=window)
        return circuits.phase_histogram(range(3)), circuits.marked_state(PATH, 0.3, range(5))

    class Plugin(qp.devices.DefaultQubit):
        name = "an unknown plugin"

    device = Plugin() if name == Plugin.name else qp.device(name, wires=7)
    histogram, state = qp.QNode(circuit, device)()
    expected_histogram, expected = qp.QNode(circuit, qp.device("lightning.qubit"))()
    np.testing.assert_allclose(histogram, expected_histogram, atol=1e-12)
    assert state.probability == pytest.approx(expected.probability)
    np.testing.assert_allclose(
        state.factors @ state.factors.T, expected.factors @ expected.factors.T, atol=1e-12
    )
