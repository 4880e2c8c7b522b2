"""Choosing the rows to fit: a uniform sample, topped up for small groups that lie apart.

Sampling by distance alone, as for a coreset, would fill the sample with outliers and with the
rows between clusters. A spectral cut needs those places to stay thin. So remote rows are added
only where they form a group of their own, and without such a group the sample stays uniform.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from qspec._arrays import Floats, Labels, as_dense
from qspec._errors import ClusteringWarning
from qspec._input import is_square, read_input
from qspec._limits import MAX_POINTS, require_memory
from qspec._progress import stage
from qspec.graph import Dataset, find_neighbors, is_network
from qspec.sampling._parts import DaskParts, Parts, is_dask, numbered_as, parts_of
from qspec.sampling._predictor import RowReader

# What a fit takes for each row on a graph of 10 neighbours, and on the default graph of 20.
_BYTES_PER_ROW, _BYTES_PER_DEFAULT_ROW = 1_000, 2_000
# Each row's label and probability, with the arrays from which they are worked out.
_BYTES_PER_LABEL = 64

# Small groups are sought among so many random rows, and so many for each row of the sample. That
# bounds the cost, and a group of 0.01% still has 100 rows in a million.
_MOST_SEARCHED, _SEARCHED_PER_ROW = 1_000_000, 1_000
# A row's remoteness is its distance to the third nearest of some landmarks, which are a tenth of
# the sample. A group that the sample all but misses seldom has three of them.
_MOST_LANDMARKS, _LANDMARK_RANK = 1_000, 3
# The most remote tenth of the rows are the candidates, up to what an exact search does in seconds.
_MOST_CANDIDATES = 20_000
_NEIGHBORS = 10
# With this many rows, a group holds the 20 neighbours of a fit's graph twice over.
_GROUP_ROWS = 50


@dataclass(frozen=True, eq=False)
class Sample:
    """What a fit reads.

    Attributes:
        data: The rows to fit, as `fit` takes them.
        indices: Their places in X, in rising order; None if they are all of X.
        parts: All of X, if there are other rows to label.
    """

    data: Any
    indices: Labels | None = None
    parts: Parts | None = None


def draw_sample(model: Any, data: Any, rng: np.random.Generator) -> Sample:
    """Return the rows that the model's `sample_size` asks for, if their fit may fit in memory."""
    size, is_graph = model.sample_size, is_network(data) or is_square(model)
    if is_graph and size is not None:
        raise ValueError(
            f"sample_size={size} takes rows of features. A sample of a graph, or of a matrix of "
            "pairs, loses the edges that join its clusters. Drop sample_size."
        )
    if is_graph and not is_dask(data):
        return Sample(data)
    if (parts := parts_of(data)) is None:
        return Sample(data)
    with stage("counting rows"):
        n_rows = parts.n_rows
    if size is not None and size < n_rows:
        _require_room(model, parts, size)
        with stage("sampling"):
            indices = _choose(model, parts, int(size), rng)
            return Sample(parts.take(indices), indices, parts)
    _require_room(model, parts, n_rows)
    if not isinstance(parts, DaskParts):
        return Sample(data)
    if not n_rows:
        raise ValueError("X has no rows. Check the step that made it.")
    return Sample(parts.take(np.arange(n_rows)))


def _require_room(model: Any, parts: Parts, n_rows: int) -> None:
    """Refuse a fit of so many of the rows, if it is past the limit or cannot fit in memory."""
    remedy = "Pass sample_size=50000, say, to fit so many rows and label the others from them."
    if model.sample_size is not None:
        remedy = "Lower sample_size."
    if n_rows > MAX_POINTS:
        raise ValueError(f"X has {n_rows:,} rows, and the limit is {MAX_POINTS:,}. {remedy}")
    gathered = parts.n_bytes * n_rows // max(parts.n_rows, 1)
    is_default = model.affinity == "auto" and parts.n_columns > 2
    per_row = _BYTES_PER_DEFAULT_ROW if is_default else _BYTES_PER_ROW
    # A fit also holds the eigenvectors and ρ's factors, with a column of each for a cluster.
    needed = gathered + n_rows * (per_row + 16 * (model.n_clusters or 1))
    require_memory(needed, f"At the least, a fit of {n_rows:,} rows", remedy)
    require_memory(
        parts.n_rows * _BYTES_PER_LABEL,
        f"Labelling {parts.n_rows:,} rows",
        "Fit a part of X with sample_size. Then predict labels all of a Dask X, lazily.",
    )


