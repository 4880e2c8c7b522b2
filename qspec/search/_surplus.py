"""A graph with more components than clusters.

Every way of grouping whole components then gives the same ⟨M⟩, and any split gives less. So the
components are read from ρ, and only the tie between their groupings is broken classically.
"""

from __future__ import annotations

import heapq
from typing import Any

import numpy as np

from qspec._arrays import Labels
from qspec.graph import Dataset


def merge_components(
    factors: Any,
    places: Labels,
    n_components: int,
    dataset: Dataset,
    n_clusters: int,
    rng: np.random.Generator,
) -> Labels:
    """Keep the largest components apart, and join each other one to the nearest of them.

    Where there are no coordinates, it joins the smallest cluster. `factors` has a row for each of
    the distinct points in `places`.
    """
    copies = np.bincount(dataset.groups)[places]
    parts = _components(factors, n_components, rng)
    sizes = np.bincount(parts, copies)
    order = np.argsort(-sizes, kind="stable")
    cluster = np.full(len(sizes), -1)
    cluster[order[:n_clusters]] = np.arange(n_clusters)
    if dataset.points is None:
        smallest = sorted((sizes[part], cluster[part]) for part in order[:n_clusters])
        for part in order[n_clusters:]:
            size, cluster[part] = smallest[0]
            heapq.heapreplace(smallest, (size + sizes[part], cluster[part]))
    else:
        kept, others = (np.flatnonzero(test) for test in (cluster[parts] >= 0, cluster[parts] < 0))
        nearest = dataset.nearest(places[kept], places[others])
        closest_first = np.argsort(nearest.distances[:, 0], kind="stable")
        joining, first = np.unique(parts[others[closest_first]], return_index=True)
        cluster[joining] = cluster[parts[kept[nearest.indices[closest_first[first], 0]]]]
    return cluster[parts]


def _components(factors: Any, n_components: int, rng: np.random.Generator) -> Labels:
    """Powers of ρ average a random vector over each component, which leaves a level for each."""
    levels = rng.standard_normal(factors.shape[0])
    totals = factors @ (np.ones(len(levels)) @ factors)
    for _ in range(12):
        levels = factors @ (levels @ factors) / totals
    order = np.argsort(levels)
    breaks = np.sort(np.argsort(np.diff(levels[order]))[-(n_components - 1) :])
    parts = np.searchsorted(breaks, np.argsort(order))
    # Numbered by first node, so that ties in size do not depend on the seed.
    return np.argsort(np.argsort(np.unique(parts, return_index=True)[1]))[parts]
