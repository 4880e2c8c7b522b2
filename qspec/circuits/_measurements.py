"""Measurements that summarise a register without listing all 2ᵗ of its readings.

Each is defined here from a state or from counts, so it means the same on every device.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pennylane as qp
from numpy.typing import NDArray
from pennylane.debugging import PLDB
from pennylane.exceptions import QuantumFunctionError
from pennylane.measurements import MeasurementProcess, SampleMeasurement, StateMeasurement
from pennylane.operation import Operator
from scipy.linalg.lapack import dpstrf

from qspec.circuits._block import Wires
from qspec.circuits._cluster_state import cluster_state
from qspec.circuits._phase_register import grid_for
from qspec.circuits._registers import Registers
from qspec.circuits.evolutions import prepare_amplitudes
from qspec.circuits.phase_grid import PhaseGrid, Window, grid_from
from qspec.graph import EdgeLaplacian, Laplacian

# These hand their state or their samples to any measurement. Of the plugins, Braket refuses one
# that it does not know, and Cirq and Aer give it the state even when shots were asked for.
_OPEN_DEVICES = ("default.qubit", "default.mixed", "reference.qubit", "lightning.", "qspec.")


@dataclass(frozen=True)
class MarkedState:
    """ρ: the mixture of low eigenvectors on the eigenstate register, given a marked reading.

    Attributes:
        probability: The chance that the phase register is marked.
        factors: The matrix F with ρ = FFᵀ and a row for each node. It is sparse for a graph of
            very many components.
        bound: The most that the device may have left out, as a share of ρ's trace.
        padding: The part of `probability` that lies on basis states which name no node.
    """

    probability: float
    factors: Any
    bound: float = 0.0
    padding: float = field(default=0.0, kw_only=True)


class _Summary(MeasurementProcess):
    """A measurement whose keyword settings rebuild it and tell it apart from others."""

    # How many of the two registers that name a node follow the phase register.
    _node_registers = 0

    def __init__(self, wires: Wires, **settings: Any) -> None:
        self.settings = settings
        super().__init__(wires=qp.wires.Wires(wires))

    def _flatten(self) -> tuple[Any, Any]:
        return (None, None), (("wires", self.wires), *self.settings.items())

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.settings}, wires={self.wires.tolist()})"

    @property
    def hash(self) -> int:
        return hash(repr(self))

    @property
    def grid(self) -> PhaseGrid:
        """How it reads the phase register."""
        others = int(self.settings.get("flagged", False))
        if self._node_registers:
            others += self._node_registers * self.settings["laplacian"].n_qubits
        return grid_from(len(self.wires) - others, self.settings)

    @property
    def cut(self) -> int:
        """How many readings its threshold marks."""
        return self.grid.cut(self.settings["threshold"])

    def _reduced(self, density_matrix: Any, wire_order: Wires) -> Any:
        """Return the density matrix of the measured wires."""
        with qp.QueuingManager.stop_recording():
            return qp.density_matrix(self.wires).process_density_matrix(density_matrix, wire_order)

    def _amplitudes(self, state: Any, wire_order: Wires) -> Any:
        """Return the state with a row per reading of the measured wires."""
        order = list(wire_order)
        axes = [order.index(wire) for wire in self.wires]
        others = [axis for axis in range(len(order)) if axis not in axes]
        tensor = qp.math.transpose(qp.math.reshape(state, [2] * len(order)), axes + others)
        return qp.math.reshape(tensor, (2 ** len(axes), -1))


class _Tally(_Summary, SampleMeasurement):
    """A summary of computational-basis shots."""

    def process_samples(
        self, samples: Any, wire_order: Wires, shot_range: Any = None, bin_size: Any = None
    ) -> Any:
        with qp.QueuingManager.stop_recording():
            counts = qp.counts(wires=self.wires).process_samples(samples, wire_order, shot_range)
        return self.process_counts(counts, self.wires)

    def _read(
        self, counts: Mapping[str, int], wire_order: Wires, *widths: int
    ) -> list[NDArray[np.int64]]:
        """Return the readings of consecutive registers, then how often each outcome came."""
        order = list(wire_order)
        bits = np.array([list(key) for key in counts]) == "1"
        bits = bits[:, [order.index(wire) for wire in self.wires]]
        parts = np.split(bits, np.cumsum(widths)[:-1], axis=1)
        readings = [part @ (1 << np.arange(part.shape[1])[::-1]) for part in parts]
        return [*readings, np.array([int(times) for times in counts.values()])]


class PhaseHistogramMP(_Tally, StateMeasurement):
    """See :func:`phase_histogram`. Past the first `sharp` eigenvalues, about 1% is close enough."""

    _shortname = "histogram"

    numeric_type = float

    def shape(self, shots: int | None = None, num_device_wires: int = 0) -> tuple[int, ...]:
        if shots:
            raise QuantumFunctionError(
                "From shots, phase_histogram has as many bins as readings came, which jax.jit "
                "cannot know. Measure qp.probs of the phase register instead."
            )
        return 3, len(self._every_cut)

    @property
    def _every_cut(self) -> NDArray[np.int64]:
        return self.grid.cuts_beside(np.arange(self.grid.size))

    def process_state(self, state: Any, wire_order: Wires) -> Any:
        rows = self._amplitudes(state, wire_order)
        return self.process_chances(qp.math.sum(qp.math.real(rows * qp.math.conj(rows)), axis=1))

    def process_density_matrix(self, density_matrix: Any, wire_order: Wires) -> Any:
        reduced = self._reduced(density_matrix, wire_order)
        return self.process_chances(qp.math.real(qp.math.diag(reduced)))

    def process_chances(self, chances: Any) -> Any:
        """Return the histogram from the chance of every reading, in the chances' own framework."""
        cuts, ranked = self._every_cut, chances[self.grid.ranked()]
        below = qp.math.cumsum(qp.math.concatenate([0 * ranked[:1], ranked]), 0)[cuts]
        edges = qp.math.convert_like(self.grid.edges(cuts), below)
        return qp.math.stack([edges, below, 0 * below])

    def process_counts(self, counts: Mapping[str, int], wire_order: Wires) -> NDArray[np.float64]:
        readings, times = self._read(counts, wire_order, len(self.wires))
        ranks = self.grid.ranks(readings)
        cuts = self.grid.cuts_beside(ranks)
        shots = np.bincount(np.searchsorted(cuts, ranks, "right"), times, len(cuts))
        return histogram_rows(cuts, shots.cumsum() / times.sum(), self.grid)


