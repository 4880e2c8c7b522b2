"""Devices from the real plugins, on local simulators and mock clouds.

A missing plugin skips its tests.
"""

import http.server
import socket
import threading

import pennylane as qp
import pytest

from qspec.backends.providers import _delivery
from qspec.backends.providers.adapters._registry import _named


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    """No test may reach past this machine, whatever credentials it has."""
    connect = socket.socket.connect

    def connect_locally(self, address):
        assert not isinstance(address, tuple) or address[0] == "127.0.0.1", address
        return connect(self, address)

    monkeypatch.setattr(socket.socket, "connect", connect_locally)


@pytest.fixture
def plugin_device():
    """Return `qp.device`, which here gives qiskit.remote a noiseless backend with a real layout."""

    def open_device(name, wires, **options):
        pytest.importorskip(_named(name).module)
        if name == "qiskit.remote" and "backend" not in options:
            from qiskit.providers.fake_provider import GenericBackendV2
            from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

            layout = FakeGuadalupeV2().coupling_map
            options["backend"] = GenericBackendV2(16, coupling_map=layout, noise_info=False)
        return qp.device(name, wires=wires, **options)

    return open_device


@pytest.fixture
def new_cloud(monkeypatch):
    """Return a maker of mock clouds: "ibm", or Braket's "ionq" or "iqm". Nothing waits for them."""
    monkeypatch.setattr(_delivery, "_FIRST_WAIT_SECONDS", 0)
    monkeypatch.setattr(_delivery.Cloud, "pause", lambda adapter, waited: 0)

    def make(kind):
        if kind == "ibm":
            pytest.importorskip("pennylane_qiskit")
            from tests.plugins.clouds.ibm import Ibm

            return Ibm()
        pytest.importorskip("braket.pennylane_plugin")
        from tests.plugins.clouds.aws import Aws

        return Aws(kind)

    return make


class Replies(http.server.BaseHTTPRequestHandler):
    """Answers /503 with that status, and hangs up on /0."""

    def do_GET(self):
        if status := int(self.path[1:]):
            self.send_response(status)
            self.send_header("Content-Length", "0")
            self.end_headers()

    do_POST = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture(scope="session")
def server():
    """The address of a server on this machine, from which HTTP libraries get their real errors."""
    with http.server.HTTPServer(("127.0.0.1", 0), Replies) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}"
        running.shutdown()


@pytest.fixture(scope="session")
def fault(server):
    """Return what a provider's own code raises for an HTTP status; 0 is a lost connection."""
    raised = {}

    def of_ibm(status):
        from qiskit_ibm_runtime.api.session import RetrySession

        if status not in raised:
            with RetrySession(server, retries_total=1, backoff_factor=0) as session:
                session.trust_env = False
                with pytest.raises(Exception, match=r"\S") as caught:
                    session.post(f"/{status}")
            raised[status] = caught.value
        return raised[status]

    def of_aws(status):
        from botocore.exceptions import ConnectionClosedError

        from tests.plugins.clouds.aws import reply

        codes = {400: "Validation", 403: "AccessDenied", 429: "Throttling"}
        if status:
            return reply(status, f"{codes.get(status, 'InternalService')}Exception")
        return ConnectionClosedError(endpoint_url=server)

    return lambda kind, status: (of_ibm if kind == "ibm" else of_aws)(status)
