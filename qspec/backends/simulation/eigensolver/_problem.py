"""A Laplacian as the solvers see it: only nodes that have edges, and vectors as rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from qspec._limits import require_memory
from qspec.backends.simulation.eigensolver._multigrid import SHIFT, Multigrid
from qspec.backends.simulation.eigensolver._sparse import (
    ThreadedMatrix,
    with_entries,
    with_zero_sums,
)

# Fewer vectors are quicker one at a time, and more would only take more memory.
_LEAST_BLOCK, _MOST_BLOCK = 4, 24
# So many numbers stay in the cache.
CACHED_ENTRIES = 2**16


@dataclass(frozen=True)
class RowPairs:
    """Approximate eigenvalues, ascending, their vectors as rows, and whether they converged."""

    values: np.ndarray
    rows: np.ndarray
    converged: bool


@dataclass(frozen=True)
class Eigenproblem:
    """A Laplacian whose components are runs of consecutive nodes, the largest first.

    Both forms are R⁻¹(K + τI)R⁻¹, where K is some graph's D − W and R is diagonal.

    Attributes:
        sizes: The number of nodes in each component.
        roots: The diagonal of R: the root of each degree plus τ, or 1 in the paper's form.
        tau: The regularisation τ. Without it, each component has a null vector.
        is_rounded: Whether the entries were rounded, so that the form only nearly holds.
    """

    matrix: sparse.csr_array
    sizes: np.ndarray
    roots: np.ndarray
    tau: float = 0.0
    is_rounded: bool = False

    @property
    def n_nodes(self) -> int:
        return len(self.roots)

    @property
    def n_null(self) -> int:
        return 0 if self.tau else len(self.sizes)

    @property
    def rank(self) -> int:
        return self.n_nodes - self.n_null

    @property
    def starts(self) -> np.ndarray:
        """The first node of each component."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def null(self) -> np.ndarray:
        """The sum of the components' unit null vectors, if τ is 0."""
        squares = np.add.reduceat(self.roots**2, self.starts)
        return (self.roots / np.repeat(np.sqrt(squares), self.sizes)).astype(self.matrix.dtype)

    @cached_property
    def threaded(self) -> ThreadedMatrix:
        return ThreadedMatrix(self.matrix)

    def split(self, count: int) -> tuple[Eigenproblem, Eigenproblem]:
        """Return the problems of the first `count` components and of the others."""
        matrix, border = self.matrix, int(self.sizes[:count].sum())
        parts = (matrix.data, matrix.indices, matrix.indptr[: border + 1])
        first, second = sparse.csr_array(parts, (border, border)), matrix[border:, border:]
        return (
            replace(self, matrix=first, sizes=self.sizes[:count], roots=self.roots[:border]),
            replace(self, matrix=second, sizes=self.sizes[count:], roots=self.roots[border:]),
        )

    def unnormalized(self) -> sparse.csr_array:
        """Return K."""
        matrix = self.matrix
        if (self.roots == 1).all() and not self.tau:
            return matrix
        data = matrix.data * np.repeat(self.roots, np.diff(matrix.indptr))
        data *= self.roots[matrix.indices]
        return with_zero_sums(with_entries(matrix, data))

    def deflate(self, rows: np.ndarray) -> None:
        """Remove the null space from each row, in place."""
        if not self.n_null:
            return
        starts, step = self.starts, max(CACHED_ENTRIES // self.n_nodes, 1)
        for part in (rows[first : first + step] for first in range(0, len(rows), step)):
            shares = np.add.reduceat(part * self.null, starts, axis=1)
            part -= self.null * np.repeat(shares, self.sizes, axis=1)

    def images(self, rows: np.ndarray) -> np.ndarray:
        """Return the matrix's product with each row."""
        return _by_blocks(lambda block: self.threaded.times(block.T).T, rows)

    def inverse_within(self, flops: float) -> Multigrid:
        """Return an inverse of K + τI, which is exact if so many flops factorise it."""
        return Multigrid.build(self.unnormalized(), SHIFT * self.roots**2 + self.tau, flops)

    def precondition(self, inverse: Multigrid, rows: np.ndarray) -> np.ndarray:
        """Apply an approximate inverse of the matrix to each row, given one of K + τI."""
        roots = self.roots.astype(float if inverse.is_exact else np.float32)

        def solve(block: np.ndarray) -> np.ndarray:
            columns = np.multiply(block.T, roots[:, None], order="C", dtype=roots.dtype)
            return inverse.solve(columns).T * roots

        return _by_blocks(solve, rows)

    def require_bytes(self, n_bytes: int, n_pairs: int) -> None:
        """Refuse a search for eigenpairs that does not fit in memory."""
        require_memory(
            n_bytes,
            f"Finding {n_pairs:,} eigenpairs on {self.n_nodes:,} points",
            "Ask for fewer clusters, a lower threshold or more phase qubits, or use fewer points.",
        )


def _by_blocks(function: Callable[[np.ndarray], np.ndarray], rows: np.ndarray) -> np.ndarray:
    images = np.empty_like(rows)
    n_blocks = len(rows) if len(rows) < _LEAST_BLOCK else -(-len(rows) // _MOST_BLOCK)
    for first, end in pairwise(np.linspace(0, len(rows), n_blocks + 1).astype(int)):
        images[first:end] = function(rows[first:end])
    return images
