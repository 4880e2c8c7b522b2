"""The order in which the solvers take a graph's nodes, and the way back to its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from qspec._threads import map_over_rows
from qspec.backends.simulation.eigensolver._problem import Eigenproblem
from qspec.backends.simulation.eigensolver._sparse import banded_order, reordered
from qspec.graph import NORMALIZED_SCALE, Laplacian

Work = TypeVar("Work")

# Up to so many vectors that each lie on one component, with so many entries, are held densely.
_DENSE_COMPONENTS, _DENSE_ENTRIES = 1_000, 50_000_000


@dataclass(frozen=True)
class Eigenpairs:
    """The low end of a spectrum.

    Attributes:
        values: Ascending, with an exact zero for each null vector.
        vectors: Orthonormal columns. Each null vector lies on one connected component. A sparse
            array if there are too many components to hold densely, and None if only the values
            were asked for.
        floor: A lower bound on every eigenvalue left out; infinite if none is.
        vector_errors: For each vector, a bound on the sine of its angle to the space of the true
            ones. None if the vectors were converged instead.
    """

    values: np.ndarray
    vectors: Any
    floor: float
    vector_errors: np.ndarray | None = None


def per_laplacian(build: Callable[[Laplacian], Work]) -> Callable[[Laplacian], Work]:
    """Keep a function's result for as long as its Laplacian lives. It must not refer to it.

    Equal Laplacians share nothing, so that no result depends on what an earlier fit asked for.
    """
    kept: WeakKeyDictionary[object, Work] = WeakKeyDictionary()

    @wraps(build)
    def cached(laplacian: Laplacian) -> Work:
        if laplacian.identity not in kept:
            kept[laplacian.identity] = build(laplacian)
        return kept[laplacian.identity]

    return cached


@dataclass(frozen=True)
class OrderedGraph:
    """A graph split into an `Eigenproblem` and the nodes without edges.

    Attributes:
        order: The problem's nodes, by their numbers in the graph.
        isolated: The other nodes. Each is an eigenvector by itself.
        isolated_values: Their eigenvalues.
    """

    problem: Eigenproblem
    order: np.ndarray
    isolated: np.ndarray
    isolated_values: np.ndarray

    @property
    def n_null(self) -> int:
        return self.problem.n_null + int(np.count_nonzero(self.isolated_values == 0))

    def eigenpairs(
        self, values: np.ndarray, columns: Any, floor: float, errors: np.ndarray | None = None
    ) -> Eigenpairs:
        """Add the pairs that are known without solving to the problem's lowest others.

        Args:
            values: In any order, as are the `errors`.
            columns: Their vectors on the problem's nodes, dense or sparse, or None.
            floor: A lower bound on the problem's other eigenvalues.
            errors: The `vector_errors`, if any.
        """
        problem = self.problem
        low = self.isolated_values <= max(floor, values.max(initial=0))
        # Among equal values, the known pairs come in the order of their first nodes.
        firsts = self.isolated[low]
        if problem.n_null:
            firsts = np.r_[firsts, np.minimum.reduceat(self.order, problem.starts)]
        n_known, n_nodes = len(firsts), len(self.order) + len(self.isolated)
        values = np.r_[self.isolated_values[low], np.zeros(problem.n_null), values]
        ranking = np.lexsort((np.r_[firsts, np.full(len(values) - n_known, n_nodes)], values))
        if errors is not None:
            errors = np.r_[np.zeros(n_known), errors][ranking]
        if columns is not None:
            columns = self._vectors(self.isolated[low], columns, np.argsort(ranking))
        return Eigenpairs(values[ranking], columns, floor, errors)

    def _vectors(self, isolated: np.ndarray, found: Any, places: np.ndarray) -> Any:
        """Put the isolated nodes' vectors, the null vectors and those found in their places."""
        problem, shape = self.problem, (len(self.order) + len(self.isolated), len(places))
        nodes, entries, pairs = isolated, np.ones(len(isolated)), np.arange(len(isolated))
        if problem.n_null:
            nodes, entries = np.r_[nodes, self.order], np.r_[entries, problem.null]
            pairs = np.r_[pairs, len(isolated) + np.arange(problem.n_null).repeat(problem.sizes)]
        n_known = len(isolated) + problem.n_null

        if sparse.issparse(found) or needs_sparse_vectors(n_known, shape[0]):
            found = sparse.coo_array(found)
            where = np.r_[nodes, self.order[found.row]], places[np.r_[pairs, n_known + found.col]]
            return sparse.csr_array((np.r_[entries, found.data], where), shape)
        vectors = np.zeros(shape)
        vectors[nodes, places[pairs]] = entries
        targets = places[n_known:]
        # Whole runs are copied several times as fast as single entries.
        is_run = len(targets) and (np.diff(targets) == 1).all()
        columns = slice(targets[0], targets[-1] + 1) if is_run else targets

        def fill(rows: slice) -> None:
            vectors[self.order[rows] if is_run else self.order[rows, None], columns] = found[rows]

        map_over_rows(fill, *found.shape)
        return vectors


def needs_sparse_vectors(n_vectors: int, n_nodes: int) -> bool:
    """Say whether so many vectors, each on one component, should be held sparsely."""
    return n_vectors > _DENSE_COMPONENTS or n_vectors * n_nodes > _DENSE_ENTRIES


@per_laplacian
def ordered(laplacian: Laplacian) -> OrderedGraph:
    """List the nodes that have edges, banded and with each component in one run."""
    matrix = laplacian.matrix
    if not matrix.data.all():
        matrix = matrix.copy()
        matrix.eliminate_zeros()
    form = laplacian.normalization
    order, n_giant = _giant_first(matrix) if form and form.tau else (banded_order(matrix), 0)
    matrix = reordered(matrix, order)
    # The two kinds of component agree on a symmetric matrix, and this one needs no transpose.
    rest = matrix[n_giant:, n_giant:] if n_giant else matrix
    labels = connected_components(rest, connection="strong")[1] + bool(n_giant)
    labels = np.r_[np.zeros(n_giant, dtype=int), labels]
    sizes = np.bincount(labels)
    by_size = np.argsort(-sizes, kind="stable")
    labels = np.argsort(by_size)[labels]
    if (np.diff(labels) < 0).any():
        grouped = np.argsort(labels, kind="stable")
        order, matrix = order[grouped], reordered(matrix, grouped)

    problem = Eigenproblem(matrix, sizes[by_size], np.ones(len(order)))
    if form is not None:
        roots, tau = np.sqrt(form.masses[order]), NORMALIZED_SCALE * form.tau
        problem = Eigenproblem(matrix, problem.sizes, roots, tau, form.rounded)
    isolated = np.flatnonzero(np.bincount(order, minlength=laplacian.n_nodes) == 0)
    values = laplacian.matrix.diagonal()[isolated] if len(isolated) else np.empty(0)
    return OrderedGraph(problem, order, isolated, values)


def _giant_first(matrix: sparse.csr_array) -> tuple[np.ndarray, int]:
    """Return an order that starts with the component of the largest hub, and its size.

    No band holds a network, and one search from the hub costs a tenth of looking for one.
    """
    lengths = np.diff(matrix.indptr)
    if lengths.max() < 2:
        return np.empty(0, dtype=int), 0
    giant = breadth_first_order(matrix, int(lengths.argmax()), return_predecessors=False)
    rest = np.flatnonzero(np.bincount(giant, minlength=len(lengths)) == 0)
    return np.r_[giant[::-1], rest[banded_order(reordered(matrix, rest))]], len(giant)
