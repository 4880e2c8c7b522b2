"""What the circuits say of one candidate graph: its steps, and its partitions on trial."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from qspec._algorithm import Algorithm, Clustering
from qspec.backends._closed_form import ALWAYS_WHOLE_NODES
from qspec.graph._auto import Candidate
from qspec.search import HillClimb
from qspec.search._density import indicator
from qspec.spectrum._choice import Steps, balance
from qspec.spectrum._threshold import resolving

# A narrower phase register cannot resolve the weak edges by which the candidates differ.
_FINE_PHASE_QUBITS = 30


@dataclass(frozen=True)
class Split:
    """A partition on trial.

    Attributes:
        cohesion: k⟨x|ρ|x⟩ for the worst cluster x; the mean over clusters is ⟨M⟩.
        smallest: The number of rows in the smallest cluster.
    """

    clustering: Clustering
    cohesion: float
    balance: float
    smallest: int


class Survey:
    """Runs circuits on one candidate, and remembers their results."""

    def __init__(self, algorithm: Algorithm, candidate: Candidate) -> None:
        self.candidate = candidate
        self.splits: dict[int, Split] = {}
        self._algorithm = algorithm
        self.probe = algorithm.probe(candidate.laplacian)
        self.steps = Steps(np.empty(0), 2.0 ** -self.probe.precisions[-1])
        if algorithm.dataset.points is not None:
            self.steps = replace(self.steps, sample_size=candidate.laplacian.n_nodes)

    @property
    def is_coarse(self) -> bool:
        """Whether the device, or the user, keeps the phase register narrow."""
        return self.probe.precisions[-1] < _FINE_PHASE_QUBITS

    def read(self, number: int) -> Steps:
        """Measure the lowest steps, unless that many are known."""
        if len(self.steps.phases) < min(number, self.probe.laplacian.n_nodes):
            self.steps = replace(self.steps, phases=self.probe.steps(number))
        return self.steps

    def split(self, n_clusters: int) -> Split:
        """Cluster the graph on trial."""
        if n_clusters not in self.splits:
            found = self._rehearse(n_clusters) if self._rehearses else self._run(n_clusters)
            assert found.state is not None
            sizes = np.bincount(found.labels)
            kept = ((indicator(found.labels).T @ found.state.factors) ** 2).sum(axis=1) / sizes
            cohesion = min(float(n_clusters * kept.min()), 1.0)
            self.splits[n_clusters] = Split(found, cohesion, balance(sizes), int(sizes.min()))
        return self.splits[n_clusters]

    def solve(self, n_clusters: int) -> Clustering:
        """Cluster the graph with the user's options, and with no more precision than it takes."""
        if n_clusters in self.splits and not self._rehearses:
            return self.splits[n_clusters].clustering
        return self._run(n_clusters)

    @property
    def _rehearses(self) -> bool:
        # On a small graph, a trial in closed form costs far less than a run on a state vector.
        return not self.is_coarse and self.probe.laplacian.n_nodes <= ALWAYS_WHOLE_NODES

    def _rehearse(self, n_clusters: int) -> Clustering:
        quick = replace(self._algorithm, counting="histogram", optimizer=HillClimb())
        return quick.run(
            replace(self.probe, precisions=self.probe.precisions[-1:]), n_clusters, None
        )

    def _run(self, n_clusters: int) -> Clustering:
        precisions, phases = self.probe.precisions, self.steps.phases
        if n_clusters < len(phases) and self.steps.gap(n_clusters) > 1e-3:
            # Pass over the precisions that cannot resolve the gap.
            least = min(resolving(phases[n_clusters] - phases[n_clusters - 1]) - 1, precisions[-1])
            precisions = precisions[max(least - precisions[0], 0) :]
        return self._algorithm.run(replace(self.probe, precisions=precisions), n_clusters, None)
