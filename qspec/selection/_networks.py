"""Networks: a short random walk decides."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

import numpy as np

from qspec._algorithm import Algorithm
from qspec.selection import _constants as tuned
from qspec.selection._candidates import NetworkGraphs
from qspec.selection._gaps import find_by_gap, gap_beats_chance, gap_score, has_clear_gap
from qspec.selection._scan import has_gone_far, peaks_late, scan
from qspec.selection._shuffles import network_beats_chance
from qspec.selection._survey import Split, Survey
from qspec.selection._verdict import Verdict, highest
from qspec.spectrum import Levels


def choose_for_network(algorithm: Algorithm, graphs: NetworkGraphs, most: int) -> Verdict:
    """Choose the graph and, unless it is given, k."""
    survey, n_clusters = Survey(algorithm, graphs.simplest), graphs.n_clusters
    if not graphs.normalized:
        return find_by_gap([survey], most)
    if survey.is_costly:
        return _by_walk(survey, n_clusters, most)
    as_shapes = cache(lambda: _as_shapes(Survey(algorithm, graphs.plain), n_clusters, most))

    levels = _first_levels(survey, n_clusters)
    lowest = levels.values[: max(tuned.FEW_LEVELS, (n_clusters or 0) + 1)]
    if levels.n_lowest > (n_clusters or most) or np.ptp(lowest) < tuned.LEVEL_SPREAD:
        # So it is in a lattice, and among many like components.
        best = as_shapes().best
        is_one_shape = as_shapes().beats_chance is False and levels.n_lowest == 1
        if best is None or is_one_shape or (best.balance > tuned.LEAST_BALANCE and not best.n_tiny):
            return as_shapes()

    verdict = _by_walk(survey, n_clusters, most)
    if not verdict.beats_chance:
        # Weights that span many decades at random can drown communities that the edges show.
        if len(np.unique(graphs.dataset.weights.data)) > 1:
            bare = _by_walk(Survey(algorithm, graphs.regularized(0)), n_clusters, most)
            return bare if bare.beats_chance else verdict
    elif _may_be_shapes(verdict) and _is_thin_and_separate(as_shapes().best):
        return replace(as_shapes(), surveys=[*as_shapes().surveys, survey])
    elif n_clusters and len(verdict.scores) > 1 and not survey.is_large:
        strong = Survey(
            algorithm, graphs.regularized(tuned.WEIGHT_POWER, tuned.STRONG_REGULARIZATION)
        )
        splits = strong.splits_into(n_clusters, _staying)
        scores = verdict.scores | {each: _staying(each) for each in splits}
        return replace(verdict, surveys=[survey, strong], scores=scores, best=highest(scores))
    return verdict


def _first_levels(survey: Survey, n_clusters: int | None) -> Levels:
    if n_clusters is None:
        return survey.read(tuned.FEW_LEVELS if survey.is_costly else tuned.USUAL_LEVELS)
    return survey.read(max(n_clusters + 1, 0 if survey.is_costly else tuned.FEW_LEVELS), n_clusters)


def _by_walk(survey: Survey, n_clusters: int | None, most: int) -> Verdict:
    _first_levels(survey, n_clusters)
    if n_clusters is None:
        splits = _splits_without_k(survey, most)
        # In a large sparse network ever smaller groups surprise, so there that names no scale.
        is_endless = has_gone_far(splits) and peaks_late(splits, _surprise)
        criterion, score = ("stability", _stability) if is_endless else ("walk", _surprise)
    else:
        splits = survey.splits_into(n_clusters, _staying)
        # A lone partition is not worth the longer walk.
        criterion, score = ("stability", _staying) if splits[1:] else ("modularity", _modularity)
    scores = {each: score(each) for each in splits}
    # With k given, the test against chance is not worth circuits that cost shots or minutes.
    is_tested = n_clusters is None or not survey.is_costly
    beats_chance = (bool(splits) and network_beats_chance(splits)) if is_tested else None
    return Verdict(criterion, [survey], scores, highest(scores), beats_chance)


def _may_be_shapes(verdict: Verdict) -> bool:
    """Say whether some partition cuts as little as one of thin shapes would."""
    even = (each for each in verdict.scores if each.balance > tuned.LEAST_BALANCE)
    return any(1 - each.stay.one_move < tuned.THIN_ESCAPE for each in even)


def _splits_without_k(survey: Survey, most: int) -> list[Split]:
    split = partial(survey.fair_split, score=_surprise)
    values = survey.levels.values[1:]
    gaps = np.diff(values)
    # Planted communities leave one gap that is most of the range. That spares the other trials.
    if survey.is_large and gaps[:-2].max(initial=0) > np.ptp(values) / 2:
        return [split(int(gaps.argmax()) + 2)]
    return scan(survey, most, split, _surprise, _is_rising)


def _as_shapes(survey: Survey, n_clusters: int | None, most: int) -> Verdict:
    if n_clusters is None:
        return find_by_gap([survey], most)
    split = survey.split(n_clusters)
    return Verdict(
        "gap", [survey], {split: gap_score(split)}, split, gap_beats_chance(split) or None
    )


def _is_thin_and_separate(split: Split | None) -> bool:
    """Say whether the clusters are separate, and too long for a short walk to cross."""
    if split is None or split.n_tiny:
        return False
    if not (has_clear_gap(split) or gap_score(split) > tuned.SEPARATE_SCORE / 2):
        return False
    return bool(split.survey.levels.values[split.n_clusters] < tuned.SLOW_LEVEL)


def _is_rising(splits: list[Split]) -> bool:
    if peaks_late(splits, _stability):
        return True
    return peaks_late(splits, _surprise) and not has_gone_far(splits)


def _modularity(split: Split) -> float:
    return split.stay.modularity


def _staying(split: Split) -> float:
    """Return the mean stability after one move and after a few, which is steadier than either."""
    return (split.stay.modularity + split.stay.stability) / 2


def _surprise(split: Split) -> float:
    return split.stay.surprise


def _stability(split: Split) -> float:
    return split.stay.stability
