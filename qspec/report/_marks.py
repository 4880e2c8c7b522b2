"""Choosing the few columns that set a cluster apart from the rest, and from those most like it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from qspec._arrays import Floats, Labels, as_dense, indicator
from qspec._words import listed
from qspec.report._contrasts import Categories, Contrast, Finding, Groups, Numbers
from qspec.report._features import MISSING, Features

# The chance that any column of noise is named, in a whole description.
FALSE_ALARMS = 0.01

_LEADING_MARKS, _MOST_MARKS, _MOST_CANDIDATES = 3, 5, 30
# A mark has at least this strength, and this share of its cluster's strongest.
_WEAKEST, _SHARE_OF_STRONGEST = 0.2, 0.4
# Of more columns than this, only those whose means differ most are compared in full.
_MOST_COMPARED, _MOST_COMPARED_IN_PAIRS = 300, 20
# Marks that are so much commoner in one cluster than in another tell the two apart.
_TOLD_APART = 0.7
_MOST_RIVALS = 3
# One column implies another if it does so in this share of the rows, or has this correlation.
_IMPLIED, _CORRELATED = 0.99, 0.9
_FEWEST_TO_CORRELATE = 15
_KNOWN = "known"
_COMPARATIVES = {"high": "higher", "low": "lower", "late": "later", "early": "earlier"}


@dataclass(frozen=True)
class Mark:
    """How a column differs in a cluster, such as "mass", "high at 5000" and "3400 to 4000".

    Attributes:
        wording: What is true inside, with {} in place of the categories in `values`.
        rival: The one cluster that `outside` is about; None for all the rest.
        known: How many of the cluster's values are known, in words; empty if all are.
        implied: The marks that follow from this one, and so are not given beside it.
        is_minor: Whether it is shown only where there is room.
    """

    column: str
    wording: str
    outside: str
    strength: float
    values: tuple[str, ...] = ()
    rival: int | None = None
    known: str = ""
    implied: tuple[Mark, ...] = ()
    is_minor: bool = False

    def inside(self, short: Callable[[str], str] = str) -> str:
        return self.wording.replace("{}", " or ".join(map(short, self.values)))

    def against(self, name: Callable[[int], str]) -> str:
        """Return what is true outside, and of which rows."""
        return (
            f"rest {self.outside}" if self.rival is None else f"{name(self.rival)}: {self.outside}"
        )

    def consequences(self, short: Callable[[str], str]) -> str:
        """Name the columns that follow from this one; empty if none do."""
        columns = [short(mark.column) for mark in self.implied]
        return f"goes with {listed(columns, 1)}" if columns else ""

    def spell(self, short: Callable[[str], str], name: Callable[[int], str]) -> str:
        """Put it on one line, with short forms of the user's words, and names for clusters."""
        asides = [self.against(name), self.known, self.consequences(short)]
        return f"{short(self.column)} {self.inside(short)} ({', '.join(filter(None, asides))})"

    def __str__(self) -> str:
        return self.spell(str, "cluster {}".format)


@dataclass(frozen=True)
class Marks:
    """The marks of one cluster.

    Attributes:
        twin: Another cluster that they fit as well, and that no column tells it from.
    """

    marks: list[Mark] = field(default_factory=list)
    twin: int | None = None


@dataclass(frozen=True, eq=False)
class _Candidate:
    column: Numbers | Categories
    finding: Finding
    strength: float
    rival: int | None = None
    implied: list[_Candidate] = field(default_factory=list)


def find_marks(features: Features, labels: Labels, sizes: Labels) -> list[Marks]:
    """Return each cluster's marks: the strongest first, then those against one other cluster.

    Args:
        features: The columns of a sample, in which small clusters may be over-represented.
        labels: The cluster of each row of the sample.
        sizes: The size of each cluster in all the data. It may be 0.
    """
    clusters, dense = np.unique(labels, return_inverse=True)
    found = [Marks() for _ in sizes]
    if len(clusters) > 1 and features.names:
        sample = _Sample(features, dense, clusters, sizes[clusters] / np.bincount(dense))
        for group, cluster in enumerate(clusters):
            found[cluster] = sample.marks(group)
    return found


