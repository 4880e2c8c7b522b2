"""Every public block and each window, crossed with PennyLane's tools. tests/plugins adds Aer."""

import copy
import pickle
from functools import cache, partial

import numpy as np
import pennylane as qp
import pytest
from pennylane.tape import QuantumScript

from qspec import circuits
from qspec.circuits.evolutions import controlled_shift
from qspec.graph import Laplacian
from tests.blocks import BLOCKS, PAIR, PATH, TRAINED, WINDOWS
from tests.oracle import ClosedForm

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

    model = qp.NoiseModel({qp.noise.op_in([qp.Hadamard, qp.PauliX, qp.IsingXY, qp.RY]): error})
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


# At this threshold every window marks other readings, so a window that is lost shows in the value.
THRESHOLD = 0.3
REGISTERS = circuits.Registers.of(PATH, 4)
CONTROL = len(REGISTERS.wires)


class Subroutine(qp.operation.Operation):
    """A user's own operation, which builds its gates only when it is decomposed."""

    def __init__(self, build):
        self.build = build
        super().__init__(wires=REGISTERS.wires)

    def decomposition(self):
        return self.build()


def product(build):
    return qp.prod(build)()


def controlled(build):
    qp.PauliX(CONTROL)
    qp.ctrl(build, CONTROL)()


def built_outside(build):
    with qp.QueuingManager.stop_recording():
        whole = qp.prod(*reversed(build()))
    qp.apply(whole)


def moved_twice(build):
    swap = {0: 1, 1: 0}
    qp.map_wires(qp.map_wires(product(build), swap, queue=True, replace=True), swap, True, True)


# Each applies the gates of a quantum function exactly once.
TOOLS = {
    "plain": lambda build: build(),
    "prod": product,
    "ctrl": controlled,
    "pow": lambda build: qp.pow(product(build), 1),
    "double adjoint": lambda build: qp.adjoint(qp.adjoint(build))(),
    "nested": lambda build: qp.ctrl(qp.pow(product(build), 1), CONTROL, control_values=[0]),
    "apply": built_outside,
    "map_wires": moved_twice,
    "subroutine": Subroutine,
}


def encode(window):
    return [
        circuits.EntangledPreparation(REGISTERS.eigenstate + REGISTERS.ancilla),
        circuits.PhaseEstimation(PATH, REGISTERS.phase + REGISTERS.eigenstate, window=window),
    ]


def marked_share(**given):
    return qp.expval(circuits.marked_projector(THRESHOLD, REGISTERS.phase, **given))


def by_oracle(**given):
    """Read the marked share from the phase that the oracle kicks back."""
    qp.Hadamard("probe")
    qp.ctrl(circuits.ThresholdOracle, "probe")(THRESHOLD, REGISTERS.phase, **given)
    return qp.expval(qp.PauliX("probe"))


def after(block, *settings, spare=()):
    def read(**given):
        wires = REGISTERS.wires[: -PATH.n_qubits if block is circuits.PairReadout else None]
        block(PATH, THRESHOLD, *settings, (*spare, *wires), **given)
        return qp.probs(wires=(*spare, *REGISTERS.phase))

    return read


READERS = {
    "marked_projector": marked_share,
    "phase_histogram": lambda **given: circuits.phase_histogram(REGISTERS.phase, **given),
    "marked_state": lambda **given: circuits.marked_state(
        PATH, THRESHOLD, REGISTERS.phase + REGISTERS.eigenstate, **given
    ),
    "ThresholdOracle": by_oracle,
    "GroverStep": after(circuits.GroverStep),
    "Amplification": after(circuits.Amplification, 1),
    "FixedPointAmplification": after(circuits.FixedPointAmplification, 1),
    "QuantumCounting": after(circuits.QuantumCounting, 1, spare=["probe"]),
    "PairReadout": after(circuits.PairReadout, spare=["probe"]),
}


def run(*steps):
    def circuit():
        return [step() for step in steps][-1]

    result = qp.QNode(circuit, qp.device("default.qubit"))()
    return getattr(result, "probability", result)


