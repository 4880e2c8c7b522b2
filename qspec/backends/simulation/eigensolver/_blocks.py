"""Products of blocks, which hold a few long vectors as rows, one run of nodes to a thread."""

from __future__ import annotations

import numpy as np

from qspec._threads import map_over_rows


def inner(rows: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Return `rows @ basis.T`."""

    def part(nodes: slice) -> np.ndarray:
        return rows[:, nodes] @ basis[:, nodes].T

    return np.sum(map_over_rows(part, basis.shape[1], len(basis)), axis=0)


def subtract(rows: np.ndarray, overlaps: np.ndarray, basis: np.ndarray) -> None:
    """Take `overlaps @ basis` from the rows, in place."""

    def part(nodes: slice) -> None:
        rows[:, nodes] -= overlaps @ basis[:, nodes]

    map_over_rows(part, basis.shape[1], len(basis))


def rotate(basis: np.ndarray, rotation: np.ndarray) -> np.ndarray:
    """Replace the first rows by the combinations that the columns give, and return those."""
    n_old, n_new = rotation.shape

    def part(nodes: slice) -> None:
        basis[:n_new, nodes] = rotation.T @ basis[:n_old, nodes]

    map_over_rows(part, basis.shape[1], n_old)
    return basis[:n_new]
