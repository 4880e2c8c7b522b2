"""Reading ρ from a simulator's exact results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.extmath import row_norms

from qspec._arrays import Labels, as_dense
from qspec.backends import Runner
from qspec.circuits import Amplified, Amplifier
from qspec.graph import Dataset
from qspec.readout._interface import FAINTEST_EXACT, Maximize, Observation, Observed, amplified
from qspec.search import (
    Factored,
    Measured,
    Measuring,
    Origin,
    SearchResult,
    Weighing,
    expectation,
    merge_components,
)
from qspec.spectrum import Cut, Probe, settled_cut


@dataclass(frozen=True)
class ExactReadout:
    """Reads ρ once for the search. On a state vector, a circuit then measures the final ⟨M⟩."""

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
        origins = tuple(map(partial(Origin, self.runner), circuits, weighings, states))
        if cut.components and len(circuits) == 1:
            places = np.flatnonzero(weighings[0].placed)
            factors = weighings[0].of_points(states[0].factors)
            merged = merge_components(
                factors, places, cut.components, self.dataset, cut.n_clusters, self.rng
            )
            found = SearchResult(merged)
        else:
            found = maximize(self._objective(origins, cut.n_clusters))
        return Observed(found, list(map(partial(self._seen, found.labels), origins, devices)))

    def _objective(self, origins: tuple[Origin, ...], n_clusters: int) -> Factored | Measuring:
        return Factored.mixing([each.state.factors for each in origins if each.state], origins)

    def _seen(self, labels: Labels, origin: Origin, device: str) -> Observation:
        weighing, state = origin.weighing, origin.state
        assert state is not None
        if self.runner.devices.is_by_formula(device):
            # The observable has 2ⁿ amplitudes for each cluster, and the formula is this very sum.
            value = expectation(state.factors, weighing, labels)
        else:
            value = origin.expectation(labels)
        return Observation(weighing, Measured(value, 0.0), state.probability, device, state)


def mixed(factors: Sequence[Any]) -> Any:
    """Return the factors of the even mixture of some states, which are theirs side by side."""
    if len(factors) == 1:
        return factors[0]
    joined = np.hstack([as_dense(each) for each in factors])
    joined /= np.sqrt(len(factors))
    return joined
