"""Whole spectra by LAPACK, and the relative accuracy of small eigenvalues."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from qspec.backends.simulation.eigensolver._problem import CACHED_ENTRIES, Eigenproblem, RowPairs

# An eigenvalue below this share of the largest has lost too many digits to rounding.
_SMALL_SHARE = 1e-5
_LEAST_EDGES = 256


def whole_spectrum(problem: Eigenproblem) -> RowPairs:
    """Return every pair above the null space."""
    # LAPACK and the sorting hold about five arrays of doubles.
    problem.require_bytes(40 * problem.n_nodes**2, problem.n_nodes)
    values, rows = pairs_by_component(problem)
    order = np.argsort(values, kind="stable")
    return refined(problem, RowPairs(values[order], rows.toarray()[order], converged=True))


def pairs_by_component(problem: Eigenproblem) -> tuple[np.ndarray, sparse.csr_array]:
    """Return the values above the null space, in no order, and their vectors as sparse rows."""
    values, rows, first = [np.empty(0)], [sparse.csr_array((0, problem.n_nodes))], 0
    # All the components of one size are solved in one call.
    for size, copies in np.transpose(np.unique(problem.sizes, return_counts=True))[::-1]:
        nodes = np.arange(first, first + copies * size, dtype=np.int32).reshape(copies, size)
        entries = problem.matrix[first : first + nodes.size].tocoo()
        stack = np.zeros((copies, size, size))
        stack.reshape(-1, size)[entries.row, (entries.col - first) % size] = entries.data
        if problem.n_null:
            # Moved up to 2, the null vector cannot mix with a tiny eigenvalue's.
            null = problem.null[nodes]
            stack += 2 * null[:, :, None] * null[:, None, :]
        found, columns = np.linalg.eigh(stack)
        rank = size - bool(problem.n_null)
        data, indices = columns[:, :, :rank].mT.ravel(), nodes.repeat(rank, axis=0).ravel()
        starts = np.arange(copies * rank + 1) * size
        values.append(found[:, :rank].ravel())
        rows.append(sparse.csr_array((data, indices, starts), (copies * rank, problem.n_nodes)))
        first += nodes.size
    return np.maximum(np.concatenate(values), np.finfo(float).tiny), sparse.vstack(rows, "csr")


def refined(problem: Eigenproblem, pairs: RowPairs) -> RowPairs:
    """Give small eigenvalues their relative accuracy back, in place.

    A product with L cancels to an error of 1e-16, but xᵀLx = Σ w (xᵢ − xⱼ)² over the edges does
    not cancel at all. Each round resolves the pairs that were too small for the round before.
    """
    values, rows = pairs.values, pairs.rows
    small = 0 if problem.is_rounded else int(np.searchsorted(values, _SMALL_SHARE))
    if small:
        edges = sparse.triu(problem.unnormalized(), 1, format="coo")
        roots = np.sqrt(-edges.data)
    while small:
        columns = np.ascontiguousarray((rows[:small] / problem.roots).T)
        energy = problem.tau * (columns.T @ columns)
        step = max(CACHED_ENTRIES // small, _LEAST_EDGES)
        for part in (slice(start, start + step) for start in range(0, edges.nnz, step)):
            slopes = columns.take(edges.row[part], axis=0) - columns.take(edges.col[part], axis=0)
            slopes *= roots[part, None]
            energy += slopes.T @ slopes
        values[:small], rotation = np.linalg.eigh(energy)
        rows[:small] = rotation.T @ rows[:small]
        small = int(np.searchsorted(values[: small - 1], _SMALL_SHARE * values[small - 1]))
    # Rounding may have swapped equal values across a cut, or left one at zero.
    np.maximum.accumulate(np.maximum(values, np.finfo(float).tiny), out=values)
    return pairs
