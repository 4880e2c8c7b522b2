"""An approximate inverse of a graph Laplacian, by aggregation multigrid.

Each node is merged with its strongest neighbour, again and again, until the graph is cheap to
factorise. Every level is then a graph Laplacian with fewer edges than the last, so nothing fills
in whatever the dimension of the data, and a weak edge between two clusters is the last to go.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from qspec._arrays import with_short_indices
from qspec._threads import map_in_threads
from qspec.backends.simulation.eigensolver._sparse import (
    ThreadedMatrix,
    band_widths,
    banded_order,
    reordered,
    with_entries,
    with_zero_sums,
)

# Makes a singular matrix safe to factorise: well above the rounding of entries below 1.
SHIFT = 1e-14
# Jacobi steps that damp the upper part of the spectrum of D⁻¹L, which ends at 2 or before.
_DAMPING = (0.55, 1.45)
# A step function is steeper than the smooth vector it stands for, so corrections come out short.
_OVERCORRECTION = 1.4
# The most entries in a row of a planar graph's matrix, and of its factors.
_PLANAR_ROW, _PLANAR_FILL = 10, 80
# Triangular solves of so many multiplications are worth two threads.
_THREADED_SOLVE = 8_000_000


class _Level:
    """One graph of the hierarchy, in single precision, and the groups that make the next."""

    def __init__(self, matrix: sparse.csr_array, groups: sparse.csr_array) -> None:
        diagonal = matrix.diagonal()[:, None]
        self.steps = [(damping / diagonal).astype(np.float32) for damping in _DAMPING]
        self.matrix = ThreadedMatrix(with_entries(matrix, matrix.data.astype(np.float32)))
        self.groups = groups.astype(np.float32)

    def residual(self, target: np.ndarray, solution: np.ndarray) -> np.ndarray:
        return self.matrix.times(solution, lambda part, rows: np.subtract(target[rows], part, part))

    def smoothed(self, target: np.ndarray, solution: np.ndarray, step: np.ndarray) -> np.ndarray:
        def finish(part: np.ndarray, rows: slice) -> None:
            np.subtract(target[rows], part, out=part)
            part *= step[rows]
            part += solution[rows]

        return self.matrix.times(solution, finish)


@dataclass(frozen=True)
class Multigrid:
    """A symmetric positive definite approximation to L⁻¹, exact if it has no levels.

    Attributes:
        is_nearly_planar: Whether the coarsest graph is as sparse, and filled in as little, as a
            planar one. Then the whole matrix would not fill in much either.
    """

    levels: tuple[_Level, ...]
    coarsest: SuperLU | None
    is_nearly_planar: bool = False

    @classmethod
    def build(cls, matrix: sparse.csr_array, shifts: np.ndarray, budget: float) -> Multigrid:
        """Coarsen a banded D − W + diag(shifts) until `budget` flops factorise it."""
        levels: list[_Level] = []
        while size := matrix.shape[0]:
            shifted = with_short_indices(matrix + sparse.diags_array(shifts))
            if elimination_cost(matrix) <= budget:
                factors = _factorize(shifted)
                is_sparse = shifted.nnz <= _PLANAR_ROW * size
                return cls(tuple(levels), factors, is_sparse and factors.nnz <= _PLANAR_FILL * size)
            groups, matrix = _coarsen(matrix)
            levels.append(_Level(shifted, groups))
            shifts = groups.T @ shifts
        return cls(tuple(levels), None)

    @property
    def is_exact(self) -> bool:
        return not self.levels

    def solve(self, target: np.ndarray, depth: int = 0) -> np.ndarray:
        """Apply one V-cycle to columns that are orthogonal to the null space."""
        if depth == len(self.levels):
            return target if self.coarsest is None else _solve_exactly(self.coarsest, target)
        level = self.levels[depth]
        solution = level.steps[0] * target
        for step in level.steps[1:]:
            solution = level.smoothed(target, solution, step)
        coarse = self.solve(level.groups.T @ level.residual(target, solution), depth + 1)
        solution += level.groups @ (_OVERCORRECTION * coarse)
        for step in reversed(level.steps):
            solution = level.smoothed(target, solution, step)
        return solution


def elimination_cost(matrix: sparse.csr_array) -> float:
    """Count the flops of a banded factorisation, which a minimum-degree one rarely exceeds."""
    return float(np.square(band_widths(matrix), dtype=float).sum())


def _factorize(matrix: sparse.csr_array) -> SuperLU:
    symmetric = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", relax=1, panel_size=2, **symmetric)


def _solve_exactly(factors: SuperLU, columns: np.ndarray) -> np.ndarray:
    if factors.nnz * columns.shape[1] < _THREADED_SOLVE or columns.shape[1] < 2:
        return factors.solve(columns).astype(columns.dtype, copy=False)
    # Triangular solves take half the time per vector when they come several at once.
    halves = map_in_threads(factors.solve, np.array_split(columns, 2, axis=1))
    return np.hstack(halves, dtype=columns.dtype)


def _coarsen(matrix: sparse.csr_array) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return each node's group, as a 0/1 matrix, and the Laplacian of the groups.

    A group that holds a whole component has no edges, and is left out.
    """
    labels = _aggregate(matrix)
    nodes = np.arange(len(labels) + 1, dtype=np.int32)
    groups = sparse.csr_array((np.ones(len(labels)), labels, nodes))
    to_groups = sparse.csr_array((matrix.data, labels[matrix.indices], matrix.indptr), groups.shape)
    # The product's diagonal is a difference of large sums, which would swamp weak edges.
    coarse = with_zero_sums(groups.T.tocsr() @ to_groups)
    order = banded_order(coarse)
    return with_short_indices(groups[:, order]), reordered(coarse, order)


def _aggregate(matrix: sparse.csr_array) -> np.ndarray:
    """Join every node to its strongest neighbour, and label the trees that this makes."""
    size, starts, lengths = matrix.shape[0], matrix.indptr[:-1], np.diff(matrix.indptr)
    # Equal weights would chain into long trees. Jitter that both ends of an edge agree on leaves
    # many edges that are the strongest at both, and each of those starts a tree of its own.
    tags = np.random.default_rng(0).integers(256, size=size, dtype=np.uint8)
    strengths = matrix.data * (-512.0 - (np.repeat(tags, lengths) ^ tags[matrix.indices]))
    best = np.flatnonzero(strengths == np.repeat(np.maximum.reduceat(strengths, starts), lengths))
    partners = matrix.indices[best[np.searchsorted(best, starts)]]
    links = sparse.csr_array((np.ones(size), partners, np.arange(size + 1)), matrix.shape)
    return connected_components(links, directed=False)[1]
