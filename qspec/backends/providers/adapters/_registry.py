"""Finding the adapter of a device, or of a device's name."""

from __future__ import annotations

from pennylane.devices import Device

from qspec.backends.providers.adapters._adapter import Adapter
from qspec.backends.providers.adapters._aws import Aws
from qspec.backends.providers.adapters._braket import Braket
from qspec.backends.providers.adapters._chip import Chip
from qspec.backends.providers.adapters._cirq import Cirq
from qspec.backends.providers.adapters._ibm import Ibm
from qspec.backends.providers.adapters._ionq import IonQ
from qspec.backends.providers.adapters._iqm import Iqm
from qspec.backends.providers.adapters._qiskit import Qiskit

# The first that serves a device is taken, so a cloud stands before its plugin.
PROVIDERS: tuple[type[Adapter], ...] = (Ibm, Qiskit, Aws, Braket, Cirq, IonQ, Iqm, Chip)


def adapter_for(device: Device) -> Adapter:
    """Return the adapter of the device's provider, or the default."""
    return next((provider for provider in PROVIDERS if provider.serves(device)), Adapter)(device)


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
    return next((p for p in PROVIDERS if p.extra == prefix or name in p.simulators), Adapter)
