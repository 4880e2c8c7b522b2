"""Preconditioned block iteration (LOBPCG) for the lowest eigenpairs above the null space.

SciPy's `lobpcg` holds every pair to one absolute tolerance. Here eigenvalues span ten orders of
magnitude and the last are needed only roughly, so each pair has its own relative tolerance. The
basis is kept orthonormal, which is what lets residuals fall to the level of rounding.

Vectors are rows throughout, so that each is contiguous and threads can share them out.
"""

from __future__ import annotations

import numpy as np

from qspec._threads import instead_of_blas
from qspec.backends.simulation.eigensolver._blocks import inner, rotate, subtract
from qspec.backends.simulation.eigensolver._multigrid import Multigrid
from qspec.backends.simulation.eigensolver._problem import Eigenproblem, RowPairs

# No residual can be told from zero below this, since the matrix has a norm of about 1.
ROUNDING = 2e-15
# Rounding stirs eigenvalues this small for ever, and no register parts them. They are given up
# after so many steps.
_NEGLIGIBLE, _PATIENCE = ROUNDING / 20, 30
# A random vector can lie almost wholly in one huge eigenspace and look converged at once. So many
# steps let any lower eigenvector in it grow large enough to show.
_LEAST_STEPS = 5
# A pair within this factor of the last unfinished value slows it down, unless it improves as well.
_NEAR = 3
# Shares of a squared length that orthogonalisation leaves. Rounding is magnified by what cancels,
# so it takes the first for one pass to be enough. Below the others a direction is only rounding.
_ONE_PASS_SHARE, _LEAST_OF_LARGEST, _LEAST_SHARE = 1e-4, 1e-14, 1e-26


@instead_of_blas()
def lobpcg(
    problem: Eigenproblem,
    inverse: Multigrid,
    start: np.ndarray,
    tolerances: np.ndarray,
    n_random: int,
    most_steps: int,
) -> RowPairs:
    """Improve the rows of `start` until the lowest meet their tolerances.

    A pair (θ, x) with residual r has the error √(rᵀL⁻¹r / θ), which bounds the relative distance
    from θ to an eigenvalue. Rows beyond the last tolerance only speed up those below them.
    So many of the rows are random, and the others are earlier results.
    """
    start = _orthonormal(problem, start, start[:0])
    width, n_guards = len(start), len(start) - len(tolerances)
    limits = np.concatenate([tolerances, np.full(n_guards, np.inf)])
    # The basis holds the Ritz vectors, then their last moves, then the new directions.
    basis = np.empty((3 * width, start.shape[1]))
    basis[:width] = start
    values, rotation = np.linalg.eigh(inner(start, problem.images(start)))
    del start
    rotate(basis, rotation)
    projected = np.diag(values)
    active = everything = np.arange(width)

    for step in range(most_steps):
        held = len(projected)
        residuals = problem.images(basis[active])
        # Measuring these entries afresh keeps rounding from building up over the steps.
        overlaps = inner(residuals, basis[:held])
        projected[active], projected[:, active] = overlaps, overlaps.T
        subtract(residuals, overlaps, basis[:held])
        problem.deflate(residuals)
        directions = problem.precondition(inverse, residuals)

        energies = np.einsum("ij,ij->i", residuals, directions)
        errors = np.sqrt(np.abs(energies) / np.maximum(values[active], ROUNDING**2))
        movable = np.einsum("ij,ij->i", residuals, residuals) > ROUNDING**2
        del residuals
        if step >= _PATIENCE:
            movable &= np.maximum(values[active], energies) > _NEGLIGIBLE
        is_young = (active >= width - n_random) & (step < _LEAST_STEPS)
        is_unfinished = (errors > limits[active]) | is_young
        unfinished = active[movable & is_unfinished]
        if not len(unfinished) and len(active) == width:
            return RowPairs(values, basis[:width].copy(), converged=True)

        directions = _orthonormal(problem, directions[movable], basis[:held])
        total = held + len(directions)
        basis[held:total] = directions
        border = inner(problem.images(directions), basis[:total])
        del directions
        projected = np.block([[projected, border[:, :held].T], [border]])
        values, rotation = np.linalg.eigh(projected)
        values = values[:width]

        # The moves are made orthonormal in these small coordinates, where it is cheap and exact.
        others = rotation[:, width:]
        moves = others @ np.linalg.qr(others[width:].T @ rotation[width:, active])[0]
        rotation = np.hstack([rotation[:, :width], moves])
        rotate(basis, rotation)
        projected = rotation.T @ projected @ rotation

        if len(unfinished):
            last = unfinished[-1]
            above = everything[last : last + n_guards + 1]
            active = np.union1d(unfinished, above[values[above] < _NEAR * values[last]])
        else:
            # Pairs may have changed places while they rested, so all are checked once more.
            active = everything
    return RowPairs(values, basis[:width].copy(), converged=False)


def _orthonormal(problem: Eigenproblem, rows: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Return orthonormal rows for what `rows` adds to the basis and the null space."""
    for _ in range(4):
        if not len(rows):
            break
        lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        subtract(rows, inner(rows, basis), basis)
        problem.deflate(rows)
        shares, axes = np.linalg.eigh(inner(rows, rows) / np.outer(lengths, lengths))
        kept = shares > max(_LEAST_OF_LARGEST * shares[-1], _LEAST_SHARE)
        rows = rotate(rows, axes[:, kept] / np.sqrt(shares[kept]) / lengths[:, None])
        if shares[0] > _ONE_PASS_SHARE:
            break
    return rows
