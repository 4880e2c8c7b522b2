"""What qspec knows about the Qiskit, Braket and Cirq plugins, taken from their source.

No plugin is imported until one of its devices is opened. The plugins offer no public way to ask
how a device is set up, so some private attributes are read here; tests/plugins holds each of
them to the real thing.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from pennylane.devices import Device

# By class name, so that nothing need be imported. The first two also match those of `requests`
# and botocore, from which their other network errors derive.
_PASSING_FAULTS = {"ConnectionError", "TimeoutError", "Timeout", "HTTPClientError"}
_PASSING_HTTP_STATUSES = {408, 429, 500, 502, 503, 504}

# These choose which sample is drawn, or how fast, and not what is sampled.
_NOT_IDENTITY = {"seed", "seed_simulator", "shots", "default_shots", "memory"}


def device_identity(device: Device) -> dict[str, Any]:
    """Return, as plain data, all that decides which distribution a device samples from."""
    target = _unwrapped(device)
    identity = {"name": device.name, "wires": device.wires}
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
    # Not by name: qiskit.remote calls itself "RemoteDevice".
    packages = {"pennylane_qiskit": "qiskit", "braket": "braket", "pennylane_cirq": "cirq"}
    for kind in type(_unwrapped(device)).__mro__:
        if plugin := packages.get(kind.__module__.partition(".")[0]):
            return plugin
    return None


def _qiskit_identity(target: Any) -> dict[str, Any]:
    # qiskit.aer and qiskit.remote keep the same things under different names.
    legacy = hasattr(target, "run_args")
    return {
        "backend": target.backend.name,
        # The noise model is among these. A real machine's calibration is not, on purpose:
        # it changes by the hour, and results that are paid for should outlive it.
        "backend_options": _settings(dict(target.backend.options.items())),
        "compile_backend": getattr(target.compile_backend, "name", None),
        "transpile": _settings(target.transpile_args if legacy else target._transpile_args),
        "run": _settings(target.run_args if legacy else target._kwargs),
    }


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
