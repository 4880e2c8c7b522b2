"""The graphs on points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qspec._arrays import Floats, Labels
from qspec.graph import (
    DEFAULT_NEIGHBORS,
    NEIGHBOR_GRAPHS,
    Dataset,
    Neighbors,
    Weighting,
    kernel_weights,
    sparsified,
    with_ties,
)
from qspec.selection import _constants as tuned
from qspec.selection._candidates import Candidate, Candidates
from qspec.table import MIXED_SPREAD, spreads_of

# Statistics of the points, such as their dimension, come from a sample of this size.
_SAMPLE = 1000
# Points that fill fewer dimensions than this are shapes.
_SHAPE_DIMENSION = 2.5
# Among more points, close curves are far enough apart for the usual graph.
_MOST_FOR_CURVES = 1000
# Neighbourhoods shrink until the data hold this many. One that spans them can show no cluster.
_FEWEST_NEIGHBORHOODS = 3
# The wide graphs list this many times the usual neighbours.
_WIDE = 2
# It takes this many times the neighbours to get past a chance gap on a line, and out of a clump.
_ON_A_LINE, _PAST_CLUMPS = 4, 4
# A point lies in a clump if one of its neighbours is this many times as far as the one before.
_CLUMP_JUMP = 3
# The graphs reach past clumps if more than this share of the points lie in one.
_CLUMPED_SHARE = 0.5
# A small group lies far off if its next neighbours are this many times as far as its own rows, and
# if chance would give a point such a jump in no more than this share of data sets.
_FAR_JUMP, _FAR_CHANCE = 2, 0.05
# The kernel joins each point to the nearer half of some landmarks. Its weights decay steeply,
# since far more are listed than should count.
_LANDMARKS, _LANDMARKS_PER_EDGE, _KERNEL_DECAY = 128, 2, 4
# Each cluster needs a group of landmarks of its own, so the kernel serves no more than this.
_KERNEL_CLUSTERS = 32

# `Weighting` explains each figure.
_SHARED = Weighting(sharing=2)
# Cheap to cut where points thin out, as in noise and in the valley between two modes.
_DENSITY = replace(_SHARED, thinning=4, anchor=0.5)
# Among many points, neighbourhoods are dense enough to stress all that harder.
_STRESSED = replace(_DENSITY, tight=True, sharing=4, anchor=0.05, capped=True)
# Flat weights give high eigenvalues: two fewer phase qubits, and a quarter of the depth.
_SHALLOW = replace(_DENSITY, decay=0, thinning=2)
# Parts curves that run close to each other. On its own curve, a point has two nearest neighbours.
_CURVES = Weighting(decay=4, tight=True, nearest=2)


@dataclass(frozen=True)
class Points:
    """Prepared points. Their graphs share one search for neighbours."""

    dataset: Dataset
    n_neighbors: int | None
    normalized: bool
    is_trained: bool = False
    _searches: dict[int, Neighbors] = field(default_factory=dict, init=False, repr=False)

    def simplest(self) -> Candidate:
        """Return the graph to take when circuits cannot be spent on more than one."""
        return self.weighted("shallow", _SHALLOW)

    def alone(self) -> Candidates:
        """Return the simplest graph as the only member."""
        return Candidates([self.simplest()], not self.normalized or self.are_shapes)

    def graphs(self) -> Candidates:
        """Return the graphs to mix."""
        points = self.past_clumps()
        graphs = points.of_kind(points.are_shapes)
        spares = []
        if graphs.are_shapes and not points.on_a_line and self.dataset.n_points <= _MOST_FOR_CURVES:
            spares.append(points.weighted("curves", _CURVES))
        if self.dataset.n_points <= tuned.MANY_POINTS:
            spares += points.far_groups_apart()
        if self.dataset.unscaled is not None:
            # Standardising also blows up columns of faint noise.
            spares.append(
                replace(self, dataset=self.dataset.unscaled).weighted("density", _DENSITY)
            )
        return replace(graphs, spares=spares)

    def of_kind(self, are_shapes: bool) -> Candidates:
        """Return the graphs of one kind of points, whose columns are on one scale already."""
        if are_shapes:
            wider = [self.shared(), self.kernel()]
            return Candidates([self.weighted("density", _DENSITY)], True, wider=wider)
        if self.dataset.columns is not None and self.dataset.columns.schema.has_categories:
            # Categories slice a graph of near neighbours, so the kernel gets an equal say.
            return Candidates([self.shared(), self.kernel()], False)
        if self.dataset.n_points > tuned.MANY_POINTS:
            graph = self._candidate("stressed", self._stressed)
            members = [graph, replace(graph, broadens=graph, detail="broad filter")]
            return Candidates(members, False, wider=[self.kernel()])
        return Candidates([self.neutral(), self.shared(), self.kernel()], False)

    def neutral(self) -> Candidate:
        """Return a graph whose weights stress nothing, so that it flatters no partition."""
        return self.weighted("nearest", Weighting())

    def shared(self) -> Candidate:
        """Return a wider graph, in which an edge is as heavy as its ends share neighbours."""
        return self.weighted("shared", _SHARED, _WIDE)

    def kernel(self) -> Candidate:
        """Return a graph of all points with some landmarks, which stands in for all pairs."""
        dataset = self.dataset

        def build() -> sparse.csr_array:
            landmarks = dataset.sample(_LANDMARKS)
            near = dataset.nearest(
                landmarks, slice(None), len(landmarks) // _LANDMARKS_PER_EDGE + 1
            )
            near = replace(near, distances=dataset.as_lengths(near.distances))
            return kernel_weights(near, landmarks, np.bincount(dataset.groups), _KERNEL_DECAY)

        return replace(self._candidate("kernel", build), most_clusters=_KERNEL_CLUSTERS)

    def _stressed(self) -> sparse.csr_array:
        weights = self.weighted("stressed", _STRESSED, _WIDE).build()
        # No other graph needs the neighbours, which take more memory than this one.
        self._searches.clear()
        # Half of its edges are so light that they only slow a simulator down.
        return sparsified(weights)

    def past_clumps(self) -> Points:
        """Return these points with more neighbours, if most lie in clumps of a few near copies."""
        number = min(_PAST_CLUMPS * DEFAULT_NEIGHBORS, self._largest_neighborhood // _WIDE)
        if self.n_neighbors or number <= DEFAULT_NEIGHBORS:
            return self
        distances = self.dataset.as_lengths(self._neighborhood(1).distances)
        in_clump = (distances[:, 1:] > _CLUMP_JUMP * distances[:, :-1]).any(axis=1)
        return replace(self, n_neighbors=number) if np.mean(in_clump) > _CLUMPED_SHARE else self

    def far_groups_apart(self) -> list[Candidate]:
        """Return a graph without the edges out of small groups that lie far off, if there are any.

        Such a group cannot fill its own neighbourhoods, so every other graph ties it to the rest.
        """
        near = self._neighborhood(1)
        is_way_out = _ways_out(near.indices, self.dataset.as_lengths(near.distances))
        if not is_way_out.any():
            return []
        within = replace(near, distances=np.where(is_way_out, np.inf, near.distances))
        weights = partial(Weighting().weights, within, self._size(1))
        return [self._candidate("apart", lambda: weights(np.bincount(self.dataset.groups)))]

    def projected(self, matrix: Floats) -> Points:
        """Return the same rows with trained features."""
        return replace(self, dataset=self.dataset.projected(matrix), is_trained=True)

    def weighted(self, name: str, weighting: Weighting, multiple: int = 1) -> Candidate:
        """Return a weighted graph on a multiple of the usual number of neighbours."""
        size = self._size(multiple)

        def build() -> sparse.csr_array:
            near = self._near(with_ties(size))
            return weighting.weights(near, size, np.bincount(self.dataset.groups))

        return self._candidate(name, build)

    @cached_property
    def are_shapes(self) -> bool:
        """Whether the points lie along curves and sheets."""
        if self._is_flat:
            return True
        distances = self._neighborhood(_WIDE).distances[self.dataset.sample(_SAMPLE)]
        return dimension(self.dataset.as_lengths(distances)) <= _SHAPE_DIMENSION

    @property
    def _is_flat(self) -> bool:
        has_columns = self.dataset.metric != "precomputed"
        return has_columns and self.dataset.points.shape[1] <= 2

    @cached_property
    def on_a_line(self) -> bool:
        """Whether one column all but decides the distances."""
        points = self.dataset.points
        if self.dataset.metric != "euclidean" or sparse.issparse(points):
            return points.shape[1] == 1
        *others, widest = np.sort(spreads_of(points[self.dataset.sample(_SAMPLE)]))
        return bool(widest >= MIXED_SPREAD * max(others, default=0))

    def _neighborhood(self, multiple: int) -> Neighbors:
        """Return a multiple of the usual neighbours, from a search that serves the graphs too."""
        self._near(with_ties(self._size(1 if self._is_flat else _WIDE)))
        return self._near(self._size(multiple))

    def _size(self, multiple: int) -> int:
        if self.n_neighbors:
            return min(multiple * self.n_neighbors, self.dataset.n_points - 1)
        usual = DEFAULT_NEIGHBORS * (_ON_A_LINE if self.on_a_line else 1)
        return max(min(multiple * usual, self._largest_neighborhood), 1)

    @property
    def _largest_neighborhood(self) -> int:
        return self.dataset.n_points // _FEWEST_NEIGHBORHOODS

    def _near(self, number: int) -> Neighbors:
        """Return so many neighbours of each point, from an earlier search if that will do."""
        if number > max(self._searches, default=-1):
            self._searches.clear()
            self._searches[number] = self.dataset.neighbors(number)
        (found,) = self._searches.values()
        return Neighbors(found.indices[:, :number], found.distances[:, :number])

    def _candidate(self, name: str, build: Callable[[], sparse.csr_array]) -> Candidate:
        columns = self.dataset.columns
        if self.is_trained:
            name = f"trained_{name}"
        elif columns is not None and columns.is_by_guess:
            name = f"standardized_{name}"
        return Candidate(name, self.dataset, build, self.normalized, is_trained=self.is_trained)


@dataclass(frozen=True)
class _PlainPoints(Points):
    """Points with the one graph of unweighted neighbours that the user has named."""

    affinity: str = field(kw_only=True)

    def simplest(self) -> Candidate:
        build = partial(NEIGHBOR_GRAPHS[self.affinity], self._neighborhood(1))
        return self._candidate(self.affinity, build)

    def graphs(self) -> Candidates:
        return self.alone()

    def of_kind(self, are_shapes: bool) -> Candidates:
        return Candidates([self.simplest()], are_shapes)

    def neutral(self) -> Candidate:
        return self.simplest()

    def _neighborhood(self, multiple: int) -> Neighbors:
        return self._near(self.n_neighbors or DEFAULT_NEIGHBORS)


def points_for(
    dataset: Dataset, affinity: str, n_neighbors: int | None, normalized: bool
) -> Points:
    """Return the points with the graphs that `affinity` asks for."""
    if affinity in NEIGHBOR_GRAPHS:
        return _PlainPoints(dataset, n_neighbors, normalized, affinity=affinity)
    return Points(dataset, n_neighbors, normalized)


def _ways_out(indices: Labels, distances: Floats) -> NDArray[np.bool_]:
    """Mark the neighbours past a jump in distance that every row of a small group shares."""
    n_points, width = distances.shape
    ranks = np.arange(1, width)
    # In d dimensions, the ratio after the j-th neighbour passes r with the chance r^(−jd).
    unlikely = (n_points / _FAR_CHANCE) ** (1 / (ranks * max(dimension(distances), 1)))
    is_jump = distances[:, 1:] > np.maximum(unlikely, _FAR_JUMP) * distances[:, :-1]
    is_way_out = np.zeros(distances.shape, dtype=bool)
    for rank in ranks[tuned.SMALLEST_GROUP - 2 :]:
        jumps = is_jump[:, rank - 1]
        is_way_out[jumps & jumps[indices[:, :rank]].all(axis=1), rank:] = True
    return is_way_out & (distances < np.inf)


def dimension(distances: Floats) -> float:
    """Estimate the points' dimension d from how fast the distances to their neighbours grow.

    From the j-th neighbour to the next, j times the logarithm of the ratio is exponential with mean
    1/d (Levina and Bickel, 2004). Its median is taken, which one jump out of a clump cannot move.
    """
    near, far = distances[:, :-1], distances[:, 1:]
    known = (near > 0) & (far < np.inf)
    if not known.any():
        return 0.0
    ranks = np.nonzero(known)[1] + 1
    growth = np.median(ranks * np.log(far[known] / near[known]))
    return float(np.log(2) / growth) if growth > 0 else np.inf
