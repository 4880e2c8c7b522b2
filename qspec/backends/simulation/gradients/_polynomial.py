"""p(L) as a polynomial in L, for a filter that passes too many eigenvectors to find them all.

Products with p(L) are exact to the polynomial's tolerance. Its trace is estimated from fixed random
vectors, by a smooth formula, and the gradient is that formula's own derivative.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any

import numpy as np
from scipy import fft, linalg, sparse

from qspec._arrays import Floats, with_short_indices
from qspec._threads import map_in_threads
from qspec.backends.simulation.gradients._filter import ReadingFilter
from qspec.backends.simulation.gradients._graph import ConcreteGraph

PROBES = 64
MAX_DEGREE = 2048
# The most by which the polynomial differs from p, at any eigenvalue.
TOLERANCE = 1e-8
# Terms of the divided differences that are this much smaller than the largest are dropped.
_NEGLIGIBLE_TERM = 1e-7
# So many vectors are carried through the recurrence together, and so many of its terms are summed
# in one matrix product. Both bound the memory.
_WIDTH = 16
_BATCH = 32


@dataclass(frozen=True, eq=False)
class Series:
    """p on [0, top] as a sum of Chebyshev polynomials Tₙ(2λ/top − 1)."""

    coefficients: Floats
    top: float

    @cached_property
    def divided_differences(self) -> tuple[Floats, Floats]:
        """Write (p(λ) − p(μ)) / (λ − μ) as Σ ±g(λ)g(μ): the signs, and each g's coefficients."""
        degree = len(self.coefficients) - 1
        # The coefficient of TⱼTₖ is a sum over every second n from j + k + 1 up.
        sums = np.zeros(degree)
        for start in (0, 1):
            sums[start::2] = np.cumsum(self.coefficients[1 + start :: 2][::-1])[::-1]
        table = linalg.hankel(sums * 8 / self.top)
        table[0] /= 2
        table[:, 0] /= 2
        values, vectors = linalg.eigh(table, driver="evd")
        kept = np.abs(values) >= _NEGLIGIBLE_TERM * np.abs(values).max()
        return np.sign(values[kept]), (vectors[:, kept] * np.abs(values[kept]) ** 0.5).T


@lru_cache(maxsize=8)
def chebyshev_series(filter_: ReadingFilter, top: float) -> Series | None:
    """Return the shortest series that is within the tolerance, or None if it is too long."""
    points = 4 * MAX_DEGREE
    phases = top * np.cos(np.pi * np.arange(points + 1) / (2 * points)) ** 2
    coefficients = fft.dct(filter_.chances(phases), type=1) / points
    coefficients[[0, -1]] /= 2
    errors = np.cumsum(np.abs(coefficients[::-1]))[::-1]
    length = max(int(np.count_nonzero(errors > TOLERANCE)), 2)
    return Series(coefficients[:length], top) if length <= MAX_DEGREE else None


