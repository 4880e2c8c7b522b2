"""The encoding with a qubit for each node, which is not in the paper."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pennylane as qp
from numpy.typing import NDArray
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from scipy import sparse

from qspec._arrays import Floats
from qspec._checks import whole_number
from qspec.circuits._block import Block, Wires
from qspec.circuits.evolutions import first_fit
from qspec.graph import EdgeLaplacian, Laplacian


@dataclass(frozen=True, eq=False)
class EdgeTerms:
    """L as a sum of one 2×2 term for each edge.

    A node's diagonal entry is shared among its edges so that every term takes L's null vector
    to 0. No order of the terms can then disturb that vector.

    Attributes:
        ends: The two nodes of each edge. Edges that can run side by side come together.
        matrices: Each edge's term, on its two nodes.
        lone: The diagonal entry of each node without edges.
    """

    ends: NDArray[np.int64]
    matrices: Floats
    lone: Mapping[int, float]

    def angles(self, edge: int, time: float) -> tuple[float, float, float]:
        """Write e^{i·time·term} as an `IsingXY` between two equal layers of phase shifts.

        Returns:
            The phase shift of each end, and the angle of the `IsingXY`.
        """
        (first, link), (_, second) = time * self.matrices[edge]
        mean, detuning = (first + second) / 2, (first - second) / 2
        frequency = np.hypot(detuning, link)
        sinc = np.sinc(frequency / np.pi)
        staying = complex(np.cos(frequency), detuning * sinc)
        lead = np.angle(staying)
        mixing = np.arctan2(link * sinc, abs(staying))
        return float(mean + lead) / 2, float(mean - lead) / 2, 2 * float(mixing)


@lru_cache(maxsize=1)
def edge_terms(laplacian: Laplacian) -> EdgeTerms:
    """Split a Laplacian into the terms of its edges."""
    upper = sparse.triu(laplacian.matrix, k=1, format="csr").sorted_indices()
    upper.eliminate_zeros()
    edges = upper.tocoo()
    ends = np.column_stack([edges.row, edges.col]).astype(np.int64)
    order = np.argsort(first_fit(ends, np.arange(len(ends))[:, None]), kind="stable")
    ends, links = ends[order], edges.data[order]

    form, diagonal = laplacian.normalization, laplacian.matrix.diagonal()
    roots = np.ones(len(diagonal)) if form is None else np.sqrt(form.masses)
    pulls = -links[:, None] * roots[ends[:, ::-1]]
    totals = np.bincount(ends.ravel(), pulls.ravel(), len(diagonal))
    first, second = (diagonal[ends] * pulls / totals[ends]).T
    matrices = np.moveaxis(np.array([[first, links], [links, second]]), -1, 0)
    lone = {int(node): float(diagonal[node]) for node in np.flatnonzero(totals == 0)}
    return EdgeTerms(ends, matrices, lone)


class OneHotEvolution(Block):
    """Apply a power of U = e^{2πiL} with a qubit for each node, and with no controlled gate.

    The state |a⟩ of node a has wire a at 1 and all others at 0. A Trotter step applies one
    `qp.IsingXY`, between phase shifts, for each edge. That is two CNOTs an edge. Every second step
    runs backwards, so the error falls as the square of the step.

    The state with all wires at 0 does not move, and serves as the reference. After a Hadamard on
    wire a and this block, X on wire b has the mean Re ⟨b|Uᵐ|a⟩.

    Args:
        laplacian: The graph, as a `qspec.graph.Laplacian`.
        power: How many times U is applied (m).
        wires: One wire for each node.
        steps: The Trotter steps in one U.

    Examples:
        >>> import pennylane as qp
        >>> from qspec.circuits import OneHotEvolution
        >>> from qspec.graph import Laplacian
        >>> pair = Laplacian.from_affinity([[0, 1], [1, 0]])  # eigenvalues 0 and ½
        >>> @qp.qnode(qp.device("lightning.qubit"))
        ... def circuit():
        ...     qp.Hadamard(0)
        ...     OneHotEvolution(pair, 1, wires=[0, 1])
        ...     return qp.expval(qp.X(1))
        >>> round(float(circuit()), 9)
        1.0
    """

    short_name = "OneHot"

    def __init__(self, laplacian: Laplacian, power: int, wires: Wires, *, steps: int = 1) -> None:
        if len(wires) != laplacian.n_nodes:
            raise ValueError(
                f"Pass {laplacian.n_nodes} wires, one for each node; got {len(wires)}."
            )
        if isinstance(laplacian, EdgeLaplacian) and laplacian.trainable:
            raise TypeError(
                "OneHotEvolution cannot be differentiated by the edge weights. Pass plain weights, "
                "or train through PhaseEstimation."
            )
        super().__init__(
            wires,
            # Without the weights as a parameter, no gradient by them can come out as 0.
            laplacian=Laplacian(laplacian.matrix, normalization=laplacian.normalization),
            power=whole_number("power", power),
            steps=whole_number("steps", steps),
        )

    @property
    def terms(self) -> EdgeTerms:
        return edge_terms(self.hyperparameters["laplacian"])

    @property
    def n_steps(self) -> int:
        """The Trotter steps of the whole power."""
        return int(self.hyperparameters["power"] * self.hyperparameters["steps"])

    @property
    def step_time(self) -> float:
        """The t for which one step stands for e^{itL}."""
        return float(2 * np.pi / self.hyperparameters["steps"])

    def gates(self) -> list[Operator]:
        terms, time = self.terms, self.step_time
        gates = [
            qp.PhaseShift(self.n_steps * time * entry, self.wires[node])
            for node, entry in terms.lone.items()
        ]
        step: list[Operator] = []
        for edge, ends in enumerate(terms.ends):
            *phases, angle = terms.angles(edge, time)
            pair = [self.wires[node] for node in ends]
            shifts = list(map(qp.PhaseShift, phases, pair))
            step += [*shifts, qp.IsingXY(angle, pair), *shifts]
        for number in range(self.n_steps):
            gates += step[::-1] if number % 2 else step
        return gates


class XMeansMP(MeasurementProcess):
    """The mean of X on each wire, as one array. Only `qspec.spectral` takes it as it is."""

    _shortname = "⟨X⟩"


@dataclass(frozen=True)
class OneHotCircuit:
    """Turn some qubits by RY and then RZ, evolve, and measure every qubit in X.

    Attributes:
        evolution: The block, on the wires 0, 1, 2, ...
        tilts: The RY angle of each wire that is turned.
        azimuth: The RZ angle of them all.
    """

    evolution: OneHotEvolution
    tilts: Mapping[int, float]
    azimuth: float = 0.0

    def tape(self, shots: int | None) -> QuantumScript:
        with qp.QueuingManager.stop_recording():
            turns = [qp.Rot(0.0, tilt, self.azimuth, wire) for wire, tilt in self.tilts.items()]
            means = XMeansMP(wires=self.evolution.wires)
        return QuantumScript([*turns, self.evolution], [means], shots)


@dataclass(frozen=True)
class Unrolled:
    """Phase estimation with its register unrolled in time: a circuit for each node and power.

    Attributes:
        n_powers: The highest power of U. A phase register of t qubits reaches 2ᵗ − 1.
        steps: The Trotter steps in one U.
        taper_order: 1 if the powers are weighted as by half a sine wave, and 0 if flat.
    """

    laplacian: Laplacian
    n_powers: int
    steps: int = 1
    taper_order: int = 0

    # Nothing is amplified.
    iterations = 0

    @property
    def phase_qubits(self) -> int:
        """The width of the narrowest phase register that reaches as high a power."""
        return self.n_powers.bit_length()

    @property
    def wires(self) -> range:
        return range(self.laplacian.n_nodes)

    def evolution(self, power: int) -> OneHotEvolution:
        return OneHotEvolution(self.laplacian, power, self.wires, steps=self.steps)

    def distribution(self) -> list[MeasurementProcess]:
        """Run the deepest circuit from node 0, and measure X on every wire."""
        # PennyLane's tools number the wires by first use, which this makes their own order.
        qp.Barrier(self.wires, only_visual=True)
        qp.Hadamard(0)
        self.evolution(self.n_powers)
        return [qp.expval(qp.X(wire)) for wire in self.wires]
