"""Each point's share in each cluster, from what the circuits showed of ρ."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import row_norms

from qspec._arrays import Floats, Labels, indicator
from qspec._threads import map_over_rows
from qspec.graph import Dataset

# Smaller shares are not stored, so that memory does not grow with k.
_SMALLEST_STORED = 0.005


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
    def by_overlaps(
        cls,
        dataset: Dataset,
        labels: Labels,
        placed: np.ndarray,
        members: Sequence[tuple[Any, Floats]],
    ) -> Shares:
        """Divide each point as its row of ρ does. A member is ρ's factors and the amplitudes."""
        points = dataset.representatives
        matrix = indicator(labels[points])
        if labels.any():
            matrix = _overlaps(dataset, labels, members)
        return cls._settled(matrix, labels[points], placed[points])

    @classmethod
    def by_partners(cls, labels: Labels, placed: np.ndarray, partners: sparse.csr_array) -> Shares:
        """Divide each point as its partners in pair readout divide, whose chances go as |ρᵢⱼ|²."""
        # One more partner is left undecided, so that a few pairs count for less than many.
        shares = _scaled(partners, 1 / (partners.sum(axis=1) + 1))
        matrix = indicator(np.flatnonzero(placed), len(labels)).T @ shares
        return cls._settled(sparse.csr_array(matrix), labels, placed)

    @classmethod
    def even(cls, labels: Labels, placed: np.ndarray, share: float) -> Shares:
        """Give all points one share, as when only whole clusters were measured."""
        return cls._settled(indicator(labels) * float(np.clip(share, 0, 1)), labels, placed)

    @classmethod
    def _settled(cls, matrix: sparse.csr_array, labels: Labels, placed: np.ndarray) -> Shares:
        # A cluster with no placed point is a separate piece of a network, and beyond doubt.
        is_apart = (np.bincount(labels, placed) == 0)[labels]
        matrix = _scaled(matrix, placed) + _scaled(indicator(labels), is_apart)
        return cls(matrix, np.minimum(matrix[np.arange(len(labels)), labels], 1))


def _overlaps(
    dataset: Dataset, labels: Labels, weighted: Sequence[tuple[Any, Floats]]
) -> sparse.csr_array:
    """Return each weighted row's squared overlaps with the clusters' directions.

    A mixture's factors are its members' side by side, so overlaps and lengths add up over them.
    """
    members = []
    for factors, amplitudes in weighted:
        factors = sparse.csr_array(factors) if sparse.issparse(factors) else factors
        members.append((factors, amplitudes, _scaled(indicator(labels), amplitudes).T @ factors))
    squared_lengths = sum(row_norms(directions, squared=True) for _, _, directions in members)
    width = max(labels.max() + 1, *(factors.shape[1] for factors, _, _ in members))

    def of_run(run: slice) -> sparse.csr_array:
        rows = dataset.representatives[run]
        overlaps = sum(
            _scaled(factors[rows] @ directions.T, amplitudes[rows])
            for factors, amplitudes, directions in members
        )
        squares = overlaps**2 * _inverse(squared_lengths)
        shares = _scaled(squares, _inverse(squares.sum(axis=1)))
        return sparse.csr_array(shares * (shares >= _SMALLEST_STORED))

    return sparse.vstack(map_over_rows(of_run, dataset.n_points, width), format="csr")


def _scaled(matrix: Any, factors: np.ndarray) -> Any:
    """Multiply each row of a dense or sparse matrix by its factor."""
    return sparse.diags_array(factors.astype(float), format="csr") @ matrix


def _inverse(values: Any) -> Floats:
    return np.divide(1, values, out=np.zeros(len(values)), where=values > 0)
