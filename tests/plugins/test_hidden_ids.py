"""Plugins that hide their ids, with the errors of `requests` and with IonQ's own device."""

import socket

import pennylane as qp
import pytest

from qspec import JobError
from qspec.backends.providers import JobQueue, Jobs, _delivery, adapter_for

TAPE = qp.tape.QuantumScript([qp.X(0)], [qp.counts(wires=[0])], shots=10)


@pytest.fixture
def ionq(monkeypatch):
    """Return a maker of IonQ devices, which first make the given calls and never reach IonQ."""
    plugin = pytest.importorskip("pennylane_ionq.device")
    monkeypatch.setattr(_delivery, "_FIRST_WAIT_SECONDS", 0)

    def make(*calls, wires=1, **options):
        pending = list(calls)

        def submit(device):
            if pending:
                pending.pop(0)()
            device.histograms = [{"1": 1.0}]

        # This is the one method that would build IonQ's client.
        monkeypatch.setattr(plugin.IonQDevice, "_submit_job", submit)
        return qp.device("ionq.qpu", wires=wires, **{"api_key": "dummy"} | options)

    return make


def request(method, url):
    requests = pytest.importorskip("requests")

    def call():
        with requests.Session() as session:
            session.trust_env = False
            response = session.request(method, url)
        try:
            response.raise_for_status()
        except requests.HTTPError as error:
            raise Exception(response.text) from error  # as the plugin wraps it

    return call


@pytest.mark.parametrize("status", [429, 503])
def test_a_refused_submission_is_sent_again(ionq, server, status):
    device = ionq(request("POST", f"{server}/{status}"))
    assert JobQueue(Jobs(max_shots=10)).run(device, [TAPE], "test") == [{"1": 10}]


def test_so_is_one_that_never_connected(ionq):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        device = ionq(request("POST", f"http://127.0.0.1:{closed.getsockname()[1]}"))
        assert JobQueue().run(device, [TAPE], "test") == [{"1": 10}]


@pytest.mark.parametrize(
    ("method", "status"), [("GET", 429), ("GET", 503), ("GET", 0), ("POST", 0), ("POST", 504)]
)
def test_a_lost_poll_or_reply_sends_nothing_again(ionq, server, method, status):
    with pytest.raises(JobError, match="may have been accepted"):
        JobQueue().run(ionq(request(method, f"{server}/{status}")), [TAPE], "test")


def test_ionq_devices_are_told_apart_by_what_changes_their_results(ionq):
    def identity(**options):
        return adapter_for(ionq(**options)).identity(1)

    mitigation = [{"error_mitigation": {"debiasing": on}} for on in (True, False)]
    different = [{}, *mitigation, {"backend": "forte-1"}, {"sharpen": True}]
    assert len({identity(**options) for options in different}) == len(different)
    harmless = {"wires": 5, "job_name": "a", "api_key": "other", "timeout": 9, "metadata": {"a": 1}}
    assert identity(**harmless) == identity()
    assert not adapter_for(ionq()).identities_v1()


def test_the_cache_serves_an_ionq_device_used_or_new(ionq, tmp_path):
    device = ionq()
    JobQueue(Jobs(cache=tmp_path)).run(device, [TAPE], "test")
    for again in (device, ionq()):
        assert JobQueue(Jobs(cache=tmp_path, max_shots=0)).run(again, [TAPE], "test") == [{"1": 10}]