class MarkedStateMP(_Summary, StateMeasurement):
    """See :func:`marked_state`."""

    _shortname = "ρ"
    _node_registers = 1

    def process_state(self, state: Any, wire_order: Wires) -> MarkedState:
        grid, size = self.grid, 2 ** self.settings["laplacian"].n_qubits
        rows = self._amplitudes(np.asarray(state), wire_order).reshape(grid.size, size, -1)
        columns = np.swapaxes(rows[grid.ranked()[: self.cut]], 0, 1).reshape(size, -1)
        return self._factored(columns @ columns.conj().T)

    def process_density_matrix(self, density_matrix: Any, wire_order: Wires) -> MarkedState:
        return self.process_reduced(self._reduced(density_matrix, wire_order))

    def process_reduced(self, density_matrix: Any) -> MarkedState:
        """Return ρ from the density matrix of the phase and eigenstate registers."""
        grid, size = self.grid, 2 ** self.settings["laplacian"].n_qubits
        marked = grid.ranked()[: self.cut]
        blocks = np.asarray(density_matrix).reshape(grid.size, size, grid.size, size)
        return self._factored(blocks[marked, :, marked].sum(axis=0))

    def _factored(self, marked: NDArray[np.complex128]) -> MarkedState:
        n_nodes = self.settings["laplacian"].n_nodes
        # M is real and symmetric, so it sees only the real part of ρ.
        rho = marked.real[:n_nodes, :n_nodes].astype(float)
        triangle, order, rank, _ = dpstrf(rho / (rho.trace() or 1), lower=True)
        chances, factors = marked.real.diagonal(), np.tril(triangle)[np.argsort(order), :rank]
        return MarkedState(float(chances.sum()), factors, padding=float(chances[n_nodes:].sum()))


