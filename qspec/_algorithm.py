"""The paper's Algorithm 2, on one graph or on a mixture of a few."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.extmath import row_norms

from qspec._arrays import Floats, Labels, indicator
from qspec._progress import stage
from qspec.backends import Runner
from qspec.circuits import FLAT, Amplifier, Evolution, Program, Window
from qspec.graph import Dataset, Laplacian, by_first_appearance
from qspec.guidance import Guidance, enforced, guided_climb
from qspec.predict import place_the_rest
from qspec.readout import Observation, Observed, Readout, SampledClusterReadout, readout_for
from qspec.search import Factored, HillClimb, Measured, Measuring, Optimizer, SearchResult
from qspec.spectrum import Cut, Filter, Probe, cut_by_filter

# So many phase qubits resolve a graph's lightest edges.
_FINE_PHASE_QUBITS = 30


@dataclass(frozen=True)
class Term:
    """One graph of a mixture, and what to mark in its spectrum.

    Attributes:
        threshold: An eigenvalue, a whole filter, or None to have a threshold found.
    """

    probe: Probe
    threshold: Filter | float | None = None


@dataclass(frozen=True)
class Part:
    """What one graph gave to a clustering.

    Attributes:
        amplitudes: Each row's amplitude in this graph's observable.
    """

    cut: Cut
    circuit: Program
    seen: Observation
    amplitudes: Floats

    @property
    def truncation_bound(self) -> float:
        """The most that a simulator left out, as a share of ρ's trace."""
        if self.seen.state is not None:
            return self.seen.state.bound
        return self.cut.bound / max(self.cut.count, 1)

    def cohesions(self, labels: Labels) -> Floats:
        """Return the ⟨M⟩ that each cluster would have alone. Shots give only the whole."""
        if (state := self.seen.state) is None:
            return np.full(labels.max() + 1, self.seen.objective.value)
        placed = self.seen.weighing.groups >= 0
        lengths = row_norms(state.factors)
        scales = np.divide(placed, lengths, out=np.zeros(len(labels)), where=lengths > 0)
        sums = indicator(labels, weights=scales).T @ state.factors
        return np.minimum(row_norms(sums, squared=True) / np.bincount(labels, placed) ** 2, 1)


@dataclass(frozen=True)
class Clustering:
    """The result on a mixture of graphs.

    Attributes:
        labels: A cluster for each row of the data, numbered by first appearance.
        placed: For each row, whether its label comes from the circuit.
        objective: The mean of the parts' ⟨M⟩.
        doubts: What the user should be warned of.
    """

    labels: Labels
    placed: NDArray[np.bool_]
    objective: Measured
    history: Floats
    parts: tuple[Part, ...]
    doubts: tuple[str, ...]

    @property
    def n_clusters(self) -> int:
        return int(self.labels.max()) + 1

    def relabelled(self, labels: Labels) -> Clustering:
        """Return the same result with other labels for the rows that are not placed."""
        parts = (
            replace(part, amplitudes=part.seen.weighing.amplitudes_for(labels))
            for part in self.parts
        )
        return replace(self, labels=labels, parts=tuple(parts))


