"""How one column differs between a cluster and other rows, as a strength and in words.

A column's strength is the most by which one range or set of its values is commoner inside the
cluster than outside, from 0 to 1. For numbers that is Kuiper's statistic. It needs no units,
puts numbers and categories on one scale, and sees a cluster that lies between two others.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import comb, rel_entr
from scipy.stats import rankdata

from qspec._arrays import Floats, Labels, indicator
from qspec.report._features import Quantity

_MOST_VALUES = 3
# A further value of a category is named if it gains this share of what the first does.
_FURTHER_VALUE = 0.2
# A cluster lies in between, or on both sides, if the weaker side has this share of the strength.
_TWO_SIDED = 0.3
# A plain range, or a plain bound, is preferred if it keeps this share of the strength.
_NEARLY_AS_STRONG, _AS_STRONG = 0.7, 0.95
# A median is called high only if no more than this share of the rest is as high.
_UNUSUAL = 0.15


@dataclass(frozen=True, eq=False)
class Groups:
    """The rows of a sample that are compared.

    Attributes:
        rows: Their places in the sample.
        labels: The group of each.
        weights: For each group, how many rows of the data one of its rows stands for.
    """

    rows: Labels
    labels: Labels
    weights: Floats


@dataclass(frozen=True, eq=False)
class Finding:
    """What is true of a column in one group.

    Attributes:
        inside: The words for the group, such as "high at 5000", with {} in place of `values`.
        outside: Those for the other rows, such as "3400 to 4000".
        holds: For each row of the whole sample, whether it is like the group in this.
        values: The categories that are named.
        is_exact: Whether it names values, and no range.
    """

    inside: str
    outside: str
    holds: np.ndarray
    values: tuple[str, ...] = ()
    is_exact: bool = False


@dataclass(frozen=True, eq=False)
class Contrast:
    """A column's strength in each group, with the means to put it into words.

    Attributes:
        chances: How likely a column of noise is to be that strong.
        is_clean_cut: Whether the column alone parts the group from all other rows.
    """

    column: Numbers | Categories
    strengths: Floats
    chances: Floats
    is_clean_cut: np.ndarray
    finding: Callable[[int], Finding]


def chance_of_share(share: Floats, overall: Floats, count: Labels) -> Floats:
    """Return Chernoff's bound on so large a share among so many rows, if groups are random."""
    divergence = rel_entr(share, overall) + rel_entr(1 - share, (1 - overall).clip(1e-12))
    return np.exp(-count * divergence)


def ranks_within(values: Floats, labels: Labels) -> Floats:
    """Return ranks less their cluster's mean, at length 1, so that a product is a correlation."""
    known, ranks = np.isfinite(values), np.zeros(len(values))
    own, clusters = rankdata(values[known]), labels[known]
    means = np.bincount(clusters, own) / np.bincount(clusters).clip(1)
    ranks[known] = own - means[clusters]
    return ranks / (np.linalg.norm(ranks) or 1)


