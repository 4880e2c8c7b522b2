"""The algorithm's circuits, as quantum functions. Every device runs these same ones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pennylane as qp

from qspec.circuits._amplification import Amplification, FixedPointAmplification, encoding_gates
from qspec.circuits._block import Registers
from qspec.circuits._counting import QuantumCounting
from qspec.circuits._measurements import OverlapMP, PairsMP, PhaseHistogramMP, marked_state
from qspec.circuits._observables import cluster_state
from qspec.circuits._pair_readout import PairReadout
from qspec.circuits._phase_estimation import PhaseEstimation
from qspec.circuits._readings import marked_readings
from qspec.circuits.evolutions import Evolution, prepare_amplitudes
from qspec.graph import Laplacian

Amplifier = type[Amplification] | type[FixedPointAmplification]


@dataclass(frozen=True)
class Encoded:
    """The circuits that start from the paper's |ψ⟩_pe."""

    laplacian: Laplacian
    phase_qubits: int
    evolution: Evolution

    @property
    def registers(self) -> Registers:
        return Registers.of(self.laplacian, self.phase_qubits)

    def prepare(self) -> None:
        encoding_gates(self.laplacian, self.registers, self.evolution)

    def histogram(self, lowest: int, sharp: int, up_to: float = 1.0) -> Any:
        self.prepare()
        return PhaseHistogramMP(self.registers.phase, lowest=lowest, up_to=up_to, sharp=sharp)

    def noise_check(self) -> Any:
        """Estimate the phase of the uniform state, which is 0 on every graph."""
        laplacian, registers = self.laplacian, self.registers
        uniform = cluster_state(range(laplacian.n_nodes), laplacian.n_qubits)
        prepare_amplitudes(uniform, registers.eigenstate)
        PhaseEstimation(laplacian, registers.phase + registers.eigenstate, self.evolution)
        return PhaseHistogramMP(registers.phase, lowest=1, up_to=1.0, sharp=1)

    def counting(self, threshold: float, counting_qubits: int) -> Any:
        wires = self.registers.wires
        counting = range(len(wires), len(wires) + counting_qubits)
        self.prepare()
        QuantumCounting(
            self.laplacian, threshold, counting_qubits, [*counting, *wires], self.evolution
        )
        return qp.probs(wires=counting)


@dataclass(frozen=True)
class Amplified:
    """The circuits that start from the paper's |ψ⟩_out."""

    encoded: Encoded
    threshold: float
    amplifier: Amplifier = Amplification
    iterations: int = 0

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
                encoded.laplacian, self.threshold, self.iterations, wires, encoded.evolution
            )

    def state(self) -> Any:
        registers = self.encoded.registers
        self.prepare()
        return marked_state(
            self.encoded.laplacian, self.threshold, registers.phase + registers.eigenstate
        )

    def overlap(self, members: tuple[int, ...]) -> Any:
        self.prepare()
        return OverlapMP(
            self.encoded.registers.wires,
            laplacian=self.encoded.laplacian,
            threshold=self.threshold,
            members=members,
        )

    def pairs(self) -> Any:
        laplacian, registers = self.encoded.laplacian, self.encoded.registers
        self.prepare()
        # With one marked reading there is nothing to undo, which saves a phase estimation.
        if marked_readings(self.threshold, self.encoded.phase_qubits) == 1:
            return PairsMP(registers.wires, laplacian=laplacian, flagged=False)
        flag = len(registers.wires)
        wires = [flag, *registers.phase, *registers.eigenstate]
        PairReadout(laplacian, self.threshold, wires, self.encoded.evolution)
        return PairsMP([flag, *registers.wires], laplacian=laplacian, flagged=True)
