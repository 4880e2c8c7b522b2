"""Points: the gap decides for shapes, and the necks for many dimensions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from operator import attrgetter

from qspec._algorithm import Algorithm
from qspec.selection import _constants as tuned
from qspec.selection._candidates import PointGraphs
from qspec.selection._gaps import (
    find_by_gap,
    gap_beats_chance,
    gap_score,
    has_clear_gap,
    is_large,
)
from qspec.selection._scan import peaks_late, scan
from qspec.selection._scores import Stay, gap
from qspec.selection._survey import Split, Survey
from qspec.selection._verdict import Verdict, highest

_necks = attrgetter("necks")


def choose_for_points(
    algorithm: Algorithm, graphs: PointGraphs, n_clusters: int | None, most: int
) -> Verdict:
    """Choose the units, the graph and, unless it is given, k."""
    *standardized, raw = graphs.in_each_unit()

    def choose(graphs: PointGraphs) -> Verdict:
        if n_clusters is None:
            return _find_k(algorithm, graphs, most)
        return _find_graph(algorithm, graphs, n_clusters)

    if not standardized:
        return choose(raw)
    first = choose(standardized[0])
    if first.beats_chance and algorithm.dataset.n_points > tuned.VERY_MANY_POINTS:
        return first
    # Standardising rescues columns with small units, but it also blows up faint noise. The neck
    # score knows no unit, so it can tell which has happened.
    second = choose(raw)
    if not (first.best and second.best and first.beats_chance):
        return second if second.beats_chance else first
    odds = tuned.TABLE_ODDS if algorithm.dataset.points.shape[1] < tuned.TABLE_COLUMNS else 1
    return second if second.beats_chance and second.best.necks > odds * first.best.necks else first


def points_beat_chance(split: Split) -> bool:
    """Say whether one even cloud would fall short of a partition."""
    return split.necks > tuned.CHANCE_NECK_SCORE or gap_beats_chance(split)


def _surveys(algorithm: Algorithm, graphs: PointGraphs) -> Iterator[Survey]:
    few = graphs.are_shapes or algorithm.dataset.n_points <= tuned.VERY_MANY_POINTS
    for candidate in graphs.contenders if few else graphs.contenders[:1]:
        yield Survey(algorithm, candidate, graphs.inverse_dimensions)


def _find_k(algorithm: Algorithm, graphs: PointGraphs, most: int) -> Verdict:
    surveys = _surveys(algorithm, graphs)
    if graphs.are_shapes or not graphs.normalized:
        return find_by_gap(surveys, most)
    survey = next(surveys)
    by_gap = find_by_gap([survey], most)
    splits = scan(survey, most, survey.split, _necks, partial(peaks_late, score=_necks))
    scores = {split: split.necks for split in splits}
    best = highest(scores)
    if best is None or best.necks <= tuned.CHANCE_NECK_SCORE:
        return by_gap if by_gap.beats_chance else Verdict("necks", [survey], scores, best, False)
    # Parting many clusters adds few pairs to the neck score, so a prominent gap may go finer.
    finer = by_gap.best
    if finer and finer.n_clusters > best.n_clusters and gap_score(finer) >= tuned.SEPARATE_SCORE:
        return replace(by_gap, beats_chance=True)
    return Verdict("necks", [survey], scores, best, True)


def _find_graph(algorithm: Algorithm, graphs: PointGraphs, n_clusters: int) -> Verdict:
    surveys, splits = [], []
    for survey in _surveys(algorithm, graphs):
        surveys.append(survey)
        levels = survey.read(n_clusters + 1, needed=n_clusters)
        if splits and survey.candidate.fragile and gap(levels, n_clusters) <= tuned.CLEAR_GAP:
            continue
        splits.append(split := survey.fair_split(n_clusters, _necks_above_chance))
        if is_large(survey) and has_clear_gap(split) and not split.n_tiny:
            break
    if graphs.are_shapes or not graphs.normalized:
        criterion, scores = "gap", {split: _gap_and_balance(split) for split in splits}
    else:
        # Each graph's own weights flatter its own partition, so all are judged on bare edges.
        edges = surveys[0].weights.sign()
        criterion, scores = (
            "walk",
            {split: Stay.of(edges, split.labels).surprise for split in splits},
        )
    return Verdict(
        criterion, surveys, scores, highest(scores), any(map(points_beat_chance, splits))
    )


def _necks_above_chance(split: Split) -> float:
    """Keep a tiny but separate cluster, unless there are real necks to spend the cluster on."""
    return max(split.necks, tuned.CHANCE_NECK_SCORE)


def _gap_and_balance(split: Split) -> float:
    width = min(gap(split.survey.levels, split.n_clusters), tuned.CLEAR_GAP)
    return (width + tuned.CHANCE_GAP) * split.balance
