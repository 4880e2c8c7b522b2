"""The lowest eigenpairs of a Laplacian, computed once and extended on demand."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from qspec._errors import ConvergenceError
from qspec._limits import require_memory
from qspec.backends.simulation.eigensolver._iteration import (
    KRYLOV_WIDTH,
    ROUNDING,
    Block,
    Problem,
    iterate,
    krylov_start,
    random_rows,
)
from qspec.backends.simulation.eigensolver._multigrid import (
    Multigrid,
    banded_order,
    elimination_cost,
    reordered,
)
from qspec.graph import NORMALIZED_SCALE, Laplacian

# Relative residuals. An eigenvalue's relative error is about the square of its residual.
_TIGHT = 1e-7
_ROUGH = 5e-2
_FLOOR = 2e-2

# A rough Ritz value lies above its eigenvalue by a fraction of this margin.
_FLOOR_MARGIN = 0.05

_LEAST_STEPS = 5
_MAX_STEPS = 150
_MANY_PAIRS = 10
_FLOPS_PER_ENTRY = 1_000
_MOST_FLOPS = 1e11
_LAST_RESORT_NODES = 5_000

_DENSE_COMPONENTS = 1_000
_DENSE_ENTRIES = 50_000_000


@dataclass(frozen=True)
class Eigenpairs:
    """The low end of a spectrum.

    Attributes:
        values: Ascending, with an exact zero for each null vector.
        vectors: Orthonormal columns. Each null vector lies on one connected component. A sparse
            array if there are too many components to hold densely.
        floor: A lower bound on every eigenvalue left out; infinite if none is.
    """

    values: np.ndarray
    vectors: Any
    floor: float


def lowest_eigenpairs(laplacian: Laplacian, count: int, accurate: int | None = None) -> Eigenpairs:
    """Return at least the `count` lowest eigenpairs, and always the whole null space.

    Args:
        laplacian: Its unpadded matrix is solved. The work is kept for as long as it lives.
        count: How many pairs are needed. All that were found before are returned as well, and a
            small graph returns all that it has.
        accurate: How many of them must be converged; by default all. The others have values good
            to about 1%, and vectors that may mix with those of nearby values.

    Raises:
        ConvergenceError: If the pairs cannot be found in a bounded number of steps.
    """
    if (solver := _SOLVERS.get(laplacian)) is None:
        solver = _SOLVERS[laplacian] = _Solver(laplacian)
    return solver.lowest(count, count if accurate is None else min(accurate, count))


@dataclass(frozen=True)
class _Progress:
    """A block whose first `tight` pairs are converged and whose first `rough` are located."""

    block: Block
    tight: int
    rough: int


class _Solver:
    """One graph's eigenproblem. It counts pairs above the null space, on nodes that have edges."""

    def __init__(self, laplacian: Laplacian) -> None:
        self.n_nodes = laplacian.n_nodes
        self.order, self.problem = _arranged(laplacian)
        self.isolated = np.flatnonzero(np.bincount(self.order, minlength=self.n_nodes) == 0)
        self.isolated_value = NORMALIZED_SCALE if laplacian.normalized else 0.0
        self.n_null = self.problem.n_null + (0 if laplacian.normalized else len(self.isolated))
        self.rank = len(self.order) - self.problem.n_null
        self.progress = _Progress(Block(np.empty(0), np.empty((0, len(self.order))), True), 0, 0)
        self.latest: Eigenpairs | None = None

    def lowest(self, count: int, accurate: int) -> Eigenpairs:
        wanted = int(np.clip(count - self.n_null, 0, self.rank))
        tight = int(np.clip(accurate - self.n_null, 0, self.rank))
        # One pair more than is returned gives the floor.
        rough = min(wanted + 1, self.rank)
        known = self.progress
        if tight > known.tight or rough > known.rough:
            self.progress = self._extend(max(tight, known.tight), max(rough, known.rough))
            self.latest = None
        if self.latest is None:
            self.latest = self._assemble()
        return self.latest

    def _extend(self, tight: int, rough: int) -> _Progress:
        problem, n_nodes = self.problem, len(self.order)
        width = rough + 2 + rough // 10
        tolerances = np.full(rough, _ROUGH)
        tolerances[-1], tolerances[:tight] = _FLOOR, _TIGHT
        rows = self.progress.block.rows
        for attempt in range(3):
            if n_nodes <= 300 + 15 * width or (attempt == 2 and n_nodes <= _LAST_RESORT_NODES):
                return _Progress(_diagonalize(problem), self.rank, self.rank)
            _require_floats(8 * width * n_nodes, rough, n_nodes)
            if attempt == 1 or (width >= _MANY_PAIRS and self.inverse.is_nearly_planar):
                self._factorize_if_affordable()
            if attempt == 0 and self.inverse.is_exact and len(rows) < width:
                rows = self._krylov_rows(width)
            # A random vector can lie almost wholly in one huge eigenspace and look converged at
            # once. A few steps let any lower eigenvector in it grow large enough to show.
            fresh = random_rows(max(width - len(rows), 0), problem, seed=1000 * width + attempt)
            steps = range(_LEAST_STEPS if len(fresh) else 0, _MAX_STEPS)
            block = iterate(problem, self.inverse, np.vstack([rows, fresh]), tolerances, steps)
            if block.converged:
                located = not tight and block.values[0] > 1000 * ROUNDING
                return _Progress(block if located else _sharpened(problem, block), tight, rough)
            # The last pair wanted may lie in a tight cluster, which a wider block spans.
            rows, width = block.rows, len(block.rows) + 16 * (attempt + 1)
        raise ConvergenceError(
            f"The lowest {self.n_null + rough} eigenvalues of this graph did not converge in "
            f"{3 * _MAX_STEPS} steps: they lie too close to the next ones to be told apart. Ask "
            "for fewer clusters or a lower threshold, or change n_neighbors or the affinities."
        )

    def _krylov_rows(self, width: int) -> np.ndarray:
        """Return a nearly converged block, cut short where copies of a value may be missing."""
        rows = krylov_start(self.problem, self.inverse, width)
        values = np.einsum("ij,ij->i", rows, self.problem.apply(self.problem.matrix.dot, rows))
        reach = KRYLOV_WIDTH - 1
        repeated = values[reach:] <= 1.001 * values[:-reach] + 100 * ROUNDING
        return rows[: np.argmax(repeated)] if repeated.any() else rows

    def _factorize_if_affordable(self) -> None:
        if elimination_cost(self.problem.matrix) <= _MOST_FLOPS and not self.inverse.is_exact:
            self.inverse = self._inverse_within(_MOST_FLOPS)

    @cached_property
    def inverse(self) -> Multigrid:
        return self._inverse_within(_FLOPS_PER_ENTRY * self.problem.matrix.nnz)

    def _inverse_within(self, budget: float) -> Multigrid:
        problem = self.problem
        return Multigrid.build(problem.plain(), problem.roots**2, problem.ground, budget)

    def _assemble(self) -> Eigenpairs:
        kept = self.rank if self.progress.tight == self.rank else self.progress.rough - 1
        block, problem, floor = self.progress.block, self.problem, np.inf
        if kept < self.rank:
            floor = (1 - _FLOOR_MARGIN) * block.values[kept] - ROUNDING
            floor = max(float(floor), _least_possible(problem))
        isolated = self.isolated
        if len(isolated) and max(floor, block.values[:kept].max(initial=0)) < self.isolated_value:
            isolated = isolated[:0]

        # The pairs known in closed form come first, in the order of their first nodes.
        nodes, heights, firsts = isolated, np.ones(len(isolated)), isolated
        values = np.full(len(isolated), self.isolated_value)
        if problem.n_null:
            leaders = np.minimum.reduceat(self.order, np.cumsum(problem.sizes) - problem.sizes)
            nodes, heights = np.r_[nodes, self.order], np.r_[heights, problem.null]
            firsts = np.r_[firsts, leaders]
            values = np.r_[values, np.zeros(problem.n_null)]
        pair_of_node = np.arange(len(firsts)).repeat(
            np.r_[np.ones(len(isolated), int), problem.sizes[: problem.n_null]]
        )
        n_known, values = len(values), np.r_[values, block.values[:kept]]
        ranking = np.lexsort((np.r_[firsts, self.n_nodes + np.arange(kept)], values))
        columns, shape = np.argsort(ranking), (self.n_nodes, len(values))

        vectors: Any
        if n_known > _DENSE_COMPONENTS or n_known * self.n_nodes > _DENSE_ENTRIES:
            rest = sparse.coo_array(block.rows[:kept])
            places = (
                np.r_[nodes, self.order[rest.col]],
                columns[np.r_[pair_of_node, n_known + rest.row]],
            )
            vectors = sparse.csr_array((np.r_[heights, rest.data], places), shape)
        else:
            vectors = np.zeros(shape)
            vectors[nodes, columns[pair_of_node]] = heights
            vectors[np.ix_(self.order, columns[n_known:])] = block.rows[:kept].T
        return Eigenpairs(values[ranking], vectors, floor)


