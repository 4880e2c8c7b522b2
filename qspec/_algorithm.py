"""The paper's Algorithm 2, on one graph."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from qspec._arrays import Floats
from qspec.backends import Runner
from qspec.circuits import (
    Amplification,
    Amplified,
    Amplifier,
    Evolution,
    MarkedState,
    grover_success,
)
from qspec.graph import Dataset, Laplacian, by_first_appearance
from qspec.search import (
    Estimate,
    Factored,
    Labels,
    Optimizer,
    Origin,
    Sampled,
    SearchResult,
    expectation,
    merge_components,
)
from qspec.spectrum import (
    Cut,
    Probe,
    cut_at_threshold,
    cut_for_clusters,
    sampled_cut,
    sampled_cut_for_clusters,
    weight_from_count,
)

# With shots, Grover steps multiply the depth, and the noise with it. They are taken only if they
# divide the phase estimations per accepted shot by this much.
_WORTHWHILE_SAVING = 3


@dataclass(frozen=True)
class Clustering:
    """The result on one graph.

    Attributes:
        labels: A cluster for each row of the data, numbered by first appearance.
        state: ρ; None with shots.
        doubts: What the user should be warned of.
    """

    labels: Labels
    objective: Estimate
    history: Floats
    success_probability: float
    state: MarkedState | None
    cut: Cut
    circuit: Amplified
    device: str
    doubts: tuple[str, ...]


@dataclass(frozen=True)
class Algorithm:
    """The algorithm with its options resolved, for one data set."""

    dataset: Dataset
    runner: Runner
    evolution: Evolution
    phase_qubits: int | None
    counting: str
    amplifier: Amplifier | None
    optimizer: Optimizer
    rng: np.random.Generator

    def probe(self, laplacian: Laplacian) -> Probe:
        """Return the means to put questions to a graph."""
        if self.phase_qubits is not None:
            precisions = range(self.phase_qubits, self.phase_qubits + 1)
        else:
            precisions = self.runner.devices.precisions(laplacian, self.counts_by_sampling)
        return Probe(self.runner, laplacian, self.evolution, precisions)

    @property
    def counts_by_sampling(self) -> bool:
        return self.runner.shots is not None and self.counting != "quantum"

    def run(self, probe: Probe, n_clusters: int | None, threshold: float | None) -> Clustering:
        """Cluster a graph, given k or a threshold. With shots, both may be None."""
        # Lines 2 to 5: entangle, estimate phases, and count the eigenvalues below the threshold.
        cut = self._count(probe, n_clusters, threshold)
        self.dataset.require_distinct(cut.n_clusters, counted=n_clusters is None)

        # Line 6: amplify them, which leaves ρ on the eigenstate register.
        circuit = self._amplify(probe, cut)

        # Lines 7 and 8: measure ⟨M⟩ = Tr(ρXXᵀ), and maximise it over X.
        state, doubts = None, [cut.doubt]
        if self.runner.shots is None:
            (state,) = self.runner.run([circuit.state], "state")
            found = self._maximize_exact(state, cut, circuit)
            value = Estimate(expectation(state.factors, found.labels[self.dataset.groups]), 0.0)
            success = state.probability
        else:
            sampled = Sampled(self.runner, circuit, self.dataset.groups, cut.n_clusters)
            found = self._maximize(sampled, cut.n_clusters)
            value, success = sampled.measure(found.labels), sampled.success_probability
            doubts.append(sampled.doubt(found.labels))

        return Clustering(
            labels=by_first_appearance(found.labels[self.dataset.groups]),
            objective=replace(value, value=min(value.value, 1.0)),
            history=np.array(found.history if len(found.history) else [value.value], dtype=float),
            success_probability=success,
            state=state,
            cut=cut,
            circuit=circuit,
            device=self.runner.last_device,
            doubts=tuple(filter(None, doubts)),
        )

    def _count(self, probe: Probe, n_clusters: int | None, threshold: float | None) -> Cut:
        if self.counts_by_sampling:
            if n_clusters is None:
                return sampled_cut(probe, threshold)
            return sampled_cut_for_clusters(probe, n_clusters)
        # Gate by gate, counting takes 2^t′ Grover steps, so there it is run only on request.
        asked = self.counting == "quantum"
        quantum = asked or (self.counting == "auto" and not self.runner.devices.gate_by_gate)
        if n_clusters is not None:
            return cut_for_clusters(probe, n_clusters, by_counting=asked)
        assert threshold is not None
        return cut_at_threshold(probe, threshold, quantum)

    def _amplify(self, probe: Probe, cut: Cut) -> Amplified:
        plain = Amplified(probe.encoded(cut.histogram.phase_qubits), cut.threshold)
        if self.amplifier is None:
            return plain
        # Few shots can undercount, and too many Grover steps lose what they had gained.
        count = max(cut.count, cut.n_clusters) if self.runner.shots else cut.count
        weight = weight_from_count(count, cut.threshold, plain.encoded)
        iterations = self.amplifier.iterations_for(weight)
        if self.runner.shots and self.amplifier is Amplification:
            success = grover_success(weight, iterations)
            if success / (2 * iterations + 1) < _WORTHWHILE_SAVING * weight:
                return plain
        return replace(plain, amplifier=self.amplifier, iterations=iterations)

    def _maximize_exact(self, state: MarkedState, cut: Cut, circuit: Amplified) -> SearchResult:
        if cut.components:
            merged = merge_components(
                state.factors, cut.components, self.dataset, cut.n_clusters, self.rng
            )
            return SearchResult(merged)
        objective = Factored.from_nodes(state.factors, self.dataset.groups)
        origin = Origin(self.runner, circuit, self.dataset.groups)
        return self._maximize(replace(objective, origin=origin), cut.n_clusters)

    def _maximize(self, objective: Factored | Sampled, n_clusters: int) -> SearchResult:
        found = self.optimizer.maximize(objective, n_clusters, self.rng)
        labels = np.asarray(found.labels)
        if labels.shape != (objective.n_points,) or len(np.unique(labels)) != n_clusters:
            raise ValueError(
                f"{self.optimizer!r} must return one label for each of {objective.n_points} "
                f"points and use {n_clusters} clusters, but its labels have shape {labels.shape} "
                f"and {len(np.unique(labels))} distinct values."
            )
        return replace(found, labels=np.unique(labels, return_inverse=True)[1])
