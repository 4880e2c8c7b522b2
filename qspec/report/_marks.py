"""The columns that set a cluster apart from the rest.

A column's strength is the most by which one range or set of its values is commoner inside the
cluster than outside, from 0 to 1. For numbers that is Kuiper's statistic. It needs no units,
puts numbers and categories on one scale, and sees a cluster that lies between two others.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.special import comb, rel_entr

from qspec._arrays import Floats, Labels, as_dense, indicator
from qspec.report._features import Features, Quantity
from qspec.report._records import shortened

_MOST_MARKS = 5
# A mark has at least this strength, and this share of its cluster's strongest.
_WEAKEST, _SHARE_OF_STRONGEST = 0.2, 0.4
# The chance that any column of noise is named, in a whole description.
_FALSE_ALARMS = 0.01
# Of more columns than this, only those whose means differ most are compared in full.
_MOST_COMPARED = 300
_MOST_VALUES = 3
# A cluster lies in between if the weaker side has this share of the strength.
_TWO_SIDED = 0.3


@dataclass(frozen=True)
class Mark:
    """How a column differs in a cluster, such as "mass", "high at 5000" and "3400 to 4000"."""

    column: str
    inside: str
    outside: str
    strength: float

    def __str__(self) -> str:
        return f"{shortened(self.column)} {self.inside} (rest {self.outside})"


@dataclass(frozen=True)
class _Contrast:
    """A column's strength in each cluster, with the means to put it into words.

    Attributes:
        chances: How likely a column of noise is to be that strong.
        is_clean_cut: Whether the column alone parts the cluster from all other rows.
    """

    name: str
    strengths: Floats
    chances: Floats
    is_clean_cut: np.ndarray
    words: Callable[[int], tuple[str, str]]

    def mark(self, cluster: int) -> Mark:
        inside, outside = self.words(cluster)
        return Mark(self.name, inside, outside, float(self.strengths[cluster]))


def find_marks(features: Features, labels: Labels, sizes: Labels) -> list[list[Mark]]:
    """Return each cluster's marks, strongest first.

    Args:
        features: The columns of a sample, in which small clusters may be over-represented.
        labels: The cluster of each row of the sample.
        sizes: The size of each cluster in all the data.
    """
    counts = np.bincount(labels, minlength=len(sizes))
    contrasts = list(_contrasts(features, labels, sizes / counts)) if len(sizes) > 1 else []
    if not contrasts:
        return [[] for _ in sizes]
    strengths = np.array([contrast.strengths for contrast in contrasts])
    chances = np.array([contrast.chances for contrast in contrasts])
    is_sound = chances < _FALSE_ALARMS / (len(features.names) * len(sizes))
    # A few rows prove nothing, but a column that parts them from all others still describes them.
    is_sound |= ~is_sound.any(axis=0) & np.array([each.is_clean_cut for each in contrasts])
    marks = []
    for cluster, own in enumerate(np.where(is_sound, strengths, 0).T):
        least = max(_WEAKEST, _SHARE_OF_STRONGEST * own.max())
        best = [
            c for c in np.argsort(-own.round(9), kind="stable")[:_MOST_MARKS] if own[c] >= least
        ]
        marks.append([contrasts[c].mark(cluster) for c in best])
    return marks


def _contrasts(features: Features, labels: Labels, weights: Floats) -> Iterator[_Contrast]:
    """Yield one for each column. A sampled row of cluster c stands for weights[c] rows."""
    chosen = _worth_comparing(features, labels)
    for start in range(0, len(chosen), _MOST_COMPARED):
        batch = chosen[start : start + _MOST_COMPARED]
        for column, values in zip(batch, features.columns(batch).T, strict=True):
            quantity, known = features.quantities[column], np.isfinite(values)
            if not known.any():
                continue
            if not quantity.unit and np.isin(values[known], (0, 1)).all():
                cells = list(map(quantity.spell, values.tolist()))
                yield _of_categories(quantity.name, cells, labels, weights)
            else:
                yield _Ranking(quantity, values[known], labels[known], weights).contrast()
    for name, cells in features.categories.items():
        yield _of_categories(name, cells, labels, weights)


def _worth_comparing(features: Features, labels: Labels) -> Labels:
    numbers = features.numbers
    if numbers.shape[1] <= _MOST_COMPARED:
        return np.arange(numbers.shape[1])
    if sparse.issparse(numbers):
        numbers = sparse.csr_array(numbers != 0, dtype=float)
        means = numbers.mean(axis=0)
        spreads = np.sqrt(means * (1 - means))
        # A word in one row alone differs by many spreads, and marks nothing.
        spreads += spreads.max()
    else:
        numbers = np.ma.masked_invalid(numbers)
        numbers = (numbers - numbers.mean(axis=0)).filled(0)
        means, spreads = 0.0, numbers.std(axis=0)
    members = sparse.csr_array(indicator(labels).T)
    each = max(_MOST_COMPARED // members.shape[0], 2 * _MOST_MARKS)
    chosen: set[int] = set()
    for cluster, count in enumerate(np.bincount(labels)):
        own = as_dense(members[[cluster]] @ numbers).ravel() / count
        gaps = np.abs(own - means) / np.where(spreads > 0, spreads, np.inf)
        chosen.update(np.argpartition(-gaps, each)[:each].tolist())
    return np.array(sorted(chosen))


def _of_categories(name: str, cells: list[str], labels: Labels, weights: Floats) -> _Contrast:
    index: dict[str, int] = {}
    codes = np.array([index.setdefault(cell, len(index)) for cell in cells])
    counts = (indicator(labels, len(weights)).T @ indicator(codes)).toarray()
    table = counts * weights[:, None]
    others = table.sum(axis=0) - table
    inside, outside = (each / each.sum(axis=1, keepdims=True) for each in (table, others))
    excess = inside - outside
    best = np.argsort(-excess, axis=1, kind="stable")[:, :_MOST_VALUES]
    gains = np.take_along_axis(excess, best, axis=1)
    stands_out = gains > _SHARE_OF_STRONGEST / 2 * gains[:, :1].clip(0)
    here, elsewhere, overall = (
        (np.take_along_axis(shares, best, axis=1) * stands_out).sum(axis=1).clip(0, 1)
        for shares in (
            inside,
            outside,
            np.broadcast_to(counts.sum(axis=0) / len(cells), table.shape),
        )
    )
    # Chernoff's bound, times the number of ways to pick so many values.
    divergences = rel_entr(here, overall) + rel_entr(1 - here, (1 - overall).clip(1e-12))
    chances = comb(len(index), stands_out.sum(axis=1)) * np.exp(-counts.sum(axis=1) * divergences)

    def words(cluster: int) -> tuple[str, str]:
        chosen, values = best[cluster, stands_out[cluster]], list(index)
        spelled = " or ".join(shortened(values[code]) for code in chosen)
        return f"is {spelled} in {here[cluster]:.0%}", f"{elsewhere[cluster]:.0%}"

    # Values that each row has to itself part any few rows from the others.
    is_clean_cut = np.isclose(here - elsewhere, 1) & (stands_out.sum(axis=1) == 1)
    return _Contrast(name, here - elsewhere, chances, is_clean_cut, words)


class _Ranking:
    """A column of numbers in rising order, with each value's cluster."""

    def __init__(self, quantity: Quantity, values: Floats, labels: Labels, weights: Floats) -> None:
        order = np.argsort(values)
        self._quantity, self._cluster_weights = quantity, weights
        self._values = values[order]
        self._labels = labels[order].astype(np.min_scalar_type(len(weights)))

    def contrast(self) -> _Contrast:
        higher, lower = self._leads
        strengths = np.minimum(higher + lower, 1)
        is_clean_cut = np.isclose(np.maximum(higher, lower), 1)
        counts = np.bincount(self._labels, minlength=len(strengths))
        squares = strengths**2 * counts * (1 - counts / len(self._labels))
        # The leading term of the tail of Kuiper's distribution.
        chances = 2 * np.maximum(4 * squares - 1, 1) * np.exp(-2 * squares)
        return _Contrast(self._quantity.name, strengths, chances, is_clean_cut, self._words)

    @cached_property
    def _leads(self) -> tuple[Floats, Floats]:
        """How far each cluster's distribution function falls below the rest's, and rises above."""
        n_clusters = len(self._cluster_weights)
        counts = np.bincount(self._labels, minlength=n_clusters)
        running = np.r_[0, np.cumsum(self._cluster_weights[self._labels])]
        grouped = np.argsort(self._labels, kind="stable")
        clusters = self._labels[grouped]
        ranks = np.arange(len(grouped)) - (np.cumsum(counts) - counts)[clusters]
        weights = self._cluster_weights[clusters]
        has_rest = counts[clusters] < len(grouped)
        rest = np.where(has_rest, running[-1] - weights * counts[clusters], 1)
        leads = np.zeros((2, n_clusters))
        # The extremes lie just before a value of the cluster, and just after one.
        for step, sign in ((0, 1), (1, -1)):
            ends = np.searchsorted(self._values, self._values, "right" if step else "left")
            outside = (running[ends[grouped]] - weights * (ranks + step)) / rest
            inside = (ranks + step) / counts[clusters]
            np.maximum.at(leads[step], clusters, sign * (outside - inside) * has_rest)
        return leads[0], leads[1]

    def _words(self, cluster: int) -> tuple[str, str]:
        is_own = self._labels == cluster
        own, others = self._values[is_own], self._values[~is_own]
        weights = self._cluster_weights[self._labels[~is_own]]
        higher, lower = (lead[cluster] for lead in self._leads)
        middle = own[(len(own) - 1) // 2]
        quartiles = np.searchsorted(np.cumsum(weights), weights.sum() * np.array([0.25, 0.5, 0.75]))
        first, usual, third = others[quartiles]

        def by_share(condition: str, holds: Callable[[Floats], np.ndarray]) -> tuple[str, str]:
            elsewhere = np.average(holds(others), weights=weights)
            return f"{condition} in {holds(own).mean():.0%}", f"{elsewhere:.0%}"

        if min(higher, lower) >= _TWO_SIDED * (higher + lower):
            low, high = own[len(own) // 20], own[-1 - len(own) // 20]
            spell = partial(self._quantity.spell, resolution=high - low)
            span = f"is {spell(low)}" if low == high else f"from {spell(low)} to {spell(high)}"
            return by_share(span, lambda values: (low <= values) & (values <= high))
        spell = partial(self._quantity.spell, resolution=abs(middle - usual))
        if higher > lower and middle <= usual:
            return by_share(f"above {spell(usual)}", lambda values: values > usual)
        if higher < lower and middle >= usual:
            if own[0] < usual:
                return by_share(f"below {spell(usual)}", lambda values: values < usual)
            return by_share(f"at most {spell(middle)}", lambda values: values <= middle)
        # The rest are several clusters, so a median alone could fall where no row is.
        rest = " to ".join(dict.fromkeys([spell(first), spell(third)]))
        upward, downward = ("late", "early") if self._quantity.is_date else ("high", "low")
        return f"{upward if higher > lower else downward} at {spell(middle)}", rest
