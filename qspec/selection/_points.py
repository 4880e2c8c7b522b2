"""Points: the gap decides for shapes, and the necks for many dimensions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from qspec._algorithm import Algorithm
from qspec.selection import _constants as tuned
from qspec.selection._candidates import PointGraphs
from qspec.selection._gaps import (
    find_by_gap,
    gap_beats_chance,
    gap_score,
    has_clear_gap,
)
from qspec.selection._geometry import has_stripes
from qspec.selection._scan import has_gone_far, peaks_late, scan
from qspec.selection._scores import Stay, is_clear, normalized_cut
from qspec.selection._survey import Split, Survey
from qspec.selection._verdict import Verdict, highest, highest_or_cheaper


def choose_for_points(
    algorithm: Algorithm, graphs: PointGraphs, n_clusters: int | None, most: int
) -> Verdict:
    """Choose the units, the graph and, unless it is given, k."""
    *standardized, raw = graphs.in_each_unit()

    def choose(graphs: PointGraphs) -> Verdict:
        if n_clusters is None:
            return _find_k(algorithm, graphs, most)
        return _find_graph(algorithm, graphs, n_clusters, most)

    if not standardized:
        return choose(raw)
    first = choose(standardized[0])
    points = algorithm.dataset.points
    is_table = points.shape[1] < tuned.TABLE_COLUMNS
    is_settled = first.beats_chance and len(points) > tuned.VERY_MANY_POINTS
    if is_settled or (is_table and has_stripes(points)):
        return first
    # Standardising rescues columns with small units, but it also blows up faint noise. The neck
    # score knows no unit, so it can tell which has happened.
    second = choose(raw)
    if not (first.best and second.best and first.beats_chance):
        return second if second.beats_chance else first
    odds = tuned.TABLE_ODDS if is_table and not _is_apart(second.best) else 1
    return second if second.beats_chance and second.best.necks > odds * first.best.necks else first


def points_beat_chance(split: Split) -> bool:
    """Say whether one even cloud would fall short of a partition."""
    return split.necks > tuned.CHANCE_NECK_SCORE or gap_beats_chance(split)


def _surveys(algorithm: Algorithm, graphs: PointGraphs, knows_k: bool) -> Iterator[Survey]:
    few = graphs.are_shapes or algorithm.dataset.n_points <= tuned.VERY_MANY_POINTS
    for candidate in graphs.contenders(knows_k)[: None if few else 1]:
        yield Survey(algorithm, candidate, graphs.inverse_dimensions)


def _find_k(algorithm: Algorithm, graphs: PointGraphs, most: int) -> Verdict:
    surveys = _surveys(algorithm, graphs, knows_k=False)
    if graphs.are_shapes or not graphs.normalized:
        return find_by_gap(surveys, most)

    @cache
    def score(split: Split) -> float:
        # Necks alone cannot tell a group of clusters from one, and a walk alone cuts any blob.
        stability = max(Stay.of(graphs.neutral, split.labels).stability, 0)
        return float(split.necks * stability * split.objective**tuned.OBJECTIVE_POWER)

    def is_rising(splits: list[Split]) -> bool:
        best = max(splits, key=score)
        # Among ever smaller clusters, chance would find necks in the end.
        if has_gone_far(splits) and not _has_necks(splits):
            return False
        # Separate clusters that gain nothing from the first few cuts have nothing inside them.
        return peaks_late(splits, score) and (best is splits[-1] or not _is_apart(best))

    survey = next(surveys)
    by_gap = find_by_gap([survey], most)
    # With no slow mode left above a prominent gap, the clusters have nothing inside them to find.
    finer = by_gap.best
    is_prominent = finer is not None and gap_score(finer) >= tuned.SEPARATE_SCORE
    is_whole = finer is not None and survey.levels.values[finer.n_clusters] > tuned.SLOW_LEVEL
    if survey.is_large and is_prominent and is_whole:
        return by_gap
    splits = scan(survey, most, survey.split, score, is_rising)
    scores = {split: score(split) for split in splits}
    best = highest(scores)
    if best is None or not _has_necks(splits):
        return by_gap if by_gap.beats_chance else Verdict("necks", [survey], scores, best, False)
    # Parting small clusters adds few pairs to the neck score, so a prominent gap may go finer.
    is_finer = finer is not None and finer.n_clusters > best.n_clusters and not finer.n_tiny
    if finer and is_finer and (is_prominent or has_clear_gap(finer)):
        return replace(by_gap, beats_chance=True)
    return Verdict("necks", [survey], scores, best, True)


def _find_graph(algorithm: Algorithm, graphs: PointGraphs, n_clusters: int, most: int) -> Verdict:
    surveys: list[Survey] = []
    splits: list[Split] = []
    for survey in _surveys(algorithm, graphs, knows_k=True):
        surveys.append(survey)
        levels = survey.read(n_clusters + 1, needed=n_clusters)
        is_clear_here = is_clear(levels, n_clusters, survey.sample_size)
        if splits and survey.candidate.fragile and not is_clear_here:
            continue
        first = survey.fair_split(n_clusters, _necks_above_chance, thorough=True)
        if _is_apart(first) and (survey.is_large or not graphs.are_shapes):
            return Verdict("gap", surveys, {first: gap_score(first)}, first, True)
        splits += (
            [first] if graphs.are_shapes else survey.splits_into(n_clusters, _necks_above_chance)
        )
    # The data may have clusters at another k, and then this partition follows some of their necks.
    beats_chance = any(map(points_beat_chance, splits))
    beats_chance = beats_chance or bool(_find_k(algorithm, graphs, most).beats_chance)
    if not graphs.are_shapes:
        scores = {split: Stay.of(graphs.neutral, split.labels).modularity for split in splits}
        return Verdict("modularity", surveys, scores, highest(scores), beats_chance)
    # Modularity would cut a long shape in two rather than keep a small one apart.
    splits = list(filter(_is_apart, splits)) or splits
    cuts = {split: normalized_cut(graphs.neutral, split.labels) for split in splits}
    scores = {split: split.balance / (cut + tuned.NO_CUT) for split, cut in cuts.items()}
    return Verdict("cut", surveys, scores, highest_or_cheaper(scores), beats_chance)


def _has_necks(splits: list[Split]) -> bool:
    return any(split.necks > tuned.CHANCE_NECK_SCORE for split in splits)


def _is_apart(split: Split) -> bool:
    return has_clear_gap(split) and not split.n_tiny


def _necks_above_chance(split: Split) -> float:
    """Keep a tiny but separate cluster, unless there are real necks to spend the cluster on."""
    return max(split.necks, tuned.CHANCE_NECK_SCORE)
