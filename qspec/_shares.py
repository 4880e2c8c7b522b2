"""Each point's share in each cluster, from what the circuits showed of ρ."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import gen_batches
from sklearn.utils.extmath import row_norms

from qspec._algorithm import Clustering
from qspec._arrays import Floats, Labels, indicator
from qspec.graph import Dataset
from qspec.readout import Observation

# Smaller shares are not stored, so that memory does not grow with k.
_SMALLEST_STORED = 0.005
_CELLS_PER_BATCH = 2**21


@dataclass(frozen=True, eq=False)
class Shares:
    """How the distinct points divide among the clusters.

    Attributes:
        matrix: A row for each point and a column for each cluster. What a row lacks of 1 is
            undecided, and belongs to all clusters alike.
        own: Each point's share in its own cluster. It is 0 if its label is a guess.
    """

    matrix: sparse.csr_array
    own: Floats

    @classmethod
    def of(cls, dataset: Dataset, clustering: Clustering) -> Shares:
        labels = clustering.labels[dataset.representatives]
        placed = clustering.placed[dataset.representatives]
        seen = clustering.parts[0].seen
        if clustering.n_clusters == 1:
            matrix = indicator(labels)
        elif seen.state is not None:
            matrix = sparse.vstack(list(_by_overlaps(dataset, clustering)), format="csr")
        else:
            matrix = _by_shots(seen, labels, placed)
        # A cluster with no placed point is a separate piece of a network, and beyond doubt.
        is_apart = (np.bincount(labels, placed) == 0)[labels]
        matrix = _scaled(matrix, placed) + _scaled(indicator(labels), is_apart)
        return cls(matrix, np.minimum(matrix[np.arange(len(labels)), labels], 1))


def _by_overlaps(dataset: Dataset, clustering: Clustering) -> Iterator[sparse.csr_array]:
    """Yield, in batches, each weighted row's squared overlaps with the clusters' directions.

    A mixture's factors are its members' side by side, so overlaps and lengths add up over them.
    """
    members = []
    for part in clustering.parts:
        assert part.seen.state is not None
        factors = part.seen.state.factors
        factors = sparse.csr_array(factors) if sparse.issparse(factors) else factors
        directions = _scaled(indicator(clustering.labels), part.amplitudes).T @ factors
        members.append((factors, part.amplitudes, directions))
    squared_lengths = sum(row_norms(directions, squared=True) for _, _, directions in members)
    width = max(clustering.n_clusters, *(factors.shape[1] for factors, _, _ in members))
    for batch in gen_batches(dataset.n_points, max(_CELLS_PER_BATCH // width, 1)):
        rows = dataset.representatives[batch]
        overlaps = sum(
            _scaled(factors[rows] @ directions.T, amplitudes[rows])
            for factors, amplitudes, directions in members
        )
        squares = overlaps**2 * _inverse(squared_lengths)
        shares = _scaled(squares, _inverse(squares.sum(axis=1)))
        yield sparse.csr_array(shares * (shares >= _SMALLEST_STORED))


def _by_shots(seen: Observation, labels: Labels, placed: np.ndarray) -> sparse.csr_array:
    """Divide each point as its partners in pair readout divide, whose chances go as |ρᵢⱼ|²."""
    if seen.partners is None:
        # Only whole clusters were measured, which tells no two points apart.
        return indicator(labels) * float(np.clip(seen.objective.value, 0, 1))
    partners = seen.partners(labels[placed], int(labels.max()) + 1)
    # One more partner is left undecided, so that a few pairs count for less than many.
    shares = _scaled(partners, 1 / (partners.sum(axis=1) + 1))
    return sparse.csr_array(indicator(np.flatnonzero(placed), len(labels)).T @ shares)


def _scaled(matrix: Any, factors: np.ndarray) -> Any:
    """Multiply each row of a dense or sparse matrix by its factor."""
    return sparse.diags_array(factors.astype(float), format="csr") @ matrix


def _inverse(values: Any) -> Floats:
    return np.divide(1, values, out=np.zeros(len(values)), where=values > 0)
