"""Choosing the graph, the filter and the number of clusters, from circuit results alone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from qspec._algorithm import Algorithm, Clustering
from qspec._arrays import Floats
from qspec._limits import MAX_CLUSTERS
from qspec.circuits import FLAT
from qspec.graph import NEIGHBOR_GRAPHS
from qspec.selection import _constants as tuned
from qspec.selection._candidates import Candidate, NetworkGraphs, PointGraphs, simplest_graph
from qspec.selection._doubts import blurred, by_chance, lopsided
from qspec.selection._gaps import find_by_gap, has_clear_gap
from qspec.selection._networks import choose_for_network
from qspec.selection._points import choose_for_points, points_beat_chance
from qspec.selection._scores import gap, widest_gaps
from qspec.selection._survey import Split, Survey
from qspec.selection._verdict import Verdict
from qspec.spectrum import Evidence, Levels, Trial, sampled_cut

_GIVEN = "The number of clusters was given."
_GROUNDS = {
    "gap": "the most prominent gap comes after that many eigenvalues of the graph {!r}",
    "necks": "narrow necks keep the most pairs of points apart at that number, on the graph {!r}",
    "walk": "that number gives a short random walk the highest surprise, on the graph {!r}",
    "stability": "that number gives a short random walk the highest stability, on the graph {!r}",
}
# True components are perfect clusters, and a blur of low eigenvalues is not.
_SEPARATE_OBJECTIVE = 0.98


@dataclass(frozen=True)
class Request:
    """What the user has fixed. The selection chooses the rest."""

    affinity: str
    n_neighbors: int | None
    normalized: bool
    n_clusters: int | None
    threshold: float | None


@dataclass(frozen=True)
class Selection:
    """The chosen graph, its clustering, the grounds for the choice, and what to warn of."""

    graph: Candidate
    clustering: Clustering
    evidence: Evidence
    doubts: tuple[str, ...]


def select(algorithm: Algorithm, request: Request) -> Selection:
    """Cluster the best graph, into the best number of clusters unless that is given."""
    dataset, n_clusters = algorithm.dataset, request.n_clusters
    most = min(dataset.n_points, len(dataset.groups) // 2, MAX_CLUSTERS)
    is_open = request.threshold is None and n_clusters not in (1, dataset.n_points)
    if (
        is_open
        and dataset.points is None
        and (request.normalized or _may_survey(algorithm, request))
    ):
        graphs = NetworkGraphs(dataset, request.normalized, n_clusters)
        return _conclude(choose_for_network(algorithm, graphs, most), n_clusters)
    if is_open and dataset.points is not None and _may_compare(algorithm):
        points = PointGraphs(dataset, request.affinity, request.n_neighbors, request.normalized)
        if n_clusters and request.affinity in NEIGHBOR_GRAPHS and algorithm.window == FLAT:
            return _as_the_paper(algorithm, points, n_clusters)
        return _conclude(choose_for_points(algorithm, points, n_clusters, most), n_clusters)

    graph = simplest_graph(dataset, request.affinity, request.n_neighbors, request.normalized)
    survey = Survey(algorithm, graph)
    if request.threshold is not None:
        reason = "The number of clusters is the count below the given threshold."
        return _selection(survey, algorithm.run(survey.probe, None, request.threshold), reason)
    if n_clusters is not None:
        return _solved(survey, n_clusters, _GIVEN)
    if not algorithm.runner.shots:
        return _conclude(find_by_gap([survey], most), None)
    reason = "With shots, the number of clusters is the count of eigenvalues that read 0."
    if survey.probe.is_papers:
        return _selection(survey, algorithm.run(survey.probe, None, None), reason)
    zeros = sampled_cut(replace(survey.probe, window=FLAT), None)
    return _solved(survey, min(zeros.n_clusters, dataset.n_points), reason, zeros.doubt)


def _may_survey(algorithm: Algorithm, request: Request) -> bool:
    """Say whether a network in the paper's Laplacian is to be searched for k."""
    return request.n_clusters is None and not algorithm.runner.shots


def _may_compare(algorithm: Algorithm) -> bool:
    """Say whether circuits are cheap enough to try several graphs, and fine enough to part them."""
    widest = algorithm.phase_qubits or algorithm.runner.devices.widest_register
    return not algorithm.runner.shots and widest >= tuned.FINE_PHASE_QUBITS


def _as_the_paper(algorithm: Algorithm, points: PointGraphs, n_clusters: int) -> Selection:
    """Cluster a plain graph with no circuit spent on trials, and judge the result afterwards."""
    survey = Survey(algorithm, points.simplest)
    clustering = survey.solve(n_clusters, None)
    histogram = clustering.cut.histogram
    survey.levels = Levels(histogram.steps(min(n_clusters + 1, len(clustering.labels))))
    # The histogram is only as fine as the threshold needs, so the gap may be wider than it shows.
    if clustering.cut.components or clustering.objective.value > tuned.GROUPS_OBJECTIVE:
        return _selection(survey, clustering, _GIVEN)
    survey.inverse_dimensions = points.inverse_dimensions
    is_sound = points_beat_chance(survey.judge(clustering))
    return _selection(survey, clustering, _GIVEN, "" if is_sound else by_chance(n_clusters, survey))


