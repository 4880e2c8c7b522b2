"""How many shots each task needs on a machine without noise."""

from __future__ import annotations

from math import ceil

from qspec.search import PAIRS_PER_NODE

# A counting shot lands next to the true angle with probability 8/π² or more, so the median of
# this many is wrong less than once in a hundred runs.
COUNTING_SHOTS = 15


def histogram_shots(n_states: int, n_clusters: int) -> int:
    """Return the shots that bring the standard error of the count down to ¼."""
    return 16 * n_clusters * max(n_states - n_clusters, 1)


def pair_shots(n_nodes: int, success_probability: float) -> int:
    """Return the shots that yield enough accepted pairs."""
    return ceil(PAIRS_PER_NODE * n_nodes / success_probability)


def overlap_shots(n_nodes: int, n_clusters: int, success_probability: float) -> int:
    """Return the shots for one term of ⟨M⟩ that tell one move from noise.

    A move changes ⟨M⟩ by about 2/N. It is judged from two terms, before and after, each a chance
    of about 1/k; these shots bring the standard error of the change down to 1/N.
    """
    variance = (n_clusters - 1) / n_clusters**2
    return max(1, ceil(4 * variance * n_nodes**2 / success_probability))
