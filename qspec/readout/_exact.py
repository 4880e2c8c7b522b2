"""Reading ρ from a simulator's exact results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.extmath import row_norms

from qspec._arrays import as_dense
from qspec.backends import Runner
from qspec.circuits import Amplified, Amplifier
from qspec.graph import Dataset
from qspec.readout._interface import FAINTEST_EXACT, Maximize, Observation, Observed, amplified
from qspec.search import (
    Factored,
    Measured,
    Origin,
    SearchResult,
    Weighing,
    expectation,
    merge_components,
)
from qspec.spectrum import Cut, Probe, settled_cut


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
        return amplified(probe, cut, amplifier, cut.count)[0]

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
