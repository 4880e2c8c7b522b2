"""What a fitted estimator keeps of each graph, and for the rest of qspec."""

from __future__ import annotations

import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qspec._algorithm import Clustering, Part
from qspec._arrays import Floats, Labels
from qspec._input import Input
from qspec.circuits import Program, Unrolled
from qspec.graph import Dataset
from qspec.guidance import Guidance
from qspec.predict import (
    Extension,
    NeighborVote,
    Predictor,
    Ranges,
    Reader,
    Remoteness,
    Sample,
    Shares,
)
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


@dataclass(frozen=True)
class Fitted:
    """The private part of a fit. The estimator holds it as `fitted_`.

    Attributes:
        dataset: The fitted rows, as they were prepared.
        reader: Prepares new rows alike.
        labels: The cluster of each fitted row.
        placed: Whether that comes from the circuit.
        circuits: The circuit of each member.
        factors: The matrix F with ρ = FFᵀ, where ρ is the members' mean; None if ρ was not read.
        shares: How each distinct point divides among the clusters.
        doubts: What the fit warned of in the columns and in the result.
        ranges: Where the values of each column lie, if X had dense columns.
        extension: Set if all of the above describes only a sample of X.
        projection: If features were trained, the matrix that makes them of the prepared rows.
        n_rows: For two-sided data, how many of the nodes are rows. The columns follow them.
    """

    dataset: Dataset
    reader: Reader
    labels: Labels
    placed: np.ndarray
    circuits: tuple[Program, ...]
    factors: Any
    shares: Shares
    doubts: tuple[str, ...]
    ranges: Ranges | None
    extension: Extension | None = None
    projection: Floats | None = None
    guidance: Guidance | None = None
    n_rows: int | None = None

    @classmethod
    def of(cls, given: Input, selection: Selection) -> Fitted:
        clustering, given = selection.clustering, given.as_clustered(selection.graphs[0].dataset)
        states = [part.seen.state for part in clustering.parts if part.seen.state is not None]
        return cls(
            dataset=given.dataset,
            reader=given.reader,
            labels=clustering.labels,
            placed=clustering.placed,
            circuits=tuple(_detached(part.circuit) for part in clustering.parts),
            factors=mixed([state.factors for state in states]) if states else None,
            shares=_shares(given.dataset, clustering),
            doubts=(*given.doubts, *selection.doubts),
            ranges=Ranges.of(given.reader.preparation.schema, given.matrix, clustering.labels),
            projection=selection.projection,
            guidance=given.guidance,
            n_rows=given.n_rows,
        )

    def extended(self, sample: Sample, selection: Selection) -> tuple[Fitted, Selection]:
        """Return this fit of a sample, and its selection, with labels for all rows."""
        rows, clustering, evidence = sample.indices, selection.clustering, selection.evidence
        remoteness = self._remoteness_for(sample.parts.n_rows)
        partitions = [self.labels, *evidence.partitions.values()]
        extension = Extension.of(
            sample,
            self.reader,
            self.projection,
            self._voters,
            partitions,
            self.shares.matrix,
            remoteness,
        )
        extension.probabilities[rows] = self._probabilities(remoteness)
        labels, *others = extension.partitions
        placed = np.zeros(len(labels), dtype=bool)
        placed[rows] = clustering.placed
        shares = replace(self.shares, matrix=self.shares.matrix[:, extension.former])
        return replace(self, labels=labels[rows], shares=shares, extension=extension), replace(
            selection,
            clustering=replace(clustering, labels=labels, placed=placed),
            evidence=replace(
                evidence, partitions=dict(zip(evidence.partitions, others, strict=True))
            ),
        )

    @property
    def predictor(self) -> Predictor:
        """What labels new rows. With a user's own metric, remoteness would be too slow a check."""
        shares = self.shares.matrix
        vote = NeighborVote(self._voters, self.labels, shares)
        if (first := self.n_rows) is not None:
            # A new row has its edges to the columns alone.
            columns = Dataset.of_graph(self.dataset.weights[first:, first:], self.reader.nodes)
            vote = NeighborVote(columns, self.labels[first:], shares[first:])
        return Predictor(
            reader=self.reader,
            rule=vote if self.extension is None else self.extension.rule,
            n_clusters=shares.shape[1],
            is_sampled=self.extension is not None,
            remoteness=None if callable(self.reader.metric) else self.remoteness,
            ranges=self.ranges,
            projection=self.projection,
        )

    @property
    def scorer(self) -> Predictor:
        """The same, with remoteness under any metric."""
        return replace(self.predictor, remoteness=self.remoteness)

    @cached_property
    def remoteness(self) -> Remoteness | None:
        """What measures how far points lie from the others; None for a network."""
        return None if self.dataset.points is None else self._remoteness_for(len(self.labels))

    @cached_property
    def probabilities(self) -> Floats:
        """Each row's own share, lowered if it is remote. That takes a search, so it waits."""
        if self.extension is not None:
            return self.extension.probabilities
        return self._probabilities(self.remoteness)

    @cached_property
    def _voters(self) -> Dataset:
        """The fitted rows in the features by which new rows find their neighbours."""
        return self.dataset if self.projection is None else self.dataset.projected(self.projection)

    def _remoteness_for(self, n_rows: int) -> Remoteness:
        return Remoteness.of(self._voters, self.labels[self.dataset.representatives], n_rows)

    def _probabilities(self, remoteness: Remoteness | None) -> Floats:
        dataset, own = self._voters, self.shares.own
        if remoteness is not None:
            values = remoteness.of_fitted(dataset, np.arange(dataset.n_points))
            own = own * remoteness.closeness(values, self.labels[dataset.representatives])
        return own[dataset.groups]

    @property
    def circuit(self) -> Program:
        """The circuit of the first member."""
        return self.circuits[0]


