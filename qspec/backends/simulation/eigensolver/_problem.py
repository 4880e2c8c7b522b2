"""A Laplacian as the solvers see it: only nodes that have edges, and vectors as rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from qspec._limits import require_memory
from qspec.backends.simulation.eigensolver._multigrid import Multigrid, with_zero_sums
from qspec.backends.simulation.eigensolver._slabs import Slabs, with_entries

# Fewer vectors are quicker one at a time, and more would only take more memory.
_LEAST_BLOCK, _MOST_BLOCK = 4, 24


@dataclass(frozen=True)
class Problem:
    """A Laplacian whose components are runs of consecutive nodes, the largest first.

    Both forms are R⁻¹(K + ground·I)R⁻¹, where K is some graph's D − W and R holds the `roots`.

    Attributes:
        sizes: The number of nodes in each component.
        sums_exactly: False if the entries were rounded, so that the form only nearly holds.
    """

    matrix: sparse.csr_array
    sizes: np.ndarray
    roots: np.ndarray
    ground: float
    sums_exactly: bool = True

    @property
    def n_null(self) -> int:
        return 0 if self.ground else len(self.sizes)

    @property
    def starts(self) -> np.ndarray:
        """The first node of each component."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def null(self) -> np.ndarray:
        """The sum of the components' unit null vectors, if there is no ground."""
        squares = np.add.reduceat(self.roots**2, self.starts)
        return (self.roots / np.repeat(np.sqrt(squares), self.sizes)).astype(self.matrix.dtype)

    def split(self, count: int) -> tuple[Problem, Problem]:
        """Return the problems of the first `count` components and of the others."""
        matrix, border = self.matrix, int(self.sizes[:count].sum())
        parts = (matrix.data, matrix.indices, matrix.indptr[: border + 1])
        first, second = sparse.csr_array(parts, (border, border)), matrix[border:, border:]
        return (
            replace(self, matrix=first, sizes=self.sizes[:count], roots=self.roots[:border]),
            replace(self, matrix=second, sizes=self.sizes[count:], roots=self.roots[border:]),
        )

    def plain(self) -> sparse.csr_array:
        """Return K."""
        matrix = self.matrix
        if (self.roots == 1).all() and not self.ground:
            return matrix
        data = matrix.data * np.repeat(self.roots, np.diff(matrix.indptr))
        data *= self.roots[matrix.indices]
        return with_zero_sums(with_entries(matrix, data))

    def deflate(self, rows: np.ndarray) -> None:
        """Remove the null space from each row, in place."""
        if not self.n_null:
            return
        starts = self.starts
        # A few rows at a time stay in the cache.
        step = max(2**16 // rows.shape[1], 1)
        for part in (rows[first : first + step] for first in range(0, len(rows), step)):
            shares = np.add.reduceat(part * self.null, starts, axis=1)
            part -= self.null * np.repeat(shares, self.sizes, axis=1)

    @cached_property
    def slabs(self) -> Slabs:
        return Slabs(self.matrix)

    def images(self, rows: np.ndarray) -> np.ndarray:
        """Return the matrix's product with each row."""
        return _by_blocks(lambda block: self.slabs.times(block.T).T, rows)

    def precondition(self, inverse: Multigrid, rows: np.ndarray) -> np.ndarray:
        """Apply an approximate inverse of the matrix to each row, given one of K + ground·I."""
        roots = self.roots.astype(inverse.dtype)

        def solve(block: np.ndarray) -> np.ndarray:
            columns = np.multiply(block.T, roots[:, None], order="C", dtype=inverse.dtype)
            return inverse.solve(columns).T * roots

        return _by_blocks(solve, rows)


def _by_blocks(function: Callable[[np.ndarray], np.ndarray], rows: np.ndarray) -> np.ndarray:
    images = np.empty_like(rows)
    n_blocks = len(rows) if len(rows) < _LEAST_BLOCK else -(-len(rows) // _MOST_BLOCK)
    for first, end in pairwise(np.linspace(0, len(rows), n_blocks + 1).astype(int)):
        images[first:end] = function(rows[first:end])
    return images


def require_floats(n_floats: int, n_pairs: int, n_nodes: int) -> None:
    """Refuse a search for eigenpairs whose doubles do not fit in memory."""
    require_memory(
        8 * n_floats,
        f"Finding {n_pairs:,} eigenpairs on {n_nodes:,} points",
        "Ask for fewer clusters, a lower threshold or more phase qubits, or use fewer points.",
    )
