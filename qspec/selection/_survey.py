"""What the circuits say of one candidate graph: its steps, and its partitions on trial."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from qspec._algorithm import Algorithm, Clustering
from qspec.search import HillClimb, indicator
from qspec.selection._candidates import Candidate
from qspec.selection._scores import Steps, balance
from qspec.spectrum import resolving

# A narrower phase register cannot resolve the weak edges by which the candidates differ.
_FINE_PHASE_QUBITS = 30
# Steps this close may be one repeated eigenvalue, which no precision resolves.
_TIED_GAP = 1e-3


@dataclass(frozen=True)
class Split:
    """A partition on trial.

    Attributes:
        objective: ⟨M⟩, which is the mean of k⟨x|ρ|x⟩ over the clusters x.
        cohesion: The least of them.
        smallest: The number of rows in the smallest cluster.
    """

    objective: float
    cohesion: float
    balance: float
    smallest: int


class Survey:
    """Runs circuits on one candidate, and remembers their results."""

    def __init__(self, algorithm: Algorithm, candidate: Candidate) -> None:
        self.candidate = candidate
        self._splits: dict[int, Split] = {}
        self._solved: dict[int, Clustering] = {}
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
        if n_clusters not in self._splits:
            found = self.solve(n_clusters) if self.is_coarse else self._rehearse(n_clusters)
            assert found.state is not None
            sizes = np.bincount(found.labels)
            kept = ((indicator(found.labels).T @ found.state.factors) ** 2).sum(axis=1) / sizes
            self._splits[n_clusters] = Split(
                objective=found.objective.value,
                cohesion=min(float(n_clusters * kept.min()), 1.0),
                balance=balance(sizes),
                smallest=int(sizes.min()),
            )
        return self._splits[n_clusters]

    def solve(self, n_clusters: int) -> Clustering:
        """Cluster the graph with the user's options, and with no more precision than it takes."""
        if n_clusters not in self._solved:
            precisions, phases = self.probe.precisions, self.steps.phases
            if n_clusters < len(phases) and self.steps.gap(n_clusters) > _TIED_GAP:
                # Pass over the precisions that cannot resolve the gap.
                least = resolving(phases[n_clusters] - phases[n_clusters - 1]) - 1
                precisions = precisions[max(min(least, precisions[-1]) - precisions[0], 0) :]
            probe = replace(self.probe, precisions=precisions)
            self._solved[n_clusters] = self._algorithm.run(probe, n_clusters, None)
        return self._solved[n_clusters]

    def _rehearse(self, n_clusters: int) -> Clustering:
        # The widest register runs in closed form, which costs far less than a state vector.
        probe = replace(self.probe, precisions=self.probe.precisions[-1:])
        quick = replace(self._algorithm, counting="histogram", optimizer=HillClimb(restarts=2))
        return quick.run(probe, n_clusters, None)
