import numpy as np
import pennylane as qp
import pytest
from scipy.linalg import block_diag

from qspec.circuits.evolutions._synthesis import (
    Gate,
    count_cnots,
    diagonal,
    expand,
    multiplexed_rotation,
    prepare_amplitudes,
    to_operators,
)


def matrix(operators, n_wires):
    return qp.matrix(qp.tape.QuantumScript(operators), wire_order=range(n_wires))


@pytest.mark.parametrize("n_wires", [1, 2, 3, 4])
def test_a_diagonal_is_exact_in_phase(n_wires):
    phases = np.random.default_rng(n_wires).uniform(-7, 7, 2**n_wires)
    gates = diagonal(phases, range(n_wires))
    expected = np.diag(np.exp(1j * (phases - phases[0])))
    np.testing.assert_allclose(matrix(to_operators(gates), n_wires), expected, atol=1e-12)
    assert count_cnots(gates) == 2**n_wires - 2


def test_a_diagonal_skips_the_wires_that_it_does_not_depend_on():
    assert diagonal([0, 0, 0.3, 0.3] * 2, "abc") == [Gate("PhaseShift", ("b",), 0.3)]


@pytest.mark.parametrize("name", ["RY", "RZ"])
def test_a_multiplexor_turns_by_the_angle_that_its_controls_name(name):
    angles = np.random.default_rng(0).uniform(-7, 7, 8)
    gates = multiplexed_rotation(name, angles, [0, 1, 2], 3)
    expected = block_diag(*(getattr(qp, name).compute_matrix(angle) for angle in angles))
    np.testing.assert_allclose(matrix(to_operators(gates), 4), expected, atol=1e-12)
    assert count_cnots(gates) == 8


@pytest.mark.parametrize("name", ["RZ", "PhaseShift"])
@pytest.mark.parametrize("n_controls", [1, 2, 4, 5, 6])
def test_a_controlled_rotation_is_exact_in_phase(name, n_controls):
    gate = Gate(name, tuple(range(n_controls + 1)), 0.7)
    expected = block_diag(np.eye(2 ** (n_controls + 1) - 2), getattr(qp, name).compute_matrix(0.7))
    np.testing.assert_allclose(matrix(to_operators([gate]), n_controls + 1), expected, atol=1e-12)


def test_controls_are_halved_more_than_once():
    wires = range(11)
    rng = np.random.default_rng(0)
    start = rng.normal(size=2**11)
    start /= np.linalg.norm(start)
    operators = [qp.StatePrep(start, wires), *to_operators([Gate("RZ", tuple(wires), 0.7)])]
    state = qp.device("default.qubit").execute(qp.tape.QuantumScript(operators, [qp.state()]))
    expected = start * np.r_[np.ones(2**11 - 2), np.exp([-0.35j, 0.35j])]
    np.testing.assert_allclose(state, expected, atol=1e-12)


@pytest.mark.parametrize("name", ["RZ", "PhaseShift"])
@pytest.mark.parametrize("n_controls", [0, 1, 4, 5, 9, 20])
def test_cnots_are_counted_without_being_written_out(name, n_controls):
    gates = [Gate(name, tuple(range(n_controls + 1)), 0.7)]
    assert count_cnots(gates) == sum(gate.name == "CNOT" for gate in expand(gates))


@pytest.mark.parametrize("n_wires", [1, 2, 3, 4])
@pytest.mark.parametrize("filled", [0.3, 0.6, 1])
def test_amplitudes_are_prepared(n_wires, filled):
    rng = np.random.default_rng(n_wires)
    for levels in ((1, 2), (1, 2), (1, 2), (1, 1000), (-1, 2), (-1000, 1000)):
        amplitudes = rng.integers(*levels, 2**n_wires) * (rng.random(2**n_wires) < filled)
        amplitudes[rng.integers(2**n_wires)] = 1
        operators = prepare_amplitudes(amplitudes, range(n_wires))
        state = matrix(operators, n_wires)[:, 0]
        np.testing.assert_allclose(state, amplitudes / np.linalg.norm(amplitudes), atol=1e-12)
        assert {op.name for op in operators} <= {"RY", "CNOT"}
        assert sum(op.name == "CNOT" for op in operators) <= 2**n_wires - n_wires - 1


@pytest.mark.parametrize(
    ("members", "cnots"), [([5], 0), ([1, 3, 5, 7], 0), ([0, 1, 2, 3], 0), ([0, 7], 2)]
)
def test_simple_states_take_few_cnots(members, cnots):
    operators = prepare_amplitudes(np.isin(range(8), members) * 1.0, range(3))
    assert sum(op.name == "CNOT" for op in operators) == cnots


@pytest.mark.parametrize("amplitudes", [[1, 0, 0], [0, 0], [1, np.nan], [1, 1j]])
def test_bad_amplitudes_are_refused(amplitudes):
    with pytest.raises(ValueError, match="mplitudes"):
        prepare_amplitudes(amplitudes, [0])
