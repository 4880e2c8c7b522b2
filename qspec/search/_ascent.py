"""Climbing ⟨M⟩ by moving points, with each move's gain taken from running sums."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from qspec._arrays import Floats, Labels, indicator
from qspec._threads import map_over_rows
from qspec.search._density import Estimated
from qspec.search._interface import SearchResult

# A gain below this is rounding.
_NO_GAIN = 1e-14
_MAX_STEPS = 1000
_ONE_BY_ONE = 128
# Nearly all moves are made by the one point in so many that is closest to another cluster.
_POINTS_PER_BORDER_POINT = 8
# With fewer pairs of a point and a cluster, a step costs too little to single those out.
_FEW_PAIRS = 50_000


class Density(Protocol):
    """What a climb asks of ρ."""

    @property
    def sizes(self) -> Floats: ...

    @property
    def diagonal(self) -> Floats: ...

    def sum_rows(self, weights: Any, points: Labels | slice = ...) -> Floats: ...

    def among(self, points: Labels) -> Density: ...


@dataclass(frozen=True)
class _Partition:
    """The labels of the points that may move, and the sums over all. ⟨M⟩ = Σ inner / totals.

    Attributes:
        density: ρ among the points that may move.
        overlaps: At [c, a], Σ ρ(a, b) over the points b of cluster c.
    """

    density: Density
    labels: Labels
    overlaps: Floats
    inner: Floats
    totals: Floats

    @classmethod
    def of(cls, density: Density, labels: Labels, n_clusters: int) -> _Partition:
        overlaps = density.sum_rows(indicator(labels, n_clusters).T)
        inner = np.bincount(labels, overlaps[labels, np.arange(len(labels))], n_clusters)
        totals = np.bincount(labels, density.sizes, n_clusters)
        return cls(density, labels, overlaps, inner.astype(float), totals.astype(float))

    @cached_property
    def value(self) -> float:
        return float((self.inner / self.totals).sum()) if self.totals.all() else -np.inf

    def among(self, points: Labels) -> _Partition:
        """Return the same partition, in which only these points may move."""
        density, overlaps = self.density.among(points), self.overlaps.take(points, axis=1)
        return replace(self, density=density, labels=self.labels[points], overlaps=overlaps)

    def moved(self, points: Labels, targets: Labels) -> _Partition:
        """Return the partition after some moves. If few clusters change, only they are summed."""
        labels = self.labels.copy()
        labels[points] = targets
        changed = np.union1d(targets, self.labels[points])
        # Copying most of the overlaps would take longer than summing all anew.
        is_most = 2 * len(changed) > len(self.overlaps)
        changed = np.arange(len(self.overlaps)) if is_most else changed
        signs = 1.0 * (targets == changed[:, None]) - (self.labels[points] == changed[:, None])
        after = self.density.sum_rows(signs, points)
        if is_most:
            overlaps = np.add(after, self.overlaps, out=after)
        else:
            overlaps = self.overlaps.copy()
            overlaps[changed] = np.add(after, overlaps[changed], out=after)
        inner = self.inner.copy()
        before = self.overlaps[:, points][changed]
        inner[changed] += (signs * (before + after[:, points])).sum(axis=1)
        sizes, totals = self.density.sizes[points], self.totals.copy()
        totals[changed] += signs @ sizes
        # Rounding must not leave a trace of the points that have emptied a cluster.
        totals[totals < 1e-9 * sizes.max(initial=0)] = 0
        return _Partition(self.density, labels, overlaps, inner, totals)

    @cached_property
    def gains(self) -> Floats:
        """What each point would gain by moving alone, to its best other cluster."""
        runs = map_over_rows(lambda run: self._joining(run).max(axis=0), *self.overlaps.T.shape)
        return np.concatenate(runs) + self._leaving()

    def targets(self, points: Labels) -> Labels:
        """Return the best other cluster of each point."""
        return self._joining(points).argmax(axis=0)

    def _joining(self, points: Labels | slice) -> Floats:
        """Return what each cluster (rows) would gain from each point that is not in it."""
        sizes, totals = self.density.sizes[points], self.totals[:, None]
        weights = sizes if np.ptp(sizes) else sizes[0]
        joining = self.overlaps[:, points] * 2
        joining += self.density.diagonal[points]
        joining -= weights * (self.inner[:, None] / totals)
        joining /= totals + weights
        joining[self.labels[points], np.arange(len(sizes))] = -np.inf
        return joining

    def _leaving(self) -> Floats:
        """Return what each point's own cluster would gain without it."""
        labels, sizes = self.labels, self.density.sizes
        own, means = self.overlaps[labels, np.arange(len(labels))], self.inner / self.totals
        change = self.density.diagonal - 2 * own + sizes * means[labels]
        rest = self.totals[labels] - sizes
        alone = rest <= 1e-9 * sizes
        return np.divide(change, rest, out=np.full(len(labels), -np.inf), where=~alone)


def ascend(density: Density, labels: Labels, n_clusters: int) -> SearchResult:
    """Climb until no single move raises ⟨M⟩. No cluster is ever left empty.

    On large data, the points at the clusters' borders settle between two looks at all points.
    """
    current = _Partition.of(density, labels, n_clusters)
    history = [current.value]
    # A measured ρ is sparse, so a look at all of it is cheap.
    if isinstance(density, Estimated) or current.overlaps.size <= _FEW_PAIRS:
        return SearchResult(_climb(current, history).labels, history)
    while n_movers := int(np.count_nonzero(current.gains > _NO_GAIN)):
        size = max(n_movers, len(labels) // _POINTS_PER_BORDER_POINT)
        border = np.sort(np.argpartition(-current.gains, size - 1)[:size])
        settled = _climb(current.among(border), history).labels
        if not (has_moved := settled != current.labels[border]).any():
            break
        current = current.moved(border[has_moved], settled[has_moved])
    return SearchResult(current.labels, history)


def _climb(current: _Partition, history: list[float]) -> _Partition:
    """Take steps while any gains, and add ⟨M⟩ after each to the history.

    A step tries all the gainful moves at once. If they spoil each other, it makes the best of
    them one by one, so ⟨M⟩ rises at every step.
    """
    while len(history) <= _MAX_STEPS and len(movers := np.flatnonzero(current.gains > _NO_GAIN)):
        step = current.moved(movers, current.targets(movers))
        if step.value <= current.value + _NO_GAIN:
            best = movers[np.argsort(-current.gains[movers], kind="stable")[:_ONE_BY_ONE]]
            step = current.moved(best, _move_in_turn(current.among(best)))
            if step.value <= current.value:
                break
        current = step
        history.append(current.value)
    return current


def _move_in_turn(partition: _Partition) -> Labels:
    """Move each point if that still gains, and return their labels."""
    for point in np.arange(len(partition.labels))[:, None]:
        if partition.gains[point] > _NO_GAIN:
            partition = partition.moved(point, partition.targets(point))
    return partition.labels
