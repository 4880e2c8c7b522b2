"""The algorithm's circuits, as quantum functions. Every device runs these same ones."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import pennylane as qp
from numpy.typing import ArrayLike
from pennylane.devices import Device

from qspec._arrays import Floats, Labels
from qspec._checks import refusal
from qspec.circuits._amplification import (
    Amplification,
    FixedPointAmplification,
    QuantumCounting,
    encoding_gates,
)
from qspec.circuits._block import Wires
from qspec.circuits._cluster_state import checked_amplitudes, cluster_state
from qspec.circuits._measurements import (
    DrawsMP,
    NodesMP,
    OverlapMP,
    PairsMP,
    PhaseHistogramMP,
    marked_state,
)
from qspec.circuits._observables import cluster_observable, marked_projector
from qspec.circuits._one_hot import Unrolled
from qspec.circuits._pair_readout import PairReadout
from qspec.circuits._phase_estimation import PhaseEstimation, block_grid
from qspec.circuits._preparation import ClusterPreparation
from qspec.circuits._registers import Registers
from qspec.circuits.evolutions import Evolution, prepare_amplitudes
from qspec.circuits.phase_grid import FLAT, PhaseGrid, Window
from qspec.graph import Laplacian

Amplifier = type[Amplification] | type[FixedPointAmplification]


@dataclass(frozen=True)
class Encoded:
    """The circuits that start from the paper's |ψ⟩_pe."""

    laplacian: Laplacian
    phase_qubits: int
    evolution: Evolution
    window: Window = FLAT

    @property
    def grid(self) -> PhaseGrid:
        return block_grid(self.phase_qubits, vars(self))

    @property
    def registers(self) -> Registers:
        return Registers.of(self.laplacian, self.phase_qubits, evolution=self.evolution)

    def prepare(self) -> None:
        encoding_gates(self.laplacian, self.registers, self.evolution, self.window)

    def from_cluster(self, nodes: Labels, amplitudes: Floats | None = None) -> FromCluster:
        """Return the same phase estimation on a cluster. Every node has one of `amplitudes`."""
        own = None if amplitudes is None else amplitudes[nodes]
        settings = self.laplacian, self.phase_qubits, self.evolution, self.window
        return FromCluster(*settings, nodes=nodes, amplitudes=own)

    def histogram(self, lowest: int, sharp: int, up_to: float = 1.0) -> Any:
        self.prepare()
        return PhaseHistogramMP(
            self.registers.phase, lowest=lowest, up_to=up_to, sharp=sharp, **self.grid.settings
        )

    def noise_check(self) -> Any:
        """Estimate the phase of a state whose eigenvalue is known to be 0.

        A regularised Laplacian has none, so the same graph without regularisation stands in for
        it. That takes nearly the same gates.
        """
        laplacian, amplitudes = self.laplacian.with_null_vector()
        check = replace(self, laplacian=laplacian)
        registers = check.registers
        state = cluster_state(range(laplacian.n_nodes), laplacian.n_qubits, amplitudes)
        prepare_amplitudes(state, registers.evolved[: laplacian.n_qubits])
        wires = registers.phase + registers.evolved
        PhaseEstimation(laplacian, wires, self.evolution, window=self.window)
        return PhaseHistogramMP(
            registers.phase, lowest=1, up_to=1.0, sharp=1, **check.grid.settings
        )

    def counting(self, threshold: float, counting_qubits: int) -> Any:
        wires = self.registers.wires
        counting = range(len(wires), len(wires) + counting_qubits)
        self.prepare()
        QuantumCounting(
            self.laplacian,
            threshold,
            counting_qubits,
            [*counting, *wires],
            self.evolution,
            window=self.window,
        )
        return qp.probs(wires=counting)


@dataclass(frozen=True, eq=False)
class FromCluster(Encoded):
    """The same phase estimation, on one cluster's state in place of the entangled registers."""

    nodes: Labels = field(kw_only=True, repr=False)
    amplitudes: Floats | None = field(default=None, kw_only=True, repr=False)

    @property
    def registers(self) -> Registers:
        width, evolution = self.phase_qubits, self.evolution
        return Registers.of(self.laplacian, width, evolution=evolution, ancilla=False)

    def prepare(self) -> None:
        registers = self.registers
        ClusterPreparation(self.nodes, registers.eigenstate, amplitudes=self.amplitudes)
        PhaseEstimation(self.laplacian, registers.wires, self.evolution, window=self.window)


