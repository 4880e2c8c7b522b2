"""The fewest phase qubits and shots that still find a fit's labels, from simulated fits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
from pennylane.exceptions import DeviceError
from sklearn.metrics import adjusted_rand_score

from qspec._algorithm import Algorithm, Part, Term
from qspec._errors import ShotError
from qspec._limits import MAX_PHASE_QUBITS
from qspec._warn import withholding_warnings
from qspec.backends import DeviceChoice, Runner, Usage
from qspec.circuits import Amplified, Evolution
from qspec.readout import PAIRS_PER_NODE, SampledClusterReadout, SampledReadout
from qspec.search import HillClimb

# Settings are enough if all but one of so many seeded fits find the labels.
_FITS = 20
# The phase estimations or the pairs for each node that are tried, from a fit's default down.
_EFFORTS = {
    "cluster_states": (HillClimb().budget, 24, 20, 16, 12, 10, 8, 6, 4),
    "pairs": (PAIRS_PER_NODE, 12, 8, 6, 4, 3, 2),
}
# Shots may need a sharper filter than the fit had, but not by more phase qubits than this.
_SPARE_QUBITS = 2


@dataclass(frozen=True)
class Cheapest:
    """Settings that were enough.

    Attributes:
        effort: The budget of cluster states, or the pairs for each node.
        part: What the graph gave in the first fit that found the labels.
        usages: What each fit that found them took.
    """

    effort: int
    part: Part
    usages: Sequence[Usage]


def cheapest_fit(model: Any, evolution: Evolution, readout: str, agreement: float) -> Cheapest:
    """Return the narrowest phase register that finds the model's labels, with the fewest shots."""
    trial = _Trial(model, evolution, readout, agreement)
    usual, *lower = _EFFORTS[readout]
    most = min(model.phase_qubits_ + _SPARE_QUBITS, MAX_PHASE_QUBITS)
    narrowest = next(filter(None, (trial(width, usual) for width in range(1, most + 1))), None)
    if narrowest is None:
        raise ValueError(
            f"With shots and up to {most} phase qubits, no fit of this graph finds the model's "
            f"labels to an ARI of {agreement:g} in {_FITS - 1} of {_FITS} seeds. The closest came "
            f"to {trial.closest:.2f}, among those whose filter passed about k eigenvalues. Pass a "
            "lower agreement, or fit with another n_clusters."
        )
    width = narrowest.part.circuit.phase_qubits
    *_, last = narrowest, *takewhile(bool, (trial(width, effort) for effort in lower))
    assert last is not None
    return last


class _Trial:
    """Fits a model's first graph again with shots, and compares the labels that it placed."""

    def __init__(self, model: Any, evolution: Evolution, readout: str, agreement: float) -> None:
        self._circuit: Amplified = model.fitted_.circuit
        self._dataset, self._evolution = model.fitted_.dataset, evolution
        self._readout, self._agreement, self.closest = readout, agreement, 0.0
        self._amplifier = self._circuit.amplifier if model.amplification else None
        rows = slice(None) if model.sample_indices_ is None else model.sample_indices_
        self._placed = model.placed_[rows]
        self._labels = model.labels_[rows][self._placed]

    def __call__(self, phase_qubits: int, effort: int) -> Cheapest | None:
        found = []
        for seed in range(_FITS):
            if fit := self._fit(phase_qubits, effort, np.random.default_rng(seed)):
                found.append(fit)
            elif seed > len(found):
                return None
        return Cheapest(effort, found[0][0], [usage for _, usage in found])

    def _fit(
        self, phase_qubits: int, effort: int, rng: np.random.Generator
    ) -> tuple[Part, Usage] | None:
        dataset, laplacian = self._dataset, self._circuit.laplacian
        devices = DeviceChoice("qspec.spectral", True, self._evolution, rng)
        # Pair readout repeats whole circuits, so they are kept small enough to waste few shots.
        runner = Runner(devices, max(laplacian.n_nodes, 256), None, rng)
        readout = (
            SampledReadout(runner, dataset, effort)
            if self._readout == "pairs"
            else SampledClusterReadout(runner, dataset, effort, rng)
        )
        algorithm = Algorithm(
            dataset=dataset,
            runner=runner,
            readout=readout,
            evolution=self._evolution,
            window=self._circuit.encoded.window,
            phase_qubits=phase_qubits,
            counting="histogram",
            amplifier=self._amplifier,
            optimizer=HillClimb(readout=self._readout),
            rng=rng,
        )
        try:
            with withholding_warnings() as withheld:
                terms = [Term(algorithm.probe(laplacian))]
                clustering = algorithm.run(terms, len(np.unique(self._labels)))
        except (DeviceError, ShotError):
            return None
        if withheld:
            # A simulator that leaves out much of what is marked would flatter the filter.
            return None
        if clustering.parts[0].cut.doubt:
            # A filter that passes half the spectrum may find separate clusters, but shows no gap.
            return None
        score = adjusted_rand_score(self._labels, clustering.labels[self._placed])
        self.closest = max(self.closest, score)
        return (clustering.parts[0], runner.usage) if score >= self._agreement else None
