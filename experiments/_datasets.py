"""Stand-ins for the paper's two examples, whose own points are unpublished.

Each function returns the points and their true labels. The defaults give the 256 points that the
docs report on.
"""

from __future__ import annotations

import numpy as np
from sklearn.datasets import make_blobs, make_moons

PAPER_NEIGHBORS = 8
PAPER_THRESHOLD = 2**-9


def moons(n_points: int = 256, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The paper's D₁: two interlocking half circles."""
    return make_moons(n_points, noise=0.05, random_state=seed)


def blobs(n_points: int = 256, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The paper's D₂: three round clusters."""
    centers = [(-4, 0), (1, 4), (6, 0)]
    return make_blobs(n_points, centers=centers, cluster_std=0.8, random_state=seed)


PAPER_EXAMPLES = {"moons": moons, "blobs": blobs}
