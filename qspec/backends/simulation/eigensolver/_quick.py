"""As much of a spectrum as a smooth filter needs, from products with the Laplacian alone.

Both functions return None where that does not suit the graph, and `lowest_eigenpairs` must serve.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from qspec._progress import stage
from qspec.backends.simulation.eigensolver._dense import sparse_pairs
from qspec.backends.simulation.eigensolver._lanczos import Lanczos
from qspec.backends.simulation.eigensolver._layout import (
    Eigenpairs,
    Ordering,
    is_wide,
    layout_of,
    per_laplacian,
)
from qspec.backends.simulation.eigensolver._lifts import ChebyshevFilter
from qspec.backends.simulation.eigensolver._multigrid import band_widths
from qspec.backends.simulation.eigensolver._problem import Problem
from qspec.backends.simulation.eigensolver._ritz import Ritz
from qspec.graph import Laplacian

# Single precision moves an eigenvalue by about 1e-8. Those below this are recomputed in double
# precision, once their vectors' residuals are small enough to leave an error of about 1e-12.
_SMALL_VALUE, _SMALL_RESIDUAL = 1e-4, 3e-6

# A product carries a vector one edge further, so a deeper graph is left to the multigrid.
_MOST_DEPTH = 50

# A block's rows within so wide a band stay in the cache. Past it, single vectors are quicker.
_CACHED_BAND = 8_000

# LAPACK takes the components up to the first size, and all if the others fall short of the second.
_SMALL_COMPONENT = 32
_SMALL_GRAPH = 400

# The first polynomial lifts this many eigenvalues, so that most later requests can keep it.
_LEAST_LIFTED = 256
_MOST_WIDTH = 64

# A crowd of eigenvalues is located to this share of the range that was asked for.
_RESOLUTION = 0.01
# A crowd of so many is a dense band. It gets this many multiplications, and at least these rows.
_BAND, _BAND_EFFORT, _BAND_ROWS = 64, 1e9, 128


def quick_error(value: float) -> float:
    """Return about how far rounding moves the eigenvalues up to this one."""
    return 1e-12 if value < _SMALL_VALUE else 1e-8


def quick_eigenvalues(laplacian: Laplacian, count: int) -> Eigenpairs | None:
    """Return at least the `count` lowest eigenvalues, and no vectors.

    They are good to 1% of their range, or to `quick_error` if that is more.
    """
    solver = _solver_of(laplacian)
    return solver.search(lambda: solver.located(count), count)


def quick_eigenpairs(
    laplacian: Laplacian, is_enough: Callable[[Eigenpairs], bool]
) -> Eigenpairs | None:
    """Return the lowest eigenpairs as soon as their values, drifts and floor are enough.

    If that would mean resolving a dense band, it stops after a bounded effort. Mixtures of the
    band's first vectors then come last, each with the drift 1.
    """
    solver = _solver_of(laplacian)

    def attempt() -> Eigenpairs | None:
        spectrum = solver.found()
        if is_enough(spectrum):
            return solver.with_vectors(0)
        return solver.with_vectors(_BAND) if solver.is_stuck_in_band() else None

    return solver.search(attempt, 0)


@per_laplacian
def _solver_of(laplacian: Laplacian) -> _QuickSolver:
    return _QuickSolver(layout_of(laplacian))


class _QuickSolver:
    """Lanczos on one graph's large components, and LAPACK on the others."""

    def __init__(self, layout: Ordering) -> None:
        self.layout, problem = layout, layout.problem
        self.lanczos: Lanczos | None = None
        self.ritz: Ritz | None = None
        self.is_sharp = False
        self.latest: dict[int, Eigenpairs] = {}
        band = band_widths(problem.matrix)[: problem.sizes[0]].mean() if len(layout.order) else 1
        self.lifted, self.in_blocks = 0, band <= _CACHED_BAND
        self.is_suited = _depth(problem, band) <= _MOST_DEPTH
        if self.is_suited:
            large = problem.sizes[problem.sizes > _SMALL_COMPONENT]
            self.large, small = problem.split(len(large) if large.sum() > _SMALL_GRAPH else 0)
            self.small_values, self.small_rows = sparse_pairs(small)

    def search(self, attempt: Callable[[], Eigenpairs | None], count: int) -> Eigenpairs | None:
        """Grow the Krylov space until the attempt succeeds, which takes at least `count` values."""
        if self.is_suited and not len(self.large.sizes):
            return self.with_vectors(0)
        with stage("eigenvectors") as advance:
            while self.is_suited:
                if self.is_sharp and (spectrum := attempt()) is not None:
                    return spectrum
                self._grow(count - self.layout.n_null)
                advance()
        return None

    def found(self) -> Eigenpairs:
        """Return the values that have vectors."""
        if self.ritz is None:
            return self._merged(np.empty(0), np.inf, np.empty(0))
        return self._merged(self.ritz.values[: self.ritz.found], self.ritz.floor, self.ritz.drifts)

    def located(self, count: int) -> Eigenpairs | None:
        """Return `count` values or more, if those without vectors lie close enough together."""
        assert self.ritz is not None
        ritz, spectrum = self.ritz, self.found()
        missing = count - len(spectrum.values)
        if missing <= 0 and ritz.found:
            return self._merged(ritz.values[: ritz.found], ritz.floor)
        tolerance = _RESOLUTION * (ritz.floor - spectrum.values.min(initial=ritz.floor))
        if (crowd := ritz.crowd(max(missing, 1), tolerance)) is None:
            return None
        floor = max(ritz.floor, crowd[-1] - tolerance)
        return self._merged(np.r_[ritz.values[: ritz.found], crowd], floor)

    def is_stuck_in_band(self) -> bool:
        """Say whether a dense band follows the values found, and has had its share of the work."""
        assert self.lanczos is not None
        held, cost = self.lanczos.held, self.lanczos.lift.cost
        if not self.lanczos.is_spent and (held < _BAND_ROWS or held * cost < _BAND_EFFORT):
            return False
        return self.located(len(self.found().values) + _BAND) is not None

    def with_vectors(self, extra: int) -> Eigenpairs:
        """Return the pairs found, and so many of the Ritz pairs after them."""
        if extra not in self.latest:
            values, floor, drifts, columns = np.empty(0), np.inf, np.empty(0), np.empty((0, 0))
            if self.ritz is not None and self.lanczos is not None:
                values, floor = self.ritz.values[: self.ritz.found + extra], self.ritz.floor
                drifts = np.r_[self.ritz.drifts, np.ones(len(values) - self.ritz.found)]
                columns = self.lanczos.columns(self.ritz.coordinates(len(values)))
            self.latest[extra] = self._merged(values, floor, drifts, columns)
        return self.latest[extra]

    def _merged(
        self, values: np.ndarray, floor: float, drifts: Any = None, columns: Any = None
    ) -> Eigenpairs:
        """Add the pairs of the small components, as far as those of the large ones go."""
        low = self.small_values <= max(floor, values.max(initial=0))
        if drifts is not None:
            drifts = np.r_[drifts, np.zeros(low.sum())]
        if columns is not None and len(low):
            small = self.small_rows[low].T
            if is_wide(low.sum(), len(self.layout.order)):
                columns = sparse.block_diag([columns, small])
            else:
                columns = np.pad(columns.astype(float), [(0, size) for size in small.shape])
                columns[-small.shape[0] :, len(values) :] = small.toarray()
        return self.layout.eigenpairs(np.r_[values, self.small_values[low]], columns, floor, drifts)

    def _grow(self, count: int) -> None:
        lanczos, ritz = self.lanczos, self.ritz
        if lanczos is None or ritz is None:
            lanczos = self._start(count, 16 if self.in_blocks else 4)
        elif ritz.is_too_narrow:
            lanczos = self._start(count, 4 * lanczos.width)
        elif max(count, ritz.found * self.is_sharp) > 0.75 * self.lifted:
            lanczos = self._start(max(count, 2 * ritz.found), lanczos.width)
        self.lanczos, self.ritz, self.latest, self.is_sharp = None, None, {}, False
        if lanczos is None or lanczos.is_spent:
            self.is_suited = False
        else:
            lanczos.grow()
            self.lanczos, self.ritz = lanczos, lanczos.ritz()
            self._sharpen(lanczos, self.ritz)

    def _sharpen(self, lanczos: Lanczos, ritz: Ritz) -> None:
        """Resolve the small eigenvalues within the span of their vectors, if those allow it."""
        small = int(np.searchsorted(ritz.values[: ritz.found], _SMALL_VALUE))
        self.is_sharp = bool((ritz.errors[:small] < _SMALL_RESIDUAL * ritz.heights[:small]).all())
        if small and self.is_sharp:
            rows = lanczos.columns(ritz.rotation[:, :small]).T.astype(float, order="C")
            self.large.deflate(rows)
            values, turn = linalg.eigh(self.large.images(rows) @ rows.T, rows @ rows.T)
            self.ritz = replace(ritz, sharpened=(values, turn))

    def _start(self, count: int, width: int) -> Lanczos | None:
        rank = self.large.matrix.shape[0] - self.large.n_null
        if width > _MOST_WIDTH or 2 * count + 6 * width > rank:
            return None
        self.lifted = max(2 * count, _LEAST_LIFTED, self.lifted)
        polynomial = ChebyshevFilter.lifting(self.large, self.lifted, self.in_blocks)
        return Lanczos(polynomial, width, min(3 * self.lifted + 12 * width, rank))


def _depth(problem: Problem, band: float) -> float:
    """Estimate over how many edges the lowest eigenvectors vary."""
    if not len(problem.sizes):
        return 0.0
    # A breadth-first order has about one level to a band's width.
    depth = problem.sizes[0] / band
    if problem.ground:
        # The ground makes them die out, as mass does a wave.
        depth = min(depth, np.sqrt(np.mean(problem.roots**2) / problem.ground))
    return float(depth)
