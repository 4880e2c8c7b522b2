"""ρ as the search holds it: low-rank factors when exact, a sparse estimate with shots."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils.extmath import row_norms

from qspec._arrays import Floats, Labels, as_dense, indicator
from qspec._threads import map_over_rows
from qspec.search._weighing import Origin, Weighing

_ALL = slice(None)
# A column with less than this share of the heaviest's weight can move no point.
_LIGHTEST = 1e-8
# Random rows take so many steps along a measured ρ, to become alike within a cluster.
_WALK_STEPS = 6


@dataclass(frozen=True)
class Factored:
    """The exact objective, from ρ = FFᵀ. A mixture has an origin for each member."""

    factors: Floats
    sizes: Floats
    origins: tuple[Origin, ...] = ()

    @classmethod
    def mixing(cls, factors: Sequence[Any], origins: tuple[Origin, ...]) -> Factored:
        """Weigh the factors of each member's ρ, and put them side by side in one new array."""
        sizes, kept = origins[0].weighing.sizes, list(map(_heavy_columns, factors))
        joined = np.empty((len(sizes), sum(kept)))
        places = np.split(joined, np.cumsum(kept)[:-1], axis=1)
        heavy = [member[:, :width] for member, width in zip(factors, kept, strict=True)]
        gatherings = [origin.weighing.gathering / np.sqrt(len(origins)) for origin in origins]

        def fill(rows: slice) -> None:
            for place, member, gathering in zip(places, heavy, gatherings, strict=True):
                _multiply(gathering[rows], member, place[rows])

        map_over_rows(fill, *joined.shape)
        return cls(joined, sizes, origins)

    @property
    def n_points(self) -> int:
        return len(self.sizes)

    @cached_property
    def diagonal(self) -> Floats:
        return np.einsum("ij,ij->i", self.factors, self.factors)

    @property
    def rows(self) -> Floats:
        """The factors' row for one of the rows of data that each point stands for."""
        return self.factors if (self.sizes == 1).all() else self.factors / self.sizes[:, None]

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
        labels = np.asarray(labels)
        return _from_sums(indicator(labels).T @ self.factors, np.bincount(labels, self.sizes))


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

    def profiles(self, n_clusters: int, rng: np.random.Generator) -> Floats:
        """Return a row per point, alike for points that a few entries link, to seed clusters."""
        rows = rng.standard_normal((len(self.sizes), 4 * n_clusters + 8))
        for _ in range(_WALK_STEPS):
            rows += n_clusters * self.apply(rows) / self.sizes[:, None]
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    def __call__(self, labels: Labels) -> float:
        members = indicator(labels)
        return float((members.T @ self.apply(members)).diagonal() @ (1 / (self.sizes @ members)))


def expectation(factors: Any, weighing: Weighing, labels: Labels) -> float:
    """Return Tr(FFᵀXXᵀ), for F with a row for each node, and a label for each placed point."""
    members = weighing.gathering.T.tocsr() @ indicator(labels)
    return _from_sums(members.T @ factors, np.bincount(labels, weighing.sizes))


def _from_sums(sums: Any, totals: np.ndarray) -> float:
    """Return ⟨M⟩ from the sum of each cluster's rows of F, and its size."""
    return float((sums**2).sum(axis=1)[totals > 0] @ (1 / totals[totals > 0]))


def _multiply(gathering: sparse.csr_array, factors: Any, out: Floats) -> None:
    rows = factors[gathering.indices]
    if sparse.issparse(rows) or gathering.nnz > len(out):
        adding = (gathering.data, np.arange(gathering.nnz), gathering.indptr)
        out[:] = as_dense(sparse.csr_array(adding) @ rows)
    else:
        # No point has copies to add up, and NumPy scales rows far faster than SciPy multiplies.
        np.multiply(rows, gathering.data[:, None], out=out)


def _heavy_columns(factors: Any) -> int:
    """Return how many of the first columns it takes to hold all that can move a point."""
    weights = row_norms(factors.T, squared=True)
    return int(np.flatnonzero(weights >= _LIGHTEST * weights.max())[-1]) + 1
