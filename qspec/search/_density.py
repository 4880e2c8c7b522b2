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


@dataclass(frozen=True)
class Factored:
    """The exact objective, from ρ = FFᵀ. A mixture has an origin for each member."""

    factors: Floats
    sizes: Floats
    origins: tuple[Origin, ...] = ()

    @classmethod
    def trimmed(cls, factors: Any, sizes: Floats, origins: tuple[Origin, ...] = ()) -> Factored:
        """Drop the columns that are too light to move any point."""
        weights = (factors**2).sum(axis=0)
        if not (heavy := weights > 1e-7 * weights.max()).all():
            factors = factors[:, np.flatnonzero(heavy)]
        return cls(np.ascontiguousarray(as_dense(factors), dtype=float), sizes, origins)

    @property
    def n_points(self) -> int:
        return len(self.sizes)

    @cached_property
    def diagonal(self) -> Floats:
        return np.einsum("ij,ij->i", self.factors, self.factors)

    def apply(self, columns: Any) -> Floats:
        return self.factors @ (columns.T @ self.factors).T

    def block(self, points: Labels) -> Floats:
        return self.factors[points] @ self.factors[points].T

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

    def block(self, points: Labels) -> Floats:
        return self.matrix[points][:, points].toarray()


def indicator(labels: Labels, n_clusters: int | None = None) -> sparse.csr_array:
    """Return X before its columns are normalised: a 1 for each point in its cluster's column."""
    shape = len(labels), n_clusters or labels.max() + 1
    return sparse.csr_array((np.ones(len(labels)), labels, np.arange(len(labels) + 1)), shape)


def expectation(factors: Any, labels: Labels, sizes: Floats | None = None) -> float:
    """Return Tr(FFᵀXXᵀ)."""
    sums, totals = indicator(labels).T @ factors, np.bincount(labels, sizes)
    return float((sums**2).sum(axis=1)[totals > 0] @ (1 / totals[totals > 0]))
