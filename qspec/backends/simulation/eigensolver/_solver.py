"""The lowest eigenpairs of a Laplacian, computed once and extended on demand."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from qspec._errors import ConvergenceError
from qspec._progress import stage
from qspec.backends.simulation.eigensolver._dense import all_pairs
from qspec.backends.simulation.eigensolver._iteration import (
    ROUNDING,
    Subspace,
    iterate,
    random_rows,
)
from qspec.backends.simulation.eigensolver._lanczos import Lanczos
from qspec.backends.simulation.eigensolver._layout import (
    Eigenpairs,
    Ordering,
    layout_of,
    per_laplacian,
)
from qspec.backends.simulation.eigensolver._lifts import Inverse
from qspec.backends.simulation.eigensolver._multigrid import (
    Multigrid,
    elimination_cost,
)
from qspec.backends.simulation.eigensolver._problem import Problem, require_floats
from qspec.graph import NORMALIZED_SCALE, Laplacian

# Relative residuals. An eigenvalue's relative error is about the square of its residual.
_TIGHT = 1e-7
_ROUGH = 5e-2
_FLOOR = 2e-2

# A rough Ritz value lies above its eigenvalue by a fraction of this margin.
_FLOOR_MARGIN = 0.025

_LEAST_STEPS = 5
_MAX_STEPS = 150
_MANY_PAIRS = 24
_LANCZOS_WIDTH = 4
_FLOPS_PER_ENTRY = 1_000
_MOST_FLOPS = 1e11
_LAST_RESORT_NODES = 5_000


def lowest_eigenpairs(
    laplacian: Laplacian, count: int, accurate: int | None = None, *, tolerance: float = _TIGHT
) -> Eigenpairs:
    """Return at least the `count` lowest eigenpairs, and always the whole null space.

    Args:
        laplacian: Its unpadded matrix is solved. The work is kept for as long as it lives.
        count: How many pairs are needed. All that were found before are returned as well, and a
            small graph returns all that it has.
        accurate: How many of them must be converged; by default all. The others have values good
            to about 1%, and vectors that may mix with those of nearby values.
        tolerance: The relative residual at which a pair counts as converged.

    Raises:
        ConvergenceError: If the pairs cannot be found in a bounded number of steps.
    """
    accurate = count if accurate is None else min(accurate, count)
    return _solver_of(laplacian).lowest(count, accurate, tolerance)


def approximate_inverse(laplacian: Laplacian) -> Callable[[np.ndarray], np.ndarray]:
    """Return a symmetric, positive map of columns that is close to L's pseudo-inverse."""
    solver = _solver_of(laplacian)
    layout, problem = solver.layout, solver.problem

    def solve(columns: np.ndarray) -> np.ndarray:
        images = columns.astype(float)
        images[layout.isolated] *= 1 / NORMALIZED_SCALE if laplacian.normalized else 0
        if len(layout.order):
            rows = np.ascontiguousarray(images[layout.order].T)
            problem.deflate(rows)
            rows = problem.precondition(solver.inverse, rows)
            problem.deflate(rows)
            images[layout.order] = rows.T
        return images

    return solve


@per_laplacian
def _solver_of(laplacian: Laplacian) -> _Solver:
    return _Solver(layout_of(laplacian))


@dataclass(frozen=True)
class _Progress:
    """A block, and the tolerance that each of its first pairs has met; all 0 if it is exact."""

    block: Subspace
    tolerances: np.ndarray


