"""The paper's blocks as PennyLane operations, for a QNode of your own. It uses `graph`."""

from qspec.circuits._amplification import (
    FIXED_POINT_FAILURE,
    Amplification,
    Angles,
    FixedPointAmplification,
    GroverStep,
    QuantumCounting,
    RepeatedSteps,
    grover_success,
)
from qspec.circuits._cluster_state import unit_amplitudes
from qspec.circuits._measurements import (
    DrawsMP,
    MarkedState,
    MarkedStateMP,
    NodesMP,
    OverlapMP,
    PairsMP,
    PhaseHistogramMP,
    histogram_rows,
    marked_state,
    phase_histogram,
)
from qspec.circuits._observables import bit_matrices, cluster_observable, marked_projector
from qspec.circuits._one_hot import EdgeTerms, OneHotCircuit, OneHotEvolution, Unrolled, XMeansMP
from qspec.circuits._oracle import ThresholdOracle, mark, shift_pattern
from qspec.circuits._pair_readout import PairReadout
from qspec.circuits._phase_estimation import PhaseEstimation, estimate_phase
from qspec.circuits._preparation import ClusterPreparation, EntangledPreparation, Taper
from qspec.circuits._programs import Amplified, Amplifier, Encoded, FromCluster, Program, as_qnode
from qspec.circuits._registers import Registers
from qspec.circuits.evolutions import (
    EVOLUTIONS,
    LINEAR,
    NEGLIGIBLE_ANGLE,
    Encoding,
    Evolution,
    ExactEvolution,
    Gate,
    LookUp,
    PhaseScale,
    TrotterEvolution,
    WalkEvolution,
    WalkLayout,
    WalkScale,
    conjugate,
    count_cnots,
    diagonal,
    encoding_of,
    expand,
    has_known_spectrum,
    inverse,
    look_up_toffolis,
    parity_walk,
    product_formula,
    split_unitary,
    to_operators,
    trotter_segments,
    walk_layout,
    walk_rate,
)
from qspec.circuits.phase_grid import (
    FLAT,
    PhaseGrid,
    Window,
    grid_from,
    reading_probability,
    zero_amplitude,
)

__all__ = [
    "Amplification",
    "ClusterPreparation",
    "Encoding",
    "EntangledPreparation",
    "Evolution",
    "ExactEvolution",
    "FixedPointAmplification",
    "GroverStep",
    "MarkedState",
    "OneHotEvolution",
    "PairReadout",
    "PhaseEstimation",
    "PhaseScale",
    "QuantumCounting",
    "Registers",
    "Taper",
    "ThresholdOracle",
    "TrotterEvolution",
    "WalkEvolution",
    "cluster_observable",
    "marked_projector",
    "marked_state",
    "phase_histogram",
]
