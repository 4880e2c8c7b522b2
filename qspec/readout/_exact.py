"""Reading ρ from a simulator's exact results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.extmath import row_norms

from qspec._arrays import as_dense
from qspec.backends import Runner
from qspec.circuits import (
    Amplified,
    Amplifier,
    Encoded,
)
from qspec.graph import Dataset
from qspec.readout._interface import FAINTEST_EXACT, Maximize, Observation, Observed
from qspec.search import (
    Factored,
    Measured,
    Origin,
    SearchResult,
    Weighing,
    expectation,
    merge_components,
)
from qspec.spectrum import (
    Cut,
    Probe,
    cut_at_threshold,
    cut_for_clusters,
    weight_from_count,
)


@dataclass(frozen=True)
class ExactReadout:
    """Reads ρ once, and works out every ⟨M⟩ from it."""

    runner: Runner
    dataset: Dataset
    rng: np.random.Generator

    def count(
        self, probe: Probe, n_clusters: int | None, threshold: float | None, counting: str
    ) -> Cut:
        return settled_cut(probe, n_clusters, threshold, counting)

    def circuit(self, probe: Probe, cut: Cut, amplifier: Amplifier | None) -> Amplified:
        encoded = encoded_for(probe, cut)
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


def mixed(factors: Sequence[Any]) -> Any:
    """Return the factors of the even mixture of some states, which are theirs side by side."""
    if len(factors) == 1:
        return factors[0]
    joined = np.hstack([as_dense(each) for each in factors])
    joined /= np.sqrt(len(factors))
    return joined


def encoded_for(probe: Probe, cut: Cut) -> Encoded:
    """Return the phase estimation from which the cut was read."""
    return replace(probe, window=cut.histogram.window).encoded(cut.histogram.phase_qubits)


def settled_cut(
    probe: Probe, n_clusters: int | None, threshold: float | None, counting: str
) -> Cut:
    """Raise the precision until the count is a whole number."""
    if n_clusters is not None:
        return cut_for_clusters(probe, n_clusters, by_counting=counting == "quantum")
    assert threshold is not None
    # Gate by gate, counting takes 2^t′ Grover steps, so there it is run only on request.
    cheap = counting == "auto" and not probe.runner.devices.gate_by_gate
    return cut_at_threshold(probe, threshold, quantum=cheap or counting == "quantum")