class PairsMP(_Tally):
    """The pairs of nodes, a row per accepted shot, on a flag (if any) and all three registers."""

    _shortname = "pairs"
    _node_registers = 2

    def process_counts(self, counts: Mapping[str, int], wire_order: Wires) -> NDArray[np.int64]:
        laplacian, flags = self.settings["laplacian"], int(self.settings["flagged"])
        width = laplacian.n_qubits
        flag, phase, first, second, times = self._read(
            counts, wire_order, flags, self.grid.phase_qubits, width, width
        )
        accepted = (flag == flags) & (phase == 0) & (np.maximum(first, second) < laplacian.n_nodes)
        return np.repeat(np.column_stack([first, second]), times * accepted, axis=0)


class OverlapMP(_Tally):
    """One term of ⟨M⟩, as three numbers of shots: marked, also on a node, also in the cluster."""

    _shortname = "overlap"
    _node_registers = 2

    def basis_change(self) -> list[Operator]:
        """Return the gates that take the cluster's state to |0⟩."""
        laplacian = self.settings["laplacian"]
        state = cluster_state(
            self.settings["members"], laplacian.n_qubits, self.settings.get("amplitudes")
        )
        eigenstate = Registers.from_wires(laplacian, self.wires).eigenstate
        with qp.QueuingManager.stop_recording():
            gates = prepare_amplitudes(state, list(eigenstate))
            return [qp.adjoint(gate, lazy=False) for gate in reversed(gates)]

    def process_counts(self, counts: Mapping[str, int], wire_order: Wires) -> NDArray[np.int64]:
        laplacian = self.settings["laplacian"]
        width = laplacian.n_qubits
        phase, rotated, mirror, times = self._read(
            counts, wire_order, self.grid.phase_qubits, width, width
        )
        marked = self.grid.ranks(phase) < self.cut
        # The eigenstate register has been rotated, but the ancilla still tells padding apart.
        on_node = marked & (mirror < laplacian.n_nodes)
        return np.array([marked, on_node, on_node & (rotated == 0)]) @ times


class NodesMP(_Tally):
    """How often each node is read in a marked shot, on the phase and eigenstate registers."""

    _shortname = "nodes"
    _node_registers = 1

    def process_counts(self, counts: Mapping[str, int], wire_order: Wires) -> NDArray[np.int64]:
        laplacian, grid = self.settings["laplacian"], self.grid
        phase, node, times = self._read(counts, wire_order, grid.phase_qubits, laplacian.n_qubits)
        kept = (grid.ranks(phase) < self.cut) & (node < laplacian.n_nodes)
        return np.bincount(node[kept], times[kept], laplacian.n_nodes).astype(np.int64)


