"""A plugin that submits and waits in one call. Its errors are those that IQM's plugin raises."""

import threading
import traceback
from types import SimpleNamespace

import numpy as np
import pennylane as qp
import pytest

from qspec import JobError, QuantumSpectralClustering
from qspec.backends.providers import JobQueue, Jobs, _cache, _delivery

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


def reply(status, method):
    """An error shaped like `requests.HTTPError`; tests/plugins has the real one."""
    error = OSError(f"{status} error")
    error.response, error.request = (
        SimpleNamespace(status_code=status),
        SimpleNamespace(method=method),
    )
    return error


def model(device, **jobs):
    options = {"evolution": "trotter", "shots": 200, "jobs": Jobs(**jobs)}
    return QuantumSpectralClustering(2, affinity="precomputed", device=device, **options)


def test_a_refused_job_is_sent_again_after_growing_waits_and_costs_nothing(cloud):
    cloud.faults += [reply(429, "POST"), reply(503, "POST")]
    queue = JobQueue(Jobs(max_shots=10))
    assert queue.run(cloud.device(), [TAPE], "test") == [{"1": 10}]
    assert (cloud.waits, queue.usage.total_shots) == ([1, 2], 10)


@pytest.mark.parametrize(
    ("retries", "fault", "calls"),
    [
        (2, reply(429, "POST"), 3),
        (0, reply(429, "POST"), 1),
        (9, reply(401, "POST"), 1),
        (9, ValueError("bad circuit"), 1),
    ],
)
def test_retries_end_and_a_refusal_does_not_bar_the_next_fit(cloud, retries, fault, calls):
    cloud.faults += [fault] * calls
    device = cloud.device()
    with pytest.raises(type(fault)):
        JobQueue(Jobs(retries=retries)).run(device, [TAPE], "test")
    assert cloud.calls == calls
    assert JobQueue().run(device, [TAPE], "test") == [{"1": 10}]


@pytest.mark.parametrize(
    "fault",
    [TimeoutError(TIMEOUT), ConnectionResetError(), reply(503, "GET"), reply(500, "POST")],
    ids=repr,
)
def test_what_may_have_been_accepted_is_not_sent_again(cloud, fault):
    cloud.faults.append(fault)
    queue = JobQueue(Jobs(retries=5))
    with pytest.raises(JobError, match="may have been accepted"):
        queue.run(cloud.device(), [TAPE], "test")
    assert cloud.calls == 1
    assert [record.failed for record in queue.usage.circuits] == [True]


def test_a_refusal_proves_nothing_of_the_other_circuits_in_a_batch(cloud):
    cloud.faults.append(reply(429, "POST"))
    with pytest.raises(JobError, match="may have been accepted"):
        JobQueue(Jobs(batch_size=2)).run(cloud.device(), [TAPE, TAPE], "test")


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
