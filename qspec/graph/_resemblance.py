"""Telling a matrix of similarities from one of distances, by its values alone."""

from __future__ import annotations

from typing import Any

import numpy as np

from qspec._arrays import Floats, as_dense

# A `closeness` this far from 0 is no accident.
CLEAR = 3.0

_SAMPLE = 256


def sample_of(matrix: Any) -> Floats:
    """Return the entries between a few hundred of a square matrix's nodes, as an array."""
    nodes = np.sort(np.random.default_rng(0).permutation(matrix.shape[0])[:_SAMPLE])
    return as_dense(matrix[np.ix_(nodes, nodes)]).astype(float)


def closeness(sample: Floats) -> float:
    """Return how surely large values mean near, in standard deviations; negative if they mean far.

    Two points that are both near a third are near each other. So, with each entry taken from what
    is usual for its row and column, the three sides of a triangle have a positive product on
    average among similarities, and a negative one among distances.
    """
    size = len(sample)
    if size < 4:
        return 0.0
    others = ~np.eye(size, dtype=bool)
    # Ranks keep a few huge or infinite values from deciding.
    ranks = np.searchsorted(np.sort(sample[others]), sample) * others
    ranks = ranks + ranks.T
    sums = ranks.sum(axis=1) / (size - 2)
    sides = (ranks - sums - sums[:, None] + sums.sum() / (size - 1)) * others
    if (spread := sides[others].std()) < 1e-6:
        return 0.0
    triangles = ((sides @ sides) * sides).sum() / spread**3
    return float(triangles / np.sqrt(6 * size * (size - 1) * (size - 2)))