def on_sample(model: Any) -> Any:
    """Return a fitted model as if its sample had been all of X, to be described or drawn."""
    if (rows := getattr(model, "sample_indices_", None)) is None:
        return model
    view = copy.copy(model)
    partitions = {k: labels[rows] for k, labels in model.evidence_.partitions.items()}
    view.labels_, view.placed_ = model.labels_[rows], model.placed_[rows]
    view.evidence_ = replace(model.evidence_, partitions=partitions)
    view.fitted_, view.sample_indices_ = replace(model.fitted_, extension=None), None
    return view


def with_columns(model: Any) -> Any:
    """Return a two-sided fit as that of a network whose nodes are its rows and its columns."""
    if not hasattr(model, "column_labels_"):
        return model
    view, fitted = copy.copy(model), model.fitted_
    del view.column_labels_
    view.affinity, view.labels_ = "precomputed", fitted.labels
    view.placed_ = fitted.placed
    reader = Reader.of_square("precomputed", model.metric, len(fitted.labels), fitted.dataset.names)
    view.fitted_ = replace(fitted, reader=reader, n_rows=None)
    view.evidence_ = replace(model.evidence_, partitions={})
    return view


def _shares(dataset: Dataset, clustering: Clustering) -> Shares:
    parts, seen = clustering.parts, clustering.parts[0].seen
    if members := [(each.seen.state.factors, each.amplitudes) for each in parts if each.seen.state]:
        return Shares.by_overlaps(dataset, clustering.labels, clustering.placed, members)
    points = dataset.representatives
    labels, placed = clustering.labels[points], clustering.placed[points]
    if clustering.n_clusters == 1 or seen.partners is None:
        return Shares.even(labels, placed, seen.objective.value if labels.any() else 1)
    return Shares.by_partners(labels, placed, seen.partners(labels[placed], clustering.n_clusters))


def _detached(circuit: Program) -> Program:
    """Give a circuit a copy of its graph. Simulators keep their work while the original lives."""
    if isinstance(circuit, Unrolled):
        return circuit
    encoded = circuit.encoded
    return replace(circuit, encoded=replace(encoded, laplacian=replace(encoded.laplacian)))
