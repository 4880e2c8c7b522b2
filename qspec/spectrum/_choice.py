"""Judging a graph, and a number of clusters, by the steps of its phase histogram."""

from __future__ import annotations

import numpy as np

from qspec.spectrum._histogram import Floats


def gap_scores(steps: Floats) -> Floats:
    """Return, for k = 1, 2, ..., how clearly the first k steps stand below the next."""
    floor = steps[-1] / 100
    return np.log((steps[1:] + floor) / (steps[:-1] + floor))
