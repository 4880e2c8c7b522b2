"""The paper's Algorithm 2, on one graph."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from qspec._arrays import Floats
from qspec._progress import stage
from qspec._readout import Readout
from qspec.backends import Runner
from qspec.circuits import FLAT, Amplified, Amplifier, Evolution, MarkedState, Window
from qspec.graph import Dataset, Laplacian, by_first_appearance
from qspec.search import (
    Factored,
    Labels,
    Measured,
    Optimizer,
    Sampled,
    SearchResult,
    place_the_rest,
)
from qspec.spectrum import Cut, Filter, Probe, cut_by_filter


@dataclass(frozen=True)
class Clustering:
    """The result on one graph.

    Attributes:
        labels: A cluster for each row of the data, numbered by first appearance.
        placed: For each row, whether its label comes from the circuit.
        amplitudes: Each row's amplitude in the observable.
        state: ρ; None with shots.
        doubts: What the user should be warned of.
    """

    labels: Labels
    placed: NDArray[np.bool_]
    amplitudes: Floats
    objective: Measured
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
    readout: Readout
    evolution: Evolution
    window: Window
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
            devices = self.runner.devices
            counts_by_sampling = bool(self.runner.shots) and self.counting != "quantum"
            precisions = devices.precisions(laplacian, counts_by_sampling)
            if self.window != FLAT:
                # A taper needs no least width, and it can make do with the wires that there are.
                room = devices.room(laplacian, bool(self.runner.shots))
                precisions = range(1, min(precisions[-1], room) + 1)
        return Probe(self.runner, laplacian, self.evolution, precisions, self.window)

    def run(
        self, probe: Probe, n_clusters: int | None, threshold: Filter | float | None
    ) -> Clustering:
        """Cluster a graph, given k, a threshold, or k and a filter. With shots, none is needed."""
        # Lines 2 to 5: entangle, estimate phases, and count the eigenvalues below the threshold.
        cut = self._count(probe, n_clusters, threshold)
        self.dataset.require_distinct(cut.n_clusters, counted=n_clusters is None)

        # Line 6: amplify them, which leaves ρ on the eigenstate register.
        circuit = self._amplify(probe, cut)

        # Lines 7 and 8: measure ⟨M⟩ = Tr(ρXXᵀ), and maximise it over X.
        maximize = partial(self._maximize, cut.n_clusters)
        seen = self.readout.observe(circuit, cut, not probe.is_papers, maximize)

        weighing, history = seen.weighing, seen.found.history
        labels = place_the_rest(seen.found.labels, weighing.placed, self.dataset, probe.laplacian)
        labels = by_first_appearance(labels[self.dataset.groups])
        return Clustering(
            labels=labels,
            placed=weighing.groups >= 0,
            amplitudes=weighing.amplitudes_for(labels),
            objective=replace(seen.objective, value=min(seen.objective.value, 1.0)),
            history=np.array(history if len(history) else [seen.objective.value], dtype=float),
            success_probability=seen.success_probability,
            state=seen.state,
            cut=cut,
            circuit=circuit,
            device=self.runner.last_device,
            doubts=tuple(filter(None, [cut.doubt, seen.doubt])),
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

    def _amplify(self, probe: Probe, cut: Cut) -> Amplified:
        encoded = replace(probe, window=cut.histogram.window).encoded(cut.histogram.phase_qubits)
        plain = Amplified(encoded, cut.threshold)
        if self.amplifier is None:
            return plain
        iterations = self.readout.iterations(self.amplifier, plain, cut)
        return replace(plain, amplifier=self.amplifier, iterations=iterations)

    def _maximize(self, n_clusters: int, objective: Factored | Sampled) -> SearchResult:
        with stage("search"):
            found = self.optimizer.maximize(objective, n_clusters, self.rng)
        labels = np.asarray(found.labels)
        if labels.shape != (objective.n_points,) or len(np.unique(labels)) != n_clusters:
            raise ValueError(
                f"{self.optimizer!r} must return one label for each of {objective.n_points} "
                f"points and use {n_clusters} clusters, but its labels have shape {labels.shape} "
                f"and {len(np.unique(labels))} distinct values."
            )
        return replace(found, labels=np.unique(labels, return_inverse=True)[1])
