"""Making a measured ρ positive. That diagonalises what the circuits returned, and never L."""

from __future__ import annotations

import numpy as np

from qspec._arrays import Floats


def positive_factors(measured: Floats) -> Floats:
    """Return F such that FFᵀ is the positive matrix nearest to the measured one, at trace 1.

    Only the negative eigenvalues go, which no state has. Keeping just the k largest would do the
    filter's work classically.
    """
    values, vectors = np.linalg.eigh(measured)
    kept = values > 0
    return vectors[:, kept] * np.sqrt(values[kept] / values[kept].sum())
