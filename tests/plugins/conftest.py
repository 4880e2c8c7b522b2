"""Devices from the real plugins. All are local simulators; a missing plugin skips its tests."""

import pennylane as qp
import pytest

from qspec.backends.providers.adapters._registry import _named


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
