"""A circuit on a calibrated chip, as noisy channels on Pauli coefficients.

A CNOT is a CZ between one-qubit gates. Each run of one-qubit gates merges into at most two pulses,
and turns about Z are free. Every gate starts as late as it can, as on IBM's machines. A qubit
relaxes by its T1 and T2 all the time. Depolarising noise makes up the rest of a gate's error.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np
from pennylane.exceptions import DeviceError

from qspec._arrays import Floats
from qspec.backends.providers import Calibration, Qubit
from qspec.circuits import Gate

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_PAIR_PAULIS = np.einsum("aij,bkl->abikjl", _PAULIS, _PAULIS).reshape(16, 4, 4)
_SIGNS = np.array([1, 1, 1, -1])
_CZ = np.einsum("aij,j,bji,i->ab", _PAIR_PAULIS, _SIGNS, _PAIR_PAULIS, _SIGNS).real / 4
_HADAMARD = np.array([[1, 0, 0, 0], [0, 0, 0, 1], [0, 0, -1, 0], [0, 1, 0, 0]], dtype=float)
_FLIP = np.diag([1.0, 1, -1, -1])
# A Bloch vector's Z is taken to be 0 or ±1 if it is this close.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Channels:
    """A noisy circuit. Its qubits are numbered in the order in which they are measured.

    Attributes:
        blocks: Pairs of qubits, each with the 16×16 channel of its consecutive gates.
        readings: For each qubit, the weights of its I, X, Y and Z after its last block in the
            mean of its reading, as +1 for 0 and −1 for 1.
        seconds: How long the gates take.
    """

    blocks: list[tuple[tuple[int, int], Floats]]
    readings: Floats
    seconds: float


class _Step(NamedTuple):
    """Pulses on one qubit, or a CZ on two, with its noisy channel."""

    places: tuple[int, ...]
    seconds: float
    channel: Floats


@dataclass(frozen=True)
class Noise:
    """The noise of one chip. `ChipDevice` explains the attributes."""

    calibration: Calibration
    scale: float = 1.0
    detuning: float = 0.0
    decoupling: bool = False
    twirling: bool = False

    def channels(self, gates: Sequence[Gate], measured: Sequence[Hashable]) -> Channels:
        """Return a circuit of RX, RY, RZ and CNOT, with its noise."""
        steps = list(self._steps(gates, measured))
        # Times count back from the readout.
        clocks, ends = [0.0] * len(measured), []
        for step in reversed(steps):
            ends.append(max(clocks[place] for place in step.places))
            for place in step.places:
                clocks[place] = ends[-1] + step.seconds
        seconds, owed = max(clocks), [np.eye(4)] * len(measured)
        blocks: list[tuple[tuple[int, int], Floats]] = []
        latest: dict[int, int] = {}
        for (places, length, channel), end in zip(steps, reversed(ends), strict=True):
            for place in places:
                wait = clocks[place] - (end + length)
                owed[place], clocks[place] = self._waiting(measured[place], wait) @ owed[place], end
            if len(places) == 1:
                owed[places[0]] = channel @ owed[places[0]]
                continue
            a, b = places
            channel = channel @ _beside(owed[a], owed[b])
            owed[a] = owed[b] = np.eye(4)
            if (last := latest.get(a)) is not None and last == latest.get(b):
                blocks[last] = ((a, b), channel @ blocks[last][1])
            else:
                latest[a] = latest[b] = len(blocks)
                blocks.append(((a, b), channel))
        readings = [
            self._reading(qubit) @ self._waiting(qubit, wait) @ rest
            for qubit, wait, rest in zip(measured, clocks, owed, strict=True)
        ]
        return Channels(blocks, np.array(readings), seconds)

    def _steps(self, gates: Sequence[Gate], measured: Sequence[Hashable]) -> Iterator[_Step]:
        places = {qubit: place for place, qubit in enumerate(measured)}
        runs = dict.fromkeys(measured, np.eye(4))
        entangling = cache(self._entangling)

        def pulses(qubit: Hashable) -> _Step:
            turn, runs[qubit] = runs[qubit], np.eye(4)
            height = turn[3, 3]
            number = 0 if height > 1 - _ROUNDING else 2
            if min(abs(height), 1 + height) < _ROUNDING:
                number = 1
            figures = self.calibration.qubits[qubit]
            noise = _pulse_noise(figures, self.scale, number)
            return _Step((places[qubit],), number * figures.seconds, noise @ turn)

        for name, wires, angle in gates:
            if angle is not None:
                runs[wires[0]] = _turn(name, angle) @ runs[wires[0]]
                continue
            pair = sorted(wires, key=places.__getitem__)
            runs[wires[1]] = _HADAMARD @ runs[wires[1]]
            yield from map(pulses, pair)
            runs[wires[1]] = _HADAMARD
            yield _Step(tuple(map(places.__getitem__, pair)), *entangling(*pair))
        yield from map(pulses, measured)

    def _entangling(self, a: Hashable, b: Hashable) -> tuple[float, Floats]:
        if (link := self.calibration.link(a, b)) is None:
            raise DeviceError(f"qspec.chip has no link between the qubits {a!r} and {b!r}.")
        qubits = (self.calibration.qubits[qubit] for qubit in (a, b))
        relaxing = _beside(*(_relaxing(qubit, self.scale * link.seconds) for qubit in qubits))
        noise = _topped_up(relaxing, self.scale * link.error)
        return link.seconds, (np.diag(noise.diagonal()) if self.twirling else noise) @ _CZ

    def _waiting(self, qubit: Hashable, seconds: float) -> Floats:
        figures = self.calibration.qubits[qubit]
        if seconds < _ROUNDING * figures.seconds:
            return np.eye(4)
        speed = 2 * np.pi * self.detuning * self._offsets[qubit]

        def idle(time: float) -> Floats:
            channel = _relaxing(figures, self.scale * time)
            return _turn("RZ", speed * time) @ channel if speed else channel

        if self.decoupling and (rest := seconds - 2 * figures.seconds) > 0:
            flip = _pulse_noise(figures, self.scale, 1) @ _FLIP
            half = idle(rest / 4) @ flip @ idle(rest / 4)
            channel = half @ half
        else:
            channel = idle(seconds)
        return np.diag(channel.diagonal()) if self.twirling else channel

    @cached_property
    def _offsets(self) -> dict[Hashable, float]:
        """Each qubit's detuning in standard deviations. It belongs to the chip, not to a seed."""
        qubits = self.calibration.qubits
        return dict(zip(qubits, np.random.default_rng(0).normal(size=len(qubits)), strict=True))

    def _reading(self, qubit: Hashable) -> Floats:
        figures = self.calibration.qubits[qubit]
        contrast = max(1 - 2 * self.scale * figures.readout_error, 0)
        offset = 0 if self.twirling else self.scale * figures.readout_bias
        return np.array([np.clip(offset, contrast - 1, 1 - contrast), 0, 0, contrast])