class Polynomial:
    """p(L) from sparse products."""

    def __init__(self, graph: ConcreteGraph, series: Series) -> None:
        self._graph, self._series = graph, series
        shift = 2 * sparse.eye_array(graph.n_nodes, format="csr")
        self._doubled = with_short_indices(graph.laplacian.matrix * (4 / series.top) - shift)
        self._last = np.empty(0), np.empty(0)

    def apply(self, columns: Floats) -> Floats:
        """Return p(L) times the columns. A value and its gradient ask for the same product."""
        if not np.array_equal(columns, self._last[0]):
            self._last = columns, self._multiply(columns)
        return self._last[1]

    def _multiply(self, columns: Floats) -> Floats:
        def part(chunk: slice) -> Floats:
            total = np.zeros(columns[:, chunk].shape)
            terms = self._terms(columns[:, chunk])
            for coefficient, term in zip(self._series.coefficients, terms, strict=False):
                linalg.blas.daxpy(term.ravel(), total.ravel(), a=coefficient)
            return total

        return np.hstack(map_in_threads(part, _chunks(columns.shape[1])))

    def form_gradient(self, columns: Floats) -> Floats:
        """Return the gradient of Σ xᵀp(L)x over the columns x, by the weights."""
        return self._gradient(columns, columns)

    def trace(self) -> float:
        """Estimate Tr p(L), without bias."""
        return self._sketch.trace

    def trace_gradient(self) -> Floats:
        """Return the gradient of that estimate by the weights."""
        # Single precision halves the cost. Random vectors lose little by it, unlike smooth ones.
        sides = self._sketch.trace_gradient(), self._sketch.probes
        return self._gradient(*(side.astype(np.float32) for side in sides))

    def rough_trace(self) -> float:
        """Estimate Tr p(L) from one vector, to about the root of twice its size."""
        probe = _probes(self._graph.n_nodes, 1)
        return float(np.vdot(probe, self._multiply(probe)))

    @cached_property
    def _sketch(self) -> _Sketch:
        probes = _probes(self._graph.n_nodes, PROBES)
        return _Sketch(probes, self._multiply(probes))

    def _terms(self, columns: Floats) -> Iterator[Floats]:
        """Yield T₀, T₁, ... of the scaled matrix, times the columns."""
        matrix = self._doubled.astype(columns.dtype, copy=False)
        before = np.ascontiguousarray(columns)
        yield before
        latest = matrix @ before / 2
        while True:
            yield latest
            following = matrix @ latest
            following -= before
            before, latest = latest, following

    def _gradient(self, left: np.ndarray, right: np.ndarray) -> Floats:
        """Return the gradient of Tr(leftᵀ p(L) right) by the weights."""
        signs, rows = self._series.divided_differences

        def part(chunk: slice) -> Any:
            ones = self._sums(rows, left[:, chunk])
            others = ones if left is right else self._sums(rows, right[:, chunk])
            pairs = zip(signs, ones, others, strict=True)
            return sum(sign * self._graph.entries(one, other) for sign, one, other in pairs)

        return self._graph.pull_back(np.sum(map_in_threads(part, _chunks(left.shape[1])), axis=0))

    def _sums(self, rows: Floats, columns: Floats) -> Floats:
        """Return, for each row of coefficients, its series times the columns."""
        terms = self._terms(columns)
        sums = np.zeros((len(rows), columns.size), columns.dtype)
        batch = np.empty((_BATCH, columns.size), columns.dtype)
        gemm = linalg.get_blas_funcs("gemm", [sums])
        for start in range(0, rows.shape[1], _BATCH):
            coefficients = rows[:, start : start + _BATCH]
            count = coefficients.shape[1]
            for place, term in enumerate(islice(terms, count)):
                batch[place] = term.ravel()
            gemm(1, batch[:count].T, coefficients.T, 1, sums.T, overwrite_c=True)
        return sums.reshape(len(rows), *columns.shape)


@dataclass(frozen=True)
class _Sketch:
    """The trace of a positive matrix A, from random probes Z and their images Y = AZ.

    All probes but one give the Nyström approximation Y(ZᵀY)⁻¹Yᵀ of A, whose trace is known, and the
    one left out estimates the trace of the rest. The estimate is the mean over the probe left out
    (XNysTrace, by Epperly, Tropp and Webber). It is exact if A has a lower rank than Z.
    """

    probes: Floats
    images: Floats

    @cached_property
    def _parts(self) -> tuple[float, np.ndarray, Floats]:
        # The ridge outweighs the polynomial's error, and keeps the inverse smooth at low rank.
        ridge = 2 * TOLERANCE * len(self.probes)
        overlaps = self.probes.T @ self.images
        inverse = np.linalg.inv((overlaps + overlaps.T) / 2 + ridge * np.eye(len(overlaps)))
        return ridge, inverse, self.images @ inverse

    @property
    def trace(self) -> float:
        ridge, inverse, solved = self._parts
        rests = (1 - np.square(solved).sum(axis=0)) / inverse.diagonal()
        return float(np.vdot(solved, self.images) + rests.mean() - ridge)

    def trace_gradient(self) -> Floats:
        """Return the gradient of `trace` by the images."""
        _, inverse, solved = self._parts
        gram, shares = solved.T @ solved, 1 / (len(inverse) * inverse.diagonal())
        mixed = (gram * shares) @ inverse
        on_diagonal = (1 - gram.diagonal()) * shares / inverse.diagonal()
        by_overlaps = mixed + mixed.T - gram + (inverse * on_diagonal) @ inverse
        return 2 * (solved - (solved * shares) @ inverse) + self.probes @ by_overlaps


def _probes(n_nodes: int, count: int) -> Floats:
    return np.random.default_rng(0).standard_normal((n_nodes, count))


def _chunks(count: int) -> list[slice]:
    return [slice(start, start + _WIDTH) for start in range(0, count, _WIDTH)]
