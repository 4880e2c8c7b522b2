"""The accurate solver: the lowest eigenpairs of any Laplacian, kept and extended on demand."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from qspec._errors import ConvergenceError
from qspec._progress import stage
from qspec.backends.simulation.eigensolver._dense import refined, whole_spectrum
from qspec.backends.simulation.eigensolver._lanczos import Lanczos
from qspec.backends.simulation.eigensolver._lobpcg import ROUNDING, lobpcg
from qspec.backends.simulation.eigensolver._multigrid import Multigrid, elimination_cost
from qspec.backends.simulation.eigensolver._ordering import (
    Eigenpairs,
    OrderedGraph,
    ordered,
    per_laplacian,
)
from qspec.backends.simulation.eigensolver._problem import Eigenproblem, RowPairs
from qspec.backends.simulation.eigensolver._transforms import ShiftInvert
from qspec.graph import NORMALIZED_SCALE, Laplacian

# The relative residuals of a converged pair, of a rough one, and of one that gives a close floor.
# An eigenvalue's relative error is about the square of its residual.
TIGHT, _ROUGH, _FOR_FLOOR = 1e-7, 5e-2, 2e-2
# A Ritz value lies above its eigenvalue by less than this many times its relative residual.
_FLOOR_MARGIN = 1.25
# Rounding takes the relative accuracy of eigenvalues below this.
_LEAST_PRECISE = 1e5 * ROUNDING

_ATTEMPTS, _MAX_STEPS, _WIDENING = 3, 150, 16
# Each extension checks all the pairs again, so it adds at least one to so many.
_PAIRS_PER_ADDED = 4
# LAPACK beats Lanczos, and LOBPCG, on so many nodes plus so many for each vector of the block.
_DENSE_NODES, _LANCZOS_NODES, _LOBPCG_NODES = 300, 5, 15
_LAST_RESORT_NODES = 5_000
# It also beats them on a dense graph, where the cube of the nodes is under so many for each entry.
_CUBE_PER_ENTRY = 4_000
# A factorisation may always cost the first, and the second when it is needed or saves much.
_FLOPS_PER_ENTRY, _MOST_FLOPS = 1_000, 1e11
_MANY_PAIRS = 24
# Lanczos starts from so many vectors, and gives up after so many for each pair and so many more.
_LANCZOS_WIDTH, _ROWS_PER_PAIR, _SPARE_ROWS = 4, 4, 60
_FIRST_PAIRS = 8
# SciPy multiplies so many vectors in one instruction, so a block is rounded up to that.
_LANES = 4


def lowest_eigenpairs(
    laplacian: Laplacian, count: int, accurate: int | None = None, *, tolerance: float = TIGHT
) -> Eigenpairs:
    """Return at least the `count` lowest eigenpairs, and always the whole null space.

    Args:
        laplacian: Its unpadded matrix is solved. The work is kept for as long as it lives.
        count: How many pairs are needed. All that were found before are returned as well, and a
            small graph returns all that it has.
        accurate: How many of them must be converged; by default all. The others have values good
            to 1 to 3%, and vectors that may mix with those of nearby values.
        tolerance: The relative residual at which a pair counts as converged.

    Raises:
        ConvergenceError: If the pairs cannot be found in a bounded number of steps.
    """
    accurate = count if accurate is None else min(accurate, count)
    return _solver_of(laplacian).lowest(count, accurate, tolerance)


def enough_eigenpairs(
    laplacian: Laplacian, is_enough: Callable[[Eigenpairs], bool], most: int
) -> Eigenpairs | None:
    """Double the number of rough eigenpairs until they are enough; None if `most` are not."""
    pairs = lowest_eigenpairs(laplacian, 1, accurate=0)
    while not is_enough(pairs):
        if len(pairs.values) >= most:
            return None
        count = min(max(2 * len(pairs.values), _FIRST_PAIRS), most)
        pairs = lowest_eigenpairs(laplacian, count, accurate=0)
    return pairs


def approximate_inverse(laplacian: Laplacian) -> Callable[[np.ndarray], np.ndarray]:
    """Return a symmetric, positive map of columns that is close to L's pseudo-inverse."""
    solver = _solver_of(laplacian)
    graph, problem = solver.graph, solver.problem

    def solve(columns: np.ndarray) -> np.ndarray:
        images = columns.astype(float)
        images[graph.isolated] *= 1 / NORMALIZED_SCALE if laplacian.normalized else 0
        if problem.n_nodes:
            rows = np.ascontiguousarray(images[graph.order].T)
            problem.deflate(rows)
            images[graph.order] = ShiftInvert(problem, solver.inverse).apply(rows).T
        return images

    return solve


