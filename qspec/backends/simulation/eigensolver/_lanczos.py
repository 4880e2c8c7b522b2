"""Block Lanczos on a lift of the Laplacian, in the lift's precision and without restarts.

The basis is kept, so a later and larger request goes on from where the last one stopped.
"""

from __future__ import annotations

import numpy as np

from qspec.backends.simulation.eigensolver._lifts import Lift
from qspec.backends.simulation.eigensolver._problem import require_floats
from qspec.backends.simulation.eigensolver._ritz import Ritz


class Lanczos:
    """The Krylov space of `width` random vectors, which may grow to `room` rows.

    Attributes:
        held: The number of rows whose images are known.
        is_spent: Whether it can grow no further.
    """

    def __init__(self, lift: Lift, width: int, room: int) -> None:
        self.lift, self.width, self.room = lift, width, room
        matrix = lift.problem.matrix
        self.basis = np.empty((width, matrix.shape[0]), matrix.dtype)
        self.projected = np.zeros((width, width))
        self.held, self.is_spent = 0, False
        rng = np.random.default_rng(width)
        self._append(rng.standard_normal(self.basis.shape, matrix.dtype), 0)

    def grow(self) -> None:
        """Add as many blocks as are worth one more look at the Ritz pairs."""
        # A look costs a few hundred multiplications for each entry of the projection.
        worth = 1000 * self.held**2 // self.lift.cost
        rows = max(np.clip(worth, self.held // 16, self.held // 3), 4 * self.width - self.held)
        self._reserve(min(self.held + (rows // self.width + 2) * self.width, self.room))
        while self.held + 2 * self.width <= len(self.basis) and not self.is_spent:
            first, end = self.held, self.held + self.width
            images = self.lift.apply(self.basis[first:end])
            # All but rounding lies along the last two blocks.
            recent = slice(max(first - self.width, 0), end)
            overlaps = images @ self.basis[recent].T
            images -= overlaps @ self.basis[recent]
            self.projected[first:end, recent] = overlaps
            self.projected[end : end + self.width, first:end] = self._append(images, end)
            self.held = end
        self.is_spent |= self.held + 2 * self.width > self.room

    def ritz(self) -> Ritz:
        """Return what the space says of the spectrum so far."""
        held, width = self.held, self.width
        heights, rotation = np.linalg.eigh(self.projected[:held, :held])
        heights, rotation = heights[::-1], rotation[:, ::-1]
        residuals = self.projected[held : held + width, :held] @ rotation
        return Ritz(self.lift, heights, rotation, residuals)

    def columns(self, rotation: np.ndarray) -> np.ndarray:
        """Return the vectors that have these columns as coordinates."""
        return self.basis[: len(rotation)].T @ rotation.astype(self.basis.dtype)

    def _reserve(self, rows: int) -> None:
        n_nodes = self.basis.shape[1]
        require_floats(
            (rows - len(self.basis)) * n_nodes * self.basis.itemsize // 8, rows // 2, n_nodes
        )
        # This remaps the memory, where a new array would hold the basis twice. It has no views.
        self.basis.resize((rows, n_nodes), refcheck=False)
        self.projected = np.pad(self.projected, (0, rows - len(self.projected)))

    def _append(self, rows: np.ndarray, end: int) -> np.ndarray:
        """Store an orthonormal block for what the rows add to the first `end`, and its factor."""
        basis, factor = self.basis[:end], np.eye(self.width)
        for _ in range(3):
            longest = np.einsum("ij,ij->i", rows, rows).max()
            rows -= (basis @ rows.T).T @ basis
            self.lift.problem.deflate(rows)
            squares, axes = np.linalg.eigh((rows @ rows.T).astype(float))
            # An axis that rounding has emptied is blown up, and serves as a fresh direction.
            lengths = np.sqrt(np.maximum(squares, np.finfo(rows.dtype).eps * squares[-1] + 1e-30))
            rows = (axes / lengths).T.astype(rows.dtype) @ rows
            factor = (axes * lengths).T @ factor
            # Rounding is magnified by what cancelled, so one pass is enough only if little did.
            if squares[0] > 0.02 * longest:
                break
        else:
            self.is_spent = True
        self.basis[end : end + self.width] = rows
        return factor
