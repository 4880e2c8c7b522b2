"""An approximate inverse of a graph Laplacian that costs a few products with it.

Each node is merged with its strongest neighbour, again and again, until the graph is cheap to
factorise. Every level is then a graph Laplacian with fewer edges than the last, so nothing fills
in whatever the dimension of the data, and a weak edge between two clusters is the last to go.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from scipy.sparse.linalg import SuperLU, splu

from qspec._arrays import with_short_indices
from qspec._threads import map_in_threads
from qspec.backends.simulation.eigensolver._slabs import Slabs, with_entries

# Makes a singular matrix safe to factorise: well above the rounding of entries below 1.
SHIFT = 1e-14

# Jacobi steps that damp the upper part of the spectrum of D⁻¹L, which ends at 2 or before.
_DAMPING = (0.55, 1.45)

# A step function is steeper than the smooth vector it stands for, so corrections come out short.
_STRETCH = 1.4

_HUB_DEGREE = 1_000
_THREADED_SOLVE = 8_000_000


@dataclass(frozen=True)
class _Level:
    matrix: Slabs
    steps: tuple[np.ndarray, ...]
    merge: sparse.csc_array
    groups: np.ndarray

    @classmethod
    def of(cls, matrix: sparse.csr_array, spread: sparse.csr_array, dtype: type) -> _Level:
        diagonal = matrix.diagonal()[:, None]
        steps = tuple((damping / diagonal).astype(dtype) for damping in _DAMPING)
        slabs = Slabs(with_entries(matrix, matrix.data.astype(dtype, copy=False)))
        # A node whose whole component has merged belongs to a last group that stays at zero.
        groups = np.full(spread.shape[0], spread.shape[1], dtype=np.intp)
        groups[np.diff(spread.indptr) > 0] = spread.indices
        return cls(slabs, steps, with_entries(spread, spread.data.astype(dtype)).T, groups)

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
    def build(
        cls, matrix: sparse.csr_array, masses: np.ndarray, ground: float, budget: float, dtype: type
    ) -> Multigrid:
        """Coarsen a banded D − W without isolated nodes until `budget` flops factorise it.

        What is inverted has `ground` added to its diagonal, and `masses` give each node's scale.
        """
        levels: list[_Level] = []
        shifts = SHIFT * masses + ground
        while matrix.shape[0]:
            shifted = with_short_indices(matrix + sparse.diags_array(shifts))
            if elimination_cost(matrix) <= budget:
                factors = _factorize(shifted)
                planar = shifted.nnz <= 10 * len(shifts) and factors.nnz <= 80 * len(shifts)
                return cls(tuple(levels), factors, planar)
            spread, matrix = _coarsen(matrix)
            levels.append(_Level.of(shifted, spread, dtype))
            shifts = spread.T @ shifts
        return cls(tuple(levels), None)

    @property
    def is_exact(self) -> bool:
        return not self.levels

    @property
    def dtype(self) -> np.dtype:
        """The precision in which it works."""
        return self.levels[0].steps[0].dtype if self.levels else np.dtype(float)

    def solve(self, target: np.ndarray, depth: int = 0) -> np.ndarray:
        """Apply one V-cycle to columns that are orthogonal to the null space."""
        if depth == len(self.levels):
            return target if self.coarsest is None else _divided(self.coarsest, target)
        level = self.levels[depth]
        solution = level.steps[0] * target
        for step in level.steps[1:]:
            solution = level.smoothed(target, solution, step)
        coarse = _STRETCH * self.solve(level.merge @ level.residual(target, solution), depth + 1)
        solution += np.pad(coarse, [(0, 1), (0, 0)]).take(level.groups, axis=0)
        for step in reversed(level.steps):
            solution = level.smoothed(target, solution, step)
        return solution


def _divided(factors: SuperLU, columns: np.ndarray) -> np.ndarray:
    if factors.nnz * columns.shape[1] < _THREADED_SOLVE or columns.shape[1] < 2:
        return factors.solve(columns).astype(columns.dtype, copy=False)
    # Triangular solves take half the time per vector when they come several at once.
    halves = map_in_threads(factors.solve, np.array_split(columns, 2, axis=1))
    return np.hstack(halves, dtype=columns.dtype)


def banded_order(matrix: sparse.csr_array) -> np.ndarray:
    """List the nodes that have edges so that neighbours are close together."""
    lengths = np.diff(matrix.indptr)
    # Hubs go last: no band holds them, and SciPy takes time quadratic in their degree.
    hubs = lengths > _HUB_DEGREE
    order = np.flatnonzero(~hubs)
    rest = matrix[order][:, order] if hubs.any() else matrix
    if rest.nnz:
        order = order[reverse_cuthill_mckee(rest, symmetric_mode=True)]
    order = np.concatenate([order, np.flatnonzero(hubs)])
    # A node's own entry on the diagonal is no edge.
    return order[lengths[order] > 1]


def reordered(matrix: sparse.csr_array, order: np.ndarray) -> sparse.csr_array:
    """Renumber the nodes; those missing from `order` must have no edges to those in it."""
    places = np.empty(matrix.shape[0], dtype=np.int32)
    places[order] = np.arange(len(order))
    rows = with_short_indices(matrix)[order]
    return sparse.csr_array((rows.data, places[rows.indices], rows.indptr), (len(order),) * 2)


def with_zero_sums(matrix: sparse.csr_array) -> sparse.csr_array:
    """Replace the diagonal by the one that makes every row sum to zero."""
    matrix = matrix - sparse.diags_array(matrix.diagonal())
    return matrix - sparse.diags_array(matrix.sum(axis=1))


def _coarsen(matrix: sparse.csr_array) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return each node's group, as a 0/1 matrix, and the Laplacian of the groups."""
    groups = _groups(matrix)
    nodes = np.arange(len(groups) + 1, dtype=np.int32)
    spread = sparse.csr_array((np.ones(len(groups)), groups, nodes))
    coarse = spread.T.tocsr() @ sparse.csr_array(
        (matrix.data, groups[matrix.indices], matrix.indptr), spread.shape
    )
    # The product's diagonal is a difference of large sums, which would swamp weak edges.
    coarse = with_zero_sums(coarse)
    order = banded_order(coarse)
    return with_short_indices(spread[:, order]), reordered(coarse, order)


def _groups(matrix: sparse.csr_array) -> np.ndarray:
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


def elimination_cost(matrix: sparse.csr_array) -> float:
    """Count the flops of a banded factorisation, which a minimum-degree one rarely exceeds."""
    return float(np.square(band_widths(matrix), dtype=float).sum())


def band_widths(matrix: sparse.csr_array) -> np.ndarray:
    """Return how far back each node's first neighbour lies."""
    return np.arange(matrix.shape[0]) - np.minimum.reduceat(matrix.indices, matrix.indptr[:-1])


def _factorize(matrix: sparse.csr_array) -> SuperLU:
    return splu(
        matrix.tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        relax=1,
        panel_size=2,
        options={"SymmetricMode": True},
    )