class _Sample:
    """Compares the groups of a sample. `clusters` says which cluster each group is."""

    def __init__(
        self, features: Features, labels: Labels, clusters: Labels, weights: Floats
    ) -> None:
        self._features, self._labels = features, labels
        self._clusters, self._weights = clusters, weights
        self._counts = np.bincount(labels)
        self._bar = FALSE_ALARMS / (len(features.names) * len(clusters))
        self._categories = [Categories.of(*item) for item in features.categories.items()]
        self._numbers: dict[int, list[Numbers | Categories]] = {}
        self._overall = self._contrasts(np.arange(len(labels)), labels, weights, _MOST_COMPARED)

    def marks(self, group: int) -> Marks:
        chosen: list[_Candidate] = []
        for candidate in self._candidates(self._overall, group):
            cause = next((own for own in chosen if self._implies(own, candidate, group)), None)
            if cause is not None:
                cause.implied.append(candidate)
            elif len(chosen) == _MOST_MARKS:
                break
            else:
                chosen.append(candidate)
        leading, twin = self._told_apart(group, chosen[:_LEADING_MARKS])
        named = {own.column for own in leading}
        minor = [own for own in chosen[_LEADING_MARKS:] if own.column not in named]
        marks = [self._mark(own, group) for own in leading]
        marks += [replace(self._mark(own, group), is_minor=True) for own in minor]
        return Marks(marks[: max(_MOST_MARKS, len(leading))], twin)

    def _told_apart(
        self, group: int, chosen: list[_Candidate]
    ) -> tuple[list[_Candidate], int | None]:
        """Add a mark against each of the clusters that those so far fit best."""
        apart, twin = np.zeros(len(self._counts)), None
        apart[group] = np.inf
        for own in chosen:
            apart = np.maximum(apart, self._gains(own, group))
        # Of two clusters, the rest is the other one.
        for _ in range(_MOST_RIVALS if len(apart) > 2 else 0):
            if apart[rival := int(apart.argmin())] >= _TOLD_APART:
                break
            rows = np.flatnonzero((self._labels == group) | (self._labels == rival))
            sides = (self._labels[rows] == rival).astype(np.intp)
            pair = self._contrasts(rows, sides, np.ones(2), _MOST_COMPARED_IN_PAIRS)
            best = next(self._candidates(pair, 0), None)
            if best and (gains := self._gains(best, group))[rival] >= apart[rival] + _WEAKEST:
                chosen, apart = [*chosen, replace(best, rival=rival)], np.maximum(apart, gains)
            elif chosen and twin is None and apart[rival] < _WEAKEST:
                twin = int(self._clusters[rival])
            apart[rival] = np.inf
        return chosen, twin

    def _gains(self, candidate: _Candidate, group: int) -> Floats:
        """Return how much commoner something is in one group than in each."""
        shares = np.bincount(self._labels, candidate.finding.holds) / self._counts
        return shares[group] - shares

    def _candidates(self, contrasts: list[Contrast], group: int) -> Iterator[_Candidate]:
        """Yield what chance could not give, the strongest first."""
        sound = [each for each in contrasts if each.chances[group] < self._bar]
        # A few rows prove nothing, but a column that parts them from all others describes them.
        sound = sound or [each for each in contrasts if each.is_clean_cut[group]]
        sound.sort(key=lambda each: -each.strengths[group].round(9))
        least = max(_WEAKEST, _SHARE_OF_STRONGEST * sound[0].strengths[group]) if sound else 0
        strong = [each for each in sound[:_MOST_CANDIDATES] if each.strengths[group] >= least]
        measured = {each.column.name for each in strong if isinstance(each.column, Numbers)}
        for each in strong:
            finding = each.finding(group)
            # A value says that it is known.
            if finding.values != (_KNOWN,) or each.column.name not in measured:
                yield _Candidate(each.column, finding, float(each.strengths[group]))

    def _implies(self, cause: _Candidate, other: _Candidate, group: int) -> bool:
        """Whether one mark gives the other away, for a reason other than the clusters."""
        first, second = cause.column, other.column
        if cause.finding.is_exact and other.finding.is_exact:
            given, follows = cause.finding.holds, other.finding.holds
            covered = given[follows & (self._labels == group)]
            return bool(min(follows[given].mean(), covered.mean()) >= _IMPLIED)
        if isinstance(first, Numbers) and isinstance(second, Numbers):
            is_sound = len(self._labels) - len(self._counts) >= _FEWEST_TO_CORRELATE
            return is_sound and bool(abs(first.ranks @ second.ranks) >= _CORRELATED)
        return _is_binned(first, second, self._labels) or _is_binned(second, first, self._labels)

    def _mark(self, candidate: _Candidate, group: int) -> Mark:
        column, finding, known = candidate.column, candidate.finding, ""
        if isinstance(column, Numbers):
            is_known = ~np.isnan(column.values[self._labels == group])
            if not is_known.all():
                known = f"known for {is_known.sum():,} of {len(is_known):,}"
                known += " sampled" * bool(self._weights[group] > 1)
        return Mark(
            column=column.name,
            wording=finding.inside if candidate.rival is None else _compared(finding.inside),
            outside=finding.outside,
            strength=candidate.strength,
            values=finding.values,
            rival=None if candidate.rival is None else int(self._clusters[candidate.rival]),
            known=known,
            implied=tuple(self._mark(own, group) for own in candidate.implied),
        )

    def _contrasts(
        self, rows: Labels, labels: Labels, weights: Floats, most: int
    ) -> list[Contrast]:
        chosen = _worth_comparing(self._features, rows, labels, most)
        unread = [place for place in chosen if place not in self._numbers]
        for place, values in zip(unread, self._features.columns(unread).T, strict=True):
            self._numbers[place] = self._as_columns(place, values)
        columns = [*(own for place in chosen for own in self._numbers[place]), *self._categories]
        return [column.contrast(Groups(rows, labels, weights)) for column in columns]

    def _as_columns(self, place: int, values: Floats) -> list[Numbers | Categories]:
        """Return a column of numbers as flags or as numbers. Being missing is a column too."""
        quantity, is_known = self._features.quantities[place], np.isfinite(values)
        if not quantity.unit and np.isin(values[is_known], (0, 1)).all():
            codes = np.where(is_known, values, 2).astype(np.intp)
            return [Categories(quantity.name, codes, ["0", "1", MISSING])]
        numbers = Numbers(quantity, np.where(is_known, values, np.nan), self._labels)
        presence = Categories(quantity.name, is_known.astype(np.intp), [MISSING, _KNOWN])
        return [numbers] if is_known.all() else [numbers, presence]