_SOLVERS: WeakKeyDictionary[Laplacian, _Solver] = WeakKeyDictionary()


def _arranged(laplacian: Laplacian) -> tuple[np.ndarray, Problem]:
    """List the nodes that have edges, banded and with each component in one run."""
    matrix = laplacian.matrix
    if not matrix.data.all():
        matrix = matrix.copy()
        matrix.eliminate_zeros()
    order = banded_order(matrix)
    matrix = reordered(matrix, order)
    # The two kinds of component agree on a symmetric matrix, and this one needs no transpose.
    labels = connected_components(matrix, connection="strong")[1]
    if (np.diff(labels) < 0).any():
        grouped = np.argsort(labels, kind="stable")
        order, matrix = order[grouped], reordered(matrix, grouped)
    roots, ground = np.ones(len(order)), 0.0
    if (form := laplacian._normalization) is not None:
        roots, ground = np.sqrt(form.masses[order]), NORMALIZED_SCALE * form.tau
    return order, Problem(matrix, np.bincount(labels), roots, ground)


def _diagonalize(problem: Problem) -> Block:
    """Return every pair above the null space, one component at a time."""
    n_nodes = problem.matrix.shape[0]
    _require_floats(5 * n_nodes**2, n_nodes, n_nodes)
    rows = np.zeros((n_nodes - problem.n_null, n_nodes))
    values = np.empty(len(rows))
    for index, (end, size) in enumerate(zip(np.cumsum(problem.sizes), problem.sizes, strict=True)):
        nodes, count = slice(end - size, end), size - bool(problem.n_null)
        pairs = slice(first := end - size - min(index, problem.n_null), first + count)
        lifted = problem.matrix[nodes, nodes].toarray()
        if problem.n_null:
            # At 2, the null vector cannot mix with a tiny eigenvalue's.
            lifted += np.outer(2 * problem.null[nodes], problem.null[nodes])
        found, vectors = linalg.eigh(lifted, overwrite_a=True, driver="evd")
        values[pairs], rows[pairs, nodes] = found[:count], vectors.T[:count]
    order = np.argsort(values, kind="stable")
    return _sharpened(problem, Block(values[order], rows[order], converged=True))


