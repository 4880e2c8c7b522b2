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
from qspec.graph import Laplacian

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
        values: Ascending, starting with an exact zero for each connected component.
        vectors: Orthonormal columns, starting with the components' indicators. A sparse array if
            there are too many of those to hold densely.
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
        solver = _SOLVERS[laplacian] = _Solver(laplacian.matrix)
    return solver.lowest(count, count if accurate is None else min(accurate, count))


@dataclass(frozen=True)
class _Progress:
    """A block whose first `tight` pairs are converged and whose first `rough` are located."""

    block: Block
    tight: int
    rough: int


class _Solver:
    """One graph's eigenproblem. It counts pairs above the null space, on nodes that have edges."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        if not matrix.data.all():
            matrix = matrix.copy()
            matrix.eliminate_zeros()
        self.order, self.problem = _arranged(matrix)
        # Components are numbered in the order of their first nodes.
        sizes, firsts = self.problem.sizes, np.arange(matrix.shape[0])
        leaders = np.minimum.reduceat(self.order, np.cumsum(sizes) - sizes)
        firsts[self.order] = np.repeat(leaders, sizes)
        self.components = (np.cumsum(firsts == np.arange(len(firsts))) - 1)[firsts]
        self.n_null = int(self.components.max()) + 1
        self.rank = matrix.shape[0] - self.n_null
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
            self.inverse = Multigrid.build(self.problem.matrix, _MOST_FLOPS)

    @cached_property
    def inverse(self) -> Multigrid:
        return Multigrid.build(self.problem.matrix, _FLOPS_PER_ENTRY * self.problem.matrix.nnz)

    def _assemble(self) -> Eigenpairs:
        kept = self.rank if self.progress.tight == self.rank else self.progress.rough - 1
        block, n_nodes = self.progress.block, len(self.components)
        heights = np.bincount(self.components)[self.components] ** -0.5
        vectors: Any
        if self.n_null > _DENSE_COMPONENTS or self.n_null * n_nodes > _DENSE_ENTRIES:
            null = sparse.csr_array((heights, self.components, np.arange(n_nodes + 1)))
            rest = sparse.coo_array(block.rows[:kept].T)
            rest = sparse.csr_array((rest.data, (self.order[rest.row], rest.col)), (n_nodes, kept))
            vectors = sparse.hstack([null, rest], format="csr")
        else:
            vectors = np.zeros((n_nodes, self.n_null + kept))
            vectors[np.arange(n_nodes), self.components] = heights
            vectors[self.order, self.n_null :] = block.rows[:kept].T
        values = np.concatenate([np.zeros(self.n_null), block.values[:kept]])
        if kept == self.rank:
            return Eigenpairs(values, vectors, np.inf)
        floor = (1 - _FLOOR_MARGIN) * block.values[kept] - ROUNDING
        return Eigenpairs(values, vectors, max(float(floor), _least_possible(self.problem)))


_SOLVERS: WeakKeyDictionary[Laplacian, _Solver] = WeakKeyDictionary()


def _arranged(matrix: sparse.csr_array) -> tuple[np.ndarray, Problem]:
    """List the nodes that have edges, banded and with each component in one run."""
    order = banded_order(matrix)
    matrix = reordered(matrix, order)
    # The two kinds of component agree on a symmetric matrix, and this one needs no transpose.
    labels = connected_components(matrix, connection="strong")[1]
    if (np.diff(labels) < 0).any():
        grouped = np.argsort(labels, kind="stable")
        order, matrix = order[grouped], reordered(matrix, grouped)
    return order, Problem(matrix, np.bincount(labels))


def _diagonalize(problem: Problem) -> Block:
    """Return every pair above the null space, one component at a time."""
    n_nodes = problem.matrix.shape[0]
    _require_floats(5 * n_nodes**2, n_nodes, n_nodes)
    rows = np.zeros((n_nodes - len(problem.sizes), n_nodes))
    values = np.empty(len(rows))
    for index, (end, size) in enumerate(zip(np.cumsum(problem.sizes), problem.sizes, strict=True)):
        nodes, pairs = slice(end - size, end), slice(end - size - index, end - index - 1)
        # The constant lifts the null vector to 2, where it cannot mix with a tiny eigenvalue's.
        lifted = problem.matrix[nodes, nodes].toarray() + 2 / size
        found, vectors = linalg.eigh(lifted, overwrite_a=True, driver="evd")
        values[pairs], rows[pairs, nodes] = found[:-1], vectors.T[:-1]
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
    edges = sparse.triu(problem.matrix, 1, format="coo")
    roots = np.sqrt(-edges.data)
    while small:
        columns = np.ascontiguousarray(rows[:small].T)
        energy = np.zeros((small, small))
        step = max(2**16 // small, 256)
        for part in (slice(start, start + step) for start in range(0, edges.nnz, step)):
            slopes = columns.take(edges.row[part], axis=0) - columns.take(edges.col[part], axis=0)
            slopes *= roots[part, None]
            energy += slopes.T @ slopes
        values[:small], rotation = np.linalg.eigh(energy)
        rows[:small] = rotation.T @ columns.T
        small = int(np.searchsorted(values[: small - 1], 1e-5 * values[small - 1]))
    # Rounding may have swapped equal values across a cut, or left one at zero.
    np.maximum.accumulate(np.maximum(values, np.finfo(float).tiny), out=values)
    return block


def _least_possible(problem: Problem) -> float:
    """Bound the first eigenvalue above zero by that of a path made of the weakest edge."""
    weakest = np.abs(problem.matrix.data).min()
    return float(max(4 * weakest / float(problem.sizes.max()) ** 2, np.nextafter(0, 1)))


def _require_floats(n_floats: int, n_pairs: int, n_nodes: int) -> None:
    require_memory(
        8 * n_floats,
        f"Finding {n_pairs:,} eigenpairs on {n_nodes:,} points",
        "Ask for fewer clusters, a lower threshold or more phase qubits, or use fewer points.",
    )
