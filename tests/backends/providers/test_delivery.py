"""A plugin that qspec does not know. tests/plugins has those that it does."""

import threading
import traceback
from types import SimpleNamespace

import numpy as np
import pennylane as qp
import pytest
from pennylane.devices.preprocess import validate_device_wires
from pennylane.exceptions import DeviceError, WireError
from pennylane.wires import Wires

from qspec import JobError, QuantumSpectralClustering, ShotError
from qspec.backends.providers import JobQueue, Jobs, _cache, _delivery
from qspec.backends.providers._faults import refusal_in
from qspec.backends.providers.adapters import Adapter

TAPE = qp.tape.QuantumScript([qp.X(0)], [qp.counts(wires=[0])], shots=10)
GRAPH = np.kron(np.eye(2), np.ones((2, 2)))
TIMEOUT = "IQM job 7 did not complete within 300.0s."


@pytest.fixture
def cloud(monkeypatch):
    """The calls that arrive, the faults that the first ones meet, and the waits between them."""
    cloud = SimpleNamespace(calls=0, faults=[], waits=[])
    monkeypatch.setattr(_delivery.time, "sleep", cloud.waits.append)

    class Machine(qp.devices.Device):
        name = "some.machine"

        def __init__(self, token="dummy-one"):
            super().__init__()
            self._token = token

        def execute(self, circuits, execution_config=None):
            cloud.calls += 1
            if cloud.faults and (fault := cloud.faults.pop(0)):
                raise fault
            return qp.device("default.qubit", seed=0).execute(circuits)

    cloud.device = Machine
    return cloud


def reply(status):
    """An error shaped like `requests.HTTPError`; tests/plugins has the real one."""
    error = OSError(f"{status} error")
    error.response = SimpleNamespace(status_code=status)
    return error


def model(device, **jobs):
    options = {"evolution": "trotter", "shots": 200, "jobs": Jobs(**jobs)}
    return QuantumSpectralClustering(2, affinity="precomputed", device=device, **options)


@pytest.fixture
def tested(monkeypatch):
    """Treat the plugin as one whose refusals can be believed."""
    monkeypatch.setattr(Adapter, "is_tested", True)
    monkeypatch.setattr(Adapter, "was_refused", lambda _, error: refusal_in(error) is not None)


def test_a_refused_job_is_sent_again_after_growing_waits_and_costs_nothing(cloud, tested):
    cloud.faults += [reply(429), reply(503)]
    queue = JobQueue(Jobs(max_shots=10))
    assert queue.run(cloud.device(), [TAPE], "test") == [{"1": 10}]
    assert (cloud.waits, queue.usage.total_shots) == ([1, 2], 10)


@pytest.mark.parametrize(("retries", "status", "calls"), [(2, 429, 3), (0, 429, 1), (9, 401, 1)])
def test_retries_end_and_a_refusal_does_not_bar_the_next_fit(cloud, tested, retries, status, calls):
    cloud.faults += [reply(status)] * calls
    device = cloud.device()
    with pytest.raises(OSError, match=str(status)):
        JobQueue(Jobs(retries=retries)).run(device, [TAPE], "test")
    assert cloud.calls == calls
    assert JobQueue().run(device, [TAPE], "test") == [{"1": 10}]


@pytest.mark.parametrize(
    "fault",
    [TimeoutError(TIMEOUT), ConnectionRefusedError(), ValueError(), DeviceError(), reply(429)],
    ids=repr,
)
def test_whatever_an_unknown_plugin_was_handed_counts_and_is_not_sent_again(cloud, fault):
    cloud.faults.append(fault)
    queue = JobQueue(Jobs(retries=5))
    with pytest.raises(JobError, match="may have been accepted"):
        queue.run(cloud.device(), [TAPE], "test")
    assert cloud.calls == 1
    assert [record.failed for record in queue.usage.circuits] == [True]


def test_a_circuit_that_its_preprocessing_turns_down_is_free(cloud, tmp_path):
    class Narrow(cloud.device):
        def preprocess_transforms(self, execution_config=None):
            return qp.CompilePipeline(validate_device_wires(wires=Wires(["other"])))

    queue = JobQueue(Jobs(cache=tmp_path))
    with pytest.raises(WireError):
        queue.run(Narrow(), [TAPE], "test")
    assert (cloud.calls, queue.usage.total_shots) == (0, 0)
    assert not list(tmp_path.rglob("*.job"))


