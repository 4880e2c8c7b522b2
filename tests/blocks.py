"""One of every public block, and of each kind of graph, window and evolution."""

import numpy as np
import pennylane as qp

from qspec import circuits
from qspec.circuits import ExactEvolution, Registers, TrotterEvolution, WalkEvolution
from qspec.graph import Laplacian

PATH = Laplacian.from_affinity([[0, 1, 0], [1, 0, 2], [0, 2, 0]])
TRAINED = Laplacian.from_edges(
    [(0, 1), (1, 2)], qp.numpy.array([1.0, 2.0]), normalized=True, regularization=0.5
)
PAIR = Laplacian.from_affinity(1 - np.eye(2))
WINDOWS = ["flat", 2, "smooth"]


def blocks_on(laplacian, evolution, phase_qubits, window):
    registers = Registers.of(laplacian, phase_qubits, evolution=evolution)
    wires, spare = registers.wires, len(registers.wires)
    estimated, options = registers.phase + registers.evolved, {"window": window}
    return [
        circuits.PhaseEstimation(laplacian, estimated, evolution, **options),
        circuits.GroverStep(laplacian, 0.3, wires, evolution, **options),
        circuits.Amplification(laplacian, 0.3, 1, wires, evolution, **options),
        circuits.FixedPointAmplification(laplacian, 0.3, 1, wires, evolution, **options),
        circuits.QuantumCounting(laplacian, 0.3, 1, (spare, *wires), evolution, **options),
        circuits.PairReadout(laplacian, 0.3, (spare, *estimated), evolution, **options),
    ]


KINDS = {
    "plain": [
        circuits.EntangledPreparation(range(4)),
        circuits.ClusterPreparation([0, 1, 3], range(2), amplitudes=[1, -2, 3]),
        circuits.Taper(range(3), window=2),
        circuits.ThresholdOracle(0.3, range(3), window="smooth"),
        circuits.OneHotEvolution(PATH, 2, range(3)),
    ],
    "exact": blocks_on(PAIR, ExactEvolution(), 2, "smooth"),
    "walk": blocks_on(PAIR, WalkEvolution(), 1, "flat"),
    # The other blocks only hand their Laplacian on to these two.
    "trained": blocks_on(TRAINED, ExactEvolution(), 1, "flat")[:2],
    "trotter": blocks_on(TRAINED, TrotterEvolution(), 1, "flat")[:2],
}
BLOCKS = {f"{kind} {block.name}": block for kind, blocks in KINDS.items() for block in blocks}