@dataclass(frozen=True)
class Amplified:
    """The circuits that start from the paper's |ψ⟩_out, or from a cluster with no Grover step."""

    encoded: Encoded
    threshold: float
    amplifier: Amplifier = Amplification
    iterations: int = 0

    @property
    def laplacian(self) -> Laplacian:
        return self.encoded.laplacian

    @property
    def phase_qubits(self) -> int:
        return self.encoded.phase_qubits

    @property
    def taper_order(self) -> int:
        return self.encoded.grid.order

    @property
    def wires(self) -> Wires:
        return self.encoded.registers.wires

    @property
    def remedy(self) -> str:
        """What to tell a user for whom too few shots of these circuits were accepted."""
        return "Pass more shots." if self.iterations else "Pass more shots, or use amplification."

    def prepare(self) -> None:
        encoded = self.encoded
        encoded.prepare()
        if self.iterations:
            wires = encoded.registers.wires
            self.amplifier(
                encoded.laplacian,
                self.threshold,
                self.iterations,
                wires,
                encoded.evolution,
                window=encoded.window,
            )

    def distribution(self) -> Any:
        """Measure the chance of every basis state of all the wires."""
        wires = self.encoded.registers.wires
        # PennyLane's tools number the wires by first use, which this makes their own order.
        qp.Barrier(wires, only_visual=True)
        self.prepare()
        return qp.probs(wires=wires)

    def state(self) -> Any:
        registers = self.encoded.registers
        self.prepare()
        return marked_state(
            self.encoded.laplacian,
            self.threshold,
            registers.phase + registers.eigenstate,
            window=self.encoded.window,
        )

    def expectation(self, labels: Labels | None = None, amplitudes: Floats | None = None) -> Any:
        """Measure ⟨Π ⊗ M⟩, where Π is the projector onto marked readings; ⟨Π⟩ without labels."""
        registers = self.encoded.registers
        self.prepare()
        observable = marked_projector(self.threshold, registers.phase)
        if labels is not None:
            observable @= cluster_observable(labels, registers.eigenstate, amplitudes=amplitudes)
        return qp.expval(observable)

    def from_cluster(self, nodes: Labels, amplitudes: Floats | None) -> Amplified:
        """Return the circuits that put one cluster through the same filter."""
        return Amplified(self.encoded.from_cluster(nodes, amplitudes), self.threshold)

    def draws(self) -> Any:
        """Draw the nodes that belong with the cluster from which the circuit starts."""
        self.prepare()
        return self._undone(DrawsMP)

    def overlap(self, members: tuple[int, ...], amplitudes: ArrayLike | None = None) -> Any:
        """Measure the overlap with a cluster's state. `amplitudes` has an entry for every node."""
        settings = {**self.marking, "members": members}
        if amplitudes is not None:
            own = checked_amplitudes(amplitudes, self.encoded.laplacian.n_nodes)[list(members)]
            settings["amplitudes"] = tuple(checked_amplitudes(own, len(members)).tolist())
        self.prepare()
        return OverlapMP(self.encoded.registers.measured, **settings)

    def nodes(self) -> Any:
        """Count how often each node is read in a marked shot, which estimates ρ's diagonal."""
        registers = self.encoded.registers
        self.prepare()
        return NodesMP(registers.phase + registers.eigenstate, **self.marking)

    def pairs(self) -> Any:
        laplacian, registers = self.encoded.laplacian, self.encoded.registers
        self.prepare()
        grid = self.encoded.grid
        # With one marked reading there is nothing to undo, which saves a phase estimation.
        if grid.marks_zero_alone(grid.cut(self.threshold)):
            return PairsMP(registers.measured, laplacian=laplacian, flagged=False, **grid.settings)
        return self._undone(PairsMP)

    def _undone(self, measurement: type[DrawsMP | PairsMP]) -> Any:
        """Flag a marked reading, undo phase estimation, and measure the flag and the registers."""
        laplacian, registers, grid = self.laplacian, self.encoded.registers, self.encoded.grid
        flag = len(registers.wires)
        wires = [flag, *registers.phase, *registers.evolved]
        PairReadout(laplacian, self.threshold, wires, self.encoded.evolution, window=grid.window)
        measured = [flag, *registers.measured]
        return measurement(measured, laplacian=laplacian, flagged=True, **grid.settings)

    @property
    def marking(self) -> dict[str, Any]:
        encoded = self.encoded
        return {
            "laplacian": encoded.laplacian,
            "threshold": self.threshold,
            **encoded.grid.settings,
        }


Program = Amplified | Unrolled


def as_qnode(circuit: Program, device: str | Device | None = None) -> qp.QNode:
    """Return a fit's circuit as a QNode without arguments.

    Args:
        circuit: The circuit of a fit.
        device: A device or its name. The default is a local simulator, and never the fit's own
            device, which may charge for a run.
    """
    if device is None or isinstance(device, str):
        default = "qspec.spectral" if isinstance(circuit, Unrolled) else "lightning.qubit"
        device = qp.device(default if device is None else device, wires=len(circuit.wires))
    elif not isinstance(device, Device | qp.devices.LegacyDevice):
        raise refusal("device", "a PennyLane device, its name or None", device)
    return qp.QNode(circuit.distribution, device)
