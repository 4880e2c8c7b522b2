"""Choosing the rows to fit: a uniform sample, topped up for small groups that lie apart.

Sampling by distance alone, as for a coreset, would fill the sample with outliers and with the
rows between clusters. A spectral cut needs those places to stay thin. So remote rows are added
only where they form a group of their own, and without such a group the sample stays uniform.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from qspec._arrays import Floats, Labels
from qspec.graph import Dataset, check_rows
from qspec.predict._reader import Reader
from qspec.predict._remoteness import remoteness
from qspec.table import Parts

# Small groups are sought among so many random rows, and so many for each row of the sample. That
# bounds the cost, and a group of 0.01% still has 100 rows in a million.
_MOST_SEARCHED, _SEARCHED_PER_ROW = 1_000_000, 1_000
# Remoteness is measured to three landmarks, and those are a tenth of the sample. A group that the
# sample all but misses seldom has so many of them.
_MOST_LANDMARKS, _NEAR_LANDMARKS = 1_000, 3
# The most remote tenth of the rows are the candidates, up to what an exact search does in seconds.
_MOST_CANDIDATES = 20_000
_NEIGHBORS = 10
# With this many rows, a group holds the 20 neighbours of a fit's graph twice over.
_GROUP_ROWS = 50


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows of X that are fitted.

    Attributes:
        parts: All of X.
        indices: The places of the fitted rows, in rising order.
    """

    parts: Parts
    indices: Labels

    @classmethod
    def of(cls, parts: Parts, reader: Reader, size: int, rng: np.random.Generator) -> Sample:
        """Draw so many rows. All are checked, so that no bad one costs a fit."""
        n_searched = max(size, min(parts.n_rows, _MOST_SEARCHED, _SEARCHED_PER_ROW * size))
        # In random order, so that the first rows of any kind are a uniform sample of that kind.
        searched = rng.choice(parts.n_rows, n_searched, replace=False)
        parts.apply(partial(_check, reader))
        is_forced, room = np.zeros(len(searched), dtype=bool), size // 5
        for group in _small_groups(parts, reader, searched, size):
            first = group[:_GROUP_ROWS]
            if first[-1] >= size and room > _NEIGHBORS:
                is_forced[first[:room]] = True
                room -= len(first)
        return cls(parts, np.sort(searched[np.argsort(~is_forced, kind="stable")[:size]]))

    def including(self, rows: Labels, rng: np.random.Generator) -> Sample:
        """Return a sample of the same size that holds some rows, in place of random others."""
        if len(rows) > len(self.indices):
            raise ValueError(
                f"The guidance names {len(rows):,} rows, and all must be fitted, but "
                f"sample_size={len(self.indices)}. Raise sample_size, or give less guidance."
            )
        others = rng.permutation(np.setdiff1d(self.indices, rows))
        return Sample(self.parts, np.sort(np.r_[rows, others][: len(self.indices)]))


def _check(reader: Reader, rows: Any) -> None:
    check_rows(reader.preparation.filled(reader.unprepared(rows)), reader.metric)


def _small_groups(parts: Parts, reader: Reader, searched: Labels, size: int) -> list[Labels]:
    """Return the places in `searched` of each remote group's rows, the most remote group first."""
    n_candidates = min(len(searched) // 10, _MOST_CANDIDATES)
    if min(n_candidates, size // 5) <= _NEIGHBORS or len(searched) <= size:
        return []
    points = reader(parts.take(np.sort(searched[: min(size // 10, _MOST_LANDMARKS)])))
    measure = partial(_remoteness, Dataset.of_distinct(points, reader.metric, "exact"), reader)
    by_row = np.argsort(searched)
    values = np.concatenate(parts.apply(measure, searched[by_row]))
    most_remote = np.sort(np.argsort(-values, kind="stable")[:n_candidates])
    places, values = by_row[most_remote], values[most_remote]
    candidates = Dataset.of_points(reader(parts.take(searched[places])), reader.metric, "exact")

    groups = _closed_groups(candidates, values[candidates.representatives])[candidates.groups]
    ranked = dict.fromkeys(groups[np.argsort(-values, kind="stable")].tolist())
    return [np.sort(places[groups == group]) for group in ranked if group >= 0]


def _remoteness(landmarks: Dataset, reader: Reader, rows: Any) -> Floats:
    return remoteness(landmarks, reader(rows), _NEAR_LANDMARKS)


def _closed_groups(candidates: Dataset, values: Floats) -> Labels:
    """Number the groups from which no chain of neighbours leads to the least remote quarter.

    The tail of a large cluster, and an outlier, do lead there. Such points get −1.
    """
    near, n_points = candidates.neighbors(_NEIGHBORS).indices, candidates.n_points
    ends = np.repeat(np.arange(n_points), near.shape[1]), near.ravel()
    edges = sparse.csr_array((np.ones(near.size), ends), (n_points, n_points))
    border = np.argsort(values, kind="stable")[: n_points // 4 + 1]
    is_closed = np.isinf(dijkstra(edges.T, indices=border, unweighted=True, min_only=True))
    groups = np.full(n_points, -1)
    groups[is_closed] = connected_components(edges[is_closed][:, is_closed], directed=False)[1]
    return groups
