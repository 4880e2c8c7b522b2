"""⟨M⟩ from shots, with its standard error."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from qspec._arrays import Labels
from qspec._errors import ShotError
from qspec._limits import MAX_REPEATS
from qspec.readout.shots._pairs import Pairs, read_pairs
from qspec.search import Estimated, Measured, Measuring, Origin, SearchResult, climb_by_measuring

# A term of ⟨M⟩ from fewer accepted shots than this has no meaningful error bar.
_LEAST_ACCEPTED = 30
# Noise dilutes the pairs, so on a device that may have it they are read up to this many times.
_MOST_PAIR_READINGS = 6
# How many doubtful points are put to the device after pair readout.
_CHECKED_POINTS = 4


class Sampled(Measuring):
    """The objective with shots. Each cluster's term of ⟨M⟩ is one circuit, measured once.

    Attributes:
        pairs: Pair readout, if the search has asked for it.
    """

    readouts = ("pairs", "paper")

    def __init__(self, origin: Origin, n_clusters: int, pairs_per_node: int) -> None:
        super().__init__((origin,))
        self._pairs_per_node = pairs_per_node
        self._runner, self._circuit, self._n_clusters = origin.runner, origin.circuit, n_clusters
        self._groups, self._amplitudes = origin.weighing.groups, origin.weighing.amplitudes
        # For each cluster measured: its shots in all, marked, accepted, and inside the cluster.
        self._tallies: dict[tuple[int, ...], NDArray[np.int64]] = {}
        self.pairs: Pairs | None = None

    def estimate(self) -> Estimated:
        return (self.pairs or self._read_pairs()).density

    def search(self, climb: Callable[[Estimated], Labels], significance: float) -> SearchResult:
        for again in range(_MOST_PAIR_READINGS if self._runner.devices.may_be_noisy else 1):
            pairs = self.pairs if self.pairs and not again else self._read_pairs()
            labels = climb(pairs.density)
            if not len(points := pairs.doubtful(labels)[:_CHECKED_POINTS]):
                break
        points = points if self.resolves_one_move(labels, significance) else points[:0]
        return climb_by_measuring(self.measure, labels, points, significance)

    def _read_pairs(self) -> Pairs:
        """Run pair readout, and add what it gives to the pairs so far."""
        more = read_pairs(self.origins[0], self._n_clusters, self._pairs_per_node)
        self.pairs = replace(more, counts=self.pairs.counts + more.counts) if self.pairs else more
        return self.pairs

    @property
    def success_probability(self) -> float:
        """The share of all shots so far that were marked."""
        shots, marked, _, _ = np.sum(list(self._tallies.values()), axis=0)
        return float(marked / shots)

    def measure(self, labels: Labels, clusters: Iterable[int] | None = None) -> Measured:
        nodes = self.origins[0].weighing.of_nodes(labels)
        names = np.unique(labels) if clusters is None else clusters
        members = [tuple(np.flatnonzero(nodes == name).tolist()) for name in names]
        self._tally(members)
        _, _, accepted, inside = np.array([self._tallies[each] for each in members]).T
        # Half a shot on each side keeps the error of an all-or-nothing term above zero.
        smoothed = (inside + 0.5) / (accepted + 1)
        lengths = np.ones(len(members))
        if self._amplitudes is not None:
            # A shot sees a column of X at length 1, so its squared length is put back here.
            lengths = np.array([np.mean(self._amplitudes[list(each)] ** 2) for each in members])
        variance = lengths**2 @ (smoothed * (1 - smoothed) / accepted)
        return Measured(float(lengths @ (inside / accepted)), math.sqrt(variance))

    def resolves_one_move(self, labels: Labels, significance: float) -> bool:
        """Whether a well-placed move, which gains about 2/N, would stand out from the noise."""
        noise = self.measure(labels).error * math.sqrt(4 / self._n_clusters)
        return significance * noise < 2 / len(self._groups)

    def doubt(self, labels: Labels) -> str:
        """Say why the shots do not support these labels; empty if they do."""
        estimate, n_nodes = self.measure(labels), len(self._groups)
        # Measured amplitudes have an error of their own, which can carry ⟨M⟩ a little past 1.
        if estimate.value - 5 * estimate.error > (1 if self._amplitudes is None else 1.1):
            return (
                f"⟨M⟩ = {estimate.value:.3f} ± {estimate.error:.3f} is more than any state can "
                "give, so the device is faulty or its qubits decay, and the labels mean little."
            )
        if self._n_clusters in (1, self.n_points):
            return ""
        mixed = self._n_clusters / n_nodes
        if estimate.value - 3 * estimate.error <= mixed:
            return (
                f"⟨M⟩ = {estimate.value:.3f} ± {estimate.error:.3f} is no better than the "
                f"{mixed:.3f} that pure noise gives, so the labels mean little. Use a quieter "
                "device, a smaller graph or more shots."
            )
        if self.pairs is None:
            # A random partition gives 1/k, and there a move gains far less than it does later on.
            random = 1 / self._n_clusters
            if estimate.value < random + (1 - random) / 4:
                return (
                    f"⟨M⟩ = {estimate.value:.3f} is little more than the {random:.3f} of a random "
                    "partition: noise hid the first moves. Pass more shots, or start from pair "
                    "readout."
                )
            if self.resolves_one_move(labels, significance=3):
                return ""
            return (
                f"Moving one point changes ⟨M⟩ by about {2 / n_nodes:.2g}, which an error of "
                f"{estimate.error:.2g} hides. Pass more shots, or start from pair readout."
            )
        if doubtful := len(self.pairs.doubtful(labels)):
            return (
                f"The shots leave the cluster of {doubtful:,} of {self.n_points:,} points within "
                "noise. They may lie between clusters; otherwise pass more shots."
            )
        return ""

    def _tally(self, members: list[tuple[int, ...]]) -> None:
        for _ in range(MAX_REPEATS + 1):
            short = [
                each
                for each in members
                if self._tallies.setdefault(each, np.zeros(4, dtype=np.int64))[2] < _LEAST_ACCEPTED
            ]
            if not short:
                return
            circuits = [partial(self._circuit.overlap, each, self._amplitudes) for each in short]
            for each, result in zip(short, self._runner.run(circuits, "objective"), strict=True):
                self._tallies[each] += np.r_[self._runner.shots, result]
        shots, _, accepted, _ = self._tallies[short[0]]
        if accepted < _LEAST_ACCEPTED:
            raise ShotError(
                f"Only {accepted} of {shots:,} shots were accepted, too few to measure ⟨M⟩. "
                f"{self._circuit.remedy}"
            )
