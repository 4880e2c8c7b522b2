"""The steps of the algorithm from cluster states, with exact results and with shots."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from qspec._arrays import Labels, indicator
from qspec.backends import Runner
from qspec.circuits import Amplified, Amplifier
from qspec.graph import Dataset
from qspec.readout._exact import ExactReadout
from qspec.readout._interface import Maximize, Observation, Observed, amplified
from qspec.readout.cluster_states._budget import Budget, allowance
from qspec.readout.cluster_states._cells import natural_amplitudes
from qspec.readout.cluster_states._count import cut_at_threshold, cut_for_clusters
from qspec.readout.cluster_states._objective import ClusterStates, circuits_of
from qspec.readout.cluster_states._sampled import SampledClusterStates
from qspec.readout.shots import sampled_cut
from qspec.search import Measured, Origin, Weighing
from qspec.spectrum import Cut, Probe, settled_cut


@dataclass(frozen=True)
class ExactClusterReadout(ExactReadout):
    """Takes the filter and the observable of any exact fit, and every ⟨M⟩ from cluster states."""

    def circuit(self, probe: Probe, cut: Cut, amplifier: Amplifier | None) -> Amplified:
        return super().circuit(probe, cut, None)

    def _objective(self, origins: tuple[Origin, ...], n_clusters: int) -> ClusterStates:
        counts = [each.acceptance * 2**each.circuit.laplacian.n_qubits for each in origins]
        return ClusterStates(origins, counts, n_clusters, self.rng)

    def _seen(self, labels: Labels, origin: Origin, device: str) -> Observation:
        objective = self._objective((origin,), labels.max() + 1)
        chances = objective.chances(labels)
        value = Measured(float(objective.terms(labels, chances).sum()), 0.0)
        chance, circuit = min(float(chances.mean()), 1.0), circuits_of(origin, labels)[labels[0]]
        return Observation(origin.weighing, value, chance, device, origin.state, circuit=circuit)


class SampledClusterReadout:
    """Spends so many phase estimations a node on one clustering, counting included."""

    def __init__(
        self, runner: Runner, dataset: Dataset, per_node: int, rng: np.random.Generator
    ) -> None:
        self._runner, self._groups, self._rng = runner, dataset.groups, rng
        self._budget = Budget(runner, allowance(len(dataset.groups), per_node))

    def count(
        self, probe: Probe, n_clusters: int | None, threshold: float | None, counting: str
    ) -> Cut:
        if n_clusters is None and threshold is None:
            n_clusters = sampled_cut(probe, None).n_clusters
        if counting == "quantum":
            return settled_cut(probe, n_clusters, threshold, counting)
        if n_clusters is not None:
            return cut_for_clusters(probe, n_clusters, self._budget, self._rng)
        assert threshold is not None
        return cut_at_threshold(probe, threshold, self._budget, self._rng)

    def circuit(self, probe: Probe, cut: Cut, amplifier: Amplifier | None) -> Amplified:
        return amplified(probe, cut, None, cut.count)[0]

    def observe(
        self, circuits: Sequence[Amplified], cut: Cut, weighted: bool, maximize: Maximize
    ) -> Observed:
        (circuit,) = circuits
        origin = Origin(self._runner, circuit, self._weighing(circuit, cut.n_clusters))
        objective = SampledClusterStates(origin, cut, self._budget, self._rng)
        found = maximize(objective)
        labels, verdict = found.labels, objective.verdict
        drawn = sparse.csr_array(verdict.times[verdict.is_placed])

        def partners(names: Labels, n_clusters: int) -> sparse.csr_array:
            """Count each point's draws by cluster, under the names that the clusters end with."""
            renaming = indicator(labels[verdict.is_placed], cut.n_clusters).T
            return drawn @ (renaming @ indicator(names, n_clusters)).sign()

        seen = Observation(
            _at_unit_length(origin.weighing, labels),
            objective.measure(labels),
            float(objective.chances(labels).mean()),
            self._runner.last_device,
            partners=partners,
            circuit=circuits_of(origin, labels)[labels[0]],
        )
        return Observed(found, [seen], objective.doubt(labels), ~verdict.is_placed)

    def _weighing(self, circuit: Amplified, n_clusters: int) -> Weighing:
        """Weigh the nodes by their degrees, since ρ's diagonal would cost more than the fit."""
        amplitudes = natural_amplitudes(circuit.laplacian)
        placed = np.bincount(self._groups, amplitudes) > 0
        if not circuit.laplacian.normalized or placed.sum() < n_clusters:
            return Weighing.even(self._groups)
        return Weighing.among(placed, self._groups, amplitudes)


def _at_unit_length(weighing: Weighing, labels: Labels) -> Weighing:
    """Scale each cluster's amplitudes to a mean square of 1, which makes M a projector."""
    if weighing.amplitudes is None:
        return weighing
    squares = np.bincount(labels, weighing.gathering.power(2).sum(axis=1))
    scales = np.sqrt(np.bincount(labels, weighing.sizes) / squares)
    return replace(weighing, amplitudes=weighing.amplitudes * scales[weighing.of_nodes(labels)])
