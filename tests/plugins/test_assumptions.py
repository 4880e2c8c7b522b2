"""Each thing that qspec assumes about a plugin, held to the plugin itself."""

import numpy as np
import pennylane as qp
import pytest
from pennylane.exceptions import DeviceError

from qspec.backends.compiler._compile import compile_for_hardware
from qspec.backends.providers import JobQueue, Jobs, adapter_for, device_name, open_device

pytestmark = pytest.mark.filterwarnings("ignore:.*has no QubitProperties")

NAMES = ["qiskit.aer", "qiskit.remote", "braket.local.qubit", "cirq.simulator"]
COINS = qp.tape.QuantumScript([qp.H(0), qp.H(1), qp.H(2)], [qp.counts(wires=range(3))], shots=500)


def run(device, *tapes, jobs=None):
    compiled, _ = compile_for_hardware(tapes)
    return JobQueue(jobs).run(device, [adapter_for(device).fit(tape) for tape in compiled], "test")


def batch_limit(device):
    return adapter_for(device).batch_limit()


def identity(device):
    return adapter_for(device).identity(3)


@pytest.mark.parametrize(
    ("name", "wires"),
    [(name, 5 if name == "qiskit.remote" else ["e", "d", 0, "b", 7]) for name in NAMES],
)
def test_bits_come_in_the_order_asked_for_with_idle_and_spare_wires(plugin_device, name, wires):
    device = plugin_device(name, wires)
    gates = [qp.X(0), qp.CNOT([0, 3])]
    tapes = [
        qp.tape.QuantumScript(gates, [qp.counts(wires=[0, 1, 2, 3])], shots=7),
        qp.tape.QuantumScript(gates, [qp.counts(wires=[3, 0, 1])], shots=9),
        qp.tape.QuantumScript([], [qp.counts(wires=[1])], shots=1),
    ]
    assert run(device, *tapes, jobs=Jobs(batch_size=3)) == [{"1001": 7}, {"110": 9}, {"0": 1}]
    assert device_name(device) == name


def test_qiskit_remote_is_refused_with_wires_that_it_mixes_up(plugin_device):
    device = plugin_device("qiskit.remote", [1, 0])
    tape = qp.tape.QuantumScript([qp.X(0)], [qp.counts(wires=[0, 1])], shots=1)
    assert qp.execute([tape], device)[0] == {"01": 1}
    with pytest.raises(DeviceError, match="initial_layout"):
        adapter_for(device).fit(tape)


@pytest.mark.parametrize("layout", [None, [3, 5, 8, 11, 14]])
def test_qiskit_remote_measures_no_spare_wire_and_is_left_as_it_was(plugin_device, layout):
    device = plugin_device("qiskit.remote", 5, initial_layout=layout)
    before = identity(device)
    run(device, COINS)
    assert device._current_job.num_bits == 3
    assert identity(device) == before


@pytest.mark.parametrize("name", NAMES)
def test_compiled_gates_mean_the_same_on_the_plugin(plugin_device, name):
    gates = [qp.RY(1.1, 0), qp.RX(0.7, 1), qp.QFT([0, 1, 2]), qp.CRY(2.0, [2, 0]), qp.H(1)]
    exact = qp.tape.QuantumScript(gates, [qp.probs(wires=range(3))])
    (expected,) = qp.execute([exact], qp.device("default.qubit"))
    tape = qp.tape.QuantumScript(gates, [qp.counts(wires=range(3))], shots=10_000)
    (counts,) = run(plugin_device(name, 3), tape)
    measured = [counts.get(f"{state:03b}", 0) / 10_000 for state in range(8)]
    np.testing.assert_allclose(measured, expected, atol=0.03)


@pytest.mark.parametrize("name", NAMES)
def test_the_shots_of_the_circuit_win_over_those_of_the_device(plugin_device, name):
    with pytest.warns(qp.exceptions.PennyLaneDeprecationWarning):
        device = plugin_device(name, 3, shots=13)
    assert sum(run(device, COINS)[0].values()) == 500