@dataclass(frozen=True)
class Algorithm:
    """The algorithm with its options resolved, for one data set."""

    dataset: Dataset
    runner: Runner
    readout: Readout
    evolution: Evolution
    window: Window
    phase_qubits: int | None
    counting: str
    amplifier: Amplifier | None
    optimizer: Optimizer
    rng: np.random.Generator
    guidance: Guidance | None = None

    @property
    def is_coarse(self) -> bool:
        """Whether the device, or the user, keeps the phase register too narrow for weak edges."""
        return (self.phase_qubits or self.runner.devices.widest_register) < _FINE_PHASE_QUBITS

    @property
    def is_costly(self) -> bool:
        """Whether a circuit that only prepares a choice costs as much as any other."""
        return self.is_coarse or bool(self.runner.shots)

    @property
    def is_on_a_budget(self) -> bool:
        """Whether the readout chooses its own filter, from fewer shots than levels would take."""
        return isinstance(self.readout, SampledClusterReadout)

    def on(self, dataset: Dataset) -> Algorithm:
        """Return the same algorithm for other data."""
        readout = readout_for(self.runner, dataset, self.rng, self.optimizer)
        return replace(self, dataset=dataset, readout=readout)

    def probe(self, laplacian: Laplacian) -> Probe:
        """Return the means to put questions to a graph."""
        if self.phase_qubits is not None:
            precisions = range(self.phase_qubits, self.phase_qubits + 1)
        else:
            devices = self.runner.devices
            counts_by_sampling = bool(self.runner.shots) and self.counting != "quantum"
            precisions = devices.precisions(laplacian, counts_by_sampling)
            if self.window != FLAT:
                # A taper needs no least width, and it can make do with the wires that there are.
                room = devices.room(laplacian, bool(self.runner.shots))
                precisions = range(1, min(precisions[-1], room) + 1)
        return Probe(self.runner, laplacian, self.evolution, precisions, self.window)

    def run(self, terms: Sequence[Term], n_clusters: int | None) -> Clustering:
        """Cluster, given k, a threshold, or k and filters. With shots, none is needed.

        With several terms, each shot draws one of them at random, so ⟨M⟩ is the mean of theirs.
        """
        # Lines 2 to 5: entangle, estimate phases, and count the eigenvalues below the threshold.
        cuts = [self._count(term.probe, n_clusters, term.threshold) for term in terms]
        self.dataset.require_distinct(cuts[0].n_clusters, counted=n_clusters is None)
        if self.guidance:
            self.guidance.require_room(self.dataset, cuts[0].n_clusters)
            # Guidance, and not their sizes, says which surplus components belong together.
            cuts = [replace(cut, components=0, doubt="") if cut.components else cut for cut in cuts]

        # Line 6: amplify them, which leaves ρ on the eigenstate register.
        circuits = [
            self.readout.circuit(term.probe, cut, self.amplifier)
            for term, cut in zip(terms, cuts, strict=True)
        ]

        # Lines 7 and 8: measure ⟨M⟩ = Tr(ρXXᵀ), and maximise it over X.
        maximize = partial(self._maximize, cuts[0].n_clusters)
        observed = self.readout.observe(circuits, cuts[0], not terms[0].probe.is_papers, maximize)
        return self._labelled(observed, cuts, circuits)

    def _labelled(
        self, observed: Observed, cuts: Sequence[Cut], circuits: Sequence[Program]
    ) -> Clustering:
        """Give every row a label, and gather what was measured."""
        seen, found = observed.observations, observed.found
        weighing, laplacian = seen[0].weighing, circuits[0].laplacian
        labels = place_the_rest(found.labels, weighing.placed, self.dataset, laplacian)
        if self.guidance:
            labels = enforced(self.guidance, self.dataset, labels, weighing.placed)
        labels = by_first_appearance(labels[self.dataset.groups])
        value = float(np.mean([each.objective.value for each in seen]))
        amplitudes = [each.weighing.amplitudes_for(labels) for each in seen]
        idle = ""
        if cuts[0].components and len(cuts) == 1 and self.optimizer != HillClimb():
            idle = "The optimizer did not run, since every merging of components has the same ⟨M⟩."
        circuits = [each.circuit or shared for each, shared in zip(seen, circuits, strict=True)]
        placed = weighing.groups >= 0
        if observed.followers is not None:
            placed &= ~observed.followers[weighing.groups]
        return Clustering(
            labels=labels,
            placed=placed,
            objective=replace(seen[0].objective, value=min(value, 1.0)),
            history=np.array(found.history if len(found.history) else [value], dtype=float),
            parts=tuple(map(Part, cuts, circuits, seen, amplitudes)),
            doubts=tuple(filter(None, [cuts[0].doubt, observed.doubt, idle])),
        )

    def _count(self, probe: Probe, n_clusters: int | None, threshold: Filter | float | None) -> Cut:
        if isinstance(threshold, Filter):
            assert n_clusters is not None
            return cut_by_filter(probe, threshold, n_clusters, self.counting == "quantum")
        cut = self.readout.count(probe, n_clusters, threshold, self.counting)
        # D − W always has the eigenvalue 0, and on a noisy device a low count has another cause.
        may_pass_none = probe.laplacian.normalized and not self.runner.devices.may_be_noisy
        if threshold is not None and may_pass_none and cut.count < 0.5:
            raise ValueError(
                f"No eigenvalue lies below threshold={threshold:g}. Those of the normalised "
                "Laplacian start above 0 if it is regularised, as a network's is, or if the graph "
                'has no edges. Raise the threshold, or pass n_clusters or laplacian="unnormalized".'
            )
        return cut

    def _maximize(self, n_clusters: int, objective: Factored | Measuring) -> SearchResult:
        with stage("search"):
            found = self.optimizer.maximize(objective, n_clusters, self.rng)
        labels = np.asarray(found.labels)
        names = np.unique(labels)
        if labels.shape != (objective.n_points,) or len(names) != n_clusters:
            raise ValueError(
                f"{self.optimizer!r} must return one label for each of {objective.n_points} "
                f"points and use {n_clusters} clusters, but its labels have shape {labels.shape} "
                f"and {len(names)} distinct values."
            )
        found = replace(found, labels=np.searchsorted(names, labels))
        if self.guidance:
            return guided_climb(self.guidance, self.dataset, objective, found, n_clusters)
        return found
