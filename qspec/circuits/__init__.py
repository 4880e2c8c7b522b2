"""The paper's blocks as PennyLane operations, to put in a QNode of your own."""

from qspec.circuits._amplification import Amplification, FixedPointAmplification, GroverStep
from qspec.circuits._block import Registers
from qspec.circuits._counting import QuantumCounting
from qspec.circuits._evolution import Evolution, ExactEvolution
from qspec.circuits._measurements import MarkedState, marked_state, phase_histogram
from qspec.circuits._observables import cluster_observable, marked_projector
from qspec.circuits._oracle import ThresholdOracle
from qspec.circuits._pair_readout import PairReadout
from qspec.circuits._phase_estimation import PhaseEstimation
from qspec.circuits._preparation import EntangledPreparation
from qspec.circuits._trotter import TrotterEvolution

__all__ = [
    "Amplification",
    "EntangledPreparation",
    "Evolution",
    "ExactEvolution",
    "FixedPointAmplification",
    "GroverStep",
    "MarkedState",
    "PairReadout",
    "PhaseEstimation",
    "QuantumCounting",
    "Registers",
    "ThresholdOracle",
    "TrotterEvolution",
    "cluster_observable",
    "marked_projector",
    "marked_state",
    "phase_histogram",
]
