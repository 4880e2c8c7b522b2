"""The quick solver: as much of a spectrum as a smooth filter needs, from products with L alone.

Both functions return None where that does not suit the graph, and `lowest_eigenpairs` must serve.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from qspec._progress import stage
from qspec._threads import instead_of_blas
from qspec.backends.simulation.eigensolver._dense import pairs_by_component
from qspec.backends.simulation.eigensolver._lanczos import Lanczos, RitzPairs
from qspec.backends.simulation.eigensolver._ordering import (
    Eigenpairs,
    OrderedGraph,
    needs_sparse_vectors,
    ordered,
    per_laplacian,
)
from qspec.backends.simulation.eigensolver._sparse import band_widths
from qspec.backends.simulation.eigensolver._transforms import ChebyshevTransform
from qspec.graph import Laplacian

# Single precision moves an eigenvalue by about 1e-8. Those below this are recomputed in double
# precision, once their vectors' residuals are small enough to leave an error of about 1e-12.
_SMALL_VALUE, _SMALL_RESIDUAL = 1e-4, 3e-6
# Rounding never moves one by as much as this.
_ROUNDING = 1e-6
# A product carries a vector one edge further, so a wider graph is left to the accurate solver.
_MOST_DIAMETER = 50
# A block's rows within this bandwidth stay in the cache. Past it, single vectors are quicker.
_CACHED_BANDWIDTH = 16_000
# The start block has so many vectors, without and with products in blocks, and at most.
_WIDTH, _WIDTH_IN_BLOCKS, _MOST_WIDTH = 4, 16, 256
# LAPACK takes the components up to the first size, and all if the others fall short of the second.
_SMALL_COMPONENT, _SMALL_GRAPH = 32, 400
# The first polynomial passes this many eigenvalues, so that most later requests can keep it. It is
# replaced once this share of them is needed. The soft edge of a filter stays within that share.
_LEAST_PASSED, _USABLE_SHARE = 256, 0.85
# Eigenvalues without vectors are estimated to this share of the range that was asked for.
_RESOLUTION = 0.01
# So many of them are a dense band. It gets this many multiplications, and at least these rows.
_BAND, _BAND_EFFORT, _BAND_ROWS = 64, 1e9, 128
# A filter may reach as far as the values that were asked for, and each vector takes so many rows.
_ROWS_PER_VALUE = 3


def quick_error(value: float) -> float:
    """Return about how far rounding moves the eigenvalues up to this one."""
    return 1e-12 if value < _SMALL_VALUE else 1e-8


def quick_eigenvalues(laplacian: Laplacian, count: int) -> Eigenpairs | None:
    """Return at least the `count` lowest eigenvalues, and no vectors.

    They are good to 1% of their range, or to `quick_error` if that is more.
    """
    solver = _solver_of(laplacian)
    solver.least_rows = max(solver.least_rows, _ROWS_PER_VALUE * count)
    return solver.grow_until(lambda: solver.estimated_values(count), count)


def quick_eigenpairs(
    laplacian: Laplacian, is_enough: Callable[[Eigenpairs], bool]
) -> Eigenpairs | None:
    """Return the lowest eigenpairs as soon as their values, errors and floor are enough.

    If that would mean resolving a dense band, it stops after a bounded effort. Mixtures of the
    band's first vectors then come last, each with the error 1.
    """
    solver = _solver_of(laplacian)

    def attempt() -> Eigenpairs | None:
        if is_enough(solver.found_values()):
            return solver.with_vectors(0)
        return solver.with_vectors(_BAND) if solver.is_stuck_in_band() else None

    return solver.grow_until(attempt, 0)


@per_laplacian
def _solver_of(laplacian: Laplacian) -> _QuickSolver:
    return _QuickSolver(ordered(laplacian))


class _QuickSolver:
    """Lanczos on one graph's large components, and LAPACK on the others.

    Attributes:
        n_passed: About how many eigenvalues lie below the polynomial's cutoff.
        least_rows: How large the Krylov space grows before it gives up on a dense band.
        is_refined: Whether there are Ritz pairs, with the small values in double precision.
    """

    lanczos: Lanczos
    ritz: RitzPairs

    def __init__(self, graph: OrderedGraph) -> None:
        self.graph, problem = graph, graph.problem
        self.n_passed, self.least_rows, self.is_refined = 0, _BAND_ROWS, False
        self.with_extra: dict[int, Eigenpairs] = {}
        largest = problem.sizes.max(initial=0)
        widths = band_widths(problem.matrix)[:largest] if largest else np.ones(1)
        bandwidth = widths.mean()
        # A breadth-first order has about one level to a band's width. Where a few hubs hold all
        # the edges, only their rows show that width.
        diameter = largest / max(bandwidth, widths.max() / 4)
        if largest and problem.tau:
            # Regularised eigenvectors die out over this many edges.
            diameter = min(diameter, np.sqrt(np.mean(problem.roots**2) / problem.tau))
        self.is_suited = diameter <= _MOST_DIAMETER
        self.in_blocks = bandwidth <= _CACHED_BANDWIDTH
        if self.is_suited:
            large = problem.sizes[problem.sizes > _SMALL_COMPONENT]
            self.large, small = problem.split(len(large) if large.sum() > _SMALL_GRAPH else 0)
            self.small_values, self.small_rows = pairs_by_component(small)

    def grow_until(self, attempt: Callable[[], Eigenpairs | None], count: int) -> Eigenpairs | None:
        """Grow the Krylov space until the attempt succeeds, which takes at least `count` values."""
        if self.is_suited and not self.large.n_nodes:
            if not self.with_extra:
                nothing = np.empty(0)
                self.with_extra[0] = self._merged(nothing, np.inf, nothing, np.empty((0, 0)))
            return self.with_extra[0]
        with stage("eigenvectors") as advance, instead_of_blas():
            while self.is_suited:
                if self.is_refined and (spectrum := attempt()) is not None:
                    return spectrum
                self._grow(count - self.graph.n_null)
                advance()
        return None

    def found_values(self) -> Eigenpairs:
        """Return the values that have vectors."""
        ritz = self.ritz
        return self._merged(ritz.values[: ritz.n_found], ritz.floor, ritz.vector_errors)

    def estimated_values(self, count: int) -> Eigenpairs | None:
        """Return `count` values or more, if those without vectors lie close enough together."""
        ritz, known = self.ritz, self.found_values().values
        found, missing = ritz.values[: ritz.n_found], count - len(known)
        if missing <= 0 and len(found):
            return self._merged(found, ritz.floor)
        tolerance = _RESOLUTION * (ritz.floor - known.min(initial=ritz.floor))
        if (band := ritz.estimate_band(max(missing, 1), tolerance)) is None:
            return None
        return self._merged(np.r_[found, band], max(ritz.floor, band[-1] - tolerance))

    def is_stuck_in_band(self) -> bool:
        """Say whether a dense band follows the values found, and has had its share of the work."""
        if self._has_reached_twins():
            return True
        rows, cost = self.lanczos.dimension, self.lanczos.transform.cost
        has_tried = rows >= self.least_rows and rows * cost >= _BAND_EFFORT
        if not (has_tried or self.lanczos.is_exhausted):
            return False
        return self.estimated_values(len(self.found_values().values) + _BAND) is not None

    def with_vectors(self, extra: int) -> Eigenpairs:
        """Return the pairs found, and so many of the Ritz pairs after them."""
        if extra not in self.with_extra:
            ritz = self.ritz
            values = ritz.values[: ritz.n_found + extra]
            errors = np.r_[ritz.vector_errors, np.ones(len(values) - ritz.n_found)]
            columns = self.lanczos.columns(ritz.coordinates(len(values)))
            self.with_extra[extra] = self._merged(values, ritz.floor, errors, columns)
        return self.with_extra[extra]

    def _has_reached_twins(self) -> bool:
        """Say whether the next eigenvalue has many copies, and lies on L's diagonal or above.

        Nodes with the same neighbours give such copies, as a star's leaves do. There may be
        nearly as many as there are nodes, so a wider block would not find them all.
        """
        ritz = self.ritz
        if not ritz.needs_wider_block:
            return False
        copy = ritz.values[ritz.n_found + self.lanczos.width - 1]
        return bool(copy + _ROUNDING >= self.large.matrix.diagonal().max())

    def _merged(
        self, values: np.ndarray, floor: float, errors: Any = None, columns: Any = None
    ) -> Eigenpairs:
        """Add the pairs of the small components, as far as those of the large ones go."""
        low = self.small_values <= max(floor, values.max(initial=0))
        if errors is not None:
            errors = np.r_[errors, np.zeros(low.sum())]
        if columns is not None and len(low):
            small = self.small_rows[low].T
            if needs_sparse_vectors(low.sum(), self.graph.problem.n_nodes):
                columns = sparse.block_diag([columns, small])
            else:
                columns = np.pad(columns.astype(float), [(0, size) for size in small.shape])
                columns[-small.shape[0] :, len(values) :] = small.toarray()
        return self.graph.eigenpairs(np.r_[values, self.small_values[low]], columns, floor, errors)

    def _grow(self, count: int) -> None:
        if not self.n_passed:
            self._restart(count, _WIDTH_IN_BLOCKS if self.in_blocks else _WIDTH)
        elif self.ritz.needs_wider_block:
            self._restart(count, 4 * self.lanczos.width)
        elif max(count, self.ritz.n_found * self.is_refined) > _USABLE_SHARE * self.n_passed:
            self._restart(max(count, 2 * self.ritz.n_found), self.lanczos.width)
        self.with_extra, self.is_refined = {}, False
        self.is_suited = self.is_suited and not self.lanczos.is_exhausted
        if self.is_suited:
            n_found = self.ritz.n_found if self.lanczos.dimension else 0
            self.lanczos.grow(max(count - n_found, 0) if n_found else 0)
            self.ritz = self.lanczos.ritz()
            self._refine()
        else:
            # The accurate solver takes over, and needs the memory.
            vars(self).pop("lanczos", None)

    def _restart(self, count: int, width: int) -> None:
        """Start on a new polynomial, or give up if the Krylov space would fill the whole space."""
        self.is_suited = width <= _MOST_WIDTH and 2 * count + 6 * width <= self.large.rank
        if self.is_suited:
            self.n_passed = max(2 * count, _LEAST_PASSED, self.n_passed)
            polynomial = ChebyshevTransform.passing(self.large, self.n_passed, self.in_blocks)
            capacity = min(3 * self.n_passed + 12 * width, self.large.rank)
            self.lanczos = Lanczos(polynomial, width, capacity)

    def _refine(self) -> None:
        """Resolve the small eigenvalues within the span of their vectors, if those allow it."""
        ritz = self.ritz
        small = int(np.searchsorted(ritz.values[: ritz.n_found], _SMALL_VALUE))
        residuals = ritz.residual_norms[:small] / ritz.transformed[:small]
        self.is_refined = bool((residuals < _SMALL_RESIDUAL).all())
        if small and self.is_refined:
            rows = self.lanczos.columns(ritz.rotation[:, :small]).T.astype(float, order="C")
            self.large.deflate(rows)
            refined = linalg.eigh(self.large.images(rows) @ rows.T, rows @ rows.T)
            self.ritz = replace(ritz, refined=refined)
