"""The graphs among which affinity="auto" chooses."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from qspec._arrays import Floats
from qspec.graph import DEFAULT_NEIGHBORS, NEIGHBOR_GRAPHS, Dataset, Laplacian, Weighting

# Flatter weights mean higher eigenvalues: two fewer phase qubits, and a quarter of the depth.
_SHALLOW = Weighting(decay=0, sharing=2, thinning=2, anchor=0.5)
_DENSITY = Weighting(sharing=2, thinning=4, anchor=0.5)
_WIDE = Weighting(tight=True, sharing=4, thinning=4, anchor=0.05)
_FINE = Weighting(decay=4, tight=True)
_CURVES = Weighting(decay=4, tight=True, nearest=2)

# With more points than this, evenly spaced curves are far enough apart for the fine graph.
_CURVE_POINTS = 1000

# On a line no path leads around a chance gap, so it takes more neighbours to bridge one, and
# every graph is fragile.
_ON_A_LINE = 4

# A table is taken to mix units if one column's spread is this many times the median spread.
_MIXED_SPREAD = 30
# With fewer columns, that is more likely a long thin shape.
_MIXED_COLUMNS = 4
# With more points, a search that all columns take part in costs many times the rest of the fit.
_MIXED_POINTS = 5000


@dataclass(frozen=True)
class Candidate:
    """A graph that may be clustered. It is built when first asked for.

    Attributes:
        dataset: The points, in the units in which the graph measures them.
        smooth: Chance opens few gaps in its spectrum, so it can tell one blob from several.
        fragile: Chance opens many, so only a clear gap may suggest a number of clusters.
        suspect: It misleads more often than not, so only a clear gap counts, even with k given.
    """

    name: str
    dataset: Dataset
    build: Callable[[], Laplacian]
    smooth: bool = False
    fragile: bool = False
    suspect: bool = False

    @cached_property
    def laplacian(self) -> Laplacian:
        return self.build()


def build_graphs(
    data: Any, dataset: Dataset, affinity: str, n_neighbors: int | None
) -> list[Candidate]:
    """Return the graph that `affinity` names, or the candidates for "auto"."""
    if affinity == "precomputed":
        return [Candidate(affinity, dataset, lambda: Laplacian.from_affinity(data))]
    if affinity == "auto":
        return candidate_graphs(dataset, n_neighbors)
    neighbors = dataset.neighbors(n_neighbors or DEFAULT_NEIGHBORS)
    weights = NEIGHBOR_GRAPHS[affinity](neighbors)
    return [Candidate(affinity, dataset, lambda: dataset.laplacian(weights))]


def candidate_graphs(dataset: Dataset, n_neighbors: int | None) -> list[Candidate]:
    """Return the graph to take when there is no means to choose, then those to choose among."""
    shallow, *graphs = _graphs(dataset, n_neighbors)
    units = _mixed_units(dataset)
    if units is None:
        return [shallow, *graphs]
    standardized = _graphs(dataset.in_units(units), n_neighbors)
    return [
        shallow,
        *(replace(graph, name=f"standardized_{graph.name}") for graph in standardized[1:]),
        *(replace(graph, smooth=False, suspect=True) for graph in graphs),
    ]


def _graphs(dataset: Dataset, n_neighbors: int | None) -> list[Candidate]:
    n_points = dataset.n_points
    on_a_line = dataset.points.shape[1] == 1
    if n_neighbors:
        narrow, wide = (min(size, n_points - 1) for size in (n_neighbors, 2 * n_neighbors))
    else:
        # A neighbourhood that spans most of the data can show no cluster.
        usual = DEFAULT_NEIGHBORS * (_ON_A_LINE if on_a_line else 1)
        narrow, wide = max(min(usual, n_points // 3), 1), max(min(2 * usual, n_points // 2), 1)
    search = cache(dataset.neighbors)

    def build(weighting: Weighting, size: int) -> Laplacian:
        if n_points == 1:
            return dataset.laplacian(sparse.csr_array((1, 1)))
        if on_a_line:
            # There, shared neighbours only repeat what the distance says, and spacing answers
            # twice as strongly to density as in the plane.
            weighting = replace(weighting, sharing=0, thinning=weighting.thinning // 2)
        # The spare neighbours settle ties for the last place.
        near = search(size + max(size // 3, 3))
        return dataset.laplacian(weighting.weights(near, size, np.bincount(dataset.groups)))

    graphs = [
        Candidate("shallow", dataset, partial(build, _SHALLOW, narrow)),
        Candidate("density", dataset, partial(build, _DENSITY, narrow)),
        Candidate("wide", dataset, partial(build, _WIDE, wide), smooth=True),
    ]
    if on_a_line:
        return [replace(graph, fragile=True) for graph in graphs]
    graphs.append(Candidate("fine", dataset, partial(build, _FINE, narrow), fragile=True))
    if n_points <= _CURVE_POINTS:
        curves = partial(build, _CURVES, narrow)
        graphs.append(Candidate("curves", dataset, curves, fragile=True, suspect=True))
    return graphs


def _mixed_units(dataset: Dataset) -> Floats | None:
    """Return each column's spread if the columns seem to be in different units."""
    points = dataset.points
    if dataset.metric != "euclidean" or sparse.issparse(points) or len(points) > _MIXED_POINTS:
        return None
    points = points.astype(float, copy=False)
    ranges = np.ptp(points, axis=0)
    # A column that differs only by rounding is constant, and must not be blown up.
    varying = ranges > 8 * np.finfo(points.dtype).eps * np.abs(points).max(axis=0)
    if varying.sum() < _MIXED_COLUMNS:
        return None
    spreads = (points[:, varying] / ranges[varying]).std(axis=0) * ranges[varying]
    if spreads.max() < _MIXED_SPREAD * np.median(spreads):
        return None
    units = np.full(len(ranges), np.inf)
    units[varying] = spreads
    return units
