"""Networks: a short random walk decides."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

import numpy as np

from qspec._algorithm import Algorithm
from qspec.selection import _constants as tuned
from qspec.selection._candidates import Candidate
from qspec.selection._gaps import find_by_gap, gap_score, has_clear_gap, is_large
from qspec.selection._scan import peaks_late, scan
from qspec.selection._shuffles import network_beats_chance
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

    if n_clusters is None:
        splits = _splits_without_k(survey, most)
        # In a large sparse network ever smaller groups surprise, so there that names no scale.
        is_endless = _has_gone_far(splits) and peaks_late(splits, _surprise)
        criterion, score = ("stability", _stability) if is_endless else ("walk", _surprise)
    else:
        splits = survey.splits_into(n_clusters, _modularity)
        criterion, score = "modularity", _modularity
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


def _splits_without_k(survey: Survey, most: int) -> list[Split]:
    split = partial(survey.fair_split, score=_surprise)
    values = survey.levels.values[1:]
    gaps = np.diff(values)
    # Planted communities leave one gap that is most of the range. That spares the other trials.
    if is_large(survey) and gaps[:-2].max(initial=0) > np.ptp(values) / 2:
        return [split(int(gaps.argmax()) + 2)]
    return scan(survey, most, split, _surprise, _is_rising)


def _as_shapes(survey: Survey, n_clusters: int | None, most: int) -> Verdict:
    if n_clusters is None:
        return find_by_gap([survey], most)
    split = survey.split(n_clusters)
    return Verdict("gap", [survey], {split: gap_score(split)}, split, True)


def _is_thin_and_separate(split: Split) -> bool:
    """Say whether the clusters are separate, and too long for a short walk to cross."""
    if split.n_tiny or not (has_clear_gap(split) or gap_score(split) > tuned.SEPARATE_SCORE / 2):
        return False
    return bool(split.survey.levels.values[split.n_clusters] < tuned.SLOW_LEVEL)


def _is_rising(splits: list[Split]) -> bool:
    if peaks_late(splits, _stability):
        return True
    return peaks_late(splits, _surprise) and not _has_gone_far(splits)


def _has_gone_far(splits: list[Split]) -> bool:
    return len(splits) > 1 and splits[-1].n_clusters > tuned.USUAL_LEVELS / 2


def _modularity(split: Split) -> float:
    return split.stay.modularity


def _surprise(split: Split) -> float:
    return split.stay.surprise


def _stability(split: Split) -> float:
    return split.stay.stability