class _Solver:
    """One graph's eigenproblem. It counts pairs above the null space, on nodes that have edges."""

    def __init__(self, layout: Ordering) -> None:
        self.layout, self.problem = layout, layout.problem
        self.rank = len(layout.order) - self.problem.n_null
        nothing = np.empty(0)
        self.progress = _Progress(
            Subspace(nothing, np.empty((0, len(layout.order))), True), nothing
        )
        self.lanczos: Lanczos | None = None
        self.latest: Eigenpairs | None = None

    def lowest(self, count: int, accurate: int, tolerance: float) -> Eigenpairs:
        n_null, met = self.layout.n_null, self.progress.tolerances
        # One pair more than is returned gives the floor.
        rough = min(max(count - n_null, 0) + 1, self.rank)
        asked = np.full(max(rough, len(met)), _ROUGH)
        asked[-1:] = _FLOOR
        asked[: max(accurate - n_null, 0)] = tolerance
        if len(asked) > len(met) or (asked < met).any():
            asked[: len(met)] = np.minimum(asked[: len(met)], met)
            with stage("eigenvectors"):
                self.progress, self.latest = self._extend(asked), None
        if self.latest is None:
            self.latest = self._assemble()
        return self.latest

    def _extend(self, tolerances: np.ndarray) -> _Progress:
        problem, n_nodes, rough = self.problem, len(self.layout.order), len(tolerances)
        width = rough + 2 + rough // 10
        rows = self.progress.block.rows
        for attempt in range(3):
            if n_nodes <= 300 + 5 * width or (attempt == 2 and n_nodes <= _LAST_RESORT_NODES):
                return _Progress(_diagonalize(problem), np.zeros(self.rank))
            require_floats(8 * width * n_nodes, rough, n_nodes)
            is_crowded = n_nodes <= 300 + 15 * width
            if (
                attempt == 1
                or is_crowded
                or (width >= _MANY_PAIRS and self.inverse.is_nearly_planar)
            ):
                self._factorize_if_affordable()
            if attempt == 0 and self.inverse.is_exact:
                block = self._by_lanczos(tolerances, width)
                if block.converged:
                    return _Progress(block, tolerances)
                rows = max(block.rows, rows, key=len)
            if is_crowded and len(rows) < width:
                return _Progress(_diagonalize(problem), np.zeros(self.rank))
            # A random vector can lie almost wholly in one huge eigenspace and look converged at
            # once. A few steps let any lower eigenvector in it grow large enough to show.
            fresh = random_rows(max(width - len(rows), 0), problem, seed=1000 * width + attempt)
            steps = range(_LEAST_STEPS if len(fresh) else 0, _MAX_STEPS)
            block = iterate(problem, self.inverse, np.vstack([rows, fresh]), tolerances, steps)
            if block.converged:
                located = tolerances[0] >= _FLOOR and block.values[0] > 1000 * ROUNDING
                return _Progress(block if located else _sharpened(problem, block), tolerances)
            # The last pair wanted may lie in a tight cluster, which a wider block spans.
            rows, width = block.rows, len(block.rows) + 16 * (attempt + 1)
        raise ConvergenceError(
            f"The lowest {self.layout.n_null + rough} eigenvalues of this graph did not converge "
            f"in {3 * _MAX_STEPS} iterations: they lie too close to the next to tell apart. Ask "
            "for fewer clusters or a lower threshold, or change n_neighbors or the affinities."
        )

    def _by_lanczos(self, tolerances: np.ndarray, width: int) -> Subspace:
        """Return a block from the exact inverse, cut short where a value's copies may be missing.

        It costs a third as much as LOBPCG, which must still finish the tightest tolerances.
        """
        if self.lanczos is None:
            self.lanczos = Lanczos(Inverse(self.problem, self.inverse), _LANCZOS_WIDTH, self.rank)
            self.lanczos.grow()
        lanczos, count = self.lanczos, len(tolerances)
        while True:
            ritz = lanczos.ritz()
            is_done = ritz.found >= count and (ritz.drifts[:count] <= tolerances).all()
            if is_done or ritz.is_too_narrow or lanczos.is_spent or lanczos.held > 4 * width + 60:
                break
            lanczos.grow()
        kept = width if is_done else min(ritz.found, width)
        rows = lanczos.columns(ritz.rotation[:, :kept]).T
        is_final = is_done and tolerances.min() > _TIGHT and ritz.values[0] > 1e5 * ROUNDING
        return Subspace(ritz.values[:kept], rows, bool(is_final))

    def _factorize_if_affordable(self) -> None:
        if not self.inverse.is_exact and elimination_cost(self.problem.matrix) <= _MOST_FLOPS:
            self.inverse = self._inverse_within(_MOST_FLOPS)

    @cached_property
    def inverse(self) -> Multigrid:
        return self._inverse_within(_FLOPS_PER_ENTRY * self.problem.matrix.nnz)

    def _inverse_within(self, budget: float) -> Multigrid:
        problem = self.problem
        return Multigrid.build(
            problem.plain(), problem.roots**2, problem.ground, budget, np.float32
        )

    def _assemble(self) -> Eigenpairs:
        block, met = self.progress.block, self.progress.tolerances
        kept, floor = self.rank, np.inf
        if met.any():
            kept = len(met) - 1
            floor = (1 - _FLOOR_MARGIN) * block.values[kept] - ROUNDING
            floor = max(float(floor), _least_possible(self.problem))
        return self.layout.eigenpairs(block.values[:kept], block.rows[:kept].T, floor)


def _diagonalize(problem: Problem) -> Subspace:
    """Return every pair above the null space, one component at a time."""
    n_nodes = problem.matrix.shape[0]
    require_floats(5 * n_nodes**2, n_nodes, n_nodes)
    return _sharpened(problem, Subspace(*all_pairs(problem), converged=True))


def _sharpened(problem: Problem, block: Subspace) -> Subspace:
    """Give small eigenvalues their relative accuracy back, in place.

    A product with L cancels to an error of 1e-16, but xᵀLx = Σ w (xᵢ − xⱼ)² over the edges does
    not cancel at all. Each round resolves the pairs that were too small for the round before.
    """
    values, rows = block.values, block.rows
    small = int(np.searchsorted(values, 1e-5))
    if small and problem.sums_exactly:
        edges = sparse.triu(problem.plain(), 1, format="coo")
        roots = np.sqrt(-edges.data)
    while small and problem.sums_exactly:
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
    least *= problem.sums_exactly
    return float(max(least / problem.roots.max() ** 2, np.nextafter(0, 1)))
