"""Devices from the real plugins, on local simulators and mock clouds.

A missing plugin skips its tests.
"""

import socket
from importlib import import_module

import pennylane as qp
import pytest

from qspec.backends.providers import _delivery
from qspec.backends.providers.adapters import _ibm
from qspec.backends.providers.adapters._registry import _named


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    """No test may open a connection, whatever credentials this machine has."""

    def refuse(self, address):
        raise AssertionError(f"a connection to {address}")

    monkeypatch.setattr(socket.socket, "connect", refuse)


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
def small_backend():
    """Return a line of five uneven qubits with CZs, for which Aer builds its noise quickly."""
    fakes = pytest.importorskip("qiskit.providers.fake_provider")
    from qiskit.transpiler import InstructionProperties

    line = [[a, b] for a in range(5) for b in range(5) if abs(a - b) == 1]
    backend = fakes.GenericBackendV2(5, ["cz", "rz", "sx", "x"], coupling_map=line, seed=0)
    for pair in map(tuple, line):
        gate = InstructionProperties(900 * backend.dt, 0.003 * sum(pair))
        backend.target.update_instruction_properties("cz", pair, gate)
    for qubit, times in enumerate(backend.target.qubit_properties):
        backend.target["measure"][qubit,].error = 0.01 * qubit
        backend.target.update_instruction_properties("x", (qubit,), backend.target["sx"][qubit,])
        times.t2 /= 1 + qubit
    return backend


@pytest.fixture
def new_cloud(monkeypatch):
    """Return a maker of mock clouds. Nothing waits for them.

    They are "ibm", Braket's "ionq" and "iqm", and the vendors' own "ionq.qpu" and "iqm.direct".
    """
    monkeypatch.setattr(_delivery, "_FIRST_WAIT_SECONDS", 0)
    monkeypatch.setattr(_delivery.Cloud, "pause", lambda adapter, waited: 0)
    monkeypatch.setenv("USAGE_DATA_OPT_OUT", "True")  # or IBM reads the stack at every request

    def module(name, plugin):
        pytest.importorskip(plugin)
        return import_module(f"tests.plugins.clouds.{name}")

    def make(kind, batches=False):
        if kind == "ibm":
            if not batches:  # most tests follow single jobs
                monkeypatch.setattr(_ibm.Ibm, "gates_per_job", 0)
            return module("ibm", "pennylane_qiskit").Ibm()
        if kind == "ionq.qpu":
            return module("ionq", "pennylane_ionq").IonQ(monkeypatch)
        if kind == "iqm.direct":
            return module("iqm", "pennylane_iqm").Iqm(monkeypatch)
        return module("aws", "braket.pennylane_plugin").Aws(kind)

    return make