@cache
def with_the_window_passed(reader, window):
    return run(partial(encode, window), partial(READERS[reader], window=window))


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("tool", TOOLS)
def test_the_marked_share_is_the_formulas_under_every_tool(tool, window):
    order = {"flat": 0, "smooth": 8}.get(window, window)
    formula = ClosedForm(PATH, 4, THRESHOLD, order)
    found = run(partial(TOOLS[tool], partial(encode, window)), marked_share)
    assert found == pytest.approx(formula.weight, abs=1e-12)


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("reader", READERS)
def test_every_block_and_measurement_finds_a_wrapped_window(reader, window):
    expected = with_the_window_passed(reader, window)
    for name in ("double adjoint", "nested"):
        found = run(partial(TOOLS[name], partial(encode, window)), READERS[reader])
        np.testing.assert_allclose(found, expected, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("window", WINDOWS)
def test_pennylanes_own_amplification_agrees_with_the_block(window):
    def amplify():
        start = product(partial(encode, window))
        qp.apply(start)
        qp.AmplitudeAmplification(start, circuits.ThresholdOracle(THRESHOLD, REGISTERS.phase))

    block = partial(circuits.Amplification, PATH, THRESHOLD, 1, REGISTERS.wires)
    expected = run(partial(encode, window), block, marked_share)
    assert run(amplify, marked_share) == pytest.approx(expected, abs=1e-12)


def test_the_scale_of_a_wrapped_walk_is_found():
    walk = circuits.WalkEvolution()
    registers = circuits.Registers.of(PATH, 3, evolution=walk)

    def build():
        circuits.EntangledPreparation(registers.eigenstate + registers.ancilla)
        circuits.PhaseEstimation(PATH, registers.phase + registers.evolved, walk)

    def read(**given):
        return qp.expval(circuits.marked_projector(THRESHOLD, registers.phase, **given))

    expected = run(build, partial(read, scale=walk.encoding(PATH).scale))
    assert run(partial(product, build), read) == pytest.approx(expected, abs=1e-12)


def in_gates(window):
    qp.decompose(encode, gate_set=GATE_SET | {"QubitUnitary"})(window)


def on_other_wires(window):
    encode(window)
    circuits.ThresholdOracle(THRESHOLD, REGISTERS.phase[:2])


def read_too_early(window):
    marked = circuits.marked_projector(THRESHOLD, REGISTERS.phase)
    encode(window)
    qp.QueuingManager.remove(marked)


def with_an_oracle_from_outside(window, wrap=lambda oracle: oracle):
    with qp.QueuingManager.stop_recording():
        oracle = wrap(circuits.ThresholdOracle(THRESHOLD, REGISTERS.phase))
    encode(window)
    qp.apply(oracle)


DOUBTS = {
    "decomposed": in_gates,
    "a taper alone": lambda window: circuits.Taper(REGISTERS.phase, window=window),
    "part of the register": on_other_wires,
    "read too early": read_too_early,
    "oracle from outside": with_an_oracle_from_outside,
    "wrapped oracle from outside": partial(with_an_oracle_from_outside, wrap=qp.adjoint),
    "two windows in one": lambda window: product(lambda: encode("flat") + encode(window)),
}


@pytest.mark.parametrize("doubt", DOUBTS.values(), ids=DOUBTS)
def test_a_window_that_cannot_be_found_is_an_error_and_the_papers_needs_no_finding(doubt):
    with pytest.raises(ValueError, match="window"):
        run(partial(doubt, "smooth"), marked_share)
    passed = run(partial(doubt, "flat"), partial(marked_share, window="flat"))
    assert run(partial(doubt, "flat"), marked_share) == pytest.approx(passed, abs=1e-12)


def test_passing_the_window_settles_the_doubt():
    found = run(partial(in_gates, "smooth"), partial(marked_share, window="smooth"))
    assert found == pytest.approx(with_the_window_passed("marked_projector", "smooth"), abs=1e-9)
