"""Networks: a short random walk decides, and shuffled copies say what chance can do."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy import sparse

from qspec._algorithm import Algorithm
from qspec._arrays import Floats
from qspec._progress import stage
from qspec.graph import NORMALIZED_SCALE
from qspec.selection import _constants as tuned
from qspec.selection._candidates import Candidate
from qspec.selection._gaps import find_by_gap, gap_score, has_clear_gap, is_large
from qspec.selection._scan import peaks_late, scan
from qspec.selection._survey import Split, Survey
from qspec.selection._verdict import Verdict, highest


def choose_for_network(
    algorithm: Algorithm, graphs: list[Candidate], n_clusters: int | None, most: int
) -> Verdict:
    """Choose the graph and, unless it is given, k."""
    survey = Survey(algorithm, graphs[0])
    if len(graphs) == 1:
        return find_by_gap([survey], most)
    number = tuned.USUAL_LEVELS if n_clusters is None else max(n_clusters + 1, tuned.FEW_LEVELS)
    values = survey.read(number, needed=n_clusters).values

    @cache
    def as_shapes() -> Verdict:
        return _as_shapes(Survey(algorithm, graphs[1]), n_clusters, most)

    is_tied = survey.levels.n_lowest > (n_clusters or most)
    if (is_tied or np.ptp(values) < tuned.LEVEL_SPREAD) and not survey.is_costly:
        # So it is in a lattice, and among many like components.
        best = as_shapes().best
        if best is None or (best.balance > tuned.LEAST_BALANCE and not best.n_tiny):
            return as_shapes()

    split = partial(survey.fair_split, score=_surprise)
    if n_clusters is not None:
        criterion, score, splits = "walk", _surprise, [split(n_clusters)]
    else:
        alone = _band_of_outliers(values) if is_large(survey) else None
        splits = [split(alone)] if alone else scan(survey, most, split, _surprise, _is_rising)
        criterion, score = "walk", _surprise
        if (
            splits[1:]
            and splits[-1].n_clusters > tuned.USUAL_LEVELS / 2
            and peaks_late(splits, score)
        ):
            # In a large sparse network ever smaller groups surprise, so that names no scale.
            criterion, score = "stability", _stability
    scores = {each: score(each) for each in splits}
    if (best := highest(scores)) is None:
        return Verdict(criterion, [survey], scores, None, False)

    escapes = [1 - each.stay.one_move for each in splits if each.balance > tuned.LEAST_BALANCE]
    if not survey.is_costly and min(escapes, default=1) < tuned.THIN_ESCAPE:
        shapes = as_shapes()
        if shapes.best and _is_thin_and_separate(shapes.best):
            return replace(shapes, surveys=[*shapes.surveys, survey])
    tested = n_clusters is None or not survey.is_costly
    return Verdict(criterion, [survey], scores, best, not tested or network_beats_chance(splits))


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


def _band_of_outliers(values: Floats) -> int | None:
    """Return k if one gap takes up most of the range of the levels after the first.

    Planted communities show so. It spares a large network the trials of other values.
    """
    gaps = np.diff(values[1:])
    k = int(gaps.argmax()) + 2
    return k if gaps.max() > np.ptp(values[1:]) / 2 and len(values) > k + 2 else None


def _as_shapes(survey: Survey, n_clusters: int | None, most: int) -> Verdict:
    if n_clusters is None:
        return find_by_gap([survey], most)
    split = survey.split(n_clusters)
    return Verdict("gap", [survey], {split: gap_score(split)}, split, True)


def _is_thin_and_separate(split: Split) -> bool:
    """Say whether the clusters are separate, and too long for a short walk to cross."""
    if split.n_tiny or not has_clear_gap(split):
        return False
    return bool(split.survey.levels.values[split.n_clusters] < tuned.SLOW_LEVEL)


def _is_rising(splits: list[Split]) -> bool:
    few = splits[-1].n_clusters <= tuned.USUAL_LEVELS / 2
    return peaks_late(splits, _stability) or (few and peaks_late(splits, _surprise))


def _surprise(split: Split) -> float:
    return split.stay.surprise


def _stability(split: Split) -> float:
    return split.stay.stability