def _sharpened(problem: Problem, block: Block) -> Block:
    """Give small eigenvalues their relative accuracy back, in place.

    A product with L cancels to an error of 1e-16, but xᵀLx = Σ w (xᵢ − xⱼ)² over the edges does
    not cancel at all. Each round resolves the pairs that were too small for the round before.
    """
    values, rows = block.values, block.rows
    small = int(np.searchsorted(values, 1e-5))
    if not small:
        return block
    edges = sparse.triu(problem.plain(), 1, format="coo")
    roots = np.sqrt(-edges.data)
    while small:
        columns = np.ascontiguousarray((rows[:small] / problem.roots).T)
        energy = problem.ground * (columns.T @ columns)
        step = max(2**16 // small, 256)
        for part in (slice(start, start + step) for start in range(0, edges.nnz, step)):
            slopes = columns.take(edges.row[part], axis=0) - columns.take(edges.col[part], axis=0)
            slopes *= roots[part, None]
            energy += slopes.T @ slopes
        values[:small], rotation = np.linalg.eigh(energy)
        rows[:small] = rotation.T @ rows[:small]
        small = int(np.searchsorted(values[: small - 1], 1e-5 * values[small - 1]))
    # Rounding may have swapped equal values across a cut, or left one at zero.
    np.maximum.accumulate(np.maximum(values, np.finfo(float).tiny), out=values)
    return block


def _least_possible(problem: Problem) -> float:
    """Bound the first eigenvalue above zero by that of a path made of the weakest edge."""
    weakest = np.abs(problem.matrix.data).min() * problem.roots.min() ** 2
    least = problem.ground or 4 * weakest / float(problem.sizes.max()) ** 2
    return float(max(least / problem.roots.max() ** 2, np.nextafter(0, 1)))


def _require_floats(n_floats: int, n_pairs: int, n_nodes: int) -> None:
    require_memory(
        8 * n_floats,
        f"Finding {n_pairs:,} eigenpairs on {n_nodes:,} points",
        "Ask for fewer clusters, a lower threshold or more phase qubits, or use fewer points.",
    )