@pytest.mark.parametrize("name", NAMES)
def test_the_cache_serves_a_device_opened_again(plugin_device, name, tmp_path):
    device = plugin_device(name, 3)
    first = run(device, COINS, jobs=Jobs(cache=tmp_path))
    for again in (device, plugin_device(name, 3)):
        assert run(again, COINS, jobs=Jobs(cache=tmp_path, max_shots=0)) == first


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("qiskit.aer", {"seed_simulator": 0}),
        ("qiskit.remote", {"simulator": {"seed_simulator": 0}, "seed_transpiler": 0}),
    ],
)
def test_a_seeded_qiskit_device_repeats_a_run_but_not_a_job(plugin_device, name, options):
    device = plugin_device(name, 3, **options)
    first = run(device, COINS, COINS)
    assert first[0] != first[1]
    assert run(device, COINS, COINS) == first


@pytest.mark.parametrize("name", ["qiskit.aer", "cirq.simulator"])
def test_a_plugin_opened_by_name_is_seeded(plugin_device, name):
    plugin_device(name, 1)
    first, same, other = (run(open_device(name, 3, seed), COINS) for seed in (1, 1, 2))
    assert first == same != other


def test_a_remote_device_is_not_opened_by_name(plugin_device):
    plugin_device("qiskit.aer", 1)
    with pytest.raises(DeviceError, match=r"Pass an instance.*backend="):
        open_device("qiskit.remote", 3, seed=0)


def test_qiskit_devices_are_told_apart(plugin_device):
    noise = pytest.importorskip("qiskit_aer.noise")
    from qiskit.providers.fake_provider import GenericBackendV2
    from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2, FakeManilaV2

    def noisy(rate, **options):
        model = noise.NoiseModel()
        model.add_all_qubit_quantum_error(noise.depolarizing_error(rate, 2), "cx")
        model.add_all_qubit_readout_error([[0.99, 0.01], [0.02, 0.98]])
        return plugin_device("qiskit.aer", 3, noise_model=model, **options)

    devices = [
        noisy(0.01),
        noisy(0.02),
        plugin_device("qiskit.aer", 3),
        plugin_device("qiskit.aer", 3, optimization_level=0),
        plugin_device("qiskit.aer", 3, method="matrix_product_state"),
        plugin_device("qiskit.remote", 3, backend=FakeManilaV2()),
        plugin_device("qiskit.remote", 3, backend=FakeGuadalupeV2()),
        plugin_device("qiskit.remote", 3, backend=FakeGuadalupeV2(), optimization_level=3),
        plugin_device("qiskit.remote", 3, backend=FakeGuadalupeV2(), twirling={"enable_gates": 1}),
        plugin_device("qiskit.remote", 3, backend=GenericBackendV2(3, seed=0)),
        plugin_device("qiskit.remote", 3, backend=GenericBackendV2(3, seed=1)),
        plugin_device("qiskit.remote", 3, backend=GenericBackendV2(3, noise_info=False)),
    ]
    assert len(set(map(identity, devices))) == len(devices)
    assert identity(noisy(0.01, seed_simulator=5)) == identity(devices[0])


def test_braket_devices_are_told_apart(plugin_device):
    circuits = pytest.importorskip("braket.circuits")
    from braket.circuits.noise_model import GateCriteria, NoiseModel

    def noisy(rate):
        model = NoiseModel().add_noise(circuits.noises.BitFlip(rate), GateCriteria())
        return plugin_device("braket.local.qubit", 3, backend="braket_dm", noise_model=model)

    plain = [plugin_device("braket.local.qubit", 3, backend=b) for b in ("default", "braket_dm")]
    devices = [noisy(0.01), noisy(0.02), *plain]
    assert len(set(map(identity, devices))) == len(devices)
    assert identity(noisy(0.01)) == identity(devices[0])


def test_cirq_devices_are_told_apart(plugin_device):
    cirq = pytest.importorskip("cirq")

    def noisy(rate):
        simulator = cirq.Simulator(noise=cirq.depolarize(rate))
        return plugin_device("cirq.simulator", 3, simulator=simulator)

    devices = [noisy(0.01), noisy(0.02), plugin_device("cirq.simulator", 3)]
    assert len(set(map(identity, devices))) == len(devices)
    assert identity(noisy(0.01)) == identity(devices[0])


def test_a_batch_is_no_more_than_one_job(plugin_device):
    assert batch_limit(plugin_device("qiskit.remote", 3)) == 1
    assert batch_limit(plugin_device("cirq.simulator", 3)) == 1
    assert batch_limit(plugin_device("braket.local.qubit", 3)) == 1
    device = plugin_device("braket.local.qubit", 3, parallel=True, max_parallel=4)
    assert batch_limit(device) == 4


