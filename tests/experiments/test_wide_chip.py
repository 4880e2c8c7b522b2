"""The three simulations of experiments/_wide_chip.py, held to PennyLane and to each other."""

from collections import defaultdict

import networkx as nx
import numpy as np
import pennylane as qp
import pytest

import _wide_chip
import one_hot
from _wide_chip import ERRORS, SECONDS, WideChip, mean_readings, scheduled
from qspec.backends._one_hot import wired_for
from qspec.backends.providers import adapter_for
from qspec.circuits import OneHotCircuit, OneHotEvolution
from qspec.graph import Laplacian

SCALE = 3
every_start = pytest.mark.parametrize("tilts", [{1: -np.pi / 2}, dict.fromkeys(range(5), 0.2)])


def circuit(tilts):
    laplacian = Laplacian.from_affinity(nx.to_numpy_array(nx.wheel_graph(5)), normalized=True)
    plain = OneHotCircuit(OneHotEvolution(laplacian, 2, range(5)), tilts, azimuth=0.9)
    with wired_for(adapter_for(WideChip()), [plain], shots=1, compiled=True) as (tape,):
        return tape


def with_channels(tape, n_turns):
    """Write the noise model out in PennyLane's channels, gate by gate."""
    wires = tape.measurements[0].wires
    noisy, pending, clocks = tape.operations[:n_turns], defaultdict(list), dict.fromkeys(wires, 0)

    def pulse_and_wait(together):
        for wire in together:
            unitary = qp.matrix(qp.prod(qp.I(wire), qp.I(wire), *pending.pop(wire, [])[::-1]))
            pulses = {0: 0, 0.5: 1, 1: 1}.get(round(abs(unitary[0, 1]) ** 2, 8), 2)
            noisy.append(qp.QubitUnitary(unitary, wire))
            noisy.extend([qp.DepolarizingChannel(1.5 * SCALE * ERRORS["sx"], wire)] * pulses)
            clocks[wire] += pulses * SECONDS["sx"]
        end = max(clocks[wire] for wire in together)
        for wire in together:
            times = SECONDS["t1"], SECONDS["t2"], SCALE * (end - clocks[wire])
            noisy.append(qp.ThermalRelaxationError(0, *times, wire))
            clocks[wire] = end + SECONDS["cz"]

    chances = np.full(16, SCALE * ERRORS["cz"] * 4 / 3 / 16)
    chances[0] = 1 - chances[1:].sum()
    depolarizing = list(np.sqrt(chances)[:, None, None] * _wide_chip.PAIR_PAULIS)
    for gate in tape.operations[n_turns:]:
        if gate.name != "CNOT":
            pending[gate.wires[0]].append(gate)
            continue
        pending[gate.wires[1]].append(qp.Hadamard(gate.wires[1]))
        pulse_and_wait(gate.wires)
        noisy += [qp.CZ(gate.wires), qp.QubitChannel(depolarizing, gate.wires)]
        pending[gate.wires[1]].append(qp.Hadamard(gate.wires[1]))
    pulse_and_wait(wires)
    noisy += [qp.BitFlip(SCALE * ERRORS["measure"], wire) for wire in wires]
    return qp.tape.QuantumScript(noisy, [qp.expval(qp.Z(wire)) for wire in wires])


@every_start
def test_the_exact_simulation_is_that_of_a_density_matrix(tilts):
    tape = circuit(tilts)
    (expected,) = qp.execute([with_channels(tape, 5 + len(tilts))], qp.device("default.mixed"))
    np.testing.assert_allclose(mean_readings(*scheduled(tape, SCALE), "exact"), expected, atol=1e-4)
    assert not np.allclose(mean_readings(*scheduled(tape, 0), "exact"), expected, atol=0.02)


@every_start
@pytest.mark.parametrize(("method", "error"), [("trajectories", 0.05), ("mean field", 0.08)])
def test_the_other_two_come_near_it(tilts, method, error, monkeypatch):
    monkeypatch.setattr(_wide_chip, "TRAJECTORIES", 600)
    run = scheduled(circuit(tilts), SCALE)
    np.testing.assert_allclose(
        mean_readings(*run, method), mean_readings(*run, "exact"), atol=error
    )


@pytest.mark.parametrize("method", ["trajectories", "mean field"])
def test_without_noise_they_are_exact(method):
    run = scheduled(circuit({1: np.pi / 2}), 0)
    np.testing.assert_allclose(mean_readings(*run, method), mean_readings(*run, "exact"), atol=1e-4)


def test_the_experiment_sets_a_fit_beside_its_control(monkeypatch):
    monkeypatch.setitem(one_hot.CASES, "wheels-8", one_hot.Case("exact", 1, phase_qubits=2))
    cases = [{"name": "wheels-8", "control": control} for control in (False, True)]
    trials = [case | one_hot.measure(**case, trial=0, shots=1000, seed=0) for case in cases]
    fit, control = one_hot.summarize(trials)
    assert (fit["on target"], fit["powers"], fit["warned"]) == ("1/1", "3-3", 0)
    assert (control["powers"], control["warned"]) == ("1-1", 1)
