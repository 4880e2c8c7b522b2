"""What qspec asks of a provider, with the answers for PennyLane's own and unknown devices.

No plugin is imported until one of its devices is opened. The plugins offer no public way to ask
how a device is set up, so adapters read some private attributes; tests/plugins holds each of them
to the real thing.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib.util import find_spec
from typing import Any, ClassVar

import pennylane as qp
from pennylane.devices import Device
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript

from qspec.backends.providers.adapters._settings import settings


class Adapter:
    """One device, seen through what is known of its plugin.

    Attributes:
        extra: The extra that installs the plugin, which is also the first word of its devices.
        module: The module that the extra installs.
        simulators: The devices that hold their state in this machine's memory, each with the
            qubits held for one wire.
        needs_argument: The devices whose name does not say which machine is meant, each with the
            argument that does.
    """

    extra: ClassVar[str] = ""
    module: ClassVar[str] = "pennylane"
    simulators: ClassVar[Mapping[str, int]] = {
        "lightning.qubit": 1,
        "lightning.kokkos": 1,
        "default.qubit": 1,
        "default.mixed": 2,
        "reference.qubit": 1,
    }
    needs_argument: ClassVar[Mapping[str, str]] = {}

    def __init__(self, device: Device) -> None:
        self.device, self.target, self.name = device, unwrapped(device), device_name(device)

    @classmethod
    def open(cls, name: str, n_wires: int, seed: int) -> Device:
        """Open one of the provider's devices by name."""
        if not _is_installed(cls.module):
            raise DeviceError(
                f"The device {name!r} needs the {cls.extra!r} extra of quantum-spectral-clustering."
                f' In the folder of its source, run: pip install ".[{cls.extra}]"'
            )
        if name in cls.needs_argument:
            raise DeviceError(
                f"The device {name!r} cannot be opened by name alone. Pass an instance: "
                f"device=qp.device({name!r}, wires=..., {cls.needs_argument[name]}=...)."
            )
        return qp.device(name, wires=n_wires, **cls.seeding(name, seed))

    @classmethod
    def seeding(cls, name: str, seed: int) -> dict[str, Any]:
        """Return the options that seed a device; none if it takes no seed."""
        return {"seed": seed} if name.startswith("lightning.") or name in Adapter.simulators else {}

    @property
    def only_samples(self) -> bool:
        """Whether the device has no exact results to give."""
        return False

    def fit(self, tape: QuantumScript) -> QuantumScript:
        """Move a tape onto the first wires of the device, whatever they are called."""
        if not tape.shots and self.only_samples:
            # Qiskit would run 1,024 shots of its own accord, outside the budget and the account.
            raise DeviceError(
                f"The device {self.name!r} gives no exact results. Pass shots=, such as 2000."
            )
        wires = self.device.wires
        if wires is None:
            return tape
        if len(tape.wires) > len(wires):
            raise DeviceError(
                f"A circuit needs {len(tape.wires)} wires, and the device {self.name!r} was "
                f"opened with {len(wires)}. Open it with more, or lower phase_qubits; "
                "dry_run(X) lists the width of every circuit."
            )
        labels = dict(zip(sorted(tape.wires), wires, strict=False))
        if all(wire == label for wire, label in labels.items()):
            return tape
        (moved,), _ = qp.map_wires(tape, labels)
        return moved

    def batch_limit(self) -> int | None:
        """Return how many circuits the device takes as one job, or None if it does not say.

        A plugin that is handed more runs several jobs and returns only when all are done, so a
        fault in the last would lose the results of the rest.
        """
        return None

    def set_for(self, tapes: Sequence[QuantumScript], job: int) -> AbstractContextManager[None]:
        """Return a context in which the device is set up for one job, the fit's `job`-th."""
        return nullcontext()

    def identity(self) -> dict[str, Any]:
        """Return, as plain data, all that decides which distribution the device samples from."""
        return {"name": self.name, "wires": self.device.wires} | self._options()

    def _options(self) -> dict[str, Any]:
        options = {
            name: value
            for name, value in vars(self.target).items()
            if not name.startswith("_") and isinstance(value, str | int | float)
        }
        return {"options": settings(options)}


def device_name(device: Device) -> str:
    """Return the name by which `qp.device` knows the device."""
    # qiskit.remote gives "RemoteDevice" as its name.
    return str(getattr(device, "short_name", device.name))


def unwrapped(device: Device) -> Any:
    """Look behind the facade that PennyLane puts on qiskit.aer and on the Cirq devices."""
    return getattr(device, "target_device", device)


def _is_installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except ModuleNotFoundError:  # its parent package is missing
        return False
