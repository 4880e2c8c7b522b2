"""p(λ), the chance that an eigenvalue reads below a cut, with its slope."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qspec._arrays import Floats
from qspec.circuits import PhaseGrid

# Both in readings. A chance has under one cycle per reading, so at any width this eighth-order
# difference gives its slope to about 1e-13.
_STEP = 2.0**-7
_STENCIL = {1: 4 / 5, 2: -1 / 5, 3: 4 / 105, 4: -1 / 280}
# Nearer than this, a difference quotient has more rounding error than a mean of slopes has bias.
_NEAR = 2.0**-18


@dataclass(frozen=True)
class ReadingFilter:
    """Passes an eigenvector with the chance that it reads among the grid's first `cut` readings."""

    grid: PhaseGrid
    cut: int

    def chances(self, values: Floats) -> Floats:
        """Return p(λ)."""
        return self.grid.below(values, [self.cut])[:, 0]

    def slopes(self, values: Floats) -> Floats:
        """Return p′(λ)."""
        return slopes_of(self.chances, values, self.grid)

    def divided_differences(self, values: Floats) -> Floats:
        """Return (p(λᵢ) − p(λⱼ)) / (λᵢ − λⱼ), which tends to p′ as the two meet."""
        chances, slopes = self.chances(values), self.slopes(values)
        gaps = values[:, None] - values
        limits = (slopes[:, None] + slopes) / 2
        apart = np.abs(gaps) > _NEAR / self.grid.size
        return np.divide(chances[:, None] - chances, gaps, out=limits, where=apart)


def slopes_of(chances: Callable[[Floats], Floats], values: Floats, grid: PhaseGrid) -> Floats:
    """Return the derivative of any weighted sum of the chances of the grid's readings."""
    step = _STEP / grid.size
    rises = [
        weight * (chances(values + steps * step) - chances(values - steps * step))
        for steps, weight in _STENCIL.items()
    ]
    return np.sum(rises, axis=0) / step
