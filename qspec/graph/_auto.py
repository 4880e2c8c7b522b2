"""The graphs among which affinity="auto" chooses."""

from __future__ import annotations

from qspec.graph._dataset import Dataset
from qspec.graph._laplacian import Laplacian
from qspec.graph._neighbor_graphs import DEFAULT_NEIGHBORS, either_way


def candidate_graphs(dataset: Dataset, n_neighbors: int | None) -> dict[str, Laplacian]:
    """Return the candidates by name. The first is taken when there is no means to choose."""
    neighbors = dataset.neighbors(n_neighbors or DEFAULT_NEIGHBORS)
    return {"nearest_neighbors": dataset.laplacian(either_way(neighbors))}
