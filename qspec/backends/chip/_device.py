"""The qspec.chip device."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
from pennylane.devices import Device, ExecutionConfig
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.exceptions import DeviceError
from pennylane.measurements import CountsMP
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from qspec._arrays import Floats
from qspec._checks import refusal
from qspec.backends.chip._cumulants import Response, keeps_apart, linear_response
from qspec.backends.chip._example import example_chip
from qspec.backends.chip._noise import Noise
from qspec.backends.providers import Calibration, adapter_for, calibration_of
from qspec.circuits import Gate

# Several qubits may start turned this far. Their effects then add up to within a few percent.
_SMALL_TILT = 0.25


@simulator_tracking
@single_tape_support
class ChipDevice(Device):
    """Simulates a fit with `node_encoding="one_hot"` on a noisy chip, approximately.

    Open it with `qp.device("qspec.chip")`. Each qubit and link has the errors and times of its own
    calibration. The device works out each qubit's mean reading, and draws every bit of a shot from
    its mean. It runs no other circuits, and needs shots.

    Args:
        backend: The machine to copy the calibration from: a Qiskit backend, or a PennyLane device
            of Qiskit, Braket or IQM. No job is sent to it. By default, a made-up chip of 156
            qubits like IBM's Marrakesh.
        scale: A factor on every error and every rate of decay.
        detuning: The standard deviation, in hertz, of a fixed error in each qubit's frequency. It
            acts while a qubit waits. No calibration states it.
        decoupling: Fill each wait with two X pulses, as dynamical decoupling does.
        twirling: Average the noise of two-qubit gates, waits and readouts over Pauli gates.
        seed: Seeds the shots.
    """

    name = "qspec.chip"

    def __init__(
        self,
        *,
        backend: Any = None,
        scale: float = 1.0,
        detuning: float = 0.0,
        decoupling: bool = False,
        twirling: bool = False,
        seed: Any = None,
    ) -> None:
        for name, number in {"scale": scale, "detuning": detuning}.items():
            if not (isinstance(number, Real) and 0 <= float(number) < math.inf):
                raise refusal(name, "a number of at least 0", number)
        for name, flag in {"decoupling": decoupling, "twirling": twirling}.items():
            if not isinstance(flag, bool | np.bool_):
                raise refusal(name, "True or False", flag)
        calibration = _calibration(backend)
        super().__init__(wires=list(calibration.qubits))
        self.noise = Noise(calibration, float(scale), float(detuning), decoupling, twirling)
        self._rng = np.random.default_rng(seed)

    def execute(self, circuits: Any, execution_config: ExecutionConfig | None = None) -> Any:
        """Return the counts of a batch of circuits."""
        return tuple(map(self._counts, circuits))

    def _counts(self, tape: QuantumScript) -> dict[str, int]:
        starts, rest = split(tape)
        response = _remembered(self.noise, _Same(rest), tape.measurements[0].wires.labels)
        means = response.background + np.tensordot(response.slopes, starts[:, :2])
        ones = self._rng.random((tape.shots.total_shots, len(means))) > (1 + means) / 2
        texts = (ones + ord("0")).astype(np.uint8).view(f"S{len(means)}")
        return dict(Counter(texts.ravel().astype(str).tolist()))


def _calibration(backend: Any) -> Calibration:
    if backend is None:
        return example_chip()
    calibration = backend
    if isinstance(backend, Device):
        calibration = adapter_for(backend).calibration()
    elif hasattr(backend, "target") and getattr(backend, "coupling_map", None):
        calibration = calibration_of(backend)
    if not isinstance(calibration, Calibration):
        raise refusal("backend", "a Qiskit backend or a device that lists its links", backend)
    return calibration


def split(tape: QuantumScript) -> tuple[Floats, list[Operator]]:
    """Return the Bloch vector in which each measured qubit starts, and the gates after that."""
    kinds = list(map(type, tape.measurements))
    if kinds != [CountsMP] or tape.measurements[0].obs or len(list(tape.shots)) != 1:
        raise _not_one_hot()
    wires, gates = tape.measurements[0].wires.labels, tape.operations
    tilts = {gate.wires[0]: gate.data[0] for gate in gates[: len(wires)] if gate.name == "RY"}
    turned = [tilt for tilt in tilts.values() if tilt]
    turns = gates[len(wires) : len(wires) + len(turned)]
    azimuths = {gate.wires[0]: gate.data[0] for gate in turns if gate.name == "RZ"}
    is_linear = len(turned) == 1 or np.abs(turned).max(initial=0) <= _SMALL_TILT
    if not wires or tilts.keys() != set(wires) or len(azimuths) < len(turned) or not is_linear:
        raise _not_one_hot()
    tilt, azimuth = np.array([(tilts[wire], azimuths.get(wire, 0)) for wire in wires]).T
    across = np.sin(tilt) * np.exp(1j * azimuth)
    return np.c_[across.real, across.imag, np.cos(tilt)], gates[len(wires) + len(turned) :]


def spelt(gates: Sequence[Operator]) -> tuple[Gate, ...]:
    """Return PennyLane's gates as plain values."""
    distinct = {id(gate): gate for gate in gates}
    if any(gate.name not in ("RX", "RY", "RZ", "CNOT") for gate in distinct.values()):
        raise _not_one_hot()
    plain = {
        key: Gate(op.name, op.wires.labels, *map(float, op.data)) for key, op in distinct.items()
    }
    return tuple(plain[id(gate)] for gate in gates)


class _Same:
    """Gates that equal others only if they are the same objects, as in the circuits of a power."""

    def __init__(self, gates: Sequence[Operator]) -> None:
        self.gates, self._ids = gates, tuple(map(id, gates))

    def __hash__(self) -> int:
        return len(self._ids)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self._ids == other._ids


@lru_cache(maxsize=1)
def _remembered(noise: Noise, same: _Same, measured: tuple[Hashable, ...]) -> Response:
    return _response(noise, spelt(same.gates), measured)


# A fit runs each power in two stages, and another fit on that chip runs the same ones.
@lru_cache(maxsize=16)
def _response(noise: Noise, gates: tuple[Gate, ...], measured: tuple[Hashable, ...]) -> Response:
    if (
        not {wire for gate in gates for wire in gate.wires}
        <= set(measured)
        <= noise.calibration.qubits.keys()
    ):
        raise _not_one_hot()
    if not keeps_apart(replace(noise, scale=0, detuning=0).channels(gates, measured)):
        raise _not_one_hot()
    return linear_response(noise.channels(gates, measured))


def _not_one_hot() -> DeviceError:
    return DeviceError(
        'qspec.chip runs only the circuits of a fit with node_encoding="one_hot" and shots, on its '
        "own wires and without a transform. Run any other noisy circuit on default.mixed."
    )