def _compared(wording: str) -> str:
    """What is high beside one cluster may be low beside the rest, so it is only "higher"."""
    first, _, rest = wording.partition(" ")
    return f"{_COMPARATIVES.get(first, first)} {rest}"


def _is_binned(numbers: object, bins: object, labels: Labels) -> bool:
    """Whether categories are ranges of a number, as age groups are, and not just the clusters."""
    if not (isinstance(numbers, Numbers) and isinstance(bins, Categories)):
        return False
    order = np.argsort(numbers.values)[: np.count_nonzero(~np.isnan(numbers.values))]
    codes, clusters = bins.codes[order], labels[order]
    n_ranges = int(np.count_nonzero(np.diff(codes))) + 1
    n_pairs = len(np.unique(clusters * len(bins.values) + codes))
    return 1 < n_ranges == len(np.unique(codes)) and n_pairs > len(np.unique(clusters))


def _worth_comparing(features: Features, rows: Labels, labels: Labels, most: int) -> list[int]:
    if features.numbers.shape[1] <= most:
        return list(range(features.numbers.shape[1]))
    numbers, missing = features.numbers[rows], None
    if sparse.issparse(numbers):
        numbers = sparse.csr_array(numbers != 0, dtype=float)
        means = numbers.mean(axis=0)
        spreads = np.sqrt(means * (1 - means))
        # A word in one row alone differs by many spreads, and marks nothing.
        spreads += spreads.max()
    else:
        numbers = np.ma.masked_invalid(numbers)
        missing = np.ma.getmaskarray(numbers)
        numbers = (numbers - numbers.mean(axis=0)).filled(0)
        means, spreads = 0.0, numbers.std(axis=0)
    members = sparse.csr_array(indicator(labels).T)
    each = max(most // members.shape[0], 2 * _MOST_MARKS)
    chosen: set[int] = set()
    for group, count in enumerate(np.bincount(labels)):
        own = as_dense(members[[group]] @ numbers).ravel() / count
        differences = np.abs(own - means) / np.where(spreads > 0, spreads, np.inf)
        if missing is not None and missing.any():
            # A share's spread is at most a half.
            differences += 2 * np.abs(missing[labels == group].mean(axis=0) - missing.mean(axis=0))
        chosen.update(np.argpartition(-differences, each)[:each].tolist())
    return sorted(chosen)