@pytest.mark.parametrize("kind", ["ibm", "ionq", "ionq.qpu", "iqm.direct"])
def test_the_adapters_name_the_versions_that_are_tested_here(new_cloud, kind):
    adapter = adapter_for(new_cloud(kind).device())
    assert adapter.is_tested, adapter.untested_versions()


def test_cirq_is_free_only_on_its_own_simulators(plugin_device):
    assert not adapter_for(plugin_device("cirq.simulator", 3)).billed
    assert adapter_for(plugin_device("cirq.simulator", 3, simulator=object())).billed


def test_ibm_machines_are_told_apart_by_what_changes_their_results(new_cloud):
    cloud, recalibrated = new_cloud("ibm"), new_cloud("ibm")
    recalibrated.calibration["qubits"][0][0]["value"] *= 2
    different = [
        cloud.device(),
        cloud.device(machine="Two"),
        cloud.device(backend=cloud.backend(calibration_id="pinned")),
        cloud.device(initial_layout=[0, 1, 2, 3, 4]),
        cloud.device(initial_layout=[2, 1, 0, 3, 4]),
        cloud.device(dynamical_decoupling={"enable": True}),
    ]
    assert len(set(map(identity, different))) == len(different)
    environment = {"job_tags": ["mine"], "log_level": "INFO"}
    same = [cloud.device(7, max_execution_time=60, environment=environment), recalibrated.device()]
    assert set(map(identity, same)) == {identity(different[0])}
    assert identity(cloud.device(4, initial_layout=[0, 1, 2, 6])) == identity(different[3])


def test_aws_machines_are_told_apart_by_what_changes_their_results(new_cloud):
    cloud = new_cloud("ionq")
    from braket.error_mitigation import Debias

    debiased = cloud.device(device_parameters={"errorMitigation": Debias()})
    different = [cloud.device(), cloud.device(machine="Two"), cloud.device(verbatim=True), debiased]
    assert len(set(map(identity, different))) == len(different)
    harmless = {"tags": {"run": "2"}, "reservation_arn": "mine", "poll_timeout_seconds": 9}
    assert identity(cloud.device(9, parallel=True, **harmless)) == identity(different[0])


@pytest.mark.filterwarnings("ignore:Providing .* along with .backend")
def test_a_coupling_map_is_known_by_its_edges(plugin_device):
    transpiler = pytest.importorskip("qiskit.transpiler")
    from qiskit_aer import AerSimulator

    gates = ["u", "cx"]
    line, ring = transpiler.CouplingMap.from_line, transpiler.CouplingMap.from_ring
    for make in (
        lambda edges: plugin_device("qiskit.aer", 3, coupling_map=edges, basis_gates=gates),
        lambda edges: plugin_device(
            "qiskit.remote", 3, backend=AerSimulator(coupling_map=edges, basis_gates=gates)
        ),
    ):
        used = make(line(3))
        run(used, COINS)
        assert identity(used) == identity(make(line(3))) != identity(make(ring(3)))


def test_another_providers_backend_is_billed_and_known_by_its_attributes(plugin_device):
    providers = pytest.importorskip("qiskit.providers")
    from qiskit.transpiler import Target

    class Backend(providers.BackendV2):
        target, max_circuits, run = Target(num_qubits=3), None, None
        _default_options = classmethod(lambda cls: providers.Options())

        def __init__(self, url):
            super().__init__(name="same for all")
            self._url = url

    one, again, two = (plugin_device("qiskit.remote", 3, backend=Backend(url)) for url in "aab")
    assert identity(one) == identity(again) != identity(two)
    assert adapter_for(one).billed


@pytest.mark.parametrize("name", NAMES)
def test_a_transform_on_a_plugins_device_is_applied_once(plugin_device, name, tmp_path):
    tape = qp.tape.QuantumScript(
        [qp.RZ(0.3, 0), qp.RX(np.pi, 1)], [qp.counts(wires=[0, 1])], shots=5
    )
    jobs, plain = Jobs(cache=tmp_path), plugin_device(name, 2)
    flipped = qp.noise.insert(plain, qp.RX, np.pi, position="end")
    for _ in range(2):
        assert run(plain, tape, jobs=jobs) == [{"01": 5}]
        assert run(flipped, tape, jobs=jobs) == [{"10": 5}]
