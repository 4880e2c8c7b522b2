"""qspec.chip, held to PennyLane's channels and to the exact simulation of its noise."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pennylane as qp
import pytest
from pennylane.exceptions import DeviceError

import one_hot
from _chip import exact_slopes
from qspec import QuantumSpectralClustering
from qspec.backends._one_hot import wired_for, x_means
from qspec.backends.chip import ChipDevice
from qspec.backends.chip._cumulants import linear_response
from qspec.backends.chip._example import example_chip
from qspec.backends.chip._noise import Noise
from qspec.backends.compiler import find_route, lower_one_hot
from qspec.backends.providers import Calibration, Coupler, Qubit, adapter_for
from qspec.circuits import Gate, OneHotCircuit, OneHotEvolution
from qspec.graph import Laplacian

WHEEL = nx.wheel_graph(6)


def block(graph, power):
    laplacian = Laplacian.from_affinity(nx.to_numpy_array(graph), normalized=True)
    return OneHotEvolution(laplacian, power, range(len(graph)))


def test_the_noise_is_that_of_pennylanes_channels():
    """Qubit 0 waits while 1 and 2 have their gates, and those are as noisy as is stated."""
    qubits = [Qubit(0.03, 0.02, 2e-6, 3e-6), Qubit(0.05), Qubit(error=0.01)]
    links = {(0, 1): Coupler(0.0, 0.0), (1, 2): Coupler(0.06, 500e-9)}
    noise = Noise(Calibration(dict(enumerate(q._replace(seconds=0) for q in qubits)), links))
    gates = [Gate("CNOT", (0, 1)), Gate("CNOT", (1, 2)), Gate("RY", (0,), 0.7)]
    channels = noise.channels([*gates, Gate("RY", (1,), 1.0), Gate("RX", (2,), 0.4)], range(3))
    assert channels.seconds == pytest.approx(500e-9)

    paulis = [qp.matrix(each, range(2)) for each in qp.pauli.pauli_group(2)]
    chances = np.r_[1 - 15 * 0.005, [0.005] * 15]  # 4/3 of the error, spread over 16
    pulse = qp.DepolarizingChannel(1.5 * 0.01, 2)
    noisy = [
        *(qp.CNOT([0, 1]), qp.ThermalRelaxationError(0, 2e-6, 3e-6, 500e-9, 0), qp.RY(0.7, 0)),
        *(
            pulse,
            qp.CNOT([1, 2]),
            qp.QubitChannel(list(chances[:, None, None] ** 0.5 * paulis), [1, 2]),
        ),
        *(qp.RY(1.0, 1), qp.RX(0.4, 2), pulse),
    ]

    def readings(*turns):
        tape = qp.tape.QuantumScript([*turns, *noisy], [qp.expval(qp.Z(q)) for q in range(3)])
        (means,) = qp.execute([tape], qp.device("default.mixed"))
        return np.array([0.94, 0.9, 1]) * means + [0.02, 0, 0]

    np.testing.assert_allclose(linear_response(channels).background, readings(), atol=1e-6)
    for qubit in range(3):
        slope = (readings(qp.RY(np.pi / 2, qubit)) - readings(qp.RY(-np.pi / 2, qubit))) / 2
        np.testing.assert_allclose(exact_slopes(channels)[:, qubit, 0], slope, atol=1e-6)


@pytest.mark.parametrize(("scale", "error"), [(0, 1e-5), (1, 0.015), (4, 0.05)])
def test_the_expansion_comes_near_the_exact_simulation(scale, error):
    channels = one_hot.channels_of(ChipDevice(scale=scale), WHEEL, power=3)
    exact = exact_slopes(channels)
    assert np.linalg.norm(linear_response(channels).slopes - exact) < error * np.linalg.norm(exact)


@pytest.mark.parametrize("tilts", [{1: -np.pi / 2}, dict.fromkeys(range(6), 0.2)])
def test_without_noise_its_shots_are_those_of_lightning(tilts):
    device, circuit = ChipDevice(scale=0, seed=0), OneHotCircuit(block(WHEEL, 2), tilts, 0.9)
    with wired_for(adapter_for(device), [circuit], 100_000, compiled=True) as (tape,):
        exact = tape.copy(measurements=[qp.probs(tape.measurements[0].wires)], shots=None)
        expected = x_means(qp.execute([exact], qp.device("lightning.qubit"))[0])
        np.testing.assert_allclose(x_means(device.execute(tape)), expected, atol=0.015)
    assert np.abs(expected).max() > 0.1


def test_partial_swaps_keep_more_of_the_signal_than_plain_gates():
    evolution, survivals = block(WHEEL, 5), []
    route = find_route(evolution.terms.ends, 6, example_chip().graph())
    null = np.sqrt([degree for _, degree in WHEEL.degree])
    for each in (route, replace(route, partial_swaps=False)):
        gates, ends = lower_one_hot(evolution, each, route.qubits)
        gates += [Gate("RY", (qubit,), -np.pi / 2) for qubit in ends]
        slopes = exact_slopes(Noise(example_chip(), scale=3).channels(gates, ends))
        starts = null[[route.qubits.index(qubit) for qubit in ends]]
        survivals.append(null @ (slopes @ [1, 1j]) @ starts / (null @ null))
    assert abs(survivals[0]) > 1.2 * abs(survivals[1])
    assert abs(np.angle(survivals[0])) < 0.1 * abs(np.angle(survivals[1]))


def test_decoupling_undoes_detuning_and_twirling_removes_offsets():
    def response(**options):
        return linear_response(one_hot.channels_of(ChipDevice(**options), WHEEL, power=2))

    clean = response(scale=0).slopes
    drifted, decoupled = (
        np.linalg.norm(response(scale=0, detuning=2e4, decoupling=on).slopes - clean)
        for on in (False, True)
    )
    assert decoupled < 0.25 * drifted
    plain, twirled = (
        np.abs(response(scale=5, twirling=on).background).max() for on in (False, True)
    )
    assert twirled < 0.5 * plain


def test_it_is_opened_by_name():
    model = QuantumSpectralClustering(2, node_encoding="one_hot", device="qspec.chip", shots=1000)
    fits = [model.set_params(random_state=0).fit(nx.barbell_graph(3, 0)).objective_ for _ in "12"]
    assert model.labels_.tolist() == [0, 0, 0, 1, 1, 1]
    assert fits[0] == fits[1]


LAYER = [qp.RY(np.pi / 2, 0), qp.RY(0.0, 1), qp.RZ(0.0, 0)]


@pytest.mark.parametrize(
    ("gates", "measurement"),
    [
        ([qp.H(0), qp.CNOT([0, 1])], qp.counts(wires=[0, 1])),
        ([*LAYER, qp.CNOT([0, 1])], qp.counts(wires=[0, 1])),
        ([*LAYER, qp.RY(1.0, 0), qp.CNOT([0, 1])], qp.counts(wires=[0, 1])),
        ([*LAYER, qp.H(0), qp.H(1)], qp.counts(wires=[0, 1])),
        ([qp.RY(1.0, 0), qp.RY(1.0, 1), qp.RZ(0.0, 0), qp.RZ(0.0, 1)], qp.counts(wires=[0, 1])),
        (LAYER, qp.expval(qp.Z(0))),
        ([], qp.counts()),
    ],
)
def test_other_circuits_are_refused(gates, measurement):
    with pytest.raises(DeviceError, match="only the circuits of a fit with node_encoding"):
        qp.execute([qp.tape.QuantumScript(gates, [measurement], shots=10)], ChipDevice())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"node_encoding": "one_hot"}, "Pass shots="),
        ({"evolution": "trotter", "shots": 10}, 'node_encoding="one_hot"'),
    ],
)
def test_other_fits_are_refused(options, words):
    with pytest.raises(DeviceError, match=words):
        QuantumSpectralClustering(2, device=ChipDevice(), **options).fit(nx.path_graph(4))


def test_a_graph_that_is_larger_than_the_chip_is_refused():
    model = QuantumSpectralClustering(2, node_encoding="one_hot", device=ChipDevice(), shots=10)
    with pytest.raises(DeviceError, match=r"needs 200 qubits.* has 156.*sample_size"):
        model.fit(nx.cycle_graph(200))


@pytest.mark.parametrize(
    "options",
    [
        {"scale": -1},
        {"detuning": "10 kHz"},
        {"twirling": {"enable_gates": True}},
        {"backend": "FakeMarrakesh"},
        {"backend": qp.device("default.qubit")},
    ],
    ids=lambda options: next(iter(options)),
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        ChipDevice(**options)


def test_the_experiment_sets_a_fit_beside_its_control(monkeypatch):
    monkeypatch.setitem(one_hot.CASES, "wheels", one_hot.Case(1))
    monkeypatch.setattr(one_hot, "calibration", lambda machine: example_chip())
    cases = [{"name": "wheels-8", "machine": "", "variant": v} for v in ("default", "control")]
    trials = [case | one_hot.measure(**case, trial=1, shots=1000, seed=0) for case in cases]
    control, fit = one_hot.summarize(trials)
    assert (fit["on target"], fit["powers"], fit["warned"]) == ("1/1", "3-3", 0)
    assert (control["powers"], control["warned"]) == ("1-1", 1)


def test_the_experiment_finds_damage_only_where_there_is_noise(monkeypatch):
    monkeypatch.setattr(one_hot, "calibration", lambda machine: example_chip())
    monkeypatch.setattr(one_hot, "load", lambda name, trial: (WHEEL, None))
    monkeypatch.setitem(one_hot.VARIANTS, "quiet", {"scale": 0})
    quiet, usual, loud = (
        one_hot.remedy("", each, 1) for each in ("quiet", "default", "errors × 2")
    )
    assert quiet == pytest.approx({"signal left": 1, "distortion": 0}, abs=1e-6)
    assert loud["signal left"] == pytest.approx(usual["signal left"] ** 2, rel=0.05)
    assert 0.01 < usual["distortion"] < loud["distortion"]
