"""A device with the layout, the gates and the error rates of a current chip.

The chip is a 16-qubit patch of IBM's Marrakesh, as recorded in Qiskit's FakeMarrakesh. Qiskit
routes each circuit onto it. Every gate is followed by depolarising noise, and every readout may
flip, at the chip's median rates. Idle qubits do not decay, which flatters the chip.

Aer takes half a minute over one such circuit of 11 qubits. Here the state is kept as its Pauli
coefficients, and each qubit is dropped after its last gate, which gives the same distribution.
"""

from __future__ import annotations

from functools import cache, lru_cache
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.tape import QuantumScript

_PATCH_QUBITS = 16
_GATES = {"RX": "rx", "RY": "ry", "RZ": "rz", "CNOT": "cx"}


@cache
def calibration() -> tuple[Any, dict[str, float]]:
    """Return the links of a patch from the middle of the chip, and the chip's median errors."""
    from qiskit_ibm_runtime.fake_provider import FakeMarrakesh

    target = FakeMarrakesh().target
    links = target.build_coupling_map()
    distances = links.distance_matrix
    nearest = np.argsort(distances[distances.sum(axis=1).argmin()], kind="stable")
    errors = {
        name: float(np.median([place.error for place in target[name].values()]))
        for name in ("cz", "sx", "x", "measure")
    }
    return links.reduce(nearest[:_PATCH_QUBITS].tolist()), errors


class Chip(qp.devices.Device):
    """Gives the counts of compiled circuits, with every error rate multiplied by `scale`."""

    name = "chip"

    def __init__(self, scale: float, seed: int) -> None:
        super().__init__()
        self.scale, self._rng = scale, np.random.default_rng(seed)

    def execute(self, circuits: list[QuantumScript], execution_config: Any = None) -> tuple:
        return tuple(map(self._sample, circuits))

    def _sample(self, tape: QuantumScript) -> dict[str, int]:
        gates = tuple((_GATES[op.name], *op.data, *op.wires) for op in tape.operations)
        measured = tuple(tape.measurements[0].wires)
        chances = distribution(gates, measured, self.scale)
        counts = self._rng.multinomial(tape.shots.total_shots, chances)
        return {f"{state:0{len(measured)}b}": n for state, n in enumerate(counts) if n}


@lru_cache(maxsize=256)
def routed(gates: tuple, measured: tuple[int, ...]) -> Any:
    """Return a circuit in the chip's gates and on its links. Bit i holds the i-th measured wire."""
    from qiskit import QuantumCircuit, transpile

    wires = [wire for name, *rest in gates for wire in (rest if name == "cx" else rest[1:])]
    circuit = QuantumCircuit(1 + max(*wires, *measured), len(measured))
    for name, *arguments in gates:
        getattr(circuit, name)(*arguments)
    circuit.measure(measured, range(len(measured)))
    native = ["cz", "sx", "x", "rz"]
    return transpile(circuit, coupling_map=calibration()[0], basis_gates=native, seed_transpiler=0)


@lru_cache(maxsize=256)
def distribution(gates: tuple, measured: tuple[int, ...], scale: float) -> np.ndarray:
    """Return the chance of each reading, with the first measured wire as its highest bit."""
    blocks, ends, bits = _blocks(routed(gates, measured), scale)
    last = {qubit: index for index, (pair, _) in enumerate(blocks) for qubit in pair}
    zero = np.float32([1, 0, 0, 1])  # |0⟩⟨0| by its coefficients of I, X, Y and Z
    state, axes = np.float32(1), []

    def apply(matrix: np.ndarray, qubits: list[int]) -> None:
        nonlocal state, axes
        for qubit in qubits:
            if qubit not in axes:
                state, axes = np.multiply.outer(zero, state), [qubit, *axes]
        inputs = range(len(qubits), 2 * len(qubits))
        state = np.tensordot(np.float32(matrix), state, (inputs, list(map(axes.index, qubits))))
        axes = qubits + [qubit for qubit in axes if qubit not in qubits]

    for index, (pair, matrix) in enumerate(blocks):
        apply(matrix.reshape(4, 4, 4, 4), list(pair))
        for qubit in pair:
            if last[qubit] == index:
                apply(ends[qubit], [qubit])
    for qubit in bits.keys() - last.keys():
        apply(ends[qubit], [qubit])
    order = np.argsort([bits.get(qubit, -1) for qubit in axes])
    chances = np.maximum(np.transpose(state, order).ravel(), 0).astype(float)
    return chances / chances.sum()


def _blocks(circuit: Any, scale: float) -> tuple[list[list], dict[int, np.ndarray], dict[int, int]]:
    """Return a circuit as matrices on Pauli coefficients.

    They are a list of [pair of qubits, matrix], a last matrix for each qubit that reads or drops
    it, and the bit into which each qubit is read.
    """
    blocks: list[list] = []
    latest: dict[int, list] = {}
    bits: dict[int, int] = {}
    waiting = dict.fromkeys(range(circuit.num_qubits), np.eye(4))
    for step in circuit.data:
        first, *second = qubits = sorted(circuit.find_bit(qubit).index for qubit in step.qubits)
        if step.name == "measure":
            bits[first] = circuit.find_bit(step.clbits[0]).index
        elif step.name == "rz":  # a change of frame, which has no error
            cos, sin = np.cos(step.params[0]), np.sin(step.params[0])
            turn = np.array([[1, 0, 0, 0], [0, cos, -sin, 0], [0, sin, cos, 0], [0, 0, 0, 1]])
            waiting[first] = turn @ waiting[first]
        elif not second:
            waiting[first] = _noisy(step.name, scale) @ waiting[first]
        else:
            matrix = _noisy("cz", scale) @ np.kron(*(waiting[qubit] for qubit in qubits))
            waiting |= dict.fromkeys(qubits, np.eye(4))
            if (block := latest.get(first)) is not None and block is latest.get(second[0]):
                block[1] = matrix @ block[1]
            else:
                blocks.append([qubits, matrix])
                latest |= dict.fromkeys(qubits, blocks[-1])
    contrast = 1 - 2 * scale * calibration()[1]["measure"]
    read, drop = np.array([[1, 0, 0, contrast], [1, 0, 0, -contrast]]) / 2, np.eye(1, 4)
    ends = {qubit: (read if qubit in bits else drop) @ rest for qubit, rest in waiting.items()}
    return blocks, ends, bits


@cache
def _noisy(name: str, scale: float) -> np.ndarray:
    from qiskit.circuit.library import get_standard_gate_name_mapping
    from qiskit.quantum_info import PTM

    gate = get_standard_gate_name_mapping()[name]
    # A calibration gives the average infidelity, which is less than the depolarised share.
    size = 2**gate.num_qubits
    share = scale * calibration()[1][name] * size / (size - 1)
    return np.diag([1] + [1 - share] * (size**2 - 1)) @ PTM(gate).data.real
