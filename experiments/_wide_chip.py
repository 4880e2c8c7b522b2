"""A model of IBM's Marrakesh for circuits with a qubit for each node. It needs no plugin.

The chip has Marrakesh's links, and everywhere its median errors and times, as Qiskit's
FakeMarrakesh records them. A CNOT is a CZ between one-qubit gates. Each run of one-qubit gates
merges into at most two √X pulses. Every pulse and CZ is followed by depolarising noise, and starts
as soon as its qubits are free. A qubit relaxes by T1 and T2 whenever it waits, up to the common
readout, which may flip.

A one-hot fit uses only the mean of each qubit's reading, so a shot draws each bit from its mean.
There are three simulations of those means:

- "exact" keeps all 4ⁿ Pauli coefficients, which serves 12 qubits.
- "trajectories" averages over state vectors with sampled errors, which serves 16.
- "mean field" serves any width, and is approximate. It keeps a Bloch vector for each qubit, and
  how that responds to turning each qubit at the start. Without noise that is exact for one turned
  qubit. With noise it drops the correlations that stray excitations leave between qubits.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pennylane as qp
from pennylane.tape import QuantumScript

ERRORS = {"cz": 3.295e-3, "sx": 2.305e-4, "measure": 9.521e-3}
SECONDS = {"cz": 68e-9, "sx": 36e-9, "t1": 197.4e-6, "t2": 118.4e-6}
METHODS = ("exact", "trajectories", "mean field")

PAULIS = np.array([np.eye(2), qp.X.compute_matrix(), qp.Y.compute_matrix(), qp.Z.compute_matrix()])
PAIR_PAULIS = np.einsum("aij,bkl->abikjl", PAULIS, PAULIS).reshape(16, 4, 4)
ZERO = np.array([1.0, 0, 0, 1])  # |0⟩⟨0| by its coefficients of I, X, Y and Z
HADAMARD = qp.Hadamard.compute_matrix()
TRAJECTORIES = 32
# The chances of all errors add up to 1 only this closely, in single precision.
_ROUNDING = 1e-4


def heavy_hexagons() -> list[tuple[int, int]]:
    """Return the links of the 156 qubits: eight rows of 16, with four bridges between each two."""
    links = [pair for row in range(8) for pair in pairwise(range(20 * row, 20 * row + 16))]
    for row in range(7):
        for number, column in enumerate(range(1 if row % 2 else 3, 16, 4)):
            bridge = 20 * row + 16 + number
            links += [(20 * row + column, bridge), (bridge, 20 * row + 20 + column)]
    return sorted(links)


class WideChip(qp.devices.Device):
    """Gives the counts of a one-hot fit's circuits, with every error rate multiplied by `scale`."""

    name = "wide chip"
    coupling_map = tuple(heavy_hexagons())

    def __init__(self, method: str = "mean field", scale: float = 1.0, seed: int = 0) -> None:
        super().__init__()
        if method not in METHODS:
            raise ValueError(f"method must be one of {METHODS}; got {method!r}.")
        self.method, self.scale, self._rng = method, scale, np.random.default_rng(seed)

    def execute(self, circuits: Sequence[QuantumScript], execution_config: Any = None) -> tuple:
        return tuple(map(self._counts, circuits))

    def _counts(self, tape: QuantumScript) -> dict[str, int]:
        means = mean_readings(*scheduled(tape, self.scale), self.method)
        ones = self._rng.random((tape.shots.total_shots, len(means))) > (1 + means) / 2
        texts = (ones + ord("0")).astype(np.uint8).view(f"S{len(means)}")
        return dict(Counter(texts.ravel().astype(str).tolist()))


# ---- The noise model -----------------------------------------------------------------------------


@dataclass(frozen=True, eq=False)
class Schedule:
    """A circuit after its first layer, as matrices on Pauli coefficients.

    Qubits are numbered in the order in which they are measured.

    Attributes:
        blocks: Pairs of qubits, each with the noisy channel of its consecutive gates.
        endings: For each qubit, the channel from its last CZ to its reading.
    """

    blocks: list[tuple[tuple[int, int], np.ndarray]]
    endings: np.ndarray


_LATEST: dict[str, Any] = {}