def _choose(model: Any, parts: Parts, size: int, rng: np.random.Generator) -> Labels:
    n_searched = max(size, min(parts.n_rows, _MOST_SEARCHED, _SEARCHED_PER_ROW * size))
    # In random order, so that the first rows of any kind are a uniform sample of that kind.
    searched = rng.choice(parts.n_rows, n_searched, replace=False)
    # One gap decides how a frame is encoded, or that an array is refused before any circuit runs.
    if (gap := parts.first_gap) is not None:
        searched = np.r_[gap, searched[searched != gap]]

    is_forced = np.zeros(len(searched), dtype=bool)
    is_forced[0] = True
    room = size // 5
    for group in _small_groups(model, parts, searched, size):
        members = group[:_GROUP_ROWS]
        if members[-1] >= size and room > _NEIGHBORS:
            is_forced[members[:room]] = True
            room -= len(members)
    return np.sort(searched[np.argsort(~is_forced, kind="stable")[:size]])


def _small_groups(model: Any, parts: Parts, searched: Labels, size: int) -> list[Labels]:
    """Return the places in `searched` of each remote group's rows, the most remote group first."""
    n_candidates = min(len(searched) // 10, _MOST_CANDIDATES)
    if min(n_candidates, size // 5) <= _NEIGHBORS or len(searched) <= size:
        return []
    pilot = np.sort(searched[: min(size, _MOST_LANDMARKS)])
    landmarks = np.searchsorted(pilot, searched[: min(size // 10, _MOST_LANDMARKS)])
    with numbered_as(pilot):
        gauge = Gauge.of(model, parts.take(pilot), landmarks)

    by_row = np.argsort(searched)
    remoteness = np.concatenate(parts.apply(gauge.remoteness, searched[by_row]))
    most_remote = np.sort(np.argsort(-remoteness, kind="stable")[:n_candidates])
    places, remoteness = by_row[most_remote], remoteness[most_remote]
    candidates = Dataset.of_points(gauge.read(parts.take(searched[places])), model.metric, "exact")

    groups = _closed_groups(candidates, remoteness[candidates.representatives])[candidates.groups]
    ranked = dict.fromkeys(groups[np.argsort(-remoteness, kind="stable")].tolist())
    return [np.sort(places[groups == group]) for group in ranked if group >= 0]


def _closed_groups(candidates: Dataset, remoteness: Floats) -> Labels:
    """Number the groups from which no chain of neighbours leads to the least remote quarter.

    The tail of a large cluster, and an outlier, do lead there. Such points get −1.
    """
    near, n_points = candidates.neighbors(_NEIGHBORS).indices, candidates.n_points
    ends = np.repeat(np.arange(n_points), near.shape[1]), near.ravel()
    edges = sparse.csr_array((np.ones(near.size), ends), (n_points, n_points))
    border = np.argsort(remoteness, kind="stable")[: n_points // 4 + 1]
    is_closed = np.isinf(dijkstra(edges.T, indices=border, unweighted=True, min_only=True))
    groups = np.full(n_points, -1)
    groups[is_closed] = connected_components(edges[is_closed][:, is_closed], directed=False)[1]
    return groups


@dataclass(frozen=True, eq=False)
class Gauge:
    """Measures how far rows lie from the bulk of X.

    Attributes:
        units: What each column is divided by, so that a group may stand out in any; or None.
        landmarks: Some random rows, in those units.
    """

    reader: RowReader
    units: Floats | None
    landmarks: Any

    @classmethod
    def of(cls, model: Any, pilot: Any, landmarks: Labels) -> Gauge:
        """Learn the columns from some random rows, of which a few are the landmarks."""
        stand_in = RowReader.stand_in(model)
        # The fit warns of the same things, and knows better.
        with warnings.catch_warnings(action="ignore", category=ClusteringWarning):
            dataset = read_input(stand_in, pilot)
        points, units = dataset.points[dataset.groups], None
        if model.metric == "euclidean" and dataset.columns is None and not sparse.issparse(points):
            spreads = points.std(axis=0, dtype=float)
            units = np.where(points.max(axis=0) > points.min(axis=0), spreads, 1)
        chosen = points[landmarks] if units is None else points[landmarks] / units
        return cls(RowReader.of(stand_in, dataset), units, chosen)

    def read(self, rows: Any) -> Any:
        matrix = self.reader.checked(rows)
        return matrix if self.units is None else as_dense(matrix) / self.units

    def remoteness(self, rows: Any) -> Floats:
        metric = self.reader.model.metric
        near = find_neighbors(self.landmarks, _LANDMARK_RANK, metric, self.read(rows))
        return near.distances[:, -1]
