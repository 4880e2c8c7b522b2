"""The graphs on points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from qspec._arrays import Floats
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

_SHARED = Weighting(sharing=tuned.SHARING)
# Cheap to cut where points thin out, as in noise and in the valley between two modes.
_DENSITY = replace(_SHARED, thinning=tuned.THINNING, anchor=tuned.ANCHOR)
# Among many points, neighbourhoods are dense enough to stress all that harder.
_STRESSED = replace(
    _DENSITY, tight=True, sharing=2 * tuned.SHARING, anchor=tuned.TINY_SHARE, capped=True
)
# Flat weights give high eigenvalues: two fewer phase qubits, and a quarter of the depth.
_SHALLOW = replace(_DENSITY, decay=0, thinning=tuned.THINNING // 2)
# Parts curves that run close to each other. On its own curve, a point has two nearest neighbours.
_CURVES = Weighting(decay=tuned.STEEP_DECAY, tight=True, nearest=2)


@dataclass(frozen=True)
class Points:
    """Prepared points. Their graphs share one search for neighbours."""

    dataset: Dataset
    affinity: str
    n_neighbors: int | None
    normalized: bool
    is_trained: bool = False
    _searches: dict[int, Neighbors] = field(default_factory=dict, init=False, repr=False)

    def simplest(self) -> Candidate:
        """Return the graph to take when circuits cannot be spent on more than one."""
        if self.affinity in NEIGHBOR_GRAPHS:
            near = self._near(self.n_neighbors or DEFAULT_NEIGHBORS)
            build = partial(NEIGHBOR_GRAPHS[self.affinity], near)
            return self._candidate(self.affinity, build)
        return self.weighted("shallow", _SHALLOW)

    def graphs(self) -> Candidates:
        """Return the graphs to mix."""
        if self.affinity in NEIGHBOR_GRAPHS:
            return Candidates([self.simplest()], self.are_shapes or not self.normalized)
        points = self.past_clumps()
        graphs = points.of_kind(points.are_shapes)
        spares = []
        # Among many points, close curves are far enough apart for the usual graph.
        if graphs.are_shapes and not points.on_a_line and self.dataset.n_points <= tuned.SAMPLE:
            spares.append(points.weighted("curves", _CURVES))
        if self.dataset.unscaled is not None:
            # Standardising also blows up columns of faint noise.
            spares.append(
                replace(self, dataset=self.dataset.unscaled).weighted("density", _DENSITY)
            )
        return replace(graphs, spares=spares)

    def of_kind(self, are_shapes: bool) -> Candidates:
        """Return the graphs of one kind of points, whose columns are on one scale already."""
        if self.affinity in NEIGHBOR_GRAPHS:
            return Candidates([self.simplest()], are_shapes)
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
        if self.affinity in NEIGHBOR_GRAPHS:
            return self.simplest()
        return self.weighted("nearest", Weighting())

    def shared(self) -> Candidate:
        """Return a wider graph, in which an edge is as heavy as its ends share neighbours."""
        return self.weighted("shared", _SHARED, 2)

    def kernel(self) -> Candidate:
        """Return a graph of all points with some landmarks, which stands in for all pairs."""
        dataset = self.dataset

        def build() -> sparse.csr_array:
            landmarks = dataset.sample(tuned.LANDMARKS)
            near = dataset.nearest(landmarks, slice(None), len(landmarks) // 2 + 1)
            near = replace(near, distances=dataset.as_lengths(near.distances))
            return kernel_weights(near, landmarks, np.bincount(dataset.groups), tuned.STEEP_DECAY)

        # Each cluster needs a group of landmarks of its own.
        most = tuned.LANDMARKS // tuned.SMALLEST_GROUP
        return replace(self._candidate("kernel", build), most_clusters=most)

    def _stressed(self) -> sparse.csr_array:
        weights = self.weighted("stressed", _STRESSED, 2).build()
        # No other graph needs the neighbours, which take more memory than this one.
        self._searches.clear()
        # Half of its edges are so light that they only slow a simulator down.
        return sparsified(weights)

    def past_clumps(self) -> Points:
        """Return these points with more neighbours, if most lie in clumps of a few near copies."""
        # The widest graph takes twice this number.
        number = min(tuned.WIDER * DEFAULT_NEIGHBORS, self._largest_neighborhood // 2)
        if self.n_neighbors or number <= DEFAULT_NEIGHBORS:
            return self
        distances = self.dataset.as_lengths(self._neighborhood(1).distances)
        in_clump = (distances[:, 1:] > tuned.CLUMP_JUMP * distances[:, :-1]).any(axis=1)
        return replace(self, n_neighbors=number) if np.mean(in_clump) > 0.5 else self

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
        distances = self._neighborhood(2).distances[self.dataset.sample(tuned.SAMPLE)]
        return bool(np.rint(dimension(self.dataset.as_lengths(distances))) <= 2)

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
        *others, widest = np.sort(spreads_of(points[self.dataset.sample(tuned.SAMPLE)]))
        return bool(widest >= MIXED_SPREAD * max(others, default=0))

    def _neighborhood(self, multiple: int) -> Neighbors:
        """Return a multiple of the usual neighbours, from a search that serves the graphs too."""
        if self.affinity in NEIGHBOR_GRAPHS:
            return self._near(self.n_neighbors or DEFAULT_NEIGHBORS)
        self._near(with_ties(self._size(1 if self._is_flat else 2)))
        return self._near(self._size(multiple))

    def _size(self, multiple: int) -> int:
        if self.n_neighbors:
            return min(multiple * self.n_neighbors, self.dataset.n_points - 1)
        usual = DEFAULT_NEIGHBORS * (tuned.WIDER if self.on_a_line else 1)
        return max(min(multiple * usual, self._largest_neighborhood), 1)

    @property
    def _largest_neighborhood(self) -> int:
        return self.dataset.n_points // tuned.FEWEST_NEIGHBORHOODS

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
