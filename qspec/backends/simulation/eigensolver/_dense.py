"""Whole spectra by LAPACK, for all the components of one size at once."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from qspec.backends.simulation.eigensolver._problem import Problem


def all_pairs(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Return every eigenvalue above the null space, ascending, and the vectors as rows."""
    n_nodes = problem.matrix.shape[0]
    rows = np.zeros((n_nodes - problem.n_null, n_nodes))
    values, done = np.empty(len(rows)), 0
    for nodes, found, vectors in _spectra(problem):
        pairs = done + np.arange(found.size).reshape(found.shape)
        values[pairs], done = found, done + found.size
        rows[pairs[:, None, :], nodes[:, :, None]] = vectors
    order = np.argsort(values, kind="stable")
    return values[order], rows[order]


def sparse_pairs(problem: Problem) -> tuple[np.ndarray, sparse.csr_array]:
    """Return the same in no order and with sparse rows, for a problem of many small components."""
    n_nodes = problem.matrix.shape[0]
    values, rows = [np.empty(0)], [sparse.csr_array((0, n_nodes))]
    for nodes, found, vectors in _spectra(problem):
        columns = nodes.repeat(found.shape[1], axis=0)
        starts = np.arange(found.size + 1) * nodes.shape[1]
        parts = vectors.transpose(0, 2, 1).ravel(), columns.ravel(), starts
        values.append(found.ravel())
        rows.append(sparse.csr_array(parts, (found.size, n_nodes)))
    return np.maximum(np.concatenate(values), np.finfo(float).tiny), sparse.vstack(rows, "csr")


def _spectra(problem: Problem) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield nodes, values and vectors (as columns), each stacked by component."""
    first = 0
    for size, copies in np.transpose(np.unique(problem.sizes, return_counts=True))[::-1]:
        nodes = first + np.arange(copies * size).reshape(copies, size)
        entries = problem.matrix[first : first + nodes.size].tocoo()
        stack = np.zeros((copies, size, size))
        stack.reshape(-1, size)[entries.row, (entries.col - first) % size] = entries.data
        if problem.n_null:
            # At 2, the null vector cannot mix with a tiny eigenvalue's.
            null = problem.null[nodes]
            stack += 2 * null[:, :, None] * null[:, None, :]
        values, vectors = np.linalg.eigh(stack)
        kept = size - bool(problem.n_null)
        yield nodes, values[:, :kept], vectors[:, :, :kept]
        first += nodes.size
