"""Reading the angle of the Grover step from the counting register."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from qspec.circuits import reading_probability

_FITTED_READINGS = 16
_GRID = np.linspace(-1, 1, 41)


def counting_qubits_for(count: float, dimension: int) -> int:
    """Return the paper's t′: enough that neighbouring readings differ by ¼ near that count."""
    return math.ceil(math.log2(8 * np.pi * math.sqrt(max(count, 1) * dimension)))


def marked_weight(distribution: NDArray[np.float64]) -> float:
    """Return the sin²(θ/2) that makes the counting register's distribution most likely.

    The commonest reading alone would give θ to one bin. The weights beside it say where in the
    bin it lies, which tells a settled count from one that is between two integers.
    """
    size = len(distribution)
    width = size.bit_length() - 1
    peak = int(np.argmax(distribution))
    near = np.arange(-_FITTED_READINGS // 2, _FITTED_READINGS // 2)
    readings = np.unique(np.r_[peak + near, -peak - near] % size)
    best, span = peak / size, 1 / size
    for _ in range(6):
        phases = best + span * _GRID[:, None]
        chances = sum(reading_probability(sign * phases, readings, width) for sign in (1, -1))
        shares = chances / np.sum(chances, axis=1, keepdims=True)
        best = phases[np.argmax(np.log(shares + 1e-300) @ distribution[readings]), 0]
        span /= 15
    return math.sin(np.pi * best) ** 2
