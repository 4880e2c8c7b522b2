"""Finding the adapter of a device, or of a device's name."""

from __future__ import annotations

from pennylane.devices import Device

from qspec.backends.providers.adapters._adapter import Adapter, unwrapped
from qspec.backends.providers.adapters._braket import Braket
from qspec.backends.providers.adapters._cirq import Cirq
from qspec.backends.providers.adapters._qiskit import Qiskit

PROVIDERS: tuple[type[Adapter], ...] = (Qiskit, Braket, Cirq)


def adapter_for(device: Device) -> Adapter:
    """Return the adapter of the plugin that the device's class comes from, or the default."""
    for kind in type(unwrapped(device)).__mro__:
        for provider in PROVIDERS:
            if kind.__module__.startswith(provider.module):
                return provider(device)
    return Adapter(device)


def open_device(name: str, n_wires: int, seed: int) -> Device:
    """Open a device by name, seeded if it can be.

    A plugin simulates and measures every wire it was opened with, so ask for no spare ones.
    """
    return _named(name).open(name, n_wires, seed)


def state_copies(name: str) -> int:
    """Return how many qubits of state the device holds in this machine's memory for each wire."""
    return _named(name).simulators.get(name, 0)


def _named(name: str) -> type[Adapter]:
    prefix = name.partition(".")[0]
    return next((provider for provider in PROVIDERS if provider.extra == prefix), Adapter)
