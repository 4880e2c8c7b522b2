"""The steps of the algorithm with shots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qspec._arrays import Floats
from qspec._errors import ShotError
from qspec._limits import MAX_REPEATS
from qspec.backends import Runner
from qspec.circuits import Amplification, Amplified, Amplifier, grover_success
from qspec.graph import Dataset
from qspec.readout._interface import Maximize, Observation, Observed, amplified
from qspec.readout.shots._count import sampled_cut, sampled_cut_for_clusters
from qspec.readout.shots._objective import Sampled
from qspec.readout.shots._pairs import PAIRS_PER_NODE
from qspec.search import Origin, Weighing
from qspec.spectrum import Cut, Probe, settled_cut

# With shots, Grover steps multiply the depth, and the noise with it. They are taken only if they
# divide the phase estimations per accepted shot by this much.
_WORTHWHILE_SAVING = 3
# Shots would hardly ever read a node with less than this share of the mean chance.
_FAINTEST = 0.15
# ρ's diagonal is measured with this many marked shots a node, for amplitudes good to 7%.
_READS_PER_NODE = 50


@dataclass(frozen=True)
class SampledReadout:
    """Runs a circuit for every term of ⟨M⟩ that the search asks for."""

    runner: Runner
    dataset: Dataset
    pairs_per_node: int = PAIRS_PER_NODE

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
        # Few shots can undercount, and too many Grover steps lose what they had gained.
        circuit, weight = amplified(probe, cut, amplifier, max(cut.count, cut.n_clusters))
        saving = grover_success(weight, circuit.iterations) / (2 * circuit.iterations + 1) / weight
        is_worthwhile = amplifier is not Amplification or saving >= _WORTHWHILE_SAVING
        return circuit if is_worthwhile else replace(circuit, iterations=0)

    def observe(
        self, circuits: Sequence[Amplified], cut: Cut, weighted: bool, maximize: Maximize
    ) -> Observed:
        # Shots are too costly to spend on more than one graph.
        (circuit,) = circuits
        groups = self.dataset.groups
        weighing = Weighing.even(groups)
        if weighted:
            diagonal = _read_diagonal(self.runner, circuit)
            (weighing,) = Weighing.by_diagonals([diagonal], groups, _FAINTEST, cut.n_clusters)
        sampled = Sampled(
            Origin(self.runner, circuit, weighing), cut.n_clusters, self.pairs_per_node
        )
        found = maximize(sampled)
        value, doubt = sampled.measure(found.labels), sampled.doubt(found.labels)
        chance, device = sampled.success_probability, self.runner.last_device
        partners = sampled.pairs.partners if sampled.pairs else None
        seen = Observation(weighing, value, chance, device, partners=partners)
        return Observed(found, [seen], doubt)


def _read_diagonal(runner: Runner, circuit: Amplified) -> Floats:
    """Return ρ's diagonal: how often each node is read in a marked shot."""
    (reads,) = runner.run([circuit.nodes], "diagonal")
    wanted = math.ceil(_READS_PER_NODE * len(reads) / max(reads.sum(), 1))
    if repeats := min(wanted, MAX_REPEATS) - 1:
        reads = reads + np.sum(runner.run([circuit.nodes] * repeats, "diagonal"), axis=0)
    if reads.sum() < _READS_PER_NODE / 5 * len(reads):
        raise ShotError(
            f"{(repeats + 1) * (runner.shots or 0):,} shots read a node only {reads.sum():,} "
            f"times, too few to weigh {len(reads):,} nodes. {circuit.remedy}"
        )
    return reads / reads.sum()
