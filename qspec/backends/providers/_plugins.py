"""What qspec knows about the Qiskit, Braket and Cirq plugins, taken from their source.

No plugin is imported until one of its devices is opened. The plugins offer no public way to ask
how a device is set up, so some private attributes are read here; tests/plugins holds each of
them to the real thing.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.devices import Device
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

# Each extra is named like the first word of its devices, and installs this module.
_MODULES = {
    "qiskit": "pennylane_qiskit",
    "braket": "braket.pennylane_plugin",
    "cirq": "pennylane_cirq",
}

# A name does not say which machine is meant.
_NEEDS_ARGUMENT = {
    "qiskit.remote": "backend",
    "braket.aws.qubit": "device_arn",
    "braket.aws.ahs": "device_arn",
    "cirq.pasqal": "control_radius",
    "cirq.qsimh": "qsimh_options",
}

# By class name, so that nothing need be imported. The first two also match those of `requests`
# and botocore, from which their other network errors derive.
_PASSING_FAULTS = {"ConnectionError", "TimeoutError", "Timeout", "HTTPClientError"}
_PASSING_HTTP_STATUSES = {408, 429, 500, 502, 503, 504}

# These choose which sample is drawn, or how fast, and not what is sampled.
_NOT_IDENTITY = {"seed", "seed_simulator", "shots", "default_shots", "memory"}


def open_device(name: str, n_wires: int, seed: int) -> Device:
    """Open a device by name, seeded if it can be; Braket's simulator cannot.

    A plugin simulates and measures every wire it was opened with, so ask for no spare ones.
    """
    plugin = name.partition(".")[0]
    if plugin in _MODULES and not _is_installed(_MODULES[plugin]):
        raise DeviceError(
            f"The device {name!r} needs the {plugin!r} extra of quantum-spectral-clustering. "
            f'In the folder of its source, run: pip install ".[{plugin}]"'
        )
    if name in _NEEDS_ARGUMENT:
        raise DeviceError(
            f"The device {name!r} cannot be opened by name alone. Pass an instance: "
            f"device=qp.device({name!r}, wires=..., {_NEEDS_ARGUMENT[name]}=...)."
        )
    options: dict[str, Any] = {}
    if plugin == "qiskit":
        options["seed_simulator"] = seed
    elif name == "cirq.simulator":
        import cirq

        options["simulator"] = cirq.Simulator(seed=seed % 2**32)
    elif plugin == "lightning" or name in ("default.qubit", "default.mixed", "reference.qubit"):
        options["seed"] = seed
    return qp.device(name, wires=n_wires, **options)


def fit_to_device(tape: QuantumScript, device: Device) -> QuantumScript:
    """Move a tape onto the first wires of the device, whatever they are called."""
    if not tape.shots and _only_samples(device):
        # Qiskit would run 1,024 shots of its own accord, outside the budget and the account.
        raise DeviceError(
            f"The device {device_name(device)!r} gives no exact results. Pass shots=, such as 2000."
        )
    if device.wires is None:
        return tape
    if len(tape.wires) > len(device.wires):
        raise DeviceError(
            f"A circuit needs {len(tape.wires)} wires, and the device {device_name(device)!r} was "
            f"opened with {len(device.wires)}. Open it with more, or lower phase_qubits; "
            "dry_run(X) lists the width of every circuit."
        )
    if device_name(device) == "qiskit.remote" and device.wires != Wires(range(len(device.wires))):
        # It takes labels for positions when it applies gates, and not when it reads bits.
        raise DeviceError(
            f"qiskit.remote mixes up wires that are not 0, 1, 2, ...; got {list(device.wires)}. "
            "Open it with a number of wires, and choose qubits with initial_layout=[...]."
        )
    labels = dict(zip(sorted(tape.wires), device.wires, strict=False))
    if all(wire == label for wire, label in labels.items()):
        return tape
    (moved,), _ = qp.map_wires(tape, labels)
    return moved


def device_name(device: Device) -> str:
    """Return the name by which `qp.device` knows the device."""
    # qiskit.remote gives "RemoteDevice" as its name.
    return str(getattr(device, "short_name", device.name))


@contextmanager
def fresh_seed(device: Device, job: int) -> Iterator[None]:
    """Give a seeded Qiskit simulator a seed of its own for one job.

    It would start every job from the same seed, so a repeated circuit would return the same
    shots, and pooling them would claim a precision that is not there. Adding one is not enough:
    with noise, Aer seeds each shot with the job's seed plus the shot's number.
    """
    options: dict[str, Any] = {}
    if _plugin(device) == "qiskit":
        target = _unwrapped(device)
        options = target._kwargs.get("simulator", {}) if target is device else target.run_args
    seed = options.get("seed_simulator")
    if seed is None:
        yield
        return
    options["seed_simulator"] = int(np.random.default_rng([seed, job]).integers(1, 2**31))
    try:
        yield
    finally:
        options["seed_simulator"] = seed


@contextmanager
def without_spare_wires(device: Device, tapes: Sequence[QuantumScript]) -> Iterator[None]:
    """Have qiskit.remote leave out the wires past those that the tapes use.

    It measures every wire it was opened with. It is natural to open it with all the qubits of
    the machine, and a noisy fake backend then takes minutes over a circuit of five.
    """
    if device_name(device) != "qiskit.remote":
        yield
        return
    wires, options = device.wires, device._transpile_args
    width = 1 + max(wire for tape in tapes for wire in tape.wires)
    layout = options.get("initial_layout")
    if isinstance(layout, Sequence):
        device._transpile_args = options | {"initial_layout": layout[:width]}
    if layout is None or isinstance(layout, Sequence):
        device._wires = Wires(range(width))
    try:
        yield
    finally:
        device._wires, device._transpile_args = wires, options


def device_identity(device: Device) -> dict[str, Any]:
    """Return, as plain data, all that decides which distribution a device samples from."""
    target = _unwrapped(device)
    identity = {"name": device_name(device), "wires": device.wires}
    match _plugin(device):
        case "qiskit":
            return identity | _qiskit_identity(target)
        case "braket":
            return identity | _braket_identity(target)
        case "cirq":
            simulator = getattr(target, "_simulator", None)
            return identity | {
                "qubits": [repr(qubit) for qubit in target._unsorted_qubits],
                "simulator": type(simulator).__name__,
                "noise": _settings(getattr(simulator, "noise", None)),
            }
    options = {
        name: value
        for name, value in vars(target).items()
        if not name.startswith("_") and isinstance(value, str | int | float)
    }
    return identity | {"options": _settings(options)}


def batch_limit(device: Device) -> int | None:
    """Return how many circuits the device takes as one job, or None if it does not say.

    A plugin that is handed more runs several jobs and returns only when all are done, so a fault
    in the last would lose the results of the rest.
    """
    target = _unwrapped(device)
    match _plugin(device):
        case "qiskit" if target is not device:
            return getattr(target.backend, "max_circuits", None)
        case "braket" if target._max_program_set_executables:
            return int(target._max_program_set_executables)
        case "braket" if target.parallel:
            return int(target._max_parallel or 10)
        case "qiskit" | "braket" | "cirq":
            return 1
    return None


def is_passing_fault(error: BaseException) -> bool:
    """Say whether the same job might succeed if it were sent again."""
    for cause in _causes(error):
        status = getattr(cause, "status_code", None)  # IBM
        if isinstance(response := getattr(cause, "response", None), Mapping):  # AWS
            status = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
        if status in _PASSING_HTTP_STATUSES:
            return True
        if any(kind.__name__ in _PASSING_FAULTS for kind in type(cause).__mro__):
            return True
    return False


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    # IBM's client wraps the network's error twice, and hides it with `from None`.
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__


def _unwrapped(device: Device) -> Any:
    """Look behind the facade that PennyLane puts on qiskit.aer and on the Cirq devices."""
    return getattr(device, "target_device", device)


def _plugin(device: Device) -> str | None:
    for kind in type(_unwrapped(device)).__mro__:
        for plugin, module in _MODULES.items():
            if kind.__module__.startswith(module):
                return plugin
    return None


def _only_samples(device: Device) -> bool:
    target = _unwrapped(device)
    match _plugin(device):
        case "qiskit":
            return not getattr(target, "_is_state_backend", False)
        case "braket":
            return "StateVector" not in target._braket_result_types
    return False


def _is_installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except ModuleNotFoundError:  # its parent package is missing
        return False


def _qiskit_identity(target: Any) -> dict[str, Any]:
    # qiskit.aer and qiskit.remote keep the same things under different names.
    legacy = hasattr(target, "run_args")
    fake = not legacy and target.service is None
    return {
        "backend": target.backend.name,
        "calibration": _calibration(target.backend.target) if fake else None,
        # The noise model is among these. A real machine's calibration is not, on purpose:
        # it changes by the hour, and results that are paid for should outlive it.
        "backend_options": _settings(dict(target.backend.options.items())),
        "compile_backend": getattr(target.compile_backend, "name", None),
        "transpile": _settings(target.transpile_args if legacy else target._transpile_args),
        "run": _settings(target.run_args if legacy else target._kwargs),
    }


def _calibration(machine: Any) -> list[str]:
    """Spell out the error rates from which a fake backend builds its noise when it runs."""
    gates = [
        f"{name} {qubits} {properties.error} {properties.duration}"
        for name, placements in machine.items()
        for qubits, properties in placements.items()
        if properties is not None
    ]
    return sorted(gates) + [repr(qubit) for qubit in machine.qubit_properties or ()]


def _braket_identity(target: Any) -> dict[str, Any]:
    return {
        "backend": getattr(target._device, "arn", target._device.name),
        "noise": _settings(target._noise_model),
        "verbatim": target._verbatim,
        "run": _settings(target._run_kwargs),
    }


def _settings(value: Any) -> Any:
    """Reduce an option to plain data that is free of seeds, random names and addresses."""
    if hasattr(value, "to_dict"):  # the noise models of Qiskit and Braket
        value = value.to_dict()
        for error in value.get("errors", ()):
            error.pop("id", None)
    if isinstance(value, Mapping):
        return {
            name: plain
            for name, item in value.items()
            if name not in _NOT_IDENTITY and item is not None and (plain := _settings(item)) != {}
        }
    if isinstance(value, list | tuple):
        return [_settings(item) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "__dict__") and type(value).__repr__ is object.__repr__:
        return [type(value).__name__, _settings(vars(value))]
    return value
