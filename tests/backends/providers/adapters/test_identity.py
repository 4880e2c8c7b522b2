"""Which devices share a cache, among those that need no plugin."""

import threading
from dataclasses import dataclass

import numpy as np
import pennylane as qp
import pytest

from qspec import QuantumSpectralClustering, ShotError
from qspec.backends.providers import JobQueue, Jobs
from qspec.backends.providers.adapters import _adapter

TAPE = qp.tape.QuantumScript([qp.X(0), qp.CNOT([0, 1])], [qp.counts(wires=[0, 1])], shots=50)


@dataclass
class Compilation:
    decoupling: bool


class Machine(qp.devices.Device):
    """Keeps its settings private, as IQM's device does, and opens its client when first used."""

    name = "some.machine"

    def __init__(self, url="one", wires=3, **settings):
        super().__init__(wires=wires)
        self._server_url, self._client, self.jobs_run = url, None, 0
        vars(self).update(settings)

    def execute(self, circuits, execution_config=None):
        self._client, self.jobs_run = threading.Lock(), self.jobs_run + 1
        return qp.device("default.qubit").execute(circuits)


class OtherMachine(Machine):
    pass


def is_cached(device, folder, tape=TAPE):
    queue = JobQueue(Jobs(cache=folder))
    queue.run(device, [tape], "test")
    return queue.usage.total_shots == 0


def noisy(rate, device=None, gate=qp.CNOT):
    channel = qp.noise.partial_wires(qp.BitFlip, rate)
    model = qp.NoiseModel({qp.noise.op_eq(gate): channel})
    return qp.add_noise(device or qp.device("default.mixed", wires=2), model)


DIFFERENT = [
    lambda: qp.device("default.qubit"),
    lambda: qp.device("default.mixed", wires=2),
    lambda: qp.device("lightning.qubit", wires=2),
    lambda: qp.device("lightning.qubit", wires=2, mcmc=True, kernel_name="Local", num_burnin=5),
    lambda: noisy(0.1),
    lambda: noisy(0.2),
    lambda: noisy(0.1, gate=qp.X),
    lambda: noisy(0.1, noisy(0.2)),
    lambda: noisy(0.1, noisy(0.3)),
    lambda: qp.noise.insert(qp.device("default.qubit"), qp.RX, 0.1),
    Machine,
    OtherMachine,
    lambda: Machine("two"),
    lambda: Machine(wires=[1, 0]),
    lambda: Machine(error_mitigation={"debiasing": True}),
    lambda: Machine(error_mitigation={"debiasing": False}),
    lambda: Machine(_options=Compilation(True)),
    lambda: Machine(_options=Compilation(False)),
    lambda: Machine(_rates={(0, 1): np.full(2000, 0.1)}),
    lambda: Machine(_rates={(0, 1): np.r_[np.full(1000, 0.1), 0.2, np.full(999, 0.1)]}),
]


def test_devices_that_sample_differently_share_nothing_and_each_finds_its_own(tmp_path):
    assert not any(is_cached(make(), tmp_path) for make in DIFFERENT)
    assert all(is_cached(make(), tmp_path) for make in DIFFERENT)


def test_other_shots_miss_the_cache(tmp_path):
    is_cached(Machine(), tmp_path)
    assert not is_cached(Machine(), tmp_path, TAPE.copy(shots=51))


@pytest.mark.parametrize(
    "change",
    [{"wires": 9}, {"_timeout": 9.0}, {"tags": ["a"]}, {"api_key": "dummy"}, {"seed": 1}],
    ids=str,
)
def test_what_cannot_change_a_result_keeps_the_cache(tmp_path, change):
    is_cached(Machine(), tmp_path)
    assert is_cached(Machine(**change), tmp_path)


def test_a_device_stays_itself_through_use_until_a_setting_is_changed(tmp_path):
    device = Machine()
    assert [is_cached(device, tmp_path) for _ in range(2)] == [False, True]
    device._server_url = "two"
    assert [is_cached(device, tmp_path) for _ in range(2)] == [False, True]
    assert is_cached(Machine("two"), tmp_path)


@pytest.mark.filterwarnings("ignore:qspec was not tested")
def test_an_iqm_machine_is_known_by_its_server_and_not_by_its_client(tmp_path, monkeypatch):
    monkeypatch.setattr(_adapter, "_version", lambda package: "0")
    iqm = type("IQMDevice", (Machine,), {"__module__": "pennylane_iqm.device"})
    servers = [iqm(url, _client=threading.Lock(), _dqa=object()) for url in ("a", "b", "a")]
    assert [is_cached(device, tmp_path) for device in servers] == [False, False, True]


def test_a_transformed_device_gives_the_results_of_its_transform(tmp_path):
    for _ in range(2):
        assert JobQueue(Jobs(cache=tmp_path)).run(noisy(1.0), [TAPE], "test") == [{"00": 50}]


def test_the_budget_sees_every_circuit_that_a_transform_makes():
    @qp.transform
    def thrice(tape):
        return [tape] * 3, lambda results: results[0]

    with pytest.raises(ShotError, match="needs 150 more shots"):
        JobQueue(Jobs(max_shots=100)).run(thrice(qp.device("default.qubit")), [TAPE], "test")


def loop():
    ring = []
    ring.append(ring)
    return ring


@pytest.mark.parametrize("value", [lambda: 0.1, threading.Lock(), object(), loop()])
def test_a_device_that_cannot_be_identified_gets_no_cache_and_a_message(tmp_path, value):
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="cache is not used.*attribute '_noise'"):
            assert not is_cached(Machine(_noise=value), tmp_path)
    assert not list(tmp_path.rglob("*.json"))


def test_the_rewrite_does_not_cache_for_a_transformed_device(tmp_path):
    device = qp.transforms.merge_rotations(qp.device("lightning.qubit"))
    model = QuantumSpectralClustering(
        affinity="precomputed", threshold=0.1, device=device, shots=500, jobs=Jobs(cache=tmp_path)
    )
    with pytest.warns(RuntimeWarning, match="cache is not used.*transform"):
        model.fit(np.kron(np.eye(2), np.ones((2, 2))))
    assert not list(tmp_path.rglob("*.json"))
