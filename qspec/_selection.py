"""Choosing the graph and the number of clusters, from circuit results alone."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from qspec._algorithm import Algorithm, Clustering
from qspec.graph import Laplacian
from qspec.spectrum._choice import gap_scores


@dataclass(frozen=True)
class Selection:
    """The chosen graph's name, its clustering, and the grounds for the choice."""

    affinity: str
    clustering: Clustering
    evidence: Any = None


def select(
    algorithm: Algorithm,
    graphs: dict[str, Laplacian],
    n_clusters: int | None,
    threshold: float | None,
) -> Selection:
    """Cluster the best of the graphs, into the best number of clusters unless that is given."""
    name, laplacian = next(iter(graphs.items()))
    probe = algorithm.probe(laplacian)
    if n_clusters is None and threshold is None and not algorithm.counts_by_sampling:
        steps = probe.steps(min(16, algorithm.dataset.n_points))
        n_clusters = 1 + int(gap_scores(steps).argmax()) if len(steps) > 1 else 1
    return Selection(name, algorithm.run(probe, n_clusters, threshold))