class DrawsMP(_Tally, StateMeasurement):
    """How often each node is drawn from a filtered cluster, and last how often the flag is set.

    Its wires are the flag, the phase register and the eigenstate register. Without shots it gives
    chances.
    """

    _shortname = "draws"
    _node_registers = 1

    def process_state(self, state: Any, wire_order: Wires) -> NDArray[np.float64]:
        chances = np.sum(np.abs(self._amplitudes(np.asarray(state), wire_order)) ** 2, axis=1)
        flagged = chances[len(chances) // 2 :]
        return np.r_[flagged[: self.settings["laplacian"].n_nodes], flagged.sum()]

    def process_counts(self, counts: Mapping[str, int], wire_order: Wires) -> NDArray[np.int64]:
        laplacian = self.settings["laplacian"]
        flag, phase, node, times = self._read(
            counts, wire_order, 1, self.grid.phase_qubits, laplacian.n_qubits
        )
        kept = (flag == 1) & (phase == 0) & (node < laplacian.n_nodes)
        drawn = np.bincount(node[kept], times[kept], laplacian.n_nodes)
        return np.r_[drawn, flag @ times].astype(np.int64)


@dataclass(frozen=True)
class StandIn:
    """A standard measurement in place of qspec's, for a device that knows only PennyLane's.

    A QNode gives its results the nesting of what its function returned. It rebuilds this nest
    around the standard measurement's result, and rebuilding is where `convert` is called.
    """

    standard: MeasurementProcess
    convert: Callable[[Any], Any]


def _rebuilt(leaves: Any, convert: Callable[[Any], Any]) -> Any:
    (leaf,) = leaves
    return StandIn(leaf, convert) if isinstance(leaf, MeasurementProcess) else convert(leaf)


qp.pytrees.register_pytree(StandIn, lambda nest: ((nest.standard,), nest.convert), _rebuilt)


def _recording_device() -> Any:
    """Return the device of the QNode whose function is running; None outside one."""
    # A QNode tells no one but the debugger.
    active = qp.QueuingManager.recording() and PLDB.has_active_dev()
    return PLDB.get_active_device() if active else None


def _needs_stand_in(device: Any) -> bool:
    """Return whether the device is not known to serve qspec's own measurements."""
    return device is not None and not device.name.startswith(_OPEN_DEVICES)


def phase_histogram(
    wires: Wires, lowest: int | None = None, up_to: float = 1.0, *, window: Window | None = None
) -> Any:
    """Measure the cumulative histogram of the phase register, exactly or from shots.

    The result has three rows: bin edges as phases from 0 to 1, the chance of a reading below each
    edge, and the most by which truncation may have lowered that chance. A device may merge
    neighbouring readings where there is next to no weight. With a taper the edges start just
    below 0 and end as far below 1, since an eigenvalue near 0 is read on both sides of it.
    After a walk the edges are the eigenvalues that the readings stand for, and x shares its bin
    with −x.

    Args:
        wires: The phase register.
        lowest: Only this many eigenvalues from the bottom need to be resolved.
        up_to: Only phases below this need to be resolved.
        window: How the phase register started. By default, as in the `PhaseEstimation` before it.
    """
    grid = grid_for(wires, window)
    own = PhaseHistogramMP(wires, lowest=lowest, up_to=float(up_to), sharp=lowest, **grid.settings)
    if not (_needs_stand_in(_recording_device()) or qp.compiler.active()):
        return own
    qp.QueuingManager.remove(own)
    return StandIn(qp.probs(wires=wires), own.process_chances)


def marked_state(
    laplacian: Laplacian, threshold: float, wires: Wires, *, window: Window | None = None
) -> Any:
    """Measure ρ, the eigenstate register's state after a marked reading, as a `MarkedState`.

    It needs a simulator without shots. Basis states that name no node are left out.

    Args:
        laplacian: The graph, as a `qspec.graph.Laplacian`.
        threshold: The eigenvalue below which a reading is marked (the paper's λ̃).
        wires: The phase register, then the eigenstate register.
        window: How the phase register started. By default, as in the `PhaseEstimation` before it.
    """
    grid = grid_for(wires[: -laplacian.n_qubits], window)
    if isinstance(laplacian, EdgeLaplacian) and laplacian.traced:
        raise TypeError(
            "marked_state cannot be traced, since the number of its factors depends on the "
            "weights. Measure qp.expval(marked_projector(...) @ cluster_observable(...)), which "
            "can be differentiated."
        )
    own = MarkedStateMP(wires, laplacian=laplacian, threshold=float(threshold), **grid.settings)
    device = _recording_device()
    # A device of the older kind does hand over its state, which is smaller than a density matrix.
    if not _needs_stand_in(device) or isinstance(device, qp.devices.LegacyDeviceFacade):
        return own
    qp.QueuingManager.remove(own)
    return StandIn(qp.density_matrix(wires), own.process_reduced)


def histogram_rows(
    cuts: NDArray[np.int64],
    below: NDArray[np.float64],
    grid: PhaseGrid,
    bound: NDArray[np.float64] | float = 0.0,
) -> NDArray[np.float64]:
    """Return the result of :func:`phase_histogram` from the grid's cuts."""
    return np.stack(np.broadcast_arrays(grid.edges(cuts), below, bound))
