"""Block Lanczos on a spectral transformation f(L), and what its Ritz pairs say of L's spectrum.

There are no restarts, so a later and larger request goes on from where the last one stopped.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from qspec._threads import instead_of_blas, map_over_rows
from qspec.backends.simulation.eigensolver._blocks import inner, rotate, subtract
from qspec.backends.simulation.eigensolver._transforms import Transform

# The multiplications that finding the Ritz pairs costs, for each entry of the projected matrix.
_RITZ_COST = 1_000
# The basis starts with this much room. Memory is taken only where it is written to.
_FIRST_BYTES = 2**27
# Rounding is magnified by what cancels. One pass is enough if this share of a square is left.
_ONE_PASS_SHARE = 0.02
# An overlap counts as ruled out if chance gives a smaller one less often than this.
_RISK = 1e-3
# The places at which an eigenvalue is ruled out, as shares of a gap, from its middle downwards.
_TRIAL_SHARES = 0.5 * 0.85 ** np.arange(40)
# An estimate in a dense band is trusted as far as so many standard deviations leave it in place,
# and if the floor lies no more than so many tolerances below it.
_DEVIATIONS, _FLOOR_TOLERANCES = 4, 20


class Lanczos:
    """The Krylov space of `width` random vectors, whose basis may grow to `capacity` rows.

    Attributes:
        dimension: The number of rows whose images are known.
        is_exhausted: Whether it can grow no further.
    """

    def __init__(self, transform: Transform, width: int, capacity: int) -> None:
        self.transform, self.problem = transform, transform.problem
        self.width, self.capacity = width, capacity
        n_nodes, dtype = self.problem.n_nodes, self.problem.matrix.dtype
        n_rows = max(min(_FIRST_BYTES // (n_nodes * dtype.itemsize), capacity), width)
        self._room = np.empty((n_rows, n_nodes), dtype)
        self.basis = self._room[:width]
        self.projected = np.zeros((width, width))
        self.dimension, self.is_exhausted = 0, False
        rng = np.random.default_rng(width)
        self._append(rng.standard_normal(self.basis.shape, self.problem.matrix.dtype), 0)

    @instead_of_blas()
    def grow(self, n_missing: int = 0) -> None:
        """Add as many blocks as cost about as much as one more look at the Ritz pairs.

        Once pairs converge, each row brings about one more. So few missing pairs get few rows.
        """
        size, width = self.dimension, self.width
        worth = min(_RITZ_COST * size**2 // self.transform.cost, size // 3, n_missing or size)
        worth = max(worth, size // 16)
        n_blocks = max(worth, 4 * width - size) // width + 2
        self._reserve(min(size + n_blocks * width, self.capacity))
        while self.dimension + 2 * width <= len(self.basis) and not self.is_exhausted:
            first, end = self.dimension, self.dimension + width
            images = self.transform.apply(self.basis[first:end])
            # All but rounding lies along the last two blocks.
            recent = slice(max(first - width, 0), end)
            overlaps = inner(images, self.basis[recent])
            subtract(images, overlaps, self.basis[recent])
            self.projected[first:end, recent] = overlaps
            self.projected[end : end + width, first:end] = self._append(images, end)
            self.dimension = end
        self.is_exhausted |= self.dimension + 2 * width > self.capacity

    def ritz(self) -> RitzPairs:
        """Return what the space says of the spectrum so far."""
        size = self.dimension
        transformed, rotation = np.linalg.eigh(self.projected[:size, :size])
        transformed, rotation = transformed[::-1], rotation[:, ::-1]
        residuals = self.projected[size : size + self.width, :size] @ rotation
        return RitzPairs(self.transform, transformed, rotation, residuals)

    def columns(self, rotation: np.ndarray) -> np.ndarray:
        """Return the vectors that have these columns as coordinates."""
        basis, turn = self.basis[: len(rotation)].T, rotation.astype(self.basis.dtype)
        columns = np.empty((len(basis), turn.shape[1]), turn.dtype)
        map_over_rows(lambda run: np.matmul(basis[run], turn, out=columns[run]), *basis.shape)
        return columns

    def _reserve(self, rows: int) -> None:
        self.problem.require_bytes((rows - len(self.basis)) * self.basis[0].nbytes, rows // 2)
        if rows > len(self._room):
            # This remaps the memory, where a new array would hold the basis twice.
            self._room.resize((rows, self.problem.n_nodes), refcheck=False)
        self.basis = self._room[:rows]
        self.projected = np.pad(self.projected, (0, rows - len(self.projected)))

    def _append(self, rows: np.ndarray, end: int) -> np.ndarray:
        """Store an orthonormal block for what the rows add to the first `end`, and its factor."""
        basis, factor = self.basis[:end], np.eye(self.width)
        for _ in range(3):
            longest = np.einsum("ij,ij->i", rows, rows).max()
            subtract(rows, inner(rows, basis), basis)
            self.problem.deflate(rows)
            squares, axes = np.linalg.eigh(inner(rows, rows).astype(float))
            # An axis that rounding has emptied is blown up, and serves as a fresh direction.
            lengths = np.sqrt(np.maximum(squares, np.finfo(rows.dtype).eps * squares[-1] + 1e-30))
            rotate(rows, (axes / lengths).astype(rows.dtype))
            factor = (axes * lengths).T @ factor
            if squares[0] > _ONE_PASS_SHARE * longest:
                break
        else:
            self.is_exhausted = True
        self.basis[end : end + self.width] = rows
        return factor


@dataclass(frozen=True)
class RitzPairs:
    """The Ritz pairs of f(L), from L's low end up.

    A small residual shows that an eigenvalue is near, not that none was missed. But block Lanczos
    also bounds the overlap that an eigenvector of f(L) at any μ can have with the start block:

        overlap ≤ ‖Σᵢ (start of Ritz vector i)(its residual)ᵀ / (μ − μᵢ)‖.

    The start block is random, so no eigenvalue lies where that bound is far below a chance overlap.

    Attributes:
        transformed: The Ritz values μᵢ of f(L), descending.
        rotation: Their coordinates in the basis, a column each. It begins with the start block.
        residuals: Their residuals' coordinates in the block after the basis.
        refined: Better eigenvalues for the first pairs, and the rotation that gives their vectors.
    """

    transform: Transform
    transformed: np.ndarray
    rotation: np.ndarray
    residuals: np.ndarray
    refined: tuple[np.ndarray, np.ndarray] = (np.empty(0), np.empty((0, 0)))

    @cached_property
    def values(self) -> np.ndarray:
        """Upper bounds on L's eigenvalues above the null space, where μ is above 1."""
        values = self.transform.undo(self.transformed)
        values[: len(self.refined[0])] = self.refined[0]
        return np.maximum.accumulate(np.maximum(values, np.finfo(float).tiny))

    @property
    def residual_norms(self) -> np.ndarray:
        return np.linalg.norm(self.residuals, axis=0)

    def coordinates(self, count: int) -> np.ndarray:
        """Return those of the first vectors, as columns."""
        values, turn = self.refined
        first, rest = self.rotation[:, : len(values)], self.rotation[:, len(values) : count]
        return np.hstack([first @ turn, rest])

    @cached_property
    def n_found(self) -> int:
        """How many of the first pairs stand for one eigenvalue each, with none missed."""
        width, passed = len(self.residuals), self.transformed[self.transformed > 1]
        overlaps = self._overlap_bounds((passed[:-1] + passed[1:]) / 2)
        overlaps[self._ties[: len(overlaps)]] = np.inf
        # A group of close pairs takes up as many directions of the start block. Only the others
        # can show that the group has no further member.
        limits, found = chdtri(width - np.arange(1, width), 1 - _RISK), 0
        for last, overlap in enumerate(overlaps):
            if last - found == len(limits):
                break
            if overlap < limits[last - found]:
                found = last + 1
        return found

    @cached_property
    def floor(self) -> float:
        """A lower bound on the eigenvalues after those found."""
        return max(float(self.transform.undo(np.array(self._ceiling))) - self._rounding, 0.0)

    @property
    def vector_errors(self) -> np.ndarray:
        """Bound the sine of the angle from each vector found to the true ones (Davis and Kahan)."""
        norms = self.residual_norms[: self.n_found] + self._noise
        gaps = self.transformed[: self.n_found] - self._ceiling
        sines, turn = norms / np.maximum(gaps, norms), self.refined[1]
        return np.r_[sines[: len(turn)] @ np.abs(turn), sines[len(turn) :]]

    @property
    def needs_wider_block(self) -> bool:
        """Whether the next eigenvalue has as many copies as the block has vectors, or more."""
        width = len(self.residuals)
        ties = self._ties & (self.transformed[1:] > 1)
        return bool(ties[self.n_found : self.n_found + 2 * width].sum() >= width - 1)

    def estimate_band(self, count: int, tolerance: float) -> np.ndarray | None:
        """Estimate the next `count` eigenvalues, if they lie so densely that this is good enough.

        At the edge of a dense band, one Ritz pair stands for many eigenvalues. Its share of the
        random start block says how many, with a standard deviation of √(2 · number / width).
        """
        width, values = len(self.residuals), self.values[self.n_found :]
        if len(values) <= width:
            return None
        shares = np.mean(self.rotation[:width, self.n_found :] ** 2, axis=0)
        ranks = self.transform.problem.n_nodes * (np.cumsum(shares) - shares / 2)
        doubt = _DEVIATIONS * np.sqrt(2 * (count + _DEVIATIONS**2) / width)
        low, high = np.interp([count - doubt, count + doubt], ranks, values)
        # The band starts between the floor and the first Ritz value, at that if it has converged.
        reach = self.transformed[self.n_found] + 2 * self.residual_norms[self.n_found]
        start = max((self.floor + values[0]) / 2, float(self.transform.undo(reach)))
        error = max(start - self.floor, (high - low) / 2, values[width] - values[0])
        is_out_of_range = high >= values[-1] or low > self.floor + _FLOOR_TOLERANCES * tolerance
        if error > tolerance or is_out_of_range:
            return None
        return np.interp(np.arange(count) + 0.5, ranks, np.r_[start, values[1:]])

    @property
    def _rounding(self) -> float:
        """The most that rounding does to an eigenvalue of L."""
        return float(np.finfo(self.transform.problem.matrix.dtype).eps)

    @property
    def _noise(self) -> float:
        """The most that rounding does to one of f(L)."""
        return 3 * self._rounding * abs(float(self.transformed[0]))

    @cached_property
    def _ties(self) -> np.ndarray:
        """Whether rounding hides the gap after each pair."""
        gaps = np.diff(self.transform.undo(self.transformed))
        return (gaps < self._rounding) | (-np.diff(self.transformed) < self._noise)

    @cached_property
    def _ceiling(self) -> float:
        """The greatest μ that an eigenvalue after those found can have."""
        below = self.transformed[self.n_found]
        above = self.transformed[self.n_found - 1] if self.n_found else 3 * abs(below) + 2
        trials = below + (above - below) * _TRIAL_SHARES
        is_clear = self._overlap_bounds(trials) < chdtri(len(self.residuals), 1 - _RISK)
        cleared = trials[np.logical_and.accumulate(is_clear)]
        return float(cleared[-1] + self._noise) if len(cleared) else np.inf

    @cached_property
    def _term_products(self) -> np.ndarray:
        """The inner products of the terms in that sum. Each term alone has width² entries."""
        starts = self.rotation[: len(self.residuals)]
        return (starts.T @ starts) * (self.residuals.T @ self.residuals)

    def _overlap_bounds(self, trials: np.ndarray) -> np.ndarray:
        """Bound the squared overlap at each μ, in the unit that makes a chance one χ²."""
        with np.errstate(divide="ignore", invalid="ignore"):
            weights = 1 / (trials - self.transformed[:, None])
            squares = np.einsum("ij,ij->j", self._term_products @ weights, weights)
        return self.transform.problem.n_nodes * squares
