"""What a Krylov space proves about the low end of a spectrum, and what it lets one estimate.

A small residual shows that an eigenvalue is near, not that none was missed. But block Lanczos also
bounds the overlap that an eigenvector at any height μ can have with the start block:

    overlap ≤ ‖Σᵢ (start of Ritz vector i)(its residual)ᵀ / (μ − μᵢ)‖.

The start block is random, so no eigenvalue lies where that bound is far below a chance overlap.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from qspec.backends.simulation.eigensolver._lifts import Lift

# An overlap counts as ruled out if chance gives a smaller one less often than this.
_RISK = 1e-3


@dataclass(frozen=True)
class Ritz:
    """The Ritz pairs of a lift of L, from the greatest height down.

    Attributes:
        rotation: Their coordinates in the basis, a column each. It begins with the start block.
        residuals: Their residuals' coordinates in the block after the basis.
        sharpened: Better values for the first pairs, and the turn that gives their vectors.
    """

    lift: Lift
    heights: np.ndarray
    rotation: np.ndarray
    residuals: np.ndarray
    sharpened: tuple[np.ndarray, np.ndarray] = (np.empty(0), np.empty((0, 0)))

    @cached_property
    def values(self) -> np.ndarray:
        """Upper bounds on L's eigenvalues above the null space, where the heights are above 1."""
        values = self.lift.preimage(self.heights)
        values[: len(self.sharpened[0])] = self.sharpened[0]
        return np.maximum.accumulate(np.maximum(values, np.finfo(float).tiny))

    @property
    def errors(self) -> np.ndarray:
        """The length of each residual."""
        return np.linalg.norm(self.residuals, axis=0)

    def coordinates(self, count: int) -> np.ndarray:
        """Return those of the first vectors, as columns."""
        turn = self.sharpened[1]
        return np.hstack(
            [self.rotation[:, : len(turn)] @ turn, self.rotation[:, len(turn) : count]]
        )

    @cached_property
    def found(self) -> int:
        """How many of the first pairs stand for one eigenvalue each, with none missed."""
        width, heights = len(self.residuals), self.heights[self.heights > 1]
        gaps = -np.diff(heights)
        overlaps = self._overlaps(heights[1:] + gaps / 2)
        overlaps[self._ties[: len(gaps)]] = np.inf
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
        return max(float(self.lift.preimage(np.array(self._ceiling))) - self._rounding, 0.0)

    @property
    def drifts(self) -> np.ndarray:
        """Bound the sine of the angle from each vector found to the true ones (Davis and Kahan)."""
        errors = self.errors[: self.found] + self._noise
        margins = self.heights[: self.found] - self._ceiling
        drifts, turn = errors / np.maximum(margins, errors), self.sharpened[1]
        return np.r_[drifts[: len(turn)] @ np.abs(turn), drifts[len(turn) :]]

    @property
    def is_too_narrow(self) -> bool:
        """Whether the next eigenvalue has as many copies as the block has vectors, or more."""
        width = len(self.residuals)
        ties = self._ties[self.found :][: 2 * width] & (
            self.heights[self.found + 1 :][: 2 * width] > 1
        )
        return bool(ties.sum() >= width - 1)

    def crowd(self, count: int, tolerance: float) -> np.ndarray | None:
        """Estimate the next `count` eigenvalues, if they lie so densely that this is good enough.

        At the edge of a dense band, one Ritz pair stands for many eigenvalues. Its share of the
        random start block says how many, with a standard deviation of √(2 · number / width).
        """
        width, values = len(self.residuals), self.values[self.found :]
        if len(values) <= width:
            return None
        numbers = self._n_nodes * np.mean(self.rotation[:width, self.found :] ** 2, axis=0)
        totals = np.cumsum(numbers) - numbers / 2

        def places(ranks: np.ndarray) -> np.ndarray:
            return np.interp(ranks, totals, values)

        # The estimate is trusted as far as four standard deviations leave it in place.
        doubt = 4 * np.sqrt(2 * (count + 16) / width)
        low, high = places(count + np.array([-doubt, doubt]))
        unsure = max(values[0] - self.floor, (high - low) / 2, values[width] - values[0])
        if unsure > tolerance or high >= values[-1] or self.floor < low - 20 * tolerance:
            return None
        return places(np.arange(count) + 0.5)

    @property
    def _n_nodes(self) -> int:
        return int(self.lift.problem.matrix.shape[0])

    @property
    def _noise(self) -> float:
        """The most that rounding does to a height."""
        return 3 * self._rounding * abs(float(self.heights[0]))

    @property
    def _rounding(self) -> float:
        """The most that rounding does to an eigenvalue."""
        return float(np.finfo(self.lift.problem.matrix.dtype).eps)

    @cached_property
    def _ties(self) -> np.ndarray:
        """Whether rounding hides the gap after each pair."""
        return (-np.diff(self.heights) < self._noise) | (
            np.diff(self.lift.preimage(self.heights)) < self._rounding
        )

    @cached_property
    def _ceiling(self) -> float:
        """The greatest height that an eigenvalue after those found can have."""
        below = self.heights[self.found]
        above = self.heights[self.found - 1] if self.found else 3 * abs(below) + 2
        trials = below + (above - below) / 2 * 0.85 ** np.arange(40)
        clear = self._overlaps(trials) < chdtri(len(self.residuals), 1 - _RISK)
        cleared = trials[np.logical_and.accumulate(clear)]
        return float(cleared[-1] + self._noise) if len(cleared) else np.inf

    def _overlaps(self, heights: np.ndarray) -> np.ndarray:
        """Bound the squared overlap at each height, in the unit that makes a chance one χ²."""
        width = len(self.residuals)
        terms = (self.rotation[:width, None] * self.residuals).reshape(width**2, -1)
        with np.errstate(divide="ignore", invalid="ignore"):
            sums = terms @ (1 / (heights - self.heights[:, None]))
        return self._n_nodes * np.einsum("ij,ij->j", sums, sums)