def scheduled(tape: QuantumScript, scale: float) -> tuple[np.ndarray, Schedule]:
    """Return the Pauli coefficients in which each qubit starts, and the rest of the circuit."""
    wires, gates = tape.measurements[0].wires.labels, tape.operations
    tilts = {gate.wires[0]: gate.data[0] for gate in gates[: len(wires)] if gate.name == "RY"}
    if tilts.keys() != set(wires):
        raise ValueError('This chip runs only the circuits of node_encoding="one_hot".')
    angles = np.array([tilts[wire] for wire in wires])
    azimuth, n_turns = gates[len(wires)].data[0], len(wires) + np.count_nonzero(angles)
    across = np.outer(np.sin(angles), [np.cos(azimuth), np.sin(azimuth)])
    starts = np.column_stack([np.ones(len(wires)), across, np.cos(angles)])
    # The circuits of one power follow each other, and share the very same gate objects.
    rest = gates[n_turns:]
    if (key := (scale, *map(id, rest))) != _LATEST.get("key"):
        spelt = tuple((gate.name, gate.wires.labels, gate.data) for gate in rest)
        _LATEST.update(key=key, gates=rest, schedule=_schedule(spelt, wires, scale))
    return starts, _LATEST["schedule"]


@lru_cache(maxsize=64)
def _schedule(gates: tuple, wires: tuple, scale: float) -> Schedule:
    links, places = set(heavy_hexagons()), {wire: place for place, wire in enumerate(wires)}
    pending, clocks = [np.eye(2)] * len(wires), [0.0] * len(wires)
    blocks: list[tuple[tuple[int, int], np.ndarray]] = []
    latest: dict[int, int] = {}
    noisy_cz = _depolarized(_transfer(np.diag([1, 1, 1, -1])), scale * ERRORS["cz"])
    for name, on, angles in gates:
        if name != "CNOT":
            pending[places[on[0]]] = _rotation(name, *angles) @ pending[places[on[0]]]
            continue
        if tuple(sorted(on)) not in links:
            raise ValueError(f"The chip has no link between the qubits {on}.")
        control, target = (places[wire] for wire in on)
        pending[target] = HADAMARD @ pending[target]
        first, second = pair = tuple(sorted((control, target), key=wires.__getitem__))
        pulses = {qubit: _pulses(pending[qubit], scale) for qubit in pair}
        ready = {qubit: clocks[qubit] + pulses[qubit][1] for qubit in pair}
        start = max(ready.values())
        channels = [_idling(start - ready[qubit], scale) @ pulses[qubit][0] for qubit in pair]
        channel = noisy_cz @ np.kron(*channels)
        pending[control], pending[target] = np.eye(2), HADAMARD
        clocks[control] = clocks[target] = start + SECONDS["cz"]
        if (last := latest.get(first)) is not None and last == latest.get(second):
            blocks[last] = (pair, channel @ blocks[last][1])
        else:
            latest[first] = latest[second] = len(blocks)
            blocks.append((pair, channel))
    last_pulses = [_pulses(unitary, scale) for unitary in pending]
    ends = np.add(clocks, [duration for _, duration in last_pulses])
    misreading = np.diag([1] + [1 - 2 * scale * ERRORS["measure"]] * 3)
    endings = [
        misreading @ _idling(ends.max() - end, scale) @ channel
        for (channel, _), end in zip(last_pulses, ends, strict=True)
    ]
    return Schedule(blocks, np.array(endings))


@cache
def _rotation(name: str, angle: float) -> np.ndarray:
    return np.cos(angle / 2) * PAULIS[0] - 1j * np.sin(angle / 2) * PAULIS[" XYZ".index(name[1])]


def _pulses(unitary: np.ndarray, scale: float) -> tuple[np.ndarray, float]:
    """Return a one-qubit gate's channel and duration. Turns about Z are free."""
    flip = abs(unitary[0, 1]) ** 2
    number = 0 if flip < 1e-9 else 1 if min(abs(flip - 0.5), 1 - flip) < 1e-9 else 2
    return _depolarized(_transfer(unitary), scale * ERRORS["sx"], number), number * SECONDS["sx"]


