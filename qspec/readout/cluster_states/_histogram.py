"""The histogram of all eigenvalues, from one register in place of the paper's entangled two.

The count is a trace, so any orthogonal states will do for it. The cells' states hold most of the
low eigenvectors, and a few shots of each measure that part. Random states orthogonal to them
measure the rest, with an error that is small when the rest is.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from qspec._arrays import Floats, Labels
from qspec.circuits import FromCluster
from qspec.readout.cluster_states._budget import Budget
from qspec.readout.cluster_states._cells import natural_amplitudes
from qspec.spectrum import LEAST_SIGNAL, Cut, PhaseHistogram, Probe, too_noisy

# Each addition of shots draws so many new random states.
_RANDOM_STATES = 8
# The shots are divided as if the cells held this many times as much of the count as they miss.
_HELD = 6


@dataclass
class _Subspace:
    """The runs of states that stand for a subspace, with the shots of each run.

    Attributes:
        n_random: How many random states were drawn; 0 if the states are a basis.
    """

    dimension: int
    n_random: int = 0
    runs: list[tuple[Floats, int]] = field(default_factory=list)

    @property
    def shots(self) -> int:
        return sum(shots for _, shots in self.runs)

    def mean(self, row: int, phases: Floats) -> Floats:
        """Return a row of the runs' histograms at the phases, as a mean over all shots."""
        rows = (shots * np.interp(phases, run[0], run[row]) for run, shots in self.runs)
        return sum(rows, np.zeros(len(phases))) / max(self.shots, 1)

    def count(self, chance: float) -> tuple[float, float]:
        """Return the part of the count that goes with a share of its shots, and its error."""
        shots = max(self.shots, 1)
        # Half a shot on each side keeps the error of a count of none above zero.
        smoothed = (chance * shots + 0.5) / (shots + 1)
        count, variance = (
            self.dimension * chance,
            self.dimension**2 * smoothed * (1 - smoothed) / shots,
        )
        if self.n_random:
            # A random state sees each eigenvector with a weight of variance 2.
            variance += 2 * count * min(count, 1) / self.n_random
        return count, math.sqrt(variance)


class StateHistogram:
    """The shots so far at one width of register.

    Args:
        resolution: The eigenvalues that must be resolved, as `Encoded.histogram` takes them.

    Attributes:
        measured: The histogram of all the shots.
        clean: The same, as a device without noise would give it.
    """

    def __init__(
        self,
        probe: Probe,
        phase_qubits: int,
        cells: Labels,
        resolution: tuple[int, int, float],
        budget: Budget,
        rng: np.random.Generator,
    ) -> None:
        self._encoded = probe.encoded(phase_qubits)
        self._signal = budget.signal(probe, phase_qubits)
        self._cells, self._resolution, self._budget, self._rng = cells, resolution, budget, rng
        amplitudes = natural_amplitudes(probe.laplacian)
        lengths = np.sqrt(np.bincount(cells, amplitudes**2))
        self._units = amplitudes / np.where(lengths > 0, lengths, 1)[cells]
        self._states = [
            self._encoded.from_cluster(np.flatnonzero(cells == cell), amplitudes)
            for cell in np.flatnonzero(lengths)
        ]
        self._parts = _Subspace(len(self._states)), _Subspace(len(cells) - len(self._states))

    @property
    def shots(self) -> int:
        return sum(part.shots for part in self._parts)

    def add(self, shots: float) -> None:
        """Take up to so many more shots."""
        inside, outside = self._parts
        randoms = [self._random_state() for _ in range(min(_RANDOM_STATES, outside.dimension))]
        outside.n_random += len(randoms)
        spreads = np.sqrt([_HELD * inside.dimension, outside.dimension])
        plan = zip(self._parts, (self._states, randoms), spreads / spreads.sum(), strict=True)
        for part, states, share in plan:
            if circuits := [partial(each.histogram, *self._resolution) for each in states]:
                runs, each = self._budget.run(circuits, "histogram", share * shots / len(states))
                part.runs += [(result, each) for results in runs for result in results]

        grid = self._encoded.grid
        phases = np.unique(np.concatenate([run[0] for run, _ in inside.runs + outside.runs]))
        self._chances = inside.mean(1, phases), outside.mean(1, phases)
        counts = inside.dimension * self._chances[0] + outside.dimension * self._chances[1]
        bounds = np.maximum(inside.mean(2, phases), outside.mean(2, phases))
        self.measured = self.clean = PhaseHistogram(
            grid.phase_qubits, phases, counts, bounds, self.shots, **grid.settings
        )
        if LEAST_SIGNAL <= self._signal < 1:
            random = len(self._cells) * grid.cuts(phases) / grid.size
            self.clean = replace(self.measured, counts=random + (counts - random) / self._signal)

    def cut(self, threshold: float, n_clusters: int) -> Cut:
        """Return what the shots say of a threshold."""
        error = math.hypot(*self._by_part(threshold)[:, 1])
        is_drowned = self._signal < LEAST_SIGNAL
        doubt = too_noisy(self._signal, self._encoded.phase_qubits) if is_drowned else ""
        count = max(self.clean.count(threshold), 0.0)
        return Cut(self.measured, threshold, n_clusters, count, doubt=doubt, error=error)

    def least_count(self, threshold: float) -> float:
        """Return the count less two standard errors. Neither part can lie below 0."""
        excess = math.hypot(*(min(count, 2 * error) for count, error in self._by_part(threshold)))
        return self.clean.count(threshold) - excess

    def most_count(self, threshold: float) -> float:
        """Return the count plus two standard errors."""
        return self.clean.count(threshold) + 2 * math.hypot(*self._by_part(threshold)[:, 1])

    def _by_part(self, threshold: float) -> Floats:
        """Return a row for each subspace, with its count and the error of that."""
        edge, phases = self._encoded.grid.edge(threshold), self.measured.phases
        chances = (float(np.interp(edge, phases, each)) for each in self._chances)
        rows = list(map(_Subspace.count, self._parts, chances))
        return np.array(rows) / max(self._signal, LEAST_SIGNAL)

    def _random_state(self) -> FromCluster:
        values = self._rng.standard_normal(len(self._cells))
        values -= self._units * np.bincount(self._cells, self._units * values)[self._cells]
        return self._encoded.from_cluster(np.arange(len(values)), values)
