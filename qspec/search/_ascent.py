"""Climbing ⟨M⟩ by moving points, with each move's gain taken from running sums."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qspec._arrays import Floats
from qspec.search._density import Estimated, Factored, indicator
from qspec.search._interface import Labels, SearchResult

# A gain below this is rounding.
_NO_GAIN = 1e-14
_MAX_STEPS = 1000
_ONE_BY_ONE = 128


@dataclass(frozen=True)
class _Partition:
    """Labels and their sums. ⟨M⟩ = Σ inner / totals; overlaps[a, c] = Σ ρ(a, b) over b in c."""

    labels: Labels
    overlaps: Floats
    inner: Floats
    totals: Floats

    @classmethod
    def of(cls, density: Factored | Estimated, labels: Labels, n_clusters: int) -> _Partition:
        overlaps = density.apply(indicator(labels, n_clusters))
        inner = np.bincount(labels, overlaps[np.arange(len(labels)), labels], n_clusters)
        totals = np.bincount(labels, density.sizes, n_clusters)
        return cls(labels, overlaps, inner.astype(float), totals.astype(float))

    @cached_property
    def value(self) -> float:
        return float((self.inner / self.totals).sum()) if self.totals.all() else -np.inf


def ascend(density: Factored | Estimated, labels: Labels, n_clusters: int) -> SearchResult:
    """Climb until no single move raises ⟨M⟩. No cluster is ever left empty.

    A step tries all the gainful moves at once. If they spoil each other, it makes the best of
    them one by one, so ⟨M⟩ rises at every step.
    """
    current = _Partition.of(density, labels, n_clusters)
    history = [current.value]
    for _ in range(_MAX_STEPS):
        targets, gains = _best_moves(current, density.diagonal, density.sizes)
        movers = np.flatnonzero(gains > _NO_GAIN)
        if not len(movers):
            break
        moved = current.labels.copy()
        moved[movers] = targets[movers]
        step = _Partition.of(density, moved, n_clusters)
        if step.value <= current.value + _NO_GAIN:
            best = movers[np.argsort(-gains[movers], kind="stable")[:_ONE_BY_ONE]]
            step = _Partition.of(density, _move_in_turn(density, current, best), n_clusters)
            if step.value <= current.value:
                break
        current = step
        history.append(current.value)
    return SearchResult(current.labels, history)


def _best_moves(partition: _Partition, diagonal: Floats, sizes: Floats) -> tuple[Labels, Floats]:
    """Return each point's best other cluster, and what moving it alone would gain."""
    labels, overlaps, totals = partition.labels, partition.overlaps, partition.totals
    rows, means = np.arange(len(labels)), partition.inner / totals
    weights = sizes[:, None] if np.ptp(sizes) else sizes[0]
    joining = overlaps * 2
    joining += diagonal[:, None]
    joining -= weights * means
    joining /= totals + weights
    joining[rows, labels] = -np.inf
    targets = joining.argmax(axis=1)

    rest = totals[labels] - sizes
    change = diagonal - 2 * overlaps[rows, labels] + sizes * means[labels]
    alone = rest <= 1e-9 * sizes
    leaving = np.divide(change, rest, out=np.full(len(labels), -np.inf), where=~alone)
    return targets, joining[rows, targets] + leaving


def _move_in_turn(density: Factored | Estimated, partition: _Partition, points: Labels) -> Labels:
    """Move each of the points if that still gains, updating the sums as it goes."""
    labels, inner, totals = partition.labels.copy(), partition.inner.copy(), partition.totals.copy()
    overlaps, block = partition.overlaps[points], density.block(points)
    for place, point in enumerate(points):
        source, one = labels[point], slice(point, point + 1)
        alone = _Partition(labels[one], overlaps[place : place + 1], inner, totals)
        (target,), (gain,) = _best_moves(alone, density.diagonal[one], density.sizes[one])
        if gain > _NO_GAIN:
            for cluster, sign in ((source, -1), (target, 1)):
                inner[cluster] += 2 * sign * overlaps[place, cluster] + block[place, place]
                totals[cluster] += sign * density.sizes[point]
                overlaps[:, cluster] += sign * block[place]
            labels[point] = target
    return labels
