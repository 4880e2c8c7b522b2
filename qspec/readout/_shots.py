"""Reading ρ from shots of the paper's circuit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from qspec.backends import Runner
from qspec.circuits import (
    Amplification,
    Amplified,
    Amplifier,
    grover_success,
)
from qspec.graph import Dataset
from qspec.readout._exact import encoded_for, settled_cut
from qspec.readout._interface import Maximize, Observation, Observed
from qspec.search import (
    Sampled,
    Weighing,
    read_diagonal,
)
from qspec.spectrum import (
    Cut,
    Probe,
    sampled_cut,
    sampled_cut_for_clusters,
    weight_from_count,
)

# With shots, Grover steps multiply the depth, and the noise with it. They are taken only if they
# divide the phase estimations per accepted shot by this much.
_WORTHWHILE_SAVING = 3

# Shots would hardly ever read a node with less than this share of the mean chance.
_FAINTEST_SAMPLED = 0.15


@dataclass(frozen=True)
class SampledReadout:
    """Runs a circuit for every term of ⟨M⟩ that the search asks for."""

    runner: Runner
    dataset: Dataset

    def count(
        self, probe: Probe, n_clusters: int | None, threshold: float | None, counting: str
    ) -> Cut:
        if counting == "quantum":
            if n_clusters is None and threshold is None:
                n_clusters = sampled_cut(probe, None).n_clusters
            return settled_cut(probe, n_clusters, threshold, counting)
        if n_clusters is None:
            return sampled_cut(probe, threshold)
        return sampled_cut_for_clusters(probe, n_clusters)

    def circuit(self, probe: Probe, cut: Cut, amplifier: Amplifier | None) -> Amplified:
        encoded = encoded_for(probe, cut)
        if amplifier is None:
            return Amplified(encoded, cut.threshold)
        # Few shots can undercount, and too many Grover steps lose what they had gained.
        weight = weight_from_count(max(cut.count, cut.n_clusters), cut.threshold, encoded)
        iterations = amplifier.iterations_for(weight)
        if amplifier is Amplification:
            saving = grover_success(weight, iterations) / (2 * iterations + 1) / weight
            iterations = iterations if saving >= _WORTHWHILE_SAVING else 0
        return Amplified(encoded, cut.threshold, amplifier, iterations)

    def observe(
        self, circuits: Sequence[Amplified], cut: Cut, weighted: bool, maximize: Maximize
    ) -> Observed:
        # Shots are too costly to spend on more than one graph.
        (circuit,) = circuits
        groups = self.dataset.groups
        weighing = Weighing.even(groups)
        if weighted:
            diagonal = read_diagonal(self.runner, circuit)
            (weighing,) = Weighing.by_diagonals(
                [diagonal], groups, _FAINTEST_SAMPLED, cut.n_clusters
            )
        sampled = Sampled(self.runner, circuit, weighing, cut.n_clusters)
        found = maximize(sampled)
        value = sampled.measure(found.labels)
        doubt = sampled.doubt(found.labels)
        chance, device = sampled.success_probability, self.runner.last_device
        pairs = sampled.pairs_so_far
        seen = Observation(
            weighing, value, chance, device, partners=pairs.partners if pairs else None
        )
        return Observed(found, [seen], doubt)
