"""Spectral transformations: functions f(L) whose largest eigenvalues belong to L's lowest."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from qspec._threads import map_in_threads, n_threads
from qspec.backends.simulation.eigensolver._multigrid import SHIFT, Multigrid
from qspec.backends.simulation.eigensolver._problem import Eigenproblem
from qspec.backends.simulation.eigensolver._sparse import with_entries

_QUADRATURE_SIZES = (20, 30, 45, 70, 100, 150)
# A pair of triangular solves costs about so many products with the matrix.
_PRODUCTS_PER_SOLVE = 30
# The polynomial's value at the lowest eigenvalue. More takes more products, and less leaves more
# to orthogonalisation. Products in blocks are the cheaper ones.
_GAIN, _GAIN_IN_BLOCKS = 50.0, 500.0
# So many multiplications take a few times as long as starting the threads.
_WORTH_THREADS = 5e6


@dataclass(frozen=True)
class ShiftInvert:
    """L's pseudo-inverse, from a factorisation."""

    problem: Eigenproblem
    factors: Multigrid

    @property
    def cost(self) -> int:
        """About how many multiplications one image takes."""
        return _PRODUCTS_PER_SOLVE * int(self.problem.matrix.nnz)

    def apply(self, rows: np.ndarray) -> np.ndarray:
        """Return the image of each row."""
        images = self.problem.precondition(self.factors, rows)
        self.problem.deflate(images)
        return images

    def undo(self, transformed: np.ndarray) -> np.ndarray:
        """Return λ from f(λ)."""
        return 1 / np.maximum(transformed, 1) - SHIFT


@dataclass(frozen=True)
class ChebyshevTransform:
    """A Chebyshev polynomial of L that falls steadily to 1 at the `cutoff`, and stays below that.

    Attributes:
        problem: L's components and null space, with twice the polynomial's argument as its matrix.
        top: About the highest eigenvalue. The degree is odd, so a higher one only gives f < −1.
        in_blocks: Whether a thread multiplies its vectors together, or one at a time.
    """

    problem: Eigenproblem
    cutoff: float
    top: float
    degree: int
    in_blocks: bool

    @classmethod
    def passing(cls, problem: Eigenproblem, count: int, in_blocks: bool) -> ChebyshevTransform:
        """Return one whose cutoff probably lies above the lowest `count` eigenvalues."""
        matrix, gain = problem.matrix, _GAIN_IN_BLOCKS if in_blocks else _GAIN
        single = replace(problem, matrix=with_entries(matrix, matrix.data.astype(np.float32)))
        for nodes, shares in _lanczos_quadratures(single):
            # The eigenvalues below one node of a rule outnumber the shares of those before it.
            enough = int(np.searchsorted(np.cumsum(shares), count / problem.n_nodes)) + 1
            top = 1.02 * nodes[-1]
            # On a dense graph nearly all eigenvalues lie close to the highest, or are its copies.
            cutoff = nodes[enough] if enough < len(nodes) - 1 else (nodes[-1] + top) / 2
            lowest = nodes[0] if problem.tau else 0.0
            growth = np.arccosh(1 + 2 * max(cutoff - lowest, 1e-6 * top) / (top - cutoff))
            degree = min(int(np.arccosh(gain) / growth), len(nodes)) | 1
            # A rule shows no finer detail than a polynomial of about its own degree.
            if 2 * degree <= len(nodes):
                break

        # Each entry is rounded once. Only those on the diagonal are positive.
        entries, scale, diagonal = single.matrix.data, -4 / (top - cutoff), matrix.data > 0
        np.multiply(matrix.data, scale, out=entries, casting="same_kind")
        entries[diagonal] = scale * (matrix.data[diagonal] - (top + cutoff) / 2)
        return cls(single, float(cutoff), float(top), degree, in_blocks)

    @property
    def cost(self) -> int:
        """About how many multiplications one image takes."""
        return self.degree * int(self.problem.matrix.nnz)

    def apply(self, rows: np.ndarray) -> np.ndarray:
        """Return the image of each row."""
        n_parts = min(n_threads(), len(rows)) if self.in_blocks else len(rows)
        if self.cost * len(rows) < _WORTH_THREADS:
            n_parts = 1
        images = map_in_threads(self._images, np.array_split(rows, n_parts))
        return np.concatenate(images, out=np.empty_like(rows))

    def undo(self, transformed: np.ndarray) -> np.ndarray:
        """Return λ from f(λ), or the cutoff where that is below 1."""
        arguments = np.cosh(np.arccosh(np.maximum(transformed, 1)) / self.degree)
        return self.cutoff - (arguments - 1) * (self.top - self.cutoff) / 2

    def _images(self, rows: np.ndarray) -> np.ndarray:
        # The matrix is symmetric, and SciPy multiplies a block a fifth faster by its columns.
        matrix = self.problem.matrix.T if len(rows) > 1 else self.problem.matrix
        before = np.ascontiguousarray(rows.T)
        current = 0.5 * (matrix @ before)
        for _ in range(self.degree - 1):
            following = matrix @ current
            following -= before
            before, current = current, following
        return current.T


Transform = ShiftInvert | ChebyshevTransform


def _lanczos_quadratures(problem: Eigenproblem) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield ever finer Gauss rules for the spectrum: nodes, and the share that each stands for."""
    vector = np.random.default_rng(0).standard_normal(problem.n_nodes, dtype=np.float32)
    problem.deflate(vector[None])
    vector /= np.linalg.norm(vector)
    before, diagonal, beside = vector, [], [0.0]
    for step in range(1, _QUADRATURE_SIZES[-1] + 1):
        image = problem.threaded.times(vector) - beside[-1] * before
        diagonal.append(float(image @ vector))
        image -= diagonal[-1] * vector
        beside.append(float(np.linalg.norm(image)))
        is_exact = beside[-1] < 1e-4 * diagonal[0]
        if is_exact or step in _QUADRATURE_SIZES:
            nodes, vectors = linalg.eigh_tridiagonal(diagonal, beside[1:-1])
            yield nodes, vectors[0] ** 2
        if is_exact:
            return
        before, vector = vector, image / beside[-1]
