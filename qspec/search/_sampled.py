"""⟨M⟩ from shots, with its standard error."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qspec._arrays import Floats, Labels
from qspec._errors import ShotError
from qspec._limits import MAX_REPEATS
from qspec.backends import Runner
from qspec.circuits import Amplified
from qspec.search._pairs import Pairs, read_pairs
from qspec.search._weighing import Origin, Weighing

# A term of ⟨M⟩ from fewer accepted shots than this has no meaningful error bar.
_LEAST_ACCEPTED = 30
# Noise dilutes the pairs, so on a device that may have it they are read up to this many times.
_MOST_PAIR_READINGS = 6
# ρ's diagonal is measured with this many marked shots a node, for amplitudes good to 7%.
_READS_PER_NODE = 50


@dataclass(frozen=True)
class Measured:
    """A measured value and its standard error."""

    value: float
    error: float


def read_diagonal(runner: Runner, circuit: Amplified) -> Floats:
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


class Sampled:
    """The objective with shots. Each cluster's term of ⟨M⟩ is one circuit, measured once."""

    factors = None

    def __init__(
        self, runner: Runner, circuit: Amplified, weighing: Weighing, n_clusters: int
    ) -> None:
        self._runner, self._circuit = runner, circuit
        self._groups, self._n_clusters = weighing.groups, n_clusters
        self._amplitudes, self.sizes = weighing.amplitudes, weighing.sizes
        self._weighing, self.origins = weighing, (Origin(runner, circuit, weighing),)
        self.n_points = len(self.sizes)
        # For each cluster measured: its shots in all, marked, accepted, and inside the cluster.
        self._tallies: dict[tuple[int, ...], NDArray[np.int64]] = {}
        self._pair_readings = 1

    @cached_property
    def pairs(self) -> Pairs:
        """Pair readout, which is run when first asked for."""
        return read_pairs(self._runner, self._circuit, self._weighing, self._n_clusters)

    @property
    def pairs_so_far(self) -> Pairs | None:
        """Pair readout if the search has run it. Asking for this sends no circuit."""
        return vars(self).get("pairs")

    def read_more_pairs(self) -> bool:
        """Add as many pairs again as were first read, if that may help, and say if it was done."""
        if not self._runner.devices.may_be_noisy or self._pair_readings == _MOST_PAIR_READINGS:
            return False
        self._pair_readings += 1
        more = read_pairs(self._runner, self._circuit, self._weighing, self._n_clusters)
        self.pairs = replace(more, counts=self.pairs.counts + more.counts)
        return True

    @property
    def success_probability(self) -> float:
        """The share of all shots so far that were marked."""
        shots, marked, _, _ = np.sum(list(self._tallies.values()), axis=0)
        return float(marked / shots)

    def apply(self, columns: Floats) -> Floats:
        return self.pairs.density.apply(columns)

    def __call__(self, labels: ArrayLike) -> float:
        return self.measure(np.asarray(labels)).value

    def measure(self, labels: Labels, clusters: Iterable[int] | None = None) -> Measured:
        """Return ⟨M⟩, or the sum of its terms for some of the clusters."""
        nodes = np.where(self._groups >= 0, labels[self._groups], -1)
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
        if self.pairs_so_far is None:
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