@dataclass(frozen=True, eq=False)
class Categories:
    """A column of the sample, as each row's place among its distinct `values`."""

    name: str
    codes: Labels
    values: Sequence[str]

    @classmethod
    def of(cls, name: str, cells: list[str]) -> Categories:
        index: dict[str, int] = {}
        codes = np.array([index.setdefault(cell, len(index)) for cell in cells])
        return cls(name, codes, list(index))

    def contrast(self, groups: Groups) -> Contrast:
        codes, weights = self.codes[groups.rows], groups.weights
        members = indicator(groups.labels, len(weights))
        counts = (members.T @ indicator(codes, len(self.values))).toarray()
        table = counts * weights[:, None]
        others = table.sum(axis=0) - table
        inside, outside = (each / each.sum(axis=1, keepdims=True) for each in (table, others))
        excess = inside - outside
        best = np.argsort(-excess, axis=1, kind="stable")[:, :_MOST_VALUES]
        gains = np.take_along_axis(excess, best, axis=1)
        stands_out = gains > _FURTHER_VALUE * gains[:, :1].clip(0)
        everywhere = np.broadcast_to(counts.sum(axis=0) / len(codes), table.shape)
        here, elsewhere, overall = (
            (np.take_along_axis(shares, best, axis=1) * stands_out).sum(axis=1).clip(0, 1)
            for shares in (inside, outside, everywhere)
        )
        n_choices = comb(len(self.values), stands_out.sum(axis=1))
        chances = n_choices * chance_of_share(here, overall, counts.sum(axis=1))

        def finding(group: int) -> Finding:
            chosen = best[group, stands_out[group]]
            values = tuple(self.values[code] for code in chosen)
            words = f"is {{}} in {here[group]:.0%}", f"{elsewhere[group]:.0%}"
            return Finding(*words, np.isin(self.codes, chosen), values, is_exact=True)

        # Values that each row has to itself part any few rows from the others.
        is_clean_cut = np.isclose(here - elsewhere, 1) & (stands_out.sum(axis=1) == 1)
        return Contrast(self, here - elsewhere, chances, is_clean_cut, finding)


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column of the sample, with NaN for a missing value, and the cluster of each row."""

    quantity: Quantity
    values: Floats
    labels: Labels

    @property
    def name(self) -> str:
        return self.quantity.name

    @cached_property
    def ranks(self) -> Floats:
        return ranks_within(self.values, self.labels)

    def contrast(self, groups: Groups) -> Contrast:
        """Compare the known values. A group's strength counts only as far as its own are known."""
        values, n_groups = self.values[groups.rows], len(groups.weights)
        order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
        values, labels = values[order], groups.labels[order].astype(np.min_scalar_type(n_groups))
        higher, lower = _leads(values, labels, groups.weights)
        strengths, counts = np.minimum(higher + lower, 1), np.bincount(labels, minlength=n_groups)
        squares = strengths**2 * counts * (1 - counts / max(len(labels), 1))
        # The leading term of the tail of Kuiper's distribution.
        chances = 2 * np.maximum(4 * squares - 1, 1) * np.exp(-2 * squares)
        known, weights = counts / np.bincount(groups.labels), groups.weights[labels]

        def finding(group: int) -> Finding:
            is_own = labels == group
            return self._finding(values[is_own], values[~is_own], weights[~is_own])

        is_clean_cut = np.isclose(np.maximum(higher, lower), 1)
        return Contrast(self, strengths * known, chances, is_clean_cut, finding)

    def _finding(self, own: Floats, others: Floats, weights: Floats) -> Finding:
        """Choose the plainest words that tell some values from others. Both are in rising order."""
        running = np.r_[0, np.cumsum(weights)] / (total := weights.sum())
        shares = [_UNUSUAL, 0.25, 0.5, 0.75, 1 - _UNUSUAL]
        least, first, usual, third, most = others[np.searchsorted(running[1:], shares)]
        # The best bounds lie at a value of the group, or at the others' last one before it.
        before = others[(np.searchsorted(others, own) - 1).clip(0)]
        steps = np.unique(np.r_[own, before, usual, others[-1]])
        # How much more of the others than of the group is at or below each value.
        lead = running[np.searchsorted(others, steps, "right")]
        lead -= np.searchsorted(own, steps, "right") / len(own)
        above, below = int(lead.argmax()), int(lead.argmin())
        higher, lower = lead[above], -lead[below]
        floor, ceiling = steps[above], steps[below]
        low, middle, high = own[[len(own) // 20, (len(own) - 1) // 2, -1 - len(own) // 20]]

        def by_share(
            words: str, test: Callable[[Floats], np.ndarray], is_exact: bool = False
        ) -> tuple[Finding, float]:
            here, elsewhere = test(own).mean(), weights @ test(others) / total
            inside, outside = f"{words} in {here:.0%}", f"{elsewhere:.0%}"
            return Finding(inside, outside, test(self.values), is_exact=is_exact), here - elsewhere

        def between(start: float, end: float) -> tuple[Finding, float]:
            spell = partial(self.quantity.spell, resolution=end - start)
            words = f"is {spell(start)}" if start == end else f"from {spell(start)} to {spell(end)}"
            return by_share(words, lambda values: (start <= values) & (values <= end), start == end)

        is_two_sided = min(higher, lower) >= _TWO_SIDED * (higher + lower)
        finding, gain = between(low, high)
        is_apt = is_two_sided or (low == high and len(own) > 1)
        is_stronger = _AS_STRONG * gain > max(higher, lower)
        if is_stronger or (is_apt and gain >= _NEARLY_AS_STRONG * (higher + lower)):
            return finding
        if is_two_sided and floor < ceiling:
            return between(own[own > floor][0], ceiling)[0]
        if is_two_sided:
            spell = partial(self.quantity.spell, resolution=floor - ceiling)
            words = f"at most {spell(ceiling)} or above {spell(floor)}"
            return by_share(words, lambda values: (values <= ceiling) | (values > floor))[0]
        spell = partial(self.quantity.spell, resolution=abs(middle - usual) or high - low)
        if higher > lower:
            # The rest's median is a plainer bound, and is 0 for a word.
            is_as_good = lead[np.searchsorted(steps, usual)] >= _AS_STRONG * higher
            floor = usual if is_as_good else floor
            finding = by_share(f"above {spell(floor)}", lambda values: values > floor)[0]
        else:
            finding = by_share(f"at most {spell(ceiling)}", lambda values: values <= ceiling)[0]
        if middle <= most if higher > lower else middle >= least:
            return finding
        # The rest are several clusters, so a median alone could fall where no row is.
        rest = " to ".join(dict.fromkeys([spell(first), spell(third)]))
        upward, downward = ("late", "early") if self.quantity.is_date else ("high", "low")
        inside = f"{upward if higher > lower else downward} at {spell(middle)}"
        return Finding(inside, rest, finding.holds)


def _leads(values: Floats, labels: np.ndarray, weights: Floats) -> tuple[Floats, Floats]:
    """How far each group's distribution function falls below the rest's, and rises above it."""
    counts = np.bincount(labels, minlength=len(weights))
    running = np.r_[0, np.cumsum(weights[labels])]
    grouped = np.argsort(labels, kind="stable")
    groups = labels[grouped]
    ranks = np.arange(len(grouped)) - (np.cumsum(counts) - counts)[groups]
    has_rest = counts[groups] < len(grouped)
    rest = np.where(has_rest, running[-1] - weights[groups] * counts[groups], 1)
    leads = np.zeros((2, len(weights)))
    # The extremes lie just before a value of the group, and just after one.
    for step, sign in ((0, 1), (1, -1)):
        ends = np.searchsorted(values, values, "right" if step else "left")
        outside = (running[ends[grouped]] - weights[groups] * (ranks + step)) / rest
        inside = (ranks + step) / counts[groups]
        np.maximum.at(leads[step], groups, sign * (outside - inside) * has_rest)
    return leads[0], leads[1]