def _transfer(unitary: np.ndarray) -> np.ndarray:
    paulis = PAULIS if len(unitary) == 2 else PAIR_PAULIS
    images = unitary @ paulis @ unitary.conj().T
    return np.einsum("aij,bji->ab", paulis, images).real / len(unitary)


def _depolarized(channel: np.ndarray, error: float, times: int = 1) -> np.ndarray:
    # A calibration gives the average infidelity, which is less than the depolarised share.
    size = np.sqrt(len(channel))
    return np.vstack([channel[:1], (1 - error * size / (size - 1)) ** times * channel[1:]])


def _idling(seconds: float, scale: float) -> np.ndarray:
    along, across = (np.exp(-scale * seconds / SECONDS[name]) for name in ("t1", "t2"))
    channel = np.diag([1, across, across, along])
    channel[3, 0] = 1 - along
    return channel


# ---- The three simulations -----------------------------------------------------------------------


def mean_readings(starts: np.ndarray, schedule: Schedule, method: str) -> np.ndarray:
    """Return the mean of each qubit's reading, as +1 for 0 and −1 for 1."""
    if method == "mean field":
        background, responses = _mean_field(schedule)
        return background + responses @ starts[:, 1:3].ravel()
    turned = np.flatnonzero(starts[:, 3] < 1)
    if len(turned) > 1:
        return _from_product(starts.tobytes(), schedule, method)
    table = (_exact_table if method == "exact" else _sampled_table)(schedule)
    return table[:, turned[0]] @ starts[turned[0]]


@lru_cache(maxsize=64)
def _mean_field(schedule: Schedule) -> tuple[np.ndarray, np.ndarray]:
    """Return the readings from |0…0⟩, and their response to each qubit's X and Y at the start."""
    width = len(schedule.endings)
    background, responses = np.tile(ZERO, (width, 1)), np.zeros((width, 4, 2 * width))
    responses[:, 1:3] = np.eye(2 * width).reshape(width, 2, -1)
    for (a, b), channel in schedule.blocks:
        tensor = channel.reshape(4, 4, 4, 4)
        own = np.stack([tensor[:, 0], tensor[0]])  # what each qubit's coefficients become
        from_a, from_b = own @ background[b], background[a] @ own
        responses[[a, b]] = from_a @ responses[a] + from_b @ responses[b]
        background[[a, b]] = from_a @ background[a]
        # Rounding in a trace would double at every gate.
        background[[a, b], 0], responses[[a, b], 0] = 1, 0
    readings = schedule.endings[:, 3]
    return (readings * background).sum(axis=1), np.einsum("qp,qps->qs", readings, responses)


@lru_cache(maxsize=64)
def _from_product(spelt: bytes, schedule: Schedule, method: str) -> np.ndarray:
    starts = np.frombuffer(spelt).reshape(-1, 4)
    if method == "exact":
        state = _evolved(dict(enumerate(starts)), schedule.blocks)
        marginals = [_marginal(state, qubit, np.eye(4)[0]) for qubit in range(len(starts))]
        return (schedule.endings[:, 3] * marginals).sum(axis=1)
    ket = reduce(np.kron, [[1 + z, x + 1j * y] / np.sqrt(2 + 2 * z) for _, x, y, z in starts])
    chances = sum(np.abs(end[:, 0]) ** 2 for end in _trajectories(ket[:, None], schedule))
    return _signs(len(starts)) @ chances / chances.sum()


@lru_cache(maxsize=16)
def _exact_table(schedule: Schedule) -> np.ndarray:
    """Return each reading by the Pauli coefficients of each qubit that starts away from |0⟩."""
    qubits = range(len(schedule.endings))
    backwards = [(pair, channel.T) for pair, channel in reversed(schedule.blocks)]
    observables = (_evolved({read: schedule.endings[read, 3]}, backwards) for read in qubits)
    return np.array([[_marginal(each, qubit, ZERO) for qubit in qubits] for each in observables])


