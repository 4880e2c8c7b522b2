"""The graphs that a fit may choose among."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from qspec._arrays import Floats
from qspec._progress import stage
from qspec.graph import (
    DEFAULT_NEIGHBORS,
    NEIGHBOR_GRAPHS,
    Dataset,
    Laplacian,
    Neighbors,
    Weighting,
    without_islands,
)
from qspec.selection import _constants as tuned
from qspec.selection._geometry import inverse_dimensions, mixed_units


@dataclass(frozen=True, eq=False)
class Candidate:
    """A graph that may be clustered. It is built when first asked for.

    Attributes:
        name: What `affinity_` calls it.
        dataset: The points, in the units in which the graph measures them.
        build: Returns the weights between the distinct points.
        regularization: τ over the mean degree.
        softness: The width of the filter's edge.
        stresses_sharing: Its weights fall steeply with the share of common neighbours.
        fragile: Chance opens so many gaps in its spectrum that only a clear one counts.
        detail: What tells it from the other graphs of that name.
    """

    name: str
    dataset: Dataset
    build: Callable[[], sparse.csr_array]
    normalized: bool
    regularization: float = 0.0
    softness: float = tuned.SOFT_EDGE
    stresses_sharing: bool = False
    fragile: bool = False
    detail: str = ""

    @property
    def title(self) -> str:
        return f"{self.name}, {self.detail}" if self.detail else self.name

    @cached_property
    def laplacian(self) -> Laplacian:
        with stage(f"graph {self.name}"):
            if self.dataset.points is None:
                return Laplacian.from_weights(self.build(), self.normalized, self.regularization)
            return self.dataset.laplacian(self.build(), self.normalized)


@dataclass(frozen=True)
class NetworkGraphs:
    """The graphs on a network."""

    dataset: Dataset
    normalized: bool
    n_clusters: int | None = None

    @property
    def simplest(self) -> Candidate:
        """The graph to take when circuits cannot be spent on a choice."""
        return self.regularized(tuned.WEIGHT_POWER) if self.normalized else self.plain

    @property
    def plain(self) -> Candidate:
        """The network as it was given."""
        dataset, edge = self.dataset, tuned.SHAPE_EDGE
        return Candidate(
            "precomputed", dataset, lambda: dataset.weights, self.normalized, softness=edge
        )

    def regularized(self, power: float, share: float = tuned.REGULARIZATION) -> Candidate:
        """Return the network without islands, regularised, and with its weights to a power."""

        def build() -> sparse.csr_array:
            weights = without_islands(
                self.dataset.weights, tuned.FEWEST_ISLANDS, tuned.ISLAND_SHARE, self.n_clusters or 0
            )
            return weights.power(power) if power else weights.sign()

        detail = f"τ={share:g}" if power else f"unweighted, τ={share:g}"
        return Candidate("precomputed", self.dataset, build, True, share, detail=detail)


@dataclass(frozen=True)
class PointGraphs:
    """The graphs on points in one choice of units. They share one search for neighbours."""

    dataset: Dataset
    affinity: str
    n_neighbors: int | None
    normalized: bool
    _searches: dict[int, Neighbors] = field(default_factory=dict, init=False, repr=False)

    def in_each_unit(self) -> list[PointGraphs]:
        """Return these graphs, after those on standardised columns if the units may be mixed."""
        units = mixed_units(self.dataset) if self.affinity == "auto" else None
        if units is None:
            return [self]
        return [replace(self, dataset=self.dataset.in_units(units)), self]

    @property
    def simplest(self) -> Candidate:
        """The graph to take when circuits cannot be spent on a choice."""
        if self.affinity not in NEIGHBOR_GRAPHS:
            return self._weighted("shallow", tuned.SHALLOW, self._sizes[0])
        build = partial(
            NEIGHBOR_GRAPHS[self.affinity], self._near(self.n_neighbors or DEFAULT_NEIGHBORS)
        )
        return Candidate(self.affinity, self.dataset, build, self.normalized)

    def contenders(self, knows_k: bool) -> list[Candidate]:
        """Return the graphs to choose among, the most promising first."""
        if self.affinity in NEIGHBOR_GRAPHS:
            return [self.simplest]
        narrow, broad = self._sizes
        wide = self._weighted("wide", tuned.WIDE, broad)
        if not self.are_shapes:
            return [wide, self._weighted("fine", tuned.FINE, narrow)]
        # The wide graph tells better whether there is a neck, and the other follows it better.
        contrast = self._weighted(
            "contrast", tuned.CONTRAST, math.ceil(tuned.CONTRAST_NEIGHBORS * narrow)
        )
        graphs = [self._weighted("density", tuned.DENSITY, narrow), contrast if knows_k else wide]
        if self._on_a_line:
            graphs = [replace(graph, fragile=True) for graph in graphs]
        elif self.dataset.n_points <= tuned.CURVE_POINTS:
            graphs.append(replace(self._weighted("curves", tuned.CURVES, narrow), fragile=True))
        return [replace(graph, softness=tuned.SHAPE_EDGE) for graph in graphs]

    @cached_property
    def neutral(self) -> sparse.csr_array:
        """The weights on which partitions from different graphs are compared."""
        return self._weighted("neutral", tuned.NEUTRAL, self._sizes[0]).laplacian.affinity()

    @cached_property
    def inverse_dimensions(self) -> Floats:
        """For each row, 1/d in its neighbourhood."""
        if self.affinity in NEIGHBOR_GRAPHS:
            near = self._near(self.n_neighbors or DEFAULT_NEIGHBORS).distances
        else:
            # As many as the first graph will need, so that one search serves both.
            size = self._sizes[0 if self._is_flat else 1]
            near = self._near(_with_spares(size)).distances[:, :size]
        return inverse_dimensions(near)[self.dataset.groups]

    @property
    def are_shapes(self) -> bool:
        """Whether the points lie along curves and sheets."""
        return self._is_flat or bool(self.inverse_dimensions.mean() * tuned.SHAPE_DIMENSION > 1)

    @property
    def _on_a_line(self) -> bool:
        return bool(self.dataset.points.shape[1] == 1)

    @property
    def _sizes(self) -> tuple[int, int]:
        """How many neighbours a point lists in the narrow graphs, and in the wide one."""
        n_points = self.dataset.n_points
        if self.n_neighbors:
            return min(self.n_neighbors, n_points - 1), min(2 * self.n_neighbors, n_points - 1)
        # A neighbourhood that spans most of the data can show no cluster.
        usual = DEFAULT_NEIGHBORS * (tuned.ON_A_LINE if self._on_a_line else 1)
        return max(min(usual, n_points // 3), 1), max(min(2 * usual, n_points // 2), 1)

    @property
    def _is_flat(self) -> bool:
        """Whether the columns are too few for anything but shapes."""
        is_table = self.dataset.metric != "precomputed"
        return is_table and self.dataset.points.shape[1] < tuned.SHAPE_DIMENSION

    def _near(self, number: int) -> Neighbors:
        """Return so many neighbours of each point, from an earlier search if that will do."""
        if number > max(self._searches, default=0):
            self._searches.clear()
            self._searches[number] = self.dataset.neighbors(number)
        (found,) = self._searches.values()
        return Neighbors(found.indices[:, :number], found.distances[:, :number])

    def _weighted(self, name: str, weighting: Weighting, size: int) -> Candidate:
        if self._on_a_line:
            # There, shared neighbours only repeat what the distance says, and spacing answers
            # twice as strongly to density as in the plane.
            weighting = replace(weighting, sharing=0, thinning=weighting.thinning // 2)

        def build() -> sparse.csr_array:
            near = self._near(_with_spares(size))
            return weighting.weights(near, size, np.bincount(self.dataset.groups))

        name = name if self.dataset.units is None else f"standardized_{name}"
        stresses = weighting.sharing > 0
        return Candidate(name, self.dataset, build, self.normalized, stresses_sharing=stresses)


def simplest_graph(
    dataset: Dataset, affinity: str, n_neighbors: int | None, normalized: bool = False
) -> Candidate:
    """Return the graph that a fit takes when it cannot compare graphs, as on hardware."""
    if dataset.points is None:
        return NetworkGraphs(dataset, normalized).simplest
    graphs = PointGraphs(dataset, affinity, n_neighbors, normalized)
    # The paper's form takes the columns as they are.
    return (graphs.in_each_unit()[0] if normalized else graphs).simplest


def _with_spares(size: int) -> int:
    """Return how many neighbours to find, so that ties for the last place can be settled."""
    return size + max(size // 3, 3)
