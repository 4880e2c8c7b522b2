"""What chance can do in a network: shuffled copies of it, in which every node keeps its degree."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from qspec._progress import stage
from qspec.graph import NORMALIZED_SCALE
from qspec.selection import _constants as tuned
from qspec.selection._survey import Split, Survey


def network_beats_chance(splits: list[Split]) -> bool:
    """Say whether a network has more structure than random ones with the same degrees."""
    survey = splits[0].survey
    weights = survey.weights
    if not weights.nnz:
        return False
    # Heavy edges outweigh light ones, so a node has in effect fewer edges than it has.
    strengths = weights.sum(axis=1)
    degree = strengths.sum() / np.sqrt(weights.power(2).sum(axis=1)).sum()
    if max(each.stay.modularity for each in splits) * degree > tuned.SURE_MODULARITY:
        return True
    values = survey.read(2).values
    gaps = np.diff(values[: weights.shape[0] // 2 + 1])
    if gaps[1:].max(initial=0) > max(tuned.SURE_GAP, gaps[:1].sum()):
        return True
    # Every tree falls apart at any edge, and its copies would be no trees.
    if weights.nnz < 2 * np.count_nonzero(strengths):
        return False
    copies = int(np.clip(tuned.SHUFFLED_EDGES // weights.nnz, *tuned.SHUFFLES))
    with stage("shuffled copies", copies) as advance:
        seconds = []
        for seed in range(copies):
            copy = replace(survey.candidate, build=partial(_shuffled, weights, seed))
            seconds.append(Survey(survey.algorithm, copy).read(2, needed=1).values[1])
            advance()
    usual = np.mean(seconds)
    margin = tuned.SHUFFLE_MARGIN * abs(NORMALIZED_SCALE - usual)
    return bool(values[1] < usual - tuned.SHUFFLE_DEVIATIONS * np.std(seconds, ddof=1) - margin)


def _shuffled(weights: sparse.csr_array, seed: int) -> sparse.csr_array:
    """Join the ends of the edges up at random, so that each node keeps its number of edges.

    Loops and repeats are redrawn a few times, and those that remain are dropped.
    """
    rng, edges = np.random.default_rng(seed), sparse.triu(weights, 1, format="coo")
    ends = rng.permutation(np.r_[edges.row, edges.col].astype(np.int64)).reshape(-1, 2)
    for redraw in reversed(range(tuned.REDRAWS)):
        ends.sort(axis=1)
        good = np.zeros(len(ends), dtype=bool)
        good[np.unique(ends @ [weights.shape[0], 1], return_index=True)[1]] = True
        good &= ends[:, 0] != ends[:, 1]
        if good.all() or not redraw:
            break
        # Some good edges are broken up too, or two ends of one hub could only meet each other.
        again = ~good | (rng.random(len(ends)) < (~good).mean())
        ends[again] = rng.permutation(ends[again].ravel()).reshape(-1, 2)
    one_way = sparse.csr_array((edges.data[good], tuple(ends[good].T)), weights.shape)
    return one_way + one_way.T
