"""What a fitted estimator keeps of each graph, and for the rest of qspec."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from scipy import sparse

from qspec._algorithm import Part
from qspec._arrays import Floats
from qspec._shares import Shares
from qspec.circuits import Program, Unrolled
from qspec.graph import Dataset
from qspec.predict import NearestMean, NeighborVote, Remoteness
from qspec.readout import mixed
from qspec.selection import Candidate, Selection


@dataclass(frozen=True, eq=False)
class Member:
    """One graph of a fit's mixture, with all that is needed to run its circuit again.

    Each attribute means what the estimator's attribute of that name does, for this graph alone.

    Attributes:
        affinity: The name of the graph.
        regularization: What was added to every degree, as a share of the mean degree.
        laplacian: The sparse, scaled Laplacian.
        amplitudes: Each row's weight in the observable M.
        threshold: The eigenvalue below which readings were kept.
        phase_qubits: How many qubits read an eigenvalue.
        taper_order: The order of the taper; 0 if flat.
        grover_iterations: The number of Grover steps.
        objective: The ⟨M⟩ of the fit's labels. The estimator's `objective_` is the members' mean.
    """

    affinity: str
    regularization: float
    laplacian: sparse.csr_array = field(repr=False)
    amplitudes: Floats = field(repr=False)
    threshold: float
    phase_qubits: int
    taper_order: int
    grover_iterations: int
    objective: float

    @classmethod
    def of(cls, graph: Candidate, part: Part) -> Member:
        circuit = part.circuit
        return cls(
            affinity=graph.name,
            regularization=graph.regularization,
            laplacian=circuit.laplacian.matrix,
            amplitudes=part.amplitudes,
            threshold=part.cut.threshold,
            phase_qubits=circuit.phase_qubits,
            taper_order=circuit.taper_order,
            grover_iterations=circuit.iterations,
            objective=min(part.seen.objective.value, 1.0),
        )


@dataclass(frozen=True, eq=False)
class Extension:
    """How the fit of a sample reaches the other rows.

    Attributes:
        rule: What labelled them, and labels new rows.
        probabilities: The estimator's `probabilities_`, for all rows.
    """

    rule: NeighborVote | NearestMean
    probabilities: Floats


@dataclass(frozen=True)
class Fitted:
    """The private part of a fit. The estimator holds it as `fitted_`.

    Attributes:
        dataset: The data, in the units in which they were clustered.
        circuits: The circuit of each member.
        factors: The matrix F with ρ = FFᵀ, where ρ is the members' mean; None if ρ was not read.
        shares: How each distinct point divides among the clusters.
        remoteness: How far each distinct point lies from the others; None for a network.
        doubts: What the fit warned of in the columns and in the result.
        extension: Set if all of the above describes only a sample of X.
    """

    dataset: Dataset
    circuits: tuple[Program, ...]
    factors: Any
    shares: Shares
    remoteness: Remoteness | None
    doubts: tuple[str, ...]
    extension: Extension | None = None

    @classmethod
    def of(cls, dataset: Dataset, selection: Selection) -> Fitted:
        clustering, graph = selection.clustering, selection.graphs[0].dataset
        # A graph may be on dithered or whitened points, but new rows meet the true ones.
        dataset = graph if graph.points is dataset.points else replace(graph, points=dataset.points)
        states = [part.seen.state for part in clustering.parts if part.seen.state is not None]
        labels = clustering.labels[dataset.representatives]
        return cls(
            dataset=dataset,
            circuits=tuple(_detached(part.circuit) for part in clustering.parts),
            factors=mixed([state.factors for state in states]) if states else None,
            shares=Shares.of(dataset, clustering),
            remoteness=None if dataset.points is None else Remoteness(dataset, labels),
            doubts=(*(dataset.columns.doubts if dataset.columns else ()), *selection.doubts),
        )

    @cached_property
    def probabilities(self) -> Floats:
        """Each row's own share, lowered if it is remote. That takes a search, so it waits."""
        if self.extension is not None:
            return self.extension.probabilities
        closeness = 1.0 if self.remoteness is None else self.remoteness.closeness()
        return (self.shares.own * closeness)[self.dataset.groups]

    @property
    def circuit(self) -> Program:
        """The circuit of the first member."""
        return self.circuits[0]


def _detached(circuit: Program) -> Program:
    """Give a circuit a copy of its graph. Simulators keep their work while the original lives."""
    if isinstance(circuit, Unrolled):
        return circuit
    encoded = circuit.encoded
    return replace(circuit, encoded=replace(encoded, laplacian=replace(encoded.laplacian)))
