"""The lowest eigenpairs of a Laplacian."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from qspec.graph import Laplacian


@dataclass(frozen=True)
class Eigenpairs:
    """The low end of a spectrum.

    Attributes:
        values: Ascending, starting with an exact zero for each connected component.
        vectors: Orthonormal columns; a sparse array if the null space is too large to be dense.
        floor: A lower bound on every eigenvalue left out; infinite if none is.
    """

    values: np.ndarray
    vectors: Any
    floor: float


_SOLVED: WeakKeyDictionary[Laplacian, Eigenpairs] = WeakKeyDictionary()


def lowest_eigenpairs(laplacian: Laplacian, count: int, accurate: int | None = None) -> Eigenpairs:
    """Return at least the `count` lowest eigenpairs, and always the whole null space.

    Only the lowest `accurate` of them (by default all) are sure to have converged vectors.
    """
    known = _SOLVED.get(laplacian)
    if known is None or len(known.values) < min(count, laplacian.n_nodes):
        known = _SOLVED[laplacian] = _solve(laplacian.matrix, count)
    return known


def _solve(matrix: sparse.csr_array, count: int) -> Eigenpairs:
    size = matrix.shape[0]
    n_null, component = connected_components(matrix, directed=False)
    null = sparse.csr_array((np.bincount(component)[component] ** -0.5, (range(size), component)))
    wanted = max(count - n_null, 0)
    if n_null == size:
        return Eigenpairs(np.zeros(size), null, np.inf)
    if size <= 400 or 4 * (wanted + 2) > size - n_null:
        vectors = linalg.eigh(matrix.toarray() + 2 * (null @ null.T))[1][:, : size - n_null]
        wanted = size - n_null
    else:
        factors = splu(
            sparse.csc_array(matrix + 1e-13 * sparse.eye_array(size)),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )

        def inverse(vector: np.ndarray) -> np.ndarray:
            image = factors.solve(vector - null @ (null.T @ vector))
            return image - null @ (null.T @ image)

        start = inverse(np.random.default_rng(0).standard_normal(size))
        operator = LinearOperator(matrix.shape, inverse, dtype=float)
        vectors = eigsh(operator, wanted + 1, v0=start, tol=1e-10)[1]
    edges = sparse.triu(matrix, 1).tocoo()
    values = np.array([-edges.data @ (v[edges.row] - v[edges.col]) ** 2 for v in vectors.T])
    order = np.argsort(values)
    floor = 0.999 * values[order[wanted]] if wanted < len(values) else np.inf
    kept = order[:wanted]
    stacked = (
        sparse.hstack([null, sparse.csr_array(vectors[:, kept])], format="csr")
        if n_null > 1000
        else np.hstack([null.toarray(), vectors[:, kept]])
    )
    return Eigenpairs(np.concatenate([np.zeros(n_null), values[kept]]), stacked, float(floor))
