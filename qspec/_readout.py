"""Learning what the paper's circuit leaves: from the exact state, or from shots."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import row_norms

from qspec._arrays import as_dense
from qspec.backends import Runner
from qspec.circuits import (
    Amplification,
    Amplified,
    Amplifier,
    Encoded,
    MarkedState,
    Program,
    grover_success,
)
from qspec.graph import Dataset
from qspec.search import (
    Factored,
    Labels,
    Measured,
    Origin,
    Sampled,
    SearchResult,
    Weighing,
    expectation,
    merge_components,
    read_diagonal,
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

Maximize = Callable[[Factored | Sampled], SearchResult]

# With shots, Grover steps multiply the depth, and the noise with it. They are taken only if they
# divide the phase estimations per accepted shot by this much.
_WORTHWHILE_SAVING = 3

# A node is placed if its chance in ρ is at least this share of the mean. The filter's leak hides
# the direction of a fainter one, and shots would hardly ever read it.
FAINTEST_EXACT, _FAINTEST_SAMPLED = 1e-3, 0.15


@dataclass(frozen=True)
class Observation:
    """What one circuit showed of a partition.

    Attributes:
        device: The name of the device that ran it.
        state: ρ; None with shots.
        partners: If pair readout was run, counts each placed point's partners by cluster.
    """

    weighing: Weighing
    objective: Measured
    success_probability: float
    device: str
    state: MarkedState | None = None
    partners: Callable[[Labels, int], sparse.csr_array] | None = None


@dataclass(frozen=True)
class Observed:
    """The best partition of the placed points, and what each circuit showed of it.

    Attributes:
        doubt: Why the measurements do not fully support the labels; empty if they do.
    """

    found: SearchResult
    observations: Sequence[Observation]
    doubt: str = ""


class Readout(Protocol):
    """The steps of the algorithm that differ between exact results, shots and encodings."""

    def count(
        self, probe: Probe, n_clusters: int | None, threshold: float | None, counting: str
    ) -> Cut:
        """Find k from a threshold, or a threshold from k."""

    def circuit(self, probe: Probe, cut: Cut, amplifier: Amplifier | None) -> Program:
        """Return the circuit that leaves ρ, with as many Grover steps as pay."""

    def observe(
        self, circuits: Sequence[Any], cut: Cut, weighted: bool, maximize: Maximize
    ) -> Observed:
        """Have `maximize` search the mean ⟨M⟩ of the circuits. `cut` is that of the first."""


def readout_for(runner: Runner, dataset: Dataset, rng: np.random.Generator) -> Readout:
    """Return the readout that the runner's shots call for."""
    if runner.shots:
        return SampledReadout(runner, dataset)
    return ExactReadout(runner, dataset, rng)


@dataclass(frozen=True)
class ExactReadout:
    """Reads ρ once, and works out every ⟨M⟩ from it."""

    runner: Runner
    dataset: Dataset
    rng: np.random.Generator

    def count(
        self, probe: Probe, n_clusters: int | None, threshold: float | None, counting: str
    ) -> Cut:
        return _settled_cut(probe, n_clusters, threshold, counting)

    def circuit(self, probe: Probe, cut: Cut, amplifier: Amplifier | None) -> Amplified:
        encoded = _encoded(probe, cut)
        if amplifier is None:
            return Amplified(encoded, cut.threshold)
        weight = weight_from_count(cut.count, cut.threshold, encoded)
        return Amplified(encoded, cut.threshold, amplifier, amplifier.iterations_for(weight))

    def observe(
        self, circuits: Sequence[Amplified], cut: Cut, weighted: bool, maximize: Maximize
    ) -> Observed:
        states, devices = [], []
        for circuit in circuits:
            states += self.runner.run([circuit.state], "state")
            devices.append(self.runner.last_device)
        groups = self.dataset.groups
        weighings = [Weighing.even(groups)] * len(states)
        if weighted:
            diagonals = [row_norms(state.factors, squared=True) for state in states]
            weighings = Weighing.by_diagonals(diagonals, groups, FAINTEST_EXACT, cut.n_clusters)
        placed = weighings[0].placed
        if cut.components and len(circuits) == 1:
            places, factors = np.flatnonzero(placed), weighings[0].of_points(states[0].factors)
            merged = merge_components(
                factors, places, cut.components, self.dataset, cut.n_clusters, self.rng
            )
            found = SearchResult(merged)
        else:
            origins = tuple(map(partial(Origin, self.runner), circuits, weighings))
            found = maximize(Factored.mixing([state.factors for state in states], origins))
        values = [
            Measured(expectation(state.factors, weighing, found.labels), 0.0)
            for state, weighing in zip(states, weighings, strict=True)
        ]
        chances = [state.probability for state in states]
        return Observed(found, list(map(Observation, weighings, values, chances, devices, states)))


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
            return _settled_cut(probe, n_clusters, threshold, counting)
        if n_clusters is None:
            return sampled_cut(probe, threshold)
        return sampled_cut_for_clusters(probe, n_clusters)

    def circuit(self, probe: Probe, cut: Cut, amplifier: Amplifier | None) -> Amplified:
        encoded = _encoded(probe, cut)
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


def mixed(factors: Sequence[Any]) -> Any:
    """Return the factors of the even mixture of some states, which are theirs side by side."""
    if len(factors) == 1:
        return factors[0]
    joined = np.hstack([as_dense(each) for each in factors])
    joined /= np.sqrt(len(factors))
    return joined


def _encoded(probe: Probe, cut: Cut) -> Encoded:
    """Return the phase estimation from which the cut was read."""
    return replace(probe, window=cut.histogram.window).encoded(cut.histogram.phase_qubits)


def _settled_cut(
    probe: Probe, n_clusters: int | None, threshold: float | None, counting: str
) -> Cut:
    """Raise the precision until the count is a whole number."""
    if n_clusters is not None:
        return cut_for_clusters(probe, n_clusters, by_counting=counting == "quantum")
    assert threshold is not None
    # Gate by gate, counting takes 2^t′ Grover steps, so there it is run only on request.
    cheap = counting == "auto" and not probe.runner.devices.gate_by_gate
    return cut_at_threshold(probe, threshold, quantum=cheap or counting == "quantum")