@lru_cache(maxsize=4096)
def _turn(name: str, angle: float) -> Floats:
    axis = "XYZ".index(name[1])
    u, v, turn = 1 + (axis + 1) % 3, 1 + (axis + 2) % 3, np.eye(4)
    turn[u, u] = turn[v, v] = np.cos(angle)
    turn[v, u], turn[u, v] = np.sin(angle), -np.sin(angle)
    return turn


def _relaxing(qubit: Qubit, seconds: float) -> Floats:
    along, across = np.exp(-seconds / qubit.t1), np.exp(-seconds / min(qubit.t2, 2 * qubit.t1))
    channel = np.diag([1, across, across, along])
    channel[3, 0] = 1 - along
    return channel


@lru_cache(maxsize=4096)
def _pulse_noise(qubit: Qubit, scale: float, number: int) -> Floats:
    one = _topped_up(_relaxing(qubit, scale * qubit.seconds), scale * qubit.error)
    return reduce(np.matmul, [one] * number, np.eye(4))


def _topped_up(channel: Floats, error: float) -> Floats:
    """Add the depolarising noise that brings a channel's average infidelity up to `error`."""
    size = np.sqrt(len(channel))
    kept = (1 - error * size / (size - 1)) / channel.diagonal()[1:].mean()
    return np.vstack([channel[:1], np.clip(kept, 0, 1) * channel[1:]])


def _beside(first: Floats, second: Floats) -> Floats:
    """Return `np.kron` of two one-qubit channels, in a tenth of its time."""
    return (first[:, None, :, None] * second[:, None]).reshape(16, 16)