def _conclude(verdict: Verdict, n_clusters: int | None) -> Selection:
    first, best = verdict.surveys[0], verdict.best
    if n_clusters is None and verdict.n_clusters == 1:
        if (zeros := min(first.levels.n_lowest, first.algorithm.dataset.n_points)) > 1 and not best:
            return _components(first, zeros)
        reason = "There is one cluster: no partition is better than chance."
        return _with_trials(_solved(first, 1, reason), verdict)
    assert best is not None
    reason, title = _GIVEN, best.survey.candidate.title
    if n_clusters is None:
        grounds = _GROUNDS[verdict.criterion].format(title)
        reason = f"There are {best.n_clusters} clusters: {grounds}."
    elif len(verdict.scores) > 1:
        reason = f"Of all that was tried, the graph {title!r} shows the {n_clusters} clusters best."
    clustering = best.survey.solve(best.n_clusters, best.filter)
    # Surplus components have a warning of their own, and they are no matter of chance.
    doubted = verdict.beats_chance is False and not clustering.cut.components
    doubt = by_chance(best.n_clusters, best.survey) if doubted else ""
    return _with_trials(_selection(best.survey, clustering, reason, doubt), verdict)


def _components(survey: Survey, zeros: int) -> Selection:
    """Take the levels that read 0 for the clusters, where no gap above them can be weighed."""
    reason = f"The graph falls into {zeros} components, and they are the clusters."
    selection = _solved(survey, zeros, reason)
    if survey.is_coarse and selection.clustering.objective.value < _SEPARATE_OBJECTIVE:
        raise ValueError(
            f"With {survey.probe.precisions[-1]} phase qubits, {zeros} eigenvalues blur into the "
            "reading 0, so the number of clusters cannot be found. Pass n_clusters, or more "
            "phase_qubits."
        )
    return selection


def _solved(survey: Survey, n_clusters: int, reason: str, doubt: str = "") -> Selection:
    clustering = survey.solve(n_clusters, survey.filter_for(n_clusters, n_clusters))
    return _selection(survey, clustering, reason, doubt)


def _selection(survey: Survey, clustering: Clustering, reason: str, doubt: str = "") -> Selection:
    doubt = lopsided(clustering.labels, survey) or blurred(clustering, survey) or doubt
    doubts = (*clustering.doubts, doubt)
    evidence = Evidence(reason, _levels([survey]))
    return Selection(survey.candidate, clustering, evidence, tuple(filter(None, doubts)))


def _with_trials(selection: Selection, verdict: Verdict) -> Selection:
    ranked = sorted(
        verdict.scores.items(), key=lambda item: (item[0] is not verdict.best, -item[1])
    )
    evidence = replace(
        selection.evidence,
        steps=_levels(verdict.surveys),
        trials=tuple(_trial(split, score) for split, score in ranked),
        criterion=verdict.criterion,
        beats_chance=verdict.beats_chance,
        alternatives=_alternatives(ranked, verdict) if verdict.beats_chance else (),
    )
    return replace(selection, evidence=evidence)


def _alternatives(ranked: list[tuple[Split, float]], verdict: Verdict) -> tuple[int, ...]:
    """Return the other good values of k. Of two close values, only the better is listed."""
    (best, top), listed = ranked[0], [verdict.n_clusters]

    def has_gap(split: Split) -> bool:
        widest = [] if verdict.criterion == "gap" else widest_gaps(split.survey.levels)[:1]
        return (split.n_clusters in widest or has_clear_gap(split)) and not split.n_tiny

    for split, score in ranked[1:]:
        k = split.n_clusters
        is_new = all(max(k / other, other / k) >= tuned.K_GROWTH for other in listed)
        # Above a gap, a mere good score is that of a cluster cut at random.
        is_good = score >= tuned.GOOD_SHARE * top and not (k > listed[0] and has_gap(best))
        if k not in listed and (has_gap(split) or (is_new and is_good)):
            listed.append(k)
    return tuple(listed[1 : 1 + tuned.MOST_ALTERNATIVES])


def _levels(surveys: Sequence[Survey]) -> dict[str, Floats]:
    return {each.candidate.title: each.levels.values for each in surveys if len(each.levels)}


def _trial(split: Split, score: float) -> Trial:
    survey, k = split.survey, split.n_clusters
    ratio = math.exp(gap(survey.levels, k)) if k < len(survey.levels) else math.nan
    return Trial(survey.candidate.title, k, ratio, split.cohesion, split.balance, score)
