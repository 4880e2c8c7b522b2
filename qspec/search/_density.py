"""ρ as the search holds it: low-rank factors when exact, a sparse estimate with shots."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qspec._arrays import Floats, as_dense
from qspec.search._interface import Labels
from qspec.search._weighing import Origin

_ALL = slice(None)


@dataclass(frozen=True)
class Factored:
    """The exact objective, from ρ = FFᵀ. A mixture has an origin for each member."""

    factors: Floats
    sizes: Floats
    origins: tuple[Origin, ...] = ()

    @classmethod
    def trimmed(cls, factors: Any, sizes: Floats, origins: tuple[Origin, ...] = ()) -> Factored:
        """Drop the columns that are too light to move any point."""
        factors = np.ascontiguousarray(as_dense(factors), dtype=float)
        weights = np.einsum("ij,ij->j", factors, factors)
        heavy = weights > 1e-7 * weights.max()
        # The copy pays only if it is much smaller.
        if heavy.mean() < 0.5:
            factors = factors.compress(heavy, axis=1)
        return cls(factors, sizes, origins)

    @property
    def n_points(self) -> int:
        return len(self.sizes)

    @cached_property
    def diagonal(self) -> Floats:
        return np.einsum("ij,ij->i", self.factors, self.factors)

    @property
    def rows(self) -> Floats:
        """The factors' row for one of the rows of data that each point stands for."""
        return self.factors / self.sizes[:, None]

    def apply(self, columns: Any) -> Floats:
        return self.factors @ (columns.T @ self.factors).T

    def sum_rows(self, weights: Any, points: Labels | slice = _ALL) -> Floats:
        """Return weighted sums of some rows of ρ, one for each row of `weights`."""
        if self.n_points < self.factors.shape[1]:
            return weights @ self._matrix[points]
        return weights @ self.factors[points] @ self.factors.T

    @cached_property
    def _matrix(self) -> Floats:
        """ρ itself, for when it is smaller than its factors."""
        return self.factors @ self.factors.T

    def among(self, points: Labels) -> Factored:
        """Return ρ among some of the points."""
        return Factored(self.factors[points], self.sizes[points])

    def __call__(self, labels: ArrayLike) -> float:
        return expectation(self.factors, np.asarray(labels), self.sizes)


@dataclass(frozen=True)
class Estimated:
    """A sparse symmetric stand-in for ρ."""

    matrix: sparse.csr_array
    sizes: Floats

    @cached_property
    def diagonal(self) -> Floats:
        return self.matrix.diagonal()

    def apply(self, columns: Any) -> Floats:
        return as_dense(self.matrix @ columns)

    def sum_rows(self, weights: Any, points: Labels | slice = _ALL) -> Floats:
        return as_dense(weights @ self.matrix[points])

    def among(self, points: Labels) -> Estimated:
        return Estimated(self.matrix[points][:, points], self.sizes[points])


def indicator(labels: Labels, n_clusters: int | None = None) -> sparse.csr_array:
    """Return X before its columns are normalised: a 1 for each point in its cluster's column."""
    shape = len(labels), n_clusters or labels.max() + 1
    return sparse.csr_array((np.ones(len(labels)), labels, np.arange(len(labels) + 1)), shape)


def expectation(factors: Any, labels: Labels, sizes: Floats | None = None) -> float:
    """Return Tr(FFᵀXXᵀ)."""
    sums, totals = indicator(labels).T @ factors, np.bincount(labels, sizes)
    return float((sums**2).sum(axis=1)[totals > 0] @ (1 / totals[totals > 0]))
