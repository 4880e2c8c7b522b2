"""The exact simulation of the noise of `qspec.chip`, for about a dozen qubits.

Aer takes half a minute over a noisy circuit of 11 qubits. Here the state is kept as its 4ⁿ Pauli
coefficients, and a qubit is held only from its first gate to its last.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.tape import QuantumScript

from qspec.backends.chip._device import spelt
from qspec.backends.chip._noise import Channels, Noise
from qspec.backends.providers import Calibration, calibration_of
from qspec.circuits import Gate

ZERO = np.array([1.0, 0, 0, 1])  # |0⟩⟨0| by its coefficients of I, X, Y and Z
TRACE = np.eye(4)[0]


@cache
def fake_backend(name: str) -> Any:
    """Return one of Qiskit's records of IBM's machines, such as "Marrakesh"."""
    from qiskit_ibm_runtime import fake_provider

    return getattr(fake_provider, f"Fake{name}")()


@cache
def calibration(name: str) -> Calibration:
    return calibration_of(fake_backend(name))


class Chip(qp.devices.Device):
    """Gives the counts of compiled circuits, which Qiskit lays out and routes on FakeMarrakesh."""

    name = "chip"

    def __init__(self, scale: float, seed: int) -> None:
        super().__init__()
        self.scale, self._rng = scale, np.random.default_rng(seed)

    def execute(self, circuits: list[QuantumScript], execution_config: Any = None) -> tuple:
        return tuple(map(self._sample, circuits))

    def _sample(self, tape: QuantumScript) -> dict[str, int]:
        measured = tape.measurements[0].wires.labels
        chances = distribution(spelt(tape.operations), measured, self.scale)
        counts = self._rng.multinomial(tape.shots.total_shots, chances)
        return {f"{state:0{len(measured)}b}": n for state, n in enumerate(counts) if n}


def as_qiskit(gates: Sequence[Gate], measured: Sequence[int]) -> Any:
    """Return a circuit whose bit i holds the i-th measured wire."""
    from qiskit import QuantumCircuit

    width = 1 + max(*measured, *(wire for gate in gates for wire in gate.wires))
    circuit = QuantumCircuit(width, len(measured))
    for name, wires, angle in gates:
        if name == "CNOT":
            circuit.cx(*wires)
        else:
            getattr(circuit, name.lower())(angle, *wires)
    circuit.measure(measured, range(len(measured)))
    return circuit


@lru_cache(maxsize=256)
def routed(gates: tuple[Gate, ...], measured: tuple[int, ...]) -> Any:
    """Return a circuit as Qiskit would send it to the machine."""
    from qiskit import transpile

    circuit = as_qiskit(gates, measured)
    return transpile(circuit, fake_backend("Marrakesh"), optimization_level=3, seed_transpiler=0)


@lru_cache(maxsize=256)
def distribution(gates: tuple[Gate, ...], measured: tuple[int, ...], scale: float) -> np.ndarray:
    """Return the chance of each reading, with the first measured wire as its highest bit."""
    circuit, native, read = routed(gates, measured), [], {}
    for step in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
        if step.name == "measure":
            read[circuit.find_bit(step.clbits[0]).index] = qubits[0]
        elif step.name == "rz":
            native.append(Gate("RZ", qubits, step.params[0]))
        elif step.name == "cz":
            there, back = (Gate("RY", qubits[1:], angle) for angle in (np.pi / 2, -np.pi / 2))
            native += [there, Gate("CNOT", qubits), back]
        else:
            native.append(Gate("RX", qubits, {"sx": np.pi / 2, "x": np.pi}[step.name]))
    used = dict.fromkeys([*map(read.get, sorted(read)), *(q for g in native for q in g.wires)])
    channels = Noise(calibration("Marrakesh"), scale).channels(native, list(used))
    ends = [np.array([TRACE + row, TRACE - row]) / 2 for row in channels.readings[: len(read)]]
    ends += [TRACE[None]] * (len(used) - len(read))
    chances = np.maximum(evolve([ZERO] * len(used), channels.blocks, ends).ravel(), 0)
    return chances.astype(float) / chances.sum(dtype=float)


def exact_slopes(channels: Channels) -> np.ndarray:
    """Return what `linear_response` gives as `slopes`, by taking each reading back to the start."""
    width = len(channels.readings)
    backwards = [(pair, channel.T) for pair, channel in reversed(channels.blocks)]
    # Each qubit's three rows are for a start at |0⟩, and for its X and its Y.
    ends, rows = [np.array([ZERO, *np.eye(4)[1:3]])] * width, np.eye(width, dtype=int)
    slopes = []
    for read, reading in enumerate(channels.readings):
        table = evolve([reading if q == read else TRACE for q in range(width)], backwards, ends)
        slopes.append([[table[tuple(row)], table[tuple(2 * row)]] for row in rows])
    return np.array(slopes)


def evolve(
    starts: Sequence[np.ndarray], blocks: Sequence, ends: Sequence[np.ndarray]
) -> np.ndarray:
    """Take a product through some blocks, and then each qubit through its matrix of `ends`."""
    last = {qubit: number for number, (pair, _) in enumerate(blocks) for qubit in pair}
    state, axes = np.float32(1), []

    def apply(matrix: np.ndarray, qubits: Sequence[int]) -> None:
        nonlocal state, axes
        for qubit in qubits:
            if qubit not in axes:
                state, axes = np.multiply.outer(np.float32(starts[qubit]), state), [qubit, *axes]
        inputs = range(len(qubits), 2 * len(qubits))
        state = np.tensordot(np.float32(matrix), state, (inputs, list(map(axes.index, qubits))))
        axes = [*qubits, *(qubit for qubit in axes if qubit not in qubits)]

    for number, (pair, matrix) in enumerate(blocks):
        apply(matrix.reshape(4, 4, 4, 4), pair)
        for qubit in pair:
            if last[qubit] == number:
                apply(ends[qubit], [qubit])
    for qubit in set(range(len(starts))) - last.keys():
        apply(ends[qubit], [qubit])
    return np.transpose(state, np.argsort(axes))