@per_laplacian
def _solver_of(laplacian: Laplacian) -> _AccurateSolver:
    return _AccurateSolver(ordered(laplacian))


class _AccurateSolver:
    """The work on one graph. It counts pairs above the null space, on nodes that have edges.

    Attributes:
        met: The tolerance that each of the first `pairs` has met; all 0 for a whole spectrum.
    """

    def __init__(self, graph: OrderedGraph) -> None:
        self.graph, self.problem = graph, graph.problem
        self.met = np.empty(0)
        self.pairs = RowPairs(np.empty(0), np.empty((0, self.problem.n_nodes)), converged=True)
        self.lanczos: Lanczos | None = None
        self.latest: Eigenpairs | None = None

    @cached_property
    def inverse(self) -> Multigrid:
        return self.problem.inverse_within(_FLOPS_PER_ENTRY * self.problem.matrix.nnz)

    def lowest(self, count: int, accurate: int, tolerance: float) -> Eigenpairs:
        n_null, met = self.graph.n_null, self.met
        # One pair more than is returned gives the floor.
        n_pairs = max(count - n_null, 0) + 1
        if n_pairs > len(met):
            n_pairs = min(max(n_pairs, len(met) + len(met) // _PAIRS_PER_ADDED), self.problem.rank)
        asked = np.full(max(n_pairs, len(met)), _ROUGH)
        if not accurate and n_pairs > len(met):
            # Rough pairs are asked for until the floor clears some value, so it should lie close.
            asked[-1] = _FOR_FLOOR
        asked[: max(accurate - n_null, 0)] = tolerance
        if len(asked) > len(met) or (asked < met).any():
            asked[: len(met)] = np.minimum(asked[: len(met)], met)
            with stage("eigenvectors"):
                if (pairs := self._iterate(asked)) is None:
                    pairs, asked = whole_spectrum(self.problem), np.zeros(self.problem.rank)
            self.pairs, self.met, self.latest = pairs, asked, None
        if self.latest is None:
            self.latest = self._assemble()
        return self.latest

    def _iterate(self, tolerances: np.ndarray) -> RowPairs | None:
        """Return pairs that meet the tolerances, or None if LAPACK should find them all."""
        problem, n_nodes, count = self.problem, self.problem.n_nodes, len(tolerances)
        if n_nodes**3 < _CUBE_PER_ENTRY * problem.matrix.nnz:
            return None
        # A few vectors more than are needed speed up the last ones.
        width, rows = _LANES * math.ceil((count + 2 + count // 10) / _LANES), self.pairs.rows
        for attempt in range(_ATTEMPTS):
            is_last_resort = attempt == _ATTEMPTS - 1 and n_nodes <= _LAST_RESORT_NODES
            if is_last_resort or n_nodes <= _DENSE_NODES + _LANCZOS_NODES * width:
                return None
            # LOBPCG holds about eight blocks of doubles.
            problem.require_bytes(64 * width * n_nodes, count)
            is_large_share = n_nodes <= _DENSE_NODES + _LOBPCG_NODES * width
            if attempt or is_large_share or self._are_many_and_planar(width):
                self._factorize_if_affordable()
            if not attempt and self.inverse.is_exact:
                pairs = self._by_lanczos(tolerances, width)
                if pairs.converged:
                    return pairs
                rows = max(pairs.rows, rows, key=len)
            if is_large_share and len(rows) < width:
                return None
            pairs = self._by_lobpcg(rows, tolerances, width, seed=1000 * width + attempt)
            if pairs.converged:
                return pairs if _is_precise(pairs.values, tolerances) else refined(problem, pairs)
            # The last pair wanted may lie in a tight cluster, which a wider block spans.
            rows, width = pairs.rows, len(pairs.rows) + _WIDENING * (attempt + 1)
        raise ConvergenceError(
            f"The lowest {self.graph.n_null + count} eigenvalues of this graph did not converge in "
            f"{_ATTEMPTS * _MAX_STEPS} iterations: they lie too close to the next to tell apart. "
            "Ask for fewer clusters or a lower threshold, or change n_neighbors or the affinities."
        )

    def _by_lanczos(self, tolerances: np.ndarray, width: int) -> RowPairs:
        """Return pairs from the exact inverse, cut short where a value's copies may be missing.

        It costs a third as much as LOBPCG, which must still finish the tightest tolerances.
        """
        if self.lanczos is None:
            inverse = ShiftInvert(self.problem, self.inverse)
            self.lanczos = Lanczos(inverse, _LANCZOS_WIDTH, self.problem.rank)
            self.lanczos.grow()
        lanczos, count = self.lanczos, len(tolerances)
        while True:
            ritz = lanczos.ritz()
            is_done = ritz.n_found >= count and (ritz.vector_errors[:count] <= tolerances).all()
            is_stuck = lanczos.is_exhausted or ritz.needs_wider_block
            is_too_slow = lanczos.dimension > _ROWS_PER_PAIR * width + _SPARE_ROWS
            if is_done or is_stuck or is_too_slow:
                break
            lanczos.grow()
        kept = width if is_done else min(ritz.n_found, width)
        rows = lanczos.columns(ritz.rotation[:, :kept]).T
        is_final = bool(is_done) and _is_precise(ritz.values, tolerances)
        return RowPairs(ritz.values[:kept], rows, is_final)

    def _by_lobpcg(
        self, rows: np.ndarray, tolerances: np.ndarray, width: int, seed: int
    ) -> RowPairs:
        """Improve the rows, filled up to the width with random ones."""
        n_fresh = max(width - len(rows), 0)
        fresh = np.random.default_rng([n_fresh, seed]).random((n_fresh, rows.shape[1])) - 0.5
        start = np.vstack([rows, fresh])
        return lobpcg(self.problem, self.inverse, start, tolerances, n_fresh, _MAX_STEPS)

    def _are_many_and_planar(self, width: int) -> bool:
        return width >= _MANY_PAIRS and self.inverse.is_nearly_planar

    def _factorize_if_affordable(self) -> None:
        if not self.inverse.is_exact and elimination_cost(self.problem.matrix) <= _MOST_FLOPS:
            self.inverse = self.problem.inverse_within(_MOST_FLOPS)

    def _assemble(self) -> Eigenpairs:
        values, kept, floor = self.pairs.values, self.problem.rank, np.inf
        if self.met.any():
            kept = len(self.met) - 1
            floor = float((1 - _FLOOR_MARGIN * self.met[-1]) * values[kept] - ROUNDING)
            floor = max(floor, _least_possible(self.problem))
        return self.graph.eigenpairs(values[:kept], self.pairs.rows[:kept].T, floor)


def _is_precise(values: np.ndarray, tolerances: np.ndarray) -> bool:
    """Say whether rounding leaves the values as good as their tolerances ask."""
    return bool(tolerances.min() > TIGHT and values[0] > _LEAST_PRECISE)


def _least_possible(problem: Eigenproblem) -> float:
    """Bound the first eigenvalue above zero by that of a path made of the weakest edge."""
    weakest = np.abs(problem.matrix.data).min() * problem.roots.min() ** 2
    least = problem.tau or 4 * weakest / float(problem.sizes.max()) ** 2
    bound = 0 if problem.is_rounded else least / problem.roots.max() ** 2
    return float(max(bound, np.nextafter(0, 1)))