@pytest.mark.parametrize("name", ["some.machine", "lightning.cloud", "default.qubit"])
def test_without_shots_it_is_not_taken_for_free_whatever_its_name(cloud, name):
    cloud.device.name = name
    estimator = model(cloud.device(), max_shots=10**6)
    estimator.dry_run(GRAPH)
    with pytest.raises(ShotError, match=r"not known to be a local simulator.*Nothing was sent"):
        estimator.set_params(shots=None).fit(GRAPH)
    assert cloud.calls == 0
    with pytest.warns(RuntimeWarning, match="shots of its own"):
        assert estimator.set_params(jobs=None).fit(GRAPH).labels_.tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("fault", [TimeoutError(TIMEOUT), KeyboardInterrupt(), RuntimeError()])
@pytest.mark.parametrize("cached", [False, True])
def test_the_next_fit_sends_it_only_on_request(cloud, fault, cached, tmp_path):
    cloud.faults += [None, fault]
    device, cache = cloud.device(), tmp_path if cached else None
    with pytest.raises((JobError, type(fault))) as caught:
        model(device, cache=cache).fit(GRAPH)
    assert "resend=True" in caught.value.__notes__[0]
    device = cloud.device() if cached else device
    with pytest.raises(JobError, match="may already have been accepted"):
        model(device, cache=cache).fit(GRAPH)
    assert cloud.calls == 2
    fitted = model(device, cache=cache, resend=True).fit(GRAPH)
    assert [record.cached for record in fitted.usage_.circuits] == [True] + [False] * 4
    assert not list(tmp_path.rglob("*.job"))


def test_a_device_without_an_identity_is_still_spared_a_second_job(cloud):
    device = cloud.device()
    device.lock = threading.Lock()
    cloud.faults.append(TimeoutError(TIMEOUT))
    for _ in range(2):
        with pytest.raises(JobError, match="accepted"):
            JobQueue().run(device, [TAPE], "test")
    assert cloud.calls == 1


def test_a_disk_that_fills_up_loses_no_result(cloud, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    estimator = model(cloud.device(), cache=tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(_cache, "write_atomically", full)
        with pytest.warns(RuntimeWarning, match="No space left.*fit again"):
            assert estimator.fit(GRAPH).labels_.tolist() == [0, 0, 1, 1]
    paid = cloud.calls
    estimator.fit(GRAPH)
    model(cloud.device(), cache=tmp_path).fit(GRAPH)
    assert cloud.calls == paid
    assert not list(tmp_path.rglob("*.job"))


def test_a_cache_that_takes_no_more_serves_what_it_has_and_pays_for_nothing(
    cloud, tmp_path, monkeypatch
):
    def read_only(*_, **__):
        raise OSError(30, "Read-only file system")

    JobQueue(Jobs(cache=tmp_path)).run(cloud.device(), [TAPE], "test")
    monkeypatch.setattr(_cache.os, "fsync", read_only)
    monkeypatch.setattr(_cache.Path, "mkdir", read_only)
    queue = JobQueue(Jobs(cache=tmp_path))
    assert queue.run(cloud.device(), [TAPE], "test") == [{"1": 10}]
    with pytest.raises(ValueError, match=r"Read-only file system.*Nothing was sent"):
        queue.run(cloud.device(), [TAPE], "test")
    assert cloud.calls == 1


def test_a_token_reaches_neither_the_cache_nor_an_error(cloud, tmp_path):
    token, password = "dummy-" + "two", "dummy-" + "three"
    cause = ConnectionResetError(f"https://me:{password}@host/jobs turned down {token}")
    cloud.faults += [None, TimeoutError(cause)]
    with pytest.raises(JobError) as caught:
        model(cloud.device(token), cache=tmp_path).fit(GRAPH)
    text = "".join(traceback.format_exception(caught.value))
    text += "".join(path.read_text() for path in tmp_path.rglob("*.j*"))
    assert "turned down ***" in text
    assert token not in text
    assert password not in text
    # A new token does not make it another device.
    assert model(cloud.device(), cache=tmp_path, resend=True).fit(GRAPH).usage_.circuits[0].cached