@lru_cache(maxsize=16)
def _sampled_table(schedule: Schedule) -> np.ndarray:
    """Return the same table from trajectories of |0…0⟩ and of each state with one qubit at 1."""
    width = len(schedule.endings)
    kets = np.zeros((2**width, width + 1))
    kets[[0, *2 ** np.arange(width)[::-1]], range(width + 1)] = 1
    chances, overlaps = np.zeros(kets.shape), np.zeros((2**width, width), dtype=complex)
    for end in _trajectories(kets, schedule):
        chances += np.abs(end) ** 2
        overlaps += end[:, 1:].conj() * end[:, :1]
    signs = _signs(width) / chances.sum(axis=0).mean()
    empty, excited, across = signs @ chances[:, :1], signs @ chances[:, 1:], signs @ overlaps
    return np.dstack([(empty + excited) / 2, across.real, across.imag, (empty - excited) / 2])


def _signs(width: int) -> np.ndarray:
    return 1.0 - 2 * (np.arange(2**width) >> np.arange(width)[::-1, None] & 1)


def _evolved(factors: dict[int, np.ndarray], blocks: Sequence) -> tuple[np.ndarray, list[int]]:
    """Return the Pauli coefficients of a product after some blocks, and the qubit of each axis.

    A qubit without a factor holds the identity, and joins when a block first changes that.
    """
    tensor, axes = reduce(np.multiply.outer, map(np.float32, factors.values())), list(factors)
    for pair, matrix in blocks:
        if set(pair).isdisjoint(axes):
            continue
        for qubit in set(pair) - set(axes):
            tensor, axes = np.multiply.outer(np.float32([1, 0, 0, 0]), tensor), [qubit, *axes]
        tensor, axes = _in_front(tensor, axes, pair)
        tensor = (np.float32(matrix) @ tensor.reshape(16, -1)).reshape(tensor.shape)
    return tensor, axes


def _marginal(evolved: tuple[np.ndarray, list[int]], qubit: int, others: np.ndarray) -> np.ndarray:
    """Return one qubit's coefficients, with every other axis summed over the given Paulis."""
    tensor, axes = evolved
    kept = np.flatnonzero(others)
    tensor = tensor[np.ix_(*(range(4) if axis == qubit else kept for axis in axes))]
    if qubit not in axes:
        return np.array([tensor.sum(), 0, 0, 0])
    return np.moveaxis(tensor, axes.index(qubit), 0).reshape(4, -1).sum(axis=1)


def _trajectories(kets: np.ndarray, schedule: Schedule) -> Iterator[np.ndarray]:
    """Yield what becomes of some state vectors, the columns, under errors that they all share."""
    rng, width = np.random.default_rng(0), len(schedule.endings)
    channels = [*schedule.blocks, *(((q,), each) for q, each in enumerate(schedule.endings))]
    steps = [(qubits, _kraus_operators(channel)) for qubits, channel in channels]
    for _ in range(TRAJECTORIES):
        state = np.complex64(kets).reshape(*[2] * width, -1) / np.float32(np.linalg.norm(kets))
        axes = list(range(width + 1))
        for qubits, operators in steps:
            state, axes = _in_front(state, axes, qubits)
            rows, draw = state.reshape(2 ** len(qubits), -1), rng.random()
            for operator in operators:
                result = operator @ rows
                chance = np.vdot(result, result).real
                if (draw := draw - chance) < _ROUNDING:
                    break
            result *= chance**-0.5
            state = result.reshape(state.shape)
        yield state.transpose(np.argsort(axes)).reshape(kets.shape)


def _kraus_operators(channel: np.ndarray) -> np.ndarray:
    """Return a channel's Kraus operators, the likeliest first."""
    paulis = PAULIS if len(channel) == 4 else PAIR_PAULIS
    size = paulis.shape[1]
    choi = np.einsum("ab,aij,blk->ikjl", channel, paulis, paulis, optimize=True) / size
    values, vectors = np.linalg.eigh(choi.reshape(len(channel), -1))
    return np.complex64((vectors * np.sqrt(values.clip(0))).T[::-1].reshape(-1, size, size))


def _in_front(
    state: np.ndarray, axes: list[int], qubits: Sequence[int]
) -> tuple[np.ndarray, list[int]]:
    order = [*qubits, *(axis for axis in axes if axis not in qubits)]
    return state.transpose([axes.index(axis) for axis in order]), order
