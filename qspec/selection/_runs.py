"""Rows in the order of time, where each stay in a state can look like a cluster of its own."""

from __future__ import annotations

import numpy as np

from qspec._arrays import Labels
from qspec.selection._mixture import Mixture, Partition

# A state recurs if the rows come back to it so many times, on average.
_VISITS = 4
# The most states that are looked for.
_MOST_STATES = 10
# Clusters with more runs than this each are no stretches of time, and no state is looked for.
_MOST_RUNS = 2


def recurring_states(mixture: Mixture, best: Partition, least: int) -> Partition | None:
    """Return a few states that recur, if no cluster of `best` outlasts one stay in a state.

    A table that is sorted by class has runs too, and any grouping of its classes recurs now and
    then. So the states must be separate, or else change wherever the cluster does.
    """
    k = best.n_clusters
    if mixture.algorithm.dataset.points is None or _runs(best.labels)[-1] >= _MOST_RUNS * k:
        return None
    for n_states in range(least, min(k // _VISITS, _MOST_STATES) + 1):
        states = mixture.trial(n_states)
        stays = _runs(states.labels)
        n_stays = stays[-1] + 1
        is_nested = len(np.unique(stays * k + best.labels)) == k
        if is_nested and n_stays >= _VISITS * n_states and (states.is_separate or n_stays == k):
            return states
    return None


def _runs(labels: Labels) -> Labels:
    """Number the unbroken runs of one label, and return each row's number."""
    return np.cumsum(np.diff(labels, prepend=labels[0]) != 0)
